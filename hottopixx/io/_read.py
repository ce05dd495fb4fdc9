"""The readers: from a path to a matrix in memory, to streamed blocks, or to a tensor."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import scipy.sparse as sp

from .. import _core
from .._runtime.streamed import StreamedMatrix
from . import _blocks
from ._applicable import recipe_for
from ._cube import Raster
from ._declared import decoded, reading_of_axes
from ._envi import header_of, open_envi
from ._formats.interface import LEAST_WORKING_BYTES, PROCESS_BYTES
from ._options import (
    ReadOptions,
    StrPath,
    naming_errors,
    parse_size,
    warn_of_guess,
)
from ._parsed import TextColumn
from ._reader import reader_of
from ._stored import dense
from ._tiff import is_tiff, open_tiff


@dataclass(frozen=True, eq=False)
class NamedMatrix:
    """The result of `read_matrix`: a matrix, with the names of its rows and columns."""

    matrix: Any
    """A NumPy array if the file lists its zeros, and otherwise a CSR array."""
    row_names: list[str] | None = field(default=None, repr=False)
    column_names: list[str] | None = field(default=None, repr=False)
    reading: dict[str, Any] = field(default_factory=dict)
    """How the file was read."""
    text_columns: list[TextColumn] = field(default_factory=list, repr=False)
    """With `keep_text`, the position, heading and cells of each column that is not data."""


@dataclass(frozen=True, eq=False)
class NamedTensor:
    """The result of `read_named_tensor`: a tensor, with the names and labels of its modes."""

    tensor: Any
    """A NumPy array, or a `scipy.sparse.coo_array`."""
    modes: list[str] | None = None
    """The names of the modes, from the file's metadata or from a long table's headings."""
    labels: list[list[str] | None] = field(default_factory=list, repr=False)
    """For each mode, the labels along it, or None."""
    reading: dict[str, Any] = field(default_factory=dict)
    """How the file was read."""


def read_matrix(path: StrPath, format: str | None = None, **options: Any) -> NamedMatrix:
    """Reads a matrix into memory, with its rows and columns as they are in the file.

    `path` is a file, a 10x or Zarr folder, or "-" for standard input. A file may be compressed with
    gzip, bzip2 or xz. The keywords are those of `ReadOptions`. Invalid content raises `ReadError`.
    """
    with reader_of(path, ReadOptions(format, **options), _core.available_memory()) as reader:
        read = reader.matrix()
    return NamedMatrix(read.data, read.names[0], read.names[1], read.reading, read.text_columns)


def open_matrix(path: StrPath, memory: int | str | None = None, **options: Any) -> StreamedMatrix:
    """Parses a file once into blocks of samples, and returns a matrix that `fit` can stream.

    `memory`, such as "1G", is the budget for both reading and fitting. By default, it is the
    available memory. Blocks that exceed their part of the budget go to a scratch file. The other
    arguments are those of `read_matrix`.
    """
    budget = budget_of(memory)
    with reader_of(path, ReadOptions(**options), budget, is_streamed=True) as reader:
        read = reader.matrix()
    rows, columns = read.names
    spare = solver_bytes(memory, budget, len(rows or ()) + len(columns or ()))
    described = rows, columns, read.reading, spare
    scratch = os.fspath(options.get("scratch") or "")
    return StreamedMatrix(
        read.data, read.is_dense, *described, text_columns=read.text_columns, scratch=scratch
    )


def budget_of(memory: int | str | None) -> int:
    return _core.available_memory() if memory is None else parse_size(memory)


def solver_bytes(memory: int | str | None, budget: int, names: int) -> int:
    """What a streamed matrix with so many names leaves of the budget, or 0 if none was given."""
    spare = budget - _core.resident_bytes(budget) - PROCESS_BYTES - 80 * names
    return 0 if memory is None else max(spare, LEAST_WORKING_BYTES)


def read_tensor(path: StrPath, format: str | None = None, **options: Any) -> Any:
    """Reads a tensor, as a NumPy array or, from a sparse file, as a `scipy.sparse.coo_array`.

    ENVI files, multi-band TIFF files, and MATLAB files with a bands x pixels matrix and the image's
    size give height x width x bands. Any further axes of a TIFF file, such as time, come after
    those. A long table has one mode for each id column.
    """
    return read_named_tensor(path, format, **options).tensor


def read_named_tensor(path: StrPath, format: str | None = None, **options: Any) -> NamedTensor:
    """Reads a tensor as `read_tensor` does, with the names of its modes and their labels."""
    checked, budget = ReadOptions(format, **options), _core.available_memory()
    if format is None and (raster := open_raster(path, budget)) is not None:
        with naming_errors(path):
            return _read_raster(raster, checked, budget)
    with reader_of(path, checked, budget, is_tensor=True) as reader:
        read = reader.tensor()
    tensor = read.data.tocoo() if sp.issparse(read.data) else read.data
    ids = read.reading.get("ids")
    modes = read.reading.get("axes") or (ids and ids[:: -1 if read.reading["transpose"] else 1])
    return NamedTensor(tensor, modes, read.names, read.reading)


def is_raster(path: Path) -> bool:
    return header_of(path) is not None or is_tiff(path)


def open_raster(path: StrPath, budget: int) -> Raster | None:
    """None unless the file is ENVI or TIFF."""
    with naming_errors(path):
        if (header := header_of(Path(path))) is not None:
            return open_envi(Path(path), header)
        return open_tiff(Path(path), budget) if is_tiff(Path(path)) else None


def _read_raster(raster: Raster, options: ReadOptions, budget: int) -> NamedTensor:
    recipe = recipe_for(options, "an ENVI or TIFF file", "transpose")
    declared = raster.declared.with_missing(options.missing)
    if raster.bad_bands is not None and len(raster.bad_bands):
        warn_of_guess(
            f"the header calls {len(raster.bad_bands)} of the bands bad, and they were read too;"
            " only unmixing leaves them out"
        )
    values = decoded(raster.values, declared, options.dtype if declared.changes_values else None)
    whole = _blocks.load_whole(dense(values), options.dtype, budget)
    # The bands of a pixel come third, before any pages.
    order = sorted(range(whole.ndim), key=lambda k: k > 1 and declared.axes[k].name != "band")
    order = order[:: -1 if options.transpose else 1]
    axes = [declared.axes[k] for k in order]
    reading = raster.reading | recipe | declared.reading() | reading_of_axes(axes)
    return NamedTensor(whole.transpose(order), reading["axes"], [a.names() for a in axes], reading)
