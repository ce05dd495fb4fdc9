"""What a caller may say about a file, and what the readers may say back."""

import codecs
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Real
from os import PathLike
from typing import Any

from .._runtime.options import check_choice, check_integer

StrPath = str | PathLike[str]
Columns = str | int | Sequence[str | int] | None

_ALIASES = {"matrix-market": "mtx", "libsvm": "svmlight", "csv": "table", "tsv": "table"}
_ALIASES |= {"h5ad": "h5", "hdf5": "h5", "matlab": "mat", "xlsx": "excel", "long": "triplets"}
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": "", " ": ""}
_DOUBTS: ContextVar[list[str] | None] = ContextVar("doubts", default=None)


class ReadError(ValueError):
    """Raised for a file that cannot be read. It gives the file, the place and the cause."""

    file: str


class NotAMatrixError(ReadError):
    """An array with other than two axes, which `read_tensor` reads."""


class LongTensorError(ReadError):
    """A long table with more than two ids, which `read_tensor` reads."""


class FormatWarning(UserWarning):
    """Warns that a file could be read in two ways, and that the likelier one was taken."""


def warn_of_guess(message: str) -> None:
    if (doubts := _DOUBTS.get()) is None:
        warnings.warn(message, FormatWarning, stacklevel=2)
    else:
        doubts.append(message)


@contextmanager
def doubts_collected() -> Iterator[list[str]]:
    """Gathers this thread's guesses in a list, and gives no warning of them."""
    token = _DOUBTS.set(doubts := list[str]())
    try:
        yield doubts
    finally:
        _DOUBTS.reset(token)


@contextmanager
def naming_errors(path: StrPath) -> Iterator[None]:
    """Puts the file's name on every error that has none yet."""
    label = "standard input" if os.fspath(path) == "-" else os.fspath(path)
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise ReadError(f"{label}: the file is cut short or damaged ({error})") from error
    except MemoryError as error:
        raise MemoryError(f"{label}: {error}") from error
    except (ValueError, OverflowError, OSError) as error:
        if getattr(error, "errno", None) is not None or hasattr(error, "file"):
            raise
        named = (type(error) if isinstance(error, ReadError) else ReadError)(f"{label}: {error}")
        named.file = label
        raise named from None


@dataclass
class ReadOptions:
    """The keyword arguments of the file readers. An option that is left at None is detected.

    Parameters
    ----------
    format : str
        The file format, such as "mtx", "table", "triplets", "parquet" or "h5". The manual's page on
        files lists them all.
    transpose : bool
        Swap rows and columns. All other options refer to the file as it is stored.
    variable : str
        The array or sheet to read from a file that holds several.
    row_names, column_names : path
        Text files with one name on each line.
    header, index_column : bool
        Whether the first row, and the first column, of a table hold names.
    delimiter : str
        The delimiter of a table or of triplets. "tab" and "space" are accepted too.
    decimal : {".", ","}
        The decimal mark.
    skip_lines : int
        The number of lines above the header, or above the data if there is no header.
    encoding : str
        The encoding of names that are neither UTF-8 nor UTF-16.
    index_base : {0, 1}
        The index of the first row and column.
    ids : {"text", "index"}
        Whether the ids of triplets are names or positions. "text,index" gives one answer for each
        id.
    n_columns : int
        The number of columns of an svmlight or triplet file. These formats do not record empty
        columns at the end.
    dtype : {"float32", "float64"}
        The type of the values. By default, it is float32 if the file stores that, and otherwise
        float64.
    n_threads : int
        The number of threads. By default, it is ``OMP_NUM_THREADS``, or else the number of cores.
    scratch : path
        The folder for scratch files. By default, it is the system's temporary folder.
    callback : callable
        Receives `Progress` records. It can stop the reading only by raising an exception.
    repeats : {"sum", "mean", "last"}, default "sum"
        How entries with the same row and column are combined. `reading` reports their number.
    keep_text : bool, default False
        Return the columns of a table that are not data, as `text_columns`. `open_matrix` keeps them
        only if they have at most two million cells.
    id_columns, value_column, drop_columns : str, int or list
        Columns of a table, by heading or by number from 1. Two or more ids and a value make a long
        table, and ids alone name the rows. A string may list several, such as "user,item" or "2-5".
    missing : str, number or list
        Further codes for a missing value, such as -200 or "***". They become NaN.
    like : dict
        The ``reading["recipe"]`` of another file. It supplies the options that are not given, as
        far as they suit this file.
    side_columns : list of str
        The headings of columns that describe the rows, such as a class or a batch. They are
        returned as `text_columns`, even if they hold numbers. This implies `keep_text`.
    """

    format: str | None = None
    transpose: bool = False
    variable: str | None = None
    row_names: StrPath | None = None
    column_names: StrPath | None = None
    header: bool | None = None
    index_column: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    skip_lines: int | None = None
    encoding: str | None = None
    index_base: int | None = None
    ids: str | None = None
    n_columns: int | None = None
    dtype: Any = None
    n_threads: int | None = None
    scratch: StrPath | None = None
    callback: Callable[[Any], object] | None = None
    repeats: str = "sum"
    keep_text: bool = False
    id_columns: Columns = None
    value_column: str | int | None = None
    drop_columns: Columns = None
    missing: Any = None
    like: dict[str, Any] | None = None
    side_columns: Sequence[str] = ()

    def liked(self, key: str) -> Any:
        """Returns the value that `like` gives an option, or None."""
        value = (self.like or {}).get(key)
        return _DELIMITERS.get(value, value) if key == "delimiter" and value else value

    def __post_init__(self) -> None:
        marks = [self.missing] if isinstance(self.missing, str | Real) else self.missing
        self.missing = None if marks is None else tuple(map(str, marks))
        if isinstance(self.side_columns, str):
            self.side_columns = [self.side_columns]
        self.side_columns = () if self.transpose else tuple(self.side_columns)
        self.keep_text = self.keep_text or bool(self.side_columns)
        if self.format is not None:
            self.format = _ALIASES.get(self.format, self.format)
        if self.delimiter is not None:
            self.delimiter = _DELIMITERS.get(self.delimiter, self.delimiter)
        if self.dtype is not None:
            self.dtype = getattr(self.dtype, "__name__", str(self.dtype))
        check_choice("repeats", self.repeats, ("sum", "mean", "last"))
        choices = {"decimal": (".", ","), "dtype": ("float32", "float64")}
        for name, allowed in choices.items():
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), allowed)
        for kind in () if self.ids is None else str(self.ids).split(",", 1):
            check_choice("ids", kind, ("text", "index"))
        for name, most in {"skip_lines": 2**62, "index_base": 1, "n_columns": 2**31 - 1}.items():
            if getattr(self, name) is not None:
                check_integer(name, getattr(self, name), most=most)
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"encoding is {self.encoding!r}, which Python does not know") from None


def parse_size(size: int | float | str) -> int:
    """Bytes, from a number or from text such as "1.5G". All units are powers of 1024."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(?:([kmgt])i?)?b?", str(size).strip().lower())
    count = match and int(float(match[1]) * 1024 ** " kmgt".index(match[2] or " "))
    if not count:
        raise ValueError(f"memory is {size!r}, but must be a size such as 500M or 1.5G")
    return min(count, 2**62)
