"""A worker's side: its part of the matrix, and its share of a pass."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

from .. import _core
from .._runtime.engine import engine_run
from .._runtime.source import array_source
from .._runtime.streamed import StreamedMatrix
from ..io import open_matrix

Reply = tuple[list[Any], list[Any]]
"""Arrays to be added up over the shards, and arrays to be stacked."""


@dataclass
class FilePiece:
    """A file, or of a block file the blocks in `span`."""

    path: str
    options: dict[str, Any]
    span: tuple[int, int] | None = None

    def open(self) -> StreamedMatrix:
        matrix = open_matrix(self.path, **self.options)
        if self.span is None:
            return matrix
        return replace(matrix, _source=_core.some_source(matrix.source, *self.span), row_names=None)


@dataclass
class Shard:
    """Consecutive samples: arrays, or files that are opened where they are first needed."""

    pieces: list[Any]
    sharers: int = 1
    """The shards among which a worker's threads are divided."""
    scalings: list[tuple[bool, Any, bool]] = field(default_factory=list)

    @cached_property
    def parts(self) -> list[StreamedMatrix]:
        return [
            piece.open()
            if isinstance(piece, FilePiece)
            else StreamedMatrix(array_source(piece, 1), not sp.issparse(piece))
            for piece in self.pieces
        ]

    def matrix(self, features: int) -> StreamedMatrix:
        source = _core.joined_source(tuple(part.source for part in self.parts), features)
        matrix = StreamedMatrix(source, all(part.is_dense for part in self.parts))
        for scaling in self.scalings:
            matrix = matrix.scaled(*scaling)
        return matrix

    def threads(self) -> int:
        """Dask starts workers with OMP_NUM_THREADS=1, and says elsewhere how many they have."""
        from distributed import get_worker

        return max(1, get_worker().state.nthreads // self.sharers)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "parts"}

    def __sizeof__(self) -> int:
        return _bytes_in([self.pieces, self.scalings])


def _bytes_in(content: Any) -> int:
    """Dask moves work to where the most bytes are, and spills by them."""
    if sp.issparse(content):
        return _bytes_in([content.data, content.indices, content.indptr])
    if isinstance(content, list | tuple):
        return sum(map(_bytes_in, content))
    return content.nbytes if isinstance(content, np.ndarray) else sys.getsizeof(content)


@dataclass(frozen=True)
class Description:
    """Of one piece."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    is_dense: bool
    column_names: list[str] | None
    has_row_names: bool
    reading: dict[str, Any]


class Parcel:
    """Keeps Dask from searching an argument for keys and tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def __sizeof__(self) -> int:
        return _bytes_in(self.content)


def band_of(chunks: Sequence[Any], dtype: Any) -> Any:
    """Chunks that lie side by side, as one array or CSR array."""
    chunks = [c.to_scipy_sparse() if hasattr(c, "to_scipy_sparse") else c for c in chunks]
    if any(map(sp.issparse, chunks)):
        rows = [sp.csr_array(chunk) for chunk in chunks]
        band = rows[0] if len(rows) == 1 else sp.hstack(rows, format="csr")
        return band if band.dtype == dtype else band.astype(dtype)
    dense = [np.ma.filled(c.astype(dtype, copy=False), np.nan) for c in chunks]
    return dense[0] if len(dense) == 1 else np.hstack(dense)


def describe(shard: Shard) -> list[Description]:
    return [
        Description(
            p.shape, p.dtype, p.is_dense, p.column_names, p.row_names is not None, p.reading
        )
        for p in shard.parts
    ]


def row_names(shard: Shard) -> Parcel:
    return Parcel([name for part in shard.parts for name in part.row_names or ()])


def with_scaling(shard: Shard, scaling: Parcel) -> Shard:
    scaled = replace(shard, scalings=[*shard.scalings, scaling.content])
    scaled.parts = shard.parts
    return scaled


def answer(shard: Shard, corner: tuple[int, int], request: Parcel, before: Any) -> Parcel:
    """The reply, and the state to go on from. `corner` is the first sample, and the features."""
    first_sample, features = corner
    state = None if before is None else before.content[1]
    with engine_run(shard.threads()) as run:
        source = shard.matrix(features).source
        sums, stacked, state = _core.answer(source, first_sample, request.content, state, run)
    return Parcel(((sums, stacked), state))


def reply_of(answered: Parcel) -> Reply:
    return answered.content[0]


def merge(*replies: Reply) -> Reply:
    sums, stacked = zip(*replies, strict=True)
    return (
        [np.sum(parts, axis=0) for parts in zip(*sums, strict=True)],  # Unequal shapes raise.
        [np.concatenate(parts) for parts in zip(*stacked, strict=True)],
    )


def map_shard(shard: Shard, features: int, function: Callable[[Any], Any]) -> list[Any]:
    with threadpool_limits(shard.threads(), "openmp"):
        return list(shard.matrix(features).mapped(function))
