"""The readers: from a path to a matrix in memory, to streamed blocks, or to a tensor."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import scipy.sparse as sp

from .. import _core
from .._runtime.engine import Progress, engine_run
from .._runtime.source import csr_from, merge_repeats
from .._runtime.streamed import StreamedMatrix
from . import _blocks, _detect, _names
from ._cube import Cube
from ._envi import header_of, open_envi
from ._hdf5 import open_hdf5
from ._input import Input
from ._layout import Layout, declared_layout, delimited_layout
from ._matlab import open_mat
from ._numpy import NpyArray, open_npz
from ._options import (
    TEXT_FORMATS,
    NotAMatrixError,
    ReadOptions,
    StrPath,
    naming_errors,
    parse_size,
    warn_of_guess,
)
from ._stored import Stored, dense
from ._tiff import is_tiff, open_tiff

_PROCESS_BYTES = 320 << 20  # The interpreter, its libraries, and the blocks being read.
_LEAST_SOLVER_BYTES = 256 << 20
_TOTALS = ("total", "totals", "sum", "grand total")


class TextColumn(NamedTuple):
    place: int
    """Among all the columns of the file, from 0."""
    heading: str
    cells: list[str]


@dataclass(frozen=True, eq=False)
class NamedMatrix:
    matrix: Any
    """An array if the file spells out its zeros, and otherwise a CSR array."""
    row_names: list[str] | None = field(default=None, repr=False)
    column_names: list[str] | None = field(default=None, repr=False)
    reading: dict[str, Any] = field(default_factory=dict)
    """How the file was read."""
    text_columns: list[TextColumn] = field(default_factory=list, repr=False)
    """With `keep_text`, the place, heading and cells of each. The first holds the rows' names."""


def read_matrix(path: StrPath, format: str | None = None, **options: Any) -> NamedMatrix:
    """Reads a matrix into memory, oriented as the file has it.

    `path` is a file, a 10x folder, or "-" for standard input, and may be compressed with gzip,
    bzip2 or xz. The keywords are those of `ReadOptions`. Bad content raises `ReadError`.
    """
    with _reader(path, ReadOptions(format, **options), _core.available_memory()) as reader:
        matrix = reader.read(streamed=False)
        return NamedMatrix(matrix, *reader.names(matrix.shape), reader.reading, reader.text_columns)


def open_matrix(path: StrPath, memory: int | str | None = None, **options: Any) -> StreamedMatrix:
    """Parses a matrix once into blocks of samples, which `fit` then streams.

    `memory`, such as "1G", is the budget for reading and fitting; by default it is what is
    available. Blocks beyond their part of it go to a scratch file. Otherwise as `read_matrix`.
    """
    budget = budget_of(memory)
    with _reader(path, ReadOptions(**options), budget) as reader:
        source = reader.read(streamed=True)
        names = reader.names(source.shape)
    spare = solver_bytes(memory, budget, sum(len(axis or ()) for axis in names))
    return StreamedMatrix(source, reader.is_dense, *names, reader.reading, spare)


def budget_of(memory: int | str | None) -> int:
    return _core.available_memory() if memory is None else parse_size(memory)


def solver_bytes(memory: int | str | None, budget: int, names: int) -> int:
    """What a streamed matrix with so many names leaves of the budget, or 0 if none was given."""
    spare = budget - _core.resident_bytes(budget) - _PROCESS_BYTES - 80 * names
    return 0 if memory is None else max(spare, _LEAST_SOLVER_BYTES)


def read_tensor(path: StrPath, format: str | None = None, **options: Any) -> Any:
    """Reads an array of any order: dense, or from a sparse file a `scipy.sparse.coo_array`.

    ENVI, multi-band TIFF, and MATLAB's bands x pixels with the image's sides beside it, give
    height x width x bands.
    """
    checked, budget = ReadOptions(format, **options), _core.available_memory()
    if format is not None or (cube := open_image_cube(path, budget)) is None:
        return read_array(path, checked, budget)[0]
    with naming_errors(path):
        whole = _blocks.load_whole(dense(cube), checked.dtype, budget)
    return whole.T if checked.transpose else whole


def open_image_cube(path: StrPath, budget: int) -> Cube | None:
    """None unless the file is ENVI or TIFF."""
    with naming_errors(path):
        if (header := header_of(Path(path))) is not None:
            return open_envi(Path(path), header)
        return open_tiff(Path(path), budget) if is_tiff(Path(path)) else None


