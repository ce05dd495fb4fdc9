"""Writing matrices a block at a time."""

import csv
import io
import json
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse as sp
from numpy.lib import format as npy

from .._runtime.engine import engine_run
from .._runtime.source import array_source, float_type
from .._runtime.streamed import StreamedMatrix
from ._atomic import staged
from ._blocks import write_block_file
from ._formats import format_of
from ._formats.interface import Probe
from ._input import ARCHIVES, SAMPLE_BYTES, SAMPLE_LINES, Input, as_bytes, split_lines
from ._layout import Layout
from ._names import as_text_cell
from ._options import ReadOptions, StrPath, doubts_collected
from ._tables.cells import is_number
from ._tables.delimited import PLAIN_MARK
from ._tables.wide import SUMMARY_ROWS

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_LEAST_TRIED_ROWS = 50
"""A reader takes more than its usual sample from a table of very long rows."""
_MOST_PADDING, _HARMLESS_PADDING = 4, 1 << 18
"""NumPy pads all names to the longest. That may take so many times their characters, as ordinary
names do, and so many more, which are a mebibyte."""


@dataclass(frozen=True)
class Rows:
    """A matrix to be written. `blocks` may be called more than once."""

    blocks: Callable[[], Iterable[Any]]
    shape: tuple[int, int]
    dtype: np.dtype[Any]
    row_names: Sequence[str] | None = None
    column_names: Sequence[str] | None = None
    index_heading: str = ""
    is_marked: bool = False
    """As a table, it says which of its cells are names, since a reader would guess wrongly."""

    def dense_blocks(self) -> Iterator[Any]:
        step = max(1, (1 << 20) // max(1, self.shape[1]))
        for block in self.blocks():
            for first in range(0, block.shape[0], step):
                part = block[first : first + step]
                yield np.ascontiguousarray(
                    part.toarray() if sp.issparse(part) else part, self.dtype
                )


def write_matrix(
    path: StrPath,
    matrix: Any,
    *,
    row_names: Sequence[str] | None = None,
    column_names: Sequence[str] | None = None,
    force: bool = False,
) -> None:
    """Writes a dense, sparse or streamed matrix to a file, atomically.

    The suffix chooses the format: .npz (SciPy's CSR), .npy, .mtx, .csv or .tsv. The last four may
    be followed by .gz, .bz2 or .xz. The suffix .blocks, or none, gives a block file. Names are kept
    in block files, .npz files and tables. An existing file is replaced only with `force`.
    """
    if not isinstance(matrix, StreamedMatrix):
        matrix = sp.csr_array(matrix) if sp.issparse(matrix) else np.asarray(matrix)
        if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
            raise ValueError(f"a {matrix.dtype} array of shape {matrix.shape} is no real matrix")
        source = array_source(matrix.astype(float_type(matrix.dtype), copy=False))
        matrix = StreamedMatrix(source, not sp.issparse(matrix))
    for key, names, size in (
        ("row_names", row_names, matrix.shape[0]),
        ("column_names", column_names, matrix.shape[1]),
    ):
        if names is not None and len(names) != size:
            raise ValueError(f"{key} has {len(names)} names, but the matrix needs {size}")
        if names is not None:
            listed: dict[str, Any] = {key: [str(name) for name in names]}
            matrix = replace(matrix, **listed)

    suffix = output_format(Path(path))
    with staged(Path(path), force) as draft:
        if suffix == ".blocks":
            write_block_file(draft, matrix, engine_run())
        else:
            names = matrix.row_names, matrix.column_names
            rows = Rows(matrix.blocks, matrix.shape, matrix.dtype, *names)
            if suffix in _DELIMITERS and not _reads_back(rows, suffix):
                rows = replace(rows, is_marked=True)
            write_rows(draft, rows)


def _reads_back(rows: Rows, suffix: str) -> bool:
    """Whether the start of the table would be read as it is meant, and without a doubt."""
    if not set(SUMMARY_ROWS).isdisjoint(rows.row_names or ()):
        return False
    start, header = io.BytesIO(), _header_of(rows)
    count = max(_LEAST_TRIED_ROWS, min(SAMPLE_LINES, SAMPLE_BYTES // (2 * rows.shape[1] + 1)))
    write_table(start, islice(table_of(rows), count), _DELIMITERS[suffix])
    start.seek(0)
    with ExitStack() as stack, doubts_collected() as doubts:
        try:
            probe = Probe(Input(f"table{suffix}", stack, content=start), ReadOptions(), stack)
            layout = format_of(probe).open(probe)
        except ValueError:
            return False
    return (
        not doubts
        and isinstance(layout, Layout)
        and layout.format == "table"
        and (layout.delimiter == _DELIMITERS[suffix] or layout.cols + len(layout.text_cells) == 1)
        and layout.cols == rows.shape[1]
        and layout.text_cells == [0] * (rows.row_names is not None)
        and layout.reading.get("recipe", {}).get("skip_lines") == 0
        and (layout.header is None) == (header is None)
        and layout.skip_lines == (len(split_lines("".join(header))) if header else 0)
    )


def is_matrix_name(path: Path) -> bool:
    """True if the suffix is that of a format for rows, or of an archive."""
    return path.suffix.lower() in (*_WRITERS, *ARCHIVES)


def output_format(path: Path) -> str:
    """The suffix that names the format, past any that names a compression."""
    is_packed = path.suffix.lower() in ARCHIVES
    suffix = (path.with_suffix("") if is_packed else path).suffix.lower() or ".blocks"
    if path.is_dir():
        raise ValueError(f"{path}: it is a folder, but a matrix is written to a file")
    if suffix not in (*_WRITERS, ".blocks") or (is_packed and suffix in (".npz", ".blocks")):
        raise ValueError(f"{path}: the name must end in one of .blocks, {', '.join(_WRITERS)}")
    return suffix


def write_rows(path: Path, rows: Rows) -> None:
    archive = ARCHIVES.get(path.suffix.lower())
    with archive[1].open(path, "wb") if archive else path.open("wb") as file:
        _WRITERS[output_format(path)](file, rows)


def write_table(file: IO[bytes], rows: Iterable[Iterable[Any]], delimiter: str = ",") -> None:
    """Strings are names, and are kept as text."""
    text = io.TextIOWrapper(file, "utf-8", newline="")
    # Both line ends in the terminator have the writer quote a name that holds either.
    plain = csv.writer(text, delimiter=delimiter, lineterminator="\r\n")
    quoting = csv.writer(
        text, delimiter=delimiter, lineterminator="\r\n", quoting=csv.QUOTE_NONNUMERIC
    )
    for k, row in enumerate(rows):
        cells = [as_text_cell(c) if isinstance(c, str) else c for c in row]
        # Only quotes tell headings that are numbers from data.
        is_header = k == 0 and all(isinstance(cell, str) for cell in cells)
        (quoting if is_header and any(map(is_number, cells)) else plain).writerow(cells)
    text.detach()


def _write_delimited(delimiter: str, file: IO[bytes], rows: Rows) -> None:
    if not rows.is_marked:
        write_table(file, table_of(rows), delimiter)
        return

    def spelled(cell: Any) -> str:
        if not isinstance(cell, str):
            return str(cell)
        return '"' + as_text_cell(cell).replace('"', '""') + '"'

    lacks_mark = True
    for row in table_of(rows):
        cells = list(map(spelled, row))
        finite = (k for k, x in enumerate(row) if not isinstance(x, str) and np.isfinite(x))
        if lacks_mark and (k := next(finite, None)) is not None:
            cells[k] = np.format_float_positional(row[k], trim="0") + PLAIN_MARK
            lacks_mark = False
        file.write(as_bytes(delimiter.join(cells) + "\r\n"))


def _header_of(rows: Rows) -> list[str] | None:
    if rows.column_names is not None:
        return [rows.index_heading] * (rows.row_names is not None) + list(rows.column_names)
    if rows.row_names and any(map(is_number, rows.row_names[:50])):  # They would pass for data.
        return [rows.index_heading, *map(str, range(rows.shape[1]))]
    return None


def table_of(rows: Rows) -> Iterator[list[Any]]:
    names = None if rows.row_names is None else iter(rows.row_names)
    if header := _header_of(rows):
        yield header
    for block in rows.dense_blocks():
        for values in block.tolist() if rows.dtype == np.float64 else block:
            yield [next(names), *values] if names else list(values)


def write_npy_header(file: IO[bytes], dtype: Any, shape: tuple[int, ...]) -> None:
    header = {"descr": npy.dtype_to_descr(np.dtype(dtype)), "fortran_order": False, "shape": shape}
    npy.write_array_header_1_0(file, header)


def _write_npy(file: IO[bytes], rows: Rows) -> None:
    write_npy_header(file, rows.dtype, rows.shape)
    for block in rows.dense_blocks():
        file.write(block.tobytes())


def _npz_names(key: str, names: Sequence[str] | None) -> dict[str, Any]:
    """An array of text, or JSON if that would be mostly padding."""
    listed = [] if names is None else list(map(str, names))
    padded = len(listed) * max(map(len, listed), default=0)
    if padded <= _MOST_PADDING * sum(map(len, listed)) + _HARMLESS_PADDING:
        return {key: names}
    return {f"{key}_json": json.dumps(listed).encode()}


def _write_npz(file: IO[bytes], rows: Rows) -> None:
    with ExitStack() as stack:
        # A zip archive takes one member at a time, so the long ones wait in files of their own.
        folder = Path(file.name).parent
        waiting = {
            key: stack.enter_context(tempfile.TemporaryFile(dir=folder))
            for key in ("data", "indices", "indptr")
        }
        entries = 0
        waiting["indptr"].write(np.int64(0).tobytes())
        for block in map(sp.csr_array, rows.blocks()):
            waiting["data"].write(block.data.astype(rows.dtype).tobytes())
            waiting["indices"].write(block.indices.astype(np.int32).tobytes())
            waiting["indptr"].write((block.indptr[1:].astype(np.int64) + entries).tobytes())
            entries += block.nnz
        small = {
            "format": b"csr",
            "shape": rows.shape,
            "_is_array": True,
            **_npz_names("row_names", rows.row_names),
            **_npz_names("column_names", rows.column_names),
        }

        archive = stack.enter_context(zipfile.ZipFile(file, "w"))
        for key, dtype in (("data", rows.dtype), ("indices", np.int32)):
            with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                write_npy_header(member, dtype, (entries,))
                waiting[key].seek(0)
                shutil.copyfileobj(waiting[key], member)
        with archive.open("indptr.npy", "w", force_zip64=True) as member:
            offset_type = np.int32 if entries < 2**31 else np.int64
            write_npy_header(member, offset_type, (rows.shape[0] + 1,))
            waiting["indptr"].seek(0)
            while offsets := waiting["indptr"].read(1 << 20):
                member.write(np.frombuffer(offsets, np.int64).astype(offset_type).tobytes())
        for key, value in small.items():
            if value is not None:
                with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                    npy.write_array(member, np.asarray(value), allow_pickle=False)


def _write_mtx(file: IO[bytes], rows: Rows) -> None:
    entries = sum(sp.csr_array(block).nnz for block in rows.blocks())
    file.write(
        b"%%%%MatrixMarket matrix coordinate real general\n%d %d %d\n" % (*rows.shape, entries)
    )
    first = 0
    for block in map(sp.coo_array, rows.blocks()):
        text = io.BytesIO()
        placed = sp.coo_array((block.data, (block.row + first, block.col)), rows.shape)
        scipy.io.mmwrite(text, placed, symmetry="general")
        text.seek(0)
        while text.readline().startswith(b"%"):  # Up to and with the line of sizes.
            pass
        shutil.copyfileobj(text, file)
        first += block.shape[0]


_WRITERS: dict[str, Callable[[IO[bytes], Rows], None]] = {
    ".npz": _write_npz,
    ".npy": _write_npy,
    ".mtx": _write_mtx,
    **{suffix: partial(_write_delimited, mark) for suffix, mark in _DELIMITERS.items()},
}
