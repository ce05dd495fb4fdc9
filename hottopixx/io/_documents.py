"""The documents in files of text: a file each, a line each, or some fields of each record."""

import codecs
import io
import os
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

from . import _records
from ._formats.interface import Probe
from ._images import natural_order
from ._input import ARCHIVES, SAMPLE_BYTES, Input, as_bytes, decode_text
from ._legacy import Legacy
from ._options import FormatWarning, ReadOptions, naming_errors
from ._prose import JUDGED_RECORDS, flattened, name_field, text_fields
from ._records import LONGEST_DOCUMENT, Records

STORED_FORMATS = ("parquet", "arrow", "excel")
_TOO_LONG = f"a document may have up to {LONGEST_DOCUMENT >> 20} MiB"
_PACKED = re.compile(b"|".join(magic for magic, _ in ARCHIVES.values()))
_UTF16 = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_JUDGED_FILES = 50
_LONGEST_SIDE_CELL, _MOST_SIDE_CELLS = 64, 500_000
"""Together they stay under 64 MiB, which a budget's allowance for the process covers."""


def files_under(folder: str) -> list[str]:
    """At any depth, in the order of their names, and without the hidden ones."""

    def refuse(error: OSError) -> None:
        raise error

    found: list[str] = []
    for place, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted((name for name in folders if name[0] != "."), key=natural_order)
        paths = (f"{place}/{name}" for name in sorted(names, key=natural_order) if name[0] != ".")
        found += filter(os.path.isfile, paths)
    return found