def read_array(path: StrPath, options: ReadOptions, budget: int) -> tuple[Any, dict[str, Any]]:
    """The array, and how it was read."""
    with _reader(path, options, budget) as reader:
        tensor = reader.read_tensor()
        return (tensor.tocoo() if sp.issparse(tensor) else tensor), reader.reading


@contextmanager
def _reader(path: StrPath, options: ReadOptions, budget: int) -> Iterator["_Reader"]:
    with naming_errors(path), ExitStack() as stack:
        yield _Reader(path, options, budget, stack)


class _Reader:
    """One file being read."""

    def __init__(self, path: StrPath, options: ReadOptions, budget: int, stack: ExitStack) -> None:
        is_folder = Path(path).is_dir()
        self.input = Input(
            _names.matrix_in_folder(Path(path)) if is_folder else path, stack, options.scratch
        )
        self.options, self.stack = options, stack
        self.budget = max(budget, 1)
        self.format = (
            _detect.binary_format(self.input) if options.format is None else options.format
        )
        if self.format == "10x" or (
            self.format == "mat" and self.input.stream.head(10) == b"MATLAB 7.3"
        ):
            self.format = _detect.binary_format(self.input)
        self.layout = self._find_layout() if self.format in (None, *TEXT_FORMATS) else None
        self.format = self.layout.format if self.layout else self.format

        self.reading: dict[str, Any] = {"format": self.format, "transpose": options.transpose}
        if self.input.compression:
            self.reading["compression"] = self.input.compression
        self.is_dense = False
        self.own_names: list[Any] = [(), ()]  # After any transposition.
        self.text_columns: list[TextColumn] = []
        run = engine_run(options.n_threads, options.callback and self._report, self.budget)
        self.load = {
            "transpose": bool(options.transpose),
            "scratch_folder": os.fspath(options.scratch or ""),
            "repeats": options.repeats,
            "run": stack.enter_context(run),
        }

    def _find_layout(self) -> Layout:
        name = self.format
        if name not in (None, "table", "triplets"):
            return declared_layout(str(name), self.options)
        lines = self.input.head_lines(self.options.skip_lines or 0)
        name = name or _detect.text_format(self.input, lines[self.options.skip_lines :])
        if name in (None, "table", "triplets"):
            return delimited_layout(name, lines, self.input.suffix, self.options)
        return declared_layout(str(name), self.options)

    def _report(self, record: Progress) -> None:
        if record.stage == "read":
            record = record._replace(iteration=self.input.position(), total=self.input.size)
        if self.options.callback:
            self.options.callback(record)

    def _oriented(self, pair: Any) -> list[Any]:
        return list(pair)[:: -1 if self.options.transpose else 1]

    def read(self, streamed: bool) -> Any:
        if self.layout:
            return self._read_text(self.layout, streamed)
        if self.format == "blocks":
            if not self.input.size or self.input.compression:
                raise ValueError(
                    "a block file is read in place, so it cannot be piped or compressed"
                )
            blocks = _blocks.open_block_file(self.input.path)
            stored = _blocks.as_stored(blocks)
        else:
            blocks, stored = None, self._open_binary(is_tensor=False)
        if len(stored.shape) != 2:
            raise NotAMatrixError(
                f"the array has the shape {stored.shape}, but a matrix has two axes"
            )
        self.is_dense = stored.is_dense
        self.own_names = self._oriented((stored.row_names, stored.column_names))
        self.reading |= stored.reading

        if not streamed:
            return self._load_whole(stored)
        if self.options.repeats != "sum":
            raise ValueError("the repeats of a binary file can only be summed as it is streamed")
        if (
            blocks
            and not self.options.transpose
            and self.options.dtype in (None, blocks.dtype.name)
        ):
            return blocks.source
        return _blocks.build_blocks(stored, self.options.dtype, self.load)

    def read_tensor(self) -> Any:
        if self.layout and self.format == "tns":
            values, indices, shape = _core.read_tns(
                self.input.readinto_or_damage, vars(self.layout), self.load
            )
            tensor = sp.coo_array(
                (values, tuple(indices.T)), tuple(shape), dtype=self.options.dtype
            )
            tensor.sum_duplicates()
            return tensor.T if self.options.transpose else tensor
        if self.layout or self.format == "blocks":
            return self.read(streamed=False)
        stored = self._open_binary(is_tensor=True)
        self.reading |= stored.reading
        whole = self._load_whole(stored)
        if "sides" not in self.reading or sp.issparse(whole):
            return whole
        height, width = self.reading["sides"].values()
        pixels = whole.T if whole.shape[1] == height * width else whole
        return pixels.reshape(width, height, -1).swapaxes(0, 1)  # MATLAB goes down the columns.

    def _load_whole(self, stored: Stored) -> Any:
        if not stored.shape:
            raise ValueError("the file holds a single number, and no array")
        whole = _blocks.load_whole(stored, self.options.dtype, self.budget)
        if sp.issparse(whole):
            whole, repeats = merge_repeats(whole, self.options.repeats)
            self.reading |= {"repeats": repeats} if repeats else {}
        whole = whole.T if self.options.transpose else whole
        return whole.tocsr() if sp.issparse(whole) and whole.ndim == 2 else whole

    def _open_binary(self, is_tensor: bool) -> Stored:
        if self.format == "npy":
            return NpyArray(self.input.stream).stored()
        file, variable = self.input.seekable(), self.options.variable
        if self.format == "mat":
            return open_mat(file, variable, is_tensor)
        return (open_npz if self.format == "npz" else open_hdf5)(
            file, self.stack, variable, is_tensor
        )

    def _read_text(self, layout: Layout, streamed: bool) -> Any:
        is_double = self.options.dtype != "float32"
        found = _core.read_text(
            self.input.readinto_or_damage, vars(layout), self.load, is_double, streamed
        )
        self.is_dense = found["is_dense"]
        self.own_names = [found["row_names"], found["column_names"]]
        if found["repeats"]:
            self.reading["repeats"] = found["repeats"]
        if layout.keeps_text and layout.text_cells:
            self._part_text_columns(layout)
        if layout.header is not None:
            self.own_names[not self.options.transpose] = layout.header
        if found["index_base"] is not None:
            self.reading["index_base"] = found["index_base"]
        if layout.format in ("table", "triplets"):
            self.reading |= {"delimiter": layout.delimiter or "space", "decimal": layout.decimal}
            self.reading["first_data_line"] = layout.skip_lines + 1
        if layout.format == "table":
            self.reading |= {
                "header": layout.header is not None,
                "index_column": bool(layout.text_cells),
            }
        if layout.index_heading:
            [self.reading["index_heading"]] = _names.decode_names(
                [layout.index_heading], self.options.encoding
            ) or [""]
        data = found["data"]
        return (
            csr_from(data[0], data[1], data[2], found["shape"][1])
            if isinstance(data, tuple)
            else data
        )

    def _part_text_columns(self, layout: Layout) -> None:
        """The extension has joined each row's cells of text into its name."""
        axis, count = int(self.options.transpose), len(layout.text_cells)
        columns = list(
            zip(*(name.split(b"\0", count - 1) for name in self.own_names[axis]), strict=True)
        )
        self.own_names[axis] = columns[0] if columns else ()
        headings = layout.text_headings or [""] * count
        for place, heading, cells in zip(layout.text_cells, headings, columns, strict=False):
            decoded = _names.decode_names([heading, *cells], self.options.encoding) or [""]
            self.text_columns.append(TextColumn(place, decoded[0], decoded[1:]))

    def names(self, shape: tuple[int, int]) -> tuple[_names.Names, _names.Names]:
        """From a file that the caller named, else the matrix's own, else a file beside it."""
        options = self.options
        files = self._oriented(_names.name_files(self.input, str(self.format), options))
        given = self._oriented((options.row_names, options.column_names))
        axes = self._oriented(("row", "column"))
        encoding = options.encoding if self.layout else None
        found = []
        for k, axis in enumerate(axes):
            names = None if given[k] else _names.decode_names(self.own_names[k], encoding)
            if names is None and files[k]:
                names = _names.read_names(files[k], shape[k], f"{axis}s", options.encoding)
                self.reading[f"{axis}_names"] = Path(files[k]).name
            if names is not None and len(names) != shape[k]:
                raise ValueError(f"the file has {len(names)} names for its {shape[k]} {axis}s")
            if self.format == "table" and names and names[-1].lower() in _TOTALS:
                warn_of_guess(
                    f"the last {axis}, {names[-1]!r}, looks like a total, and was read as data"
                )
            found.append(names)
        return found[0], found[1]
