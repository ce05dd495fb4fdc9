"""A hyperspectral cube in a file, read a strip of rows at a time."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np


@dataclass(frozen=True)
class RawArray:
    """An array that lies as it is in a file. Each read maps it anew, so no pages stay resident."""

    path: Path
    offset: int
    stored_shape: tuple[int, ...]
    dtype: np.dtype[Any]
    axes: tuple[int, ...]
    """The stored axes in the order of the array's."""

    def __post_init__(self) -> None:
        needed = self.offset + self.dtype.itemsize * int(np.prod(self.stored_shape, dtype=object))
        if (size := self.path.stat().st_size) < needed:
            raise ValueError(f"the header declares {needed:,} bytes, but {self.path} has {size:,}")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.stored_shape[axis] for axis in self.axes)

    def __getitem__(self, rows: slice) -> Any:
        mapped = np.memmap(self.path, self.dtype, "r", self.offset, self.stored_shape)
        return np.array(mapped.transpose(self.axes)[rows], self.dtype.newbyteorder("="), order="C")


@dataclass(eq=False)
class Cube:
    """Height x width x bands, with what its file says of it. Slicing its rows gives an array."""

    values: Any = field(repr=False)
    reading: dict[str, Any]
    wavelengths: Any = field(default=None, repr=False)
    bad_bands: Any = field(default=None, repr=False)
    """Their indices, from 0."""
    no_data: float | None = None
    placement: Any = field(default=None, repr=False)
    """Where the scene is on the ground, in the terms of its format, for the maps to inherit."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.values.dtype

    @property
    def is_streamed(self) -> bool:
        return isinstance(self.values, RawArray)

    def __getitem__(self, rows: slice) -> Any:
        return self.values[rows]