@dataclass
class Corpus:
    """Gives each document, as text or UTF-8. Its names and columns are known once all are read."""

    files: list[str]
    format: str
    columns: Sequence[str] = ()
    options: ReadOptions = field(default_factory=ReadOptions)
    """Of these it takes the encoding, the sheet and the side columns."""
    root: str = ""
    """The folder that names are relative to."""
    likely_columns: Sequence[str] = ()
    """They hold the text, if the records have them and `columns` are not given."""
    names: list[str] = field(default_factory=list)
    side: dict[str, list[str]] = field(default_factory=dict)
    """The other fields that are short, such as a date or a label, while they are few enough."""
    _finished: int = 0
    _current: Input | None = None
    _head: bytes = b""

    def __post_init__(self) -> None:
        self.legacy = Legacy(self._samples)

    def progress(self) -> tuple[int, int]:
        if len(self.files) == 1 and self._current:
            return self._current.position(), self._current.size
        return self._finished, len(self.files)

    def __iter__(self) -> Iterator[str | bytes]:
        if self.format == "files":
            yield from self._whole_files()
            return
        for path in self._counted_files():
            with naming_errors(path), ExitStack() as stack:
                self._current = Input(path, stack)
                if self.format == "lines":
                    yield from self._lines(self._current)
                else:
                    yield from self._fields(self.records(self._current, stack))
                self._current = None

    def records(self, source: Input, stack: ExitStack) -> Records:
        if self.format in STORED_FORMATS:
            return _records.stored_records(Probe(source, self.options, stack), self.format)
        if self.format == "json":
            return _records.json_records(self._lines(source, may_be_cut=True))
        readers = {"jsonl": _records.json_line_records, "fasttext": _records.labelled_line_records}
        return readers.get(self.format, _records.csv_records)(self._lines(source))

    def _samples(self) -> Iterator[bytes]:
        yield self._head
        for path in self.files[:: 1 + len(self.files) // _JUDGED_FILES] * (self.format == "files"):
            with ExitStack() as stack:
                head = Input(path, stack).stream.head(SAMPLE_BYTES // 16)
            yield b"" if b"\0" in head else head.rpartition(b"\n")[0] or head

    def _counted_files(self) -> Iterator[str]:
        for path in self.files:
            yield path
            self._finished += 1

    def _whole_files(self) -> Iterator[str | bytes]:
        skipped = []
        for path in self._counted_files():
            with naming_errors(path):
                text = self._content(path)
            if text is None:
                skipped.append(path)
            else:
                within = path.removeprefix(self.root).replace(os.sep, "/").lstrip("/")
                self.names.append(within if self.root else path)
                yield text
        if skipped:
            message = f"{len(skipped):,} file(s) are not plain text, such as {skipped[0]}"
            warnings.warn(f"{message}, and were left out", FormatWarning, stacklevel=2)

    def _content(self, path: str) -> str | bytes | None:
        """None unless it is text."""
        with Path(path).open("rb") as file, ExitStack() as stack:
            stream: Any = file
            if _PACKED.match(file.peek(8)):
                stream = io.BufferedReader(Input(path, stack).stream)
            head = stream.peek(1)
            is_wide = head.startswith(_UTF16)
            if not (is_wide or self.options.encoding) and (
                b"\0" in head or head.startswith(b"%PDF")
            ):
                return None
            pieces, size = [], 0
            while piece := stream.read(1 << 20):
                pieces.append(piece)
                if (size := size + len(piece)) > LONGEST_DOCUMENT:
                    raise ValueError(f"{_TOO_LONG}; with the format lines, each line is one")
        data = b"".join(pieces)
        if self.options.encoding:
            return data.decode(self.options.encoding, "replace")
        if data.isascii() and not is_wide:
            return data
        return decode_text(data) if is_wide else self.legacy.decoded(data)

    def _lines(self, source: Input, may_be_cut: bool = False) -> Iterator[str]:
        self._head = source.stream.head(SAMPLE_BYTES).rpartition(b"\n")[0]
        head = source.stream.head(1 << 12)
        encoding = self.options.encoding or ("utf-16" if head.startswith(_UTF16) else None)
        if encoding is None and (b"\0" in head or head.startswith(b"%PDF")):
            raise ValueError("the file is not plain text")
        codec = (encoding, "replace") if encoding else ("utf-8-sig", "surrogateescape")
        text = io.TextIOWrapper(io.BufferedReader(source.stream), *codec)
        text._CHUNK_SIZE = SAMPLE_BYTES  # type: ignore[attr-defined]  # Each calls into Python.
        longest = SAMPLE_BYTES if may_be_cut else LONGEST_DOCUMENT + 1
        for number, line in enumerate(iter(partial(text.readline, longest), ""), 1):
            if len(line) > LONGEST_DOCUMENT:
                raise ValueError(f"line {number}: {_TOO_LONG}")
            yield line if encoding or line.isascii() else self.legacy.mended(line)

    def _fields(self, records: Records) -> Iterator[str]:
        first = list(islice(records, JUDGED_RECORDS))
        if not first:
            return
        judged, asked = [record for _, record in first], self.options.side_columns
        self.columns = text_fields(judged, self.columns, self.likely_columns)
        rest: Records = chain(first, records)
        if not all(_is_plain(name, judged) for name in (*self.columns, *asked)):
            judged = list(map(flattened, judged))
            rest = ((place, flattened(record)) for place, record in rest)
        naming = name_field(judged, self.columns)
        if self._finished == 0:
            keys = dict.fromkeys(key for record in judged for key in record)
            self.side = {
                key: []
                for key in keys
                if key in asked
                or (
                    key not in (*self.columns, naming)
                    and all(_is_short(r.get(key)) for r in judged)
                )
            }
        for place, record in rest:
            texts = [record.get(name) for name in self.columns]
            for name, text in zip(self.columns, texts, strict=True):
                if not isinstance(text, str | None):
                    raise ValueError(f"{place}: the field {name!r} holds no text")
            if naming is not None:
                self.names.append(str(record.get(naming, "")))
            for key, cells in self.side.items():
                cells.append("" if record.get(key) is None else sys.intern(str(record[key])))
            if self.side and len(self.side) * len(cells) > _MOST_SIDE_CELLS:
                self.side = {key: cells for key, cells in self.side.items() if key in asked}
            yield "\n".join(filter(None, texts))


def _is_plain(name: str, records: Sequence[dict[str, Any]]) -> bool:
    values = [record[name] for record in records if name in record]
    return bool(values) and not any(isinstance(value, list) for value in values)


def _is_short(value: Any) -> bool:
    return not isinstance(value, list | dict) and len(str(value)) <= _LONGEST_SIDE_CELL


def strings_of(documents: Any) -> Any:
    """Arrow and xarray iterate over wrappers of their strings."""
    if hasattr(documents, "to_pylist"):
        return documents.to_pylist()
    return documents.to_numpy() if hasattr(documents, "dims") else documents


def encoded(text: str) -> bytes:
    try:
        return as_bytes(text)
    except UnicodeEncodeError:  # Half of a surrogate pair, as in a post that was cut short.
        return text.encode("utf-8", "replace")
