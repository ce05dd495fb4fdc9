"""A worker's side: its part of the matrix, and its share of a pass."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

from .. import _core
from .._runtime.engine import engine_run
from .._runtime.source import array_source
from .._runtime.streamed import StreamedMatrix
from ..io._held import identity_of, require_same
from ..io._parsed import TextColumn
from ..io._read import budget_of, open_matrix
from ..io._stored import MOST_SIDE_CELLS

_MOST_OPEN_FILES = 512 if sys.platform == "win32" else os.sysconf("SC_OPEN_MAX") // 2
"""Half of what the process may have open."""

Reply = tuple[list[Any], list[Any]]
"""Arrays to be added up over the shards, and arrays to be stacked."""


@dataclass
class FilePiece:
    """A file, or of a block file the blocks in `span`."""

    path: str
    options: dict[str, Any]
    span: tuple[int, int] | None = None
    identity: int | None = None
    """Of the file as it first was. A shard that Dask moves or remakes opens its path again."""

    @property
    def is_read_in_place(self) -> bool:
        asked = self.options, self.options.get("like") or {}
        is_converted = any(
            options.get(key) not in (None, [], ()) and options[key] is not False
            for options in asked
            for key in ("transpose", "dtype", "missing")
        )
        return Path(self.path).suffix == ".blocks" and not is_converted

    def open(self, budget: int) -> StreamedMatrix:
        if self.identity is not None:
            require_same(Path(self.path), self.identity, identity_of(Path(self.path)))
        matrix = open_matrix(self.path, **self.options | {"memory": max(budget, 1)})
        if self.span is None:
            return matrix
        return replace(matrix, _source=_core.some_source(matrix.source, *self.span), row_names=None)


def identified(pieces: list[FilePiece]) -> list[FilePiece]:
    return [replace(piece, identity=identity_of(Path(piece.path))) for piece in pieces]


@dataclass(frozen=True)
class Description:
    """Of one piece."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    is_dense: bool
    column_names: list[str] | None
    has_row_names: bool
    has_text_columns: bool
    reading: dict[str, Any]

    def differences_from(self, first: "Description") -> list[str]:
        """Files that do not declare their size may each lack some empty columns at the end."""
        is_ragged = self.reading.get("format") in ("svmlight", "triplets", "tns")
        differences = {
            "number of features": not is_ragged and self.shape[1] != first.shape[1],
            "column names": self.column_names != first.column_names,
            "precision; set dtype": self.dtype != first.dtype,
            "first index; set index_base": self.reading.get("index_base")
            != first.reading.get("index_base"),
        }
        return [what for what, differs in differences.items() if differs]


def common_features(pieces: list[Description]) -> int:
    for k, piece in enumerate(pieces):
        for what in piece.differences_from(pieces[0]):
            raise ValueError(f"shards 1 and {k + 1} differ in their {what}")
    return max(piece.shape[1] for piece in pieces)


def joined_text(before: list[TextColumn] | None, more: list[TextColumn]) -> list[TextColumn]:
    """Adds the side columns of further rows. None are kept if the headings differ, or if there
    are too many cells. `before` is None for the first rows, and is otherwise changed."""
    if before is None:
        return [column._replace(cells=list(column.cells)) for column in more]
    cells = {column.heading: column.cells for column in more}
    are_alike = len(cells) == len(before) and cells.keys() == {column.heading for column in before}
    if not are_alike or sum(len(column.cells) for column in before + more) > MOST_SIDE_CELLS:
        return []
    for column in before:
        column.cells.extend(cells[column.heading])
    return before


