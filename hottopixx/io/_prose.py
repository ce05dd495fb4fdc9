"""Telling text from a matrix, and finding the text among the fields of records."""

import csv
import re
from collections import deque
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path
from statistics import fmean, mode
from typing import Any

from ._input import ARCHIVES
from ._options import warn_of_guess
from ._tables.cells import is_text

JUDGED_RECORDS = 200
_SUFFIXES = {".csv": "csv", ".tsv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "json"}
_ID_HEADINGS = ("id", "_id", "doc_id", "name", "title", "")
_LONGEST_HEADING, _WORDIEST_HEADING = 40, 5
_MOST_TITLE_ROWS = 10
_CLEARLY_MORE = 4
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


def csv_dialect(lines: Sequence[str]) -> tuple[str, int]:
    """The delimiter that gives the most even table, and that table's width."""

    def evenness(delimiter: str, **quoting: Any) -> tuple[bool, float, int]:
        widths = [len(row) for row in _rows(lines, delimiter=delimiter, **quoting)] or [0]
        usual = mode(widths)
        is_table = usual > 1 and usual in widths[:_MOST_TITLE_ROWS]
        return is_table, is_table * widths.count(usual) / len(widths), usual

    found = [(evenness(mark, strict=True), mark) for mark in "\t,;|"]
    found.append((evenness("\t", quoting=csv.QUOTE_NONE), "\t"))
    # One column of sentences has commas too, but no even number of them.
    (_, share, width), delimiter = max(found, key=lambda pair: pair[0][:2])
    return (delimiter, width) if share > 0.5 else ("\t", 1)


def title_rows(rows: Sequence[Sequence[str]]) -> int:
    """How many of the first rows have just their first cell, above a table that has more."""
    is_short = [not any(row[1:]) for row in rows]
    return 0 if all(is_short[:_MOST_TITLE_ROWS]) else is_short.index(False)


def has_headings(rows: Sequence[Sequence[str]]) -> bool:
    """A heading is short, is no sentence, and does not come again below itself."""
    below = zip_longest(*rows[1:], fillvalue="") if rows[1:] else [()] * len(rows[0])
    return all(
        not cell
        or (
            is_text(cell)
            and cell not in column[:20]
            and (_is_heading(cell) or (cell[-1] == "?" and len(rows[0]) > 2))
        )
        for cell, column in zip(rows[0], below, strict=False)
    )


def _is_heading(cell: str) -> bool:
    is_short = len(cell) <= _LONGEST_HEADING and len(cell.split()) <= _WORDIEST_HEADING
    return is_short and cell[-1] not in ".!"


def format_of_lines(lines: Sequence[str]) -> str:
    """That of one file of text whose name does not say."""
    filled = [line for line in lines[:JUDGED_RECORDS] if line.strip()]
    start = re.sub(r"\s", "", "".join(line[:20] for line in filled[:3]))
    if start.startswith(('[{"', '["', '{"')):
        return json_kind(filled)
    if filled and all(line.startswith("__label__") for line in filled):
        return "fasttext"
    cells = [line.split("\t") for line in filled]
    width = mode(map(len, cells)) if cells else 0
    even = [row for row in cells if len(row) == width]
    is_table = width > 1 and len(even) == len(cells) > 1 and any(row[0].strip() for row in even)
    # Among cells that are all sentences, the tabs may be mere spaces.
    has_labels = any(_mean_words(column) < _PROSE_WORDS for column in zip(*even, strict=True))
    return "csv" if is_table and has_labels else "lines"


def json_kind(lines: Sequence[str]) -> str:
    """JSON Lines have a whole value on each of several lines."""
    filled = [line.strip() for line in lines[:9] if line.strip()]
    is_whole = [line[0] + line[-1] in ("{}", '""') for line in filled[:1]]
    return "jsonl" if filled[1:] and all(is_whole) else "json"


def _mean_words(cells: Sequence[Any]) -> float:
    return fmean(len(_WORD.findall(c[:10_000])) if isinstance(c, str) else 0 for c in cells)


def text_fields(
    records: Sequence[dict[str, Any]], wanted: Sequence[str], likely: Sequence[str] = ()
) -> list[str]:
    """Those that are wanted, by name or by number from 1, or else the likely ones in any case of
    letters, or else that with the most words. Nested fields have names such as "data.text"."""
    outer = list(dict.fromkeys(name for record in records for name in record))
    plain = [name for name in outer if any(isinstance(r.get(name), str) for r in records)]
    records = list(map(flattened, records))
    names = list(dict.fromkeys([*outer, *(name for record in records for name in record)]))
    known = f"the columns are {', '.join(map(repr, names[:20]))}"
    references = {str(k): name for k, name in enumerate(names, 1)} | {n: n for n in names}
    if wanted:
        parts = [p for w in wanted for p in ([w] if w in names else map(str.strip, w.split(",")))]
        for part in (part for part in parts if part not in references):
            raise ValueError(f"there is no column {part!r}; {known}")
        chosen = list(dict.fromkeys(references[part] for part in parts))
        for name in (name for name in chosen if not any(name in record for record in records)):
            raise ValueError(f"the field {name!r} holds no text of its own; {known}")
        return chosen
    folded = {name.casefold(): name for name in names}
    if likely and all(name.casefold() in folded for name in likely):
        return [name if name in names else folded[name.casefold()] for name in likely]
    cells = {name: [record.get(name) for record in records] for name in names}
    words = {name: _mean_words(cells[name]) for name in names}
    if not any(words.values()):
        raise ValueError(f"no column holds text; {known}")
    best, *others = sorted(names, key=lambda name: -words[name])
    # What is nested is often a quotation, the replies, or the text's own tokens. So it displaces
    # only names and labels, and is a rival to other text only if it is far longer.
    rival = max(plain, key=words.__getitem__, default=best)
    has_prose = _fresh_words(cells[rival]) >= _PROSE_WORDS * len(records)
    if has_prose or _fresh_words(cells[best]) < _CLEARLY_MORE * _fresh_words(cells[rival]):
        best, others = rival, [name for name in (best, *others) if name != rival]
        others = [name for name in others if name in plain or words[name] > 2 * words[best]]
    if others and 2 * words[others[0]] > words[best]:
        amount = "more" if words[others[0]] > words[best] else "nearly as much"
        warn_of_guess(
            f"the text was taken from the column {best!r}, but {others[0]!r} has {amount};"
            " name one or both with --text-column"
        )
    elif likely and others and words[others[0]] >= _PROSE_WORDS:
        warn_of_guess(
            f"there is no column {likely[0]!r}, so the text was taken from {best!r}; name another"
            " with --text-column"
        )
    return [best]


def _fresh_words(cells: Sequence[Any]) -> float:
    """A cell that recurs, as a label does, counts once."""
    distinct = list({cell for cell in cells if isinstance(cell, str)})
    return len(distinct) * _mean_words(distinct or [""])


def flattened(record: dict[str, Any]) -> dict[str, Any]:
    """With a field for each path into its objects. The texts in a list are joined, as is a list
    of objects field by field, under a name such as "messages.content"."""
    found: dict[str, list[Any]] = {}
    waiting = deque(item for item in record.items() if isinstance(item[1], list | dict))
    while waiting:
        name, value = waiting.popleft()
        if isinstance(value, dict):
            waiting.extend((f"{name}.{key}", inner) for key, inner in value.items())
        elif isinstance(value, list):
            waiting.extend((name, item) for item in value)
        elif value is not None:
            found.setdefault(name, []).append(value)
    joined = {
        name: "\n".join(values) if all(isinstance(v, str) for v in values) else values[0]
        for name, values in found.items()
    }
    return {k: v for k, v in record.items() if not isinstance(v, list | dict)} | joined


def name_field(records: Sequence[dict[str, Any]], texts: Sequence[str]) -> str | None:
    """The field that names the documents, if there is one."""
    found = {name.lower(): name for name in records[0] if name not in texts}
    return next((found[heading] for heading in _ID_HEADINGS if heading in found), None)


def have_prose(records: Sequence[dict[str, Any]]) -> bool:
    """Whether the first records of a file hold text, and are no table of numbers."""
    columns = [[record.get(name) for record in records] for name in (records or [{}])[0]]
    numeric = sum(any(map(_is_figure, cells)) and not _mean_words(cells) >= 1 for cells in columns)
    many = 20  # A table of counts may describe its rows, and reviews may have a few ratings.
    return numeric < many and any(_mean_words(cells) >= _PROSE_WORDS for cells in columns)


def _is_figure(cell: Any) -> bool:
    is_given = isinstance(cell, str | int | float) and any(map(str.isdigit, str(cell)))
    return is_given and not is_text(str(cell))


def is_prose(lines: Sequence[str]) -> bool:
    """Whether the first lines of a file hold text, and not a table of numbers or triplets."""
    rows = [re.findall(r'[^\s,;|:"]+', line[:10_000]) for line in lines]
    rows = list(filter(None, rows))
    rows = rows[len(rows) // 2 :]  # Those before may be titles and comments.
    if not rows:
        return False
    words = fmean(sum(map(is_text, row)) for row in rows)
    # Triplets have two names, perhaps of several words each, and then a number.
    are_triplets = words < 2 * _PROSE_WORDS and fmean(not is_text(row[-1]) for row in rows) > 0.9
    return 2 * words > fmean(map(len, rows)) and not are_triplets
