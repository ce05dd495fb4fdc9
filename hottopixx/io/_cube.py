"""A hyperspectral cube in a file, read a strip of rows at a time."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ._declared import Declared, Decoded
from ._held import HeldFile

_MAPPED_BYTES = 1 << 25
"""Of a file at a time. The pages of a map count as the process's memory once they are touched."""


@dataclass(frozen=True)
class RawArray:
    """An array that lies as it is in a file. Each read maps it anew, so no pages stay resident."""

    file: HeldFile
    offset: int
    stored_shape: tuple[int, ...]
    dtype: np.dtype[Any]
    axes: tuple[int, ...]
    """The stored axes in the order of the array's."""

    def __post_init__(self) -> None:
        needed = self.offset + self.dtype.itemsize * math.prod(map(int, self.stored_shape))
        if (size := (path := self.file.path).stat().st_size) < needed:
            raise ValueError(f"the header declares {needed:,} bytes, but {path} has {size:,}")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.stored_shape[axis] for axis in self.axes)

    def __getitem__(self, rows: slice) -> Any:
        strip = np.empty(self._mapped()[rows].shape, self.dtype.newbyteorder("="))
        if self.axes[:1] in ((), (0,)) or not isinstance(rows, slice):
            strip[...] = self._mapped()[rows]
            return strip
        # The rows are spread over the whole file, so it is mapped a slab at a time.
        step = 1 + _MAPPED_BYTES // (1 + self.dtype.itemsize * math.prod(self.stored_shape[1:]))
        for first in range(0, self.stored_shape[0], step):
            slab = (slice(None),) * self.axes.index(0) + (slice(first, first + step),)
            strip[slab] = self._mapped()[rows][slab]
        return strip

    def _mapped(self) -> Any:
        file = self.file.unchanged()
        return np.memmap(file, self.dtype, "r", self.offset, self.stored_shape).transpose(self.axes)


class Raster(NamedTuple):
    """The numbers of a cube or a picture as they are stored, and what its file says of them."""

    values: Any
    declared: Declared
    reading: dict[str, Any]
    bad_bands: Any = None
    placement: Any = None


@dataclass(eq=False)
class Cube:
    """A hyperspectral cube of height x width x bands, with the metadata from its file.

    Slicing its rows gives an array, with the file's scale applied and NaN at the missing values.
    """

    values: Any = field(repr=False)
    reading: dict[str, Any]
    wavelengths: Any = field(default=None, repr=False)
    bad_bands: Any = field(default=None, repr=False)
    """The 0-based indices of the bands that the file marks as bad."""
    no_data: float | None = None
    placement: Any = field(default=None, repr=False)
    """The georeferencing, in the file format's own terms. The abundance maps inherit it."""
    row_names: list[str] | None = field(default=None, repr=False)
    """The names of the spectra, if the file is a table."""
    column_names: list[str] | None = field(default=None, repr=False)
    """The names of the bands, or a table's headings."""
    wavelength_units: str | None = None
    text_columns: list[Any] = field(default_factory=list, repr=False)
    """With `keep_text`, the position, heading and cells of each column that describes the
    spectra."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.values.dtype

    @property
    def is_streamed(self) -> bool:
        return isinstance(getattr(self.values, "stored", self.values), RawArray)

    def with_no_data(self, code: float) -> "Cube":
        """Returns the same cube with one more no-data value, given as the file stores it."""
        if not isinstance(self.values, Decoded):
            return replace(self, no_data=code)
        declared = replace(self.values.declared, fill=(*self.values.declared.fill, float(code)))
        return replace(self, values=replace(self.values, declared=declared))

    def __getitem__(self, rows: slice) -> Any:
        return self.values[rows]