class Contents:
    """A shard's pieces, opened up to the first that does not fit the others.

    Files are copied one by one into blocks that share one budget and one scratch file. Arrays and
    block files take no more memory where they are, and stay there.
    """

    def __init__(self, pieces: list[Any], sharers: int) -> None:
        self.described: list[Description] = []
        self.row_names: list[str] = []
        self.text_columns: list[TextColumn] | None = None
        files = [piece for piece in pieces if isinstance(piece, FilePiece)]
        options = files[0].options if files else {}
        budget = max(1, budget_of(options.get("memory")) // sharers)
        may_stay = len(files) * sharers <= _MOST_OPEN_FILES
        if len(files) < 2 or (may_stay and all(file.is_read_in_place for file in files)):
            self.sources = tuple(self._opened(pieces, budget))
            return
        parts = ((source, 0, 0) for source in self._opened(pieces, budget // 2))
        first = iter([next(parts)])  # It gives the precision, and is let go once it is copied.
        run = engine_run(options.get("n_threads"), None, budget)
        scratch = os.fspath(options.get("scratch") or "")
        load = {"transpose": False, "scratch_folder": scratch, "run": run}
        is_double = self.described[0].dtype == np.float64
        joined = _core.build_blocks(chain(first, parts), (-1, 0), False, True, load, is_double)
        self.sources = (joined,)

    def _opened(self, pieces: list[Any], budget: int) -> Iterator[_core.Source]:
        for piece in pieces:
            part = (
                piece.open(budget)
                if isinstance(piece, FilePiece)
                else StreamedMatrix(array_source(piece, 1), not sp.issparse(piece))
            )
            names, is_named = part.column_names, part.row_names is not None
            if self.described and names == self.described[0].column_names:
                names = self.described[0].column_names  # One list serves all the pieces.
            described = names, is_named, bool(part.text_columns), part.reading
            self.described.append(Description(part.shape, part.dtype, part.is_dense, *described))
            if self.described[-1].differences_from(self.described[0]):
                return
            self.row_names += part.row_names or ()
            self.text_columns = joined_text(self.text_columns, part.text_columns)
            yield part.source


@dataclass
class Shard:
    """Consecutive samples: arrays, or files that are opened where they are first needed."""

    pieces: list[Any]
    sharers: int = 1
    """The shards among which a worker's threads and budget are divided."""
    scalings: list[tuple[bool, Any, bool]] = field(default_factory=list)

    @cached_property
    def contents(self) -> Contents:
        return Contents(self.pieces, self.sharers)

    def matrix(self, features: int = 0) -> StreamedMatrix:
        described = self.contents.described
        features = max(features, common_features(described))
        source = _core.joined_source(self.contents.sources, features)
        matrix = StreamedMatrix(source, all(piece.is_dense for piece in described))
        for scaling in self.scalings:
            matrix = matrix.scaled(*scaling)
        return matrix

    def threads(self) -> int:
        """Dask starts workers with OMP_NUM_THREADS=1, and says elsewhere how many they have."""
        from distributed import get_worker

        return max(1, get_worker().state.nthreads // self.sharers)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "contents"}

    def __sizeof__(self) -> int:
        return _bytes_in([self.pieces, self.scalings])


def _bytes_in(content: Any) -> int:
    """Dask moves work to where the most bytes are, and spills by them."""
    if sp.issparse(content):
        return _bytes_in([content.data, content.indices, content.indptr])
    if isinstance(content, list | tuple):
        return sum(map(_bytes_in, content))
    return content.nbytes if isinstance(content, np.ndarray) else sys.getsizeof(content)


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
    return shard.contents.described


def row_names(shard: Shard) -> Parcel:
    return Parcel(shard.contents.row_names)


def text_columns(shard: Shard) -> Parcel:
    return Parcel(shard.contents.text_columns or [])


def with_scaling(shard: Shard, scaling: Parcel) -> Shard:
    scaled = replace(shard, scalings=[*shard.scalings, scaling.content])
    scaled.contents = shard.contents
    return scaled


def answer(shard: Shard, corner: tuple[int, int], request: Parcel, before: Any) -> Parcel:
    """The reply, and the state to go on from. `corner` is the first sample, and the features."""
    first_sample, features = corner
    state = None if before is None else before.content[1]
    run = engine_run(shard.threads())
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


def first_block(shard: Shard, features: int) -> Parcel:
    return Parcel(shard.matrix(features).first_block())


def map_shard(shard: Shard, features: int, function: Callable[[Any], Any]) -> list[Any]:
    with threadpool_limits(shard.threads(), "openmp"):
        return list(shard.matrix(features).mapped(function))
