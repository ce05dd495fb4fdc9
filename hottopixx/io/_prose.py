"""Telling text from a matrix, and finding the text among the fields of records."""

import csv
import re
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path
from statistics import fmean
from typing import Any

from ._input import ARCHIVES
from ._options import warn_of_guess
from ._tables.cells import is_text

_SUFFIXES = {".csv": "csv", ".tsv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "jsonl"}
_ID_HEADINGS = ("id", "_id", "doc_id", "name", "title", "")
_LONGEST_HEADING = 40
_PROSE_WORDS = 3
"""A field with fewer words on average holds names or categories."""
_WORD = re.compile(r"[\u0e00-\u0eff\u3040-\u9fff]{2}|[^\W\d_][^\W_]+")


def format_by_name(path: str) -> str | None:
    """That of a file of records, if its name says so."""
    suffixes = [suffix.lower() for suffix in Path(path).suffixes if suffix.lower() not in ARCHIVES]
    return _SUFFIXES.get(suffixes[-1]) if suffixes else None


def _rows(lines: Sequence[str], **dialect: Any) -> list[list[str]]:
    rows = []
    try:
        for row in csv.reader(lines, **dialect):
            rows.append(row)
    except csv.Error:  # The sample may end within a cell.
        pass
    return [row for row in rows if len(row) > 1 or "".join(row).strip()]


def csv_dialect(lines: Sequence[str]) -> tuple[dict[str, Any], bool]:
    """The keywords for `csv.reader`, and whether the first row holds headings."""

    def evenness(dialect: dict[str, Any]) -> tuple[bool, float]:
        rows = _rows(lines, **dialect) or [[]]
        return len(rows[0]) > 1, fmean(len(row) == len(rows[0]) for row in rows)

    dialects: list[dict[str, Any]] = [{"delimiter": mark, "strict": True} for mark in "\t,;|"]
    dialects.append({"delimiter": "\t", "quoting": csv.QUOTE_NONE})
    dialect = max(dialects, key=evenness)
    first = next(iter(_rows(lines, **dialect)), [])
    are_headings = all(
        not cell or (is_text(cell) and len(cell) <= _LONGEST_HEADING and cell[-1] not in ".!")
        for cell in first
    )
    return dialect, are_headings


def _mean_words(cells: Sequence[Any]) -> float:
    return fmean(len(_WORD.findall(c[:10_000])) if isinstance(c, str) else 0 for c in cells)


def text_field(records: Sequence[dict[str, Any]], wanted: str | None) -> str:
    """The one that is wanted, by name or by number from 1, or else that with the most words."""
    names = list(dict.fromkeys(name for record in records for name in record))
    if wanted in names:
        return str(wanted)
    if wanted is not None and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    words = {name: _mean_words([record.get(name) for record in records]) for name in names}
    if wanted is not None or not any(words.values()):
        cause = "no column holds text" if wanted is None else f"there is no column {wanted!r}"
        raise ValueError(f"{cause}; the columns are {', '.join(map(repr, names[:20]))}")
    best, *others = sorted(names, key=lambda name: -words[name])
    if others and 2 * words[others[0]] > words[best]:
        warn_of_guess(
            f"the text was taken from the column {best!r}, but {others[0]!r} has nearly as much;"
            " name one with --text-column"
        )
    return best


def name_field(records: Sequence[dict[str, Any]], text: str) -> str | None:
    """The field that names the documents, if there is one."""
    found = {name.lower(): name for name in records[0] if name != text}
    return next((found[heading] for heading in _ID_HEADINGS if heading in found), None)


def is_prose(lines: Sequence[str], has_columns: bool) -> bool:
    """Whether the first lines of a file hold text, and not a table of numbers or triplets."""
    if has_columns:
        dialect, header = csv_dialect(lines := [f"{line}\n" for line in lines])
        columns = list(zip_longest(*_rows(lines, **dialect)[header:], fillvalue=""))
        numeric = sum(not any(map(is_text, column)) for column in columns)
        many = 20  # A table of counts may describe its rows, and reviews may have a few ratings.
        return numeric < many and any(_mean_words(column) >= _PROSE_WORDS for column in columns)
    rows = [re.findall(r'[^\s,;|:"]+', line[:10_000]) for line in lines]
    rows = list(filter(None, rows))
    rows = rows[len(rows) // 2 :]  # Those before may be titles and comments.
    if not rows:
        return False
    words = fmean(sum(map(is_text, row)) for row in rows)
    # Triplets have two names, perhaps of several words each, and then a number.
    are_triplets = words < 2 * _PROSE_WORDS and fmean(not is_text(row[-1]) for row in rows) > 0.9
    return 2 * words > fmean(map(len, rows)) and not are_triplets
