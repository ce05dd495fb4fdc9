"""Logs of who took what: which columns say so, when it happened, and lines that are baskets."""

import csv
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

from ._input import Input, as_bytes
from ._layout import Layout
from ._names import decode_names, from_text_cell
from ._options import ReadError, ReadOptions, StrPath, doubts_collected, naming_errors
from ._read import budget_of
from ._reader import reader_of
from ._tables import headings as says
from ._tables.cells import is_number, split_rows
from ._tables.columns import Column, without
from ._tables.long import Setting, choose_long, time_among

_FEWEST_ITEMS = 5
"""A table with fewer columns is no matrix of users and items."""
_JUDGED_LINES = 200
_USUAL_SHARE = 0.8
"""At least this share of a table's rows have one width."""


class LogColumns(NamedTuple):
    """Places from 0."""

    user: int
    item: int
    value: int | None
    time: int | None


def log_columns(
    headings: Sequence[str] | None, rows: Sequence[Sequence[str]], insists: bool
) -> LogColumns | None:
    """Judges the first rows of a table as a file's would be. None if it has a row per sample."""
    columns = [Column(k, headings[k] if headings else None, rows) for k in range(len(rows[0]))]
    setting = Setting("triplets" if insists else None, False, False)
    with doubts_collected():
        long = choose_long(columns, ReadOptions(), setting)
    if long is None:
        return None
    user, item = long.ids[:: -1 if _is_item_first([c.heading for c in long.ids]) else 1]
    time = next((column.place for column in time_among(without(columns, long.ids))), None)
    value = long.value.place if long.value and long.value.place != time else None
    return LogColumns(user.place, item.place, value, time)


def _is_item_first(headings: Sequence[str | None]) -> bool:
    first, second = (heading or "" for heading in headings)
    return not says.means_user(first) and (says.means_user(second) or says.means_item(first))


class LogReading(NamedTuple):
    options: dict[str, Any]
    """They make a reader give a row for each user, with the ids as names."""
    time_column: str | int | None = None


def log_reading(path: StrPath, options: dict[str, Any]) -> LogReading:
    """It looks at the start of the file. A matrix needs no further options."""

    def layout_with(**more: Any) -> Layout | None:
        with (
            suppress(ReadError),
            doubts_collected(),
            reader_of(path, ReadOptions(**options | more), budget_of(None), False, True) as reader,
        ):
            return reader.opened if isinstance(reader.opened, Layout) else Layout("stored")
        return None

    layout = layout_with()
    is_narrow = layout is None or (layout.format == "table" and layout.cols < _FEWEST_ITEMS)
    if is_narrow and options.get("id_columns") is None and options.get("format") != "table":
        layout = layout_with(id_columns=[1, 2])
    if layout is None or layout.reading.get("layout") != "long":
        return LogReading({})
    recipe = layout.reading["recipe"]
    is_turned = options.get("id_columns") is None and _is_item_first(layout.reading["ids"])
    found = {
        "id_columns": recipe["id_columns"][
            :: -1 if is_turned and not options.get("transpose") else 1
        ]
    }
    if "value_column" in recipe:
        found["value_column"] = recipe["value_column"]
    return LogReading(found | {"ids": options.get("ids") or "text"}, layout.time_column)


def read_timed_events(
    path: StrPath, options: dict[str, Any], time_column: str | int, one_in: int
) -> tuple[list[str], list[str], list[str]]:
    """The two ids and the time of each event, as text, for about one user in so many."""
    chosen = replace(ReadOptions(**options), value_column=time_column, drop_columns=None)
    with doubts_collected(), reader_of(path, chosen, budget_of(None), False, True) as reader:
        layout = reader.opened
        assert isinstance(layout, Layout)
        places = [*layout.id_cells, layout.value_cell or 0] if layout.id_cells else [0, 1, 2]
        user, width = places[bool(chosen.transpose)], max(places) + 1
        lines = islice(reader.probe.input.lines(), layout.skip_lines, None)
        kept = [
            [cells[k].strip() for k in places]
            for cells in _rows(lines, layout.delimiter)
            if len(cells) >= width and zlib.crc32(as_bytes(cells[user].strip())) % one_in == 0
        ]
    users, items = (_names((row[k] for row in kept), chosen.encoding) for k in (0, 1))
    users, items = (items, users) if chosen.transpose else (users, items)
    return users, items, [row[2] for row in kept]


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if len(delimiter) == 1:
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return (line.split(delimiter or None) for line in lines)


def _names(cells: Iterable[str], encoding: str | None) -> list[str]:
    return list(map(from_text_cell, decode_names(cells, encoding) or ()))


def read_baskets(
    path: StrPath, delimiter: str | None, encoding: str | None, insists: bool
) -> tuple[list[list[str]], str] | None:
    """The items on each line, and their delimiter. Unless it `insists`, a table gives None."""
    with naming_errors(path), ExitStack() as stack:
        source = Input(path, stack)
        if not insists and b"\0" in source.stream.head(1 << 12):
            return None
        head = source.head_lines()[0][:_JUDGED_LINES]
        delimiter = ReadOptions(delimiter=delimiter).delimiter
        if delimiter is None:
            lines_with = {mark: sum(mark in line for line in head) for mark in "\t;,|"}
            delimiter = max(lines_with, key=lines_with.__getitem__) * any(lines_with.values())
        if not (insists or _are_baskets(head, delimiter)):
            return None
        rows = (filter(None, map(str.strip, row)) for row in _rows(source.lines(), delimiter))
        baskets = [cells for row in rows if (cells := list(row))]
    distinct = list(dict.fromkeys(cell for cells in baskets for cell in cells))
    names = dict(zip(distinct, _names(distinct, encoding), strict=True))
    return [[names[cell] for cell in cells] for cells in baskets], delimiter


def _are_baskets(lines: list[str], delimiter: str) -> bool:
    """Their lengths vary. Spreadsheets pad them with empty cells, as no table of words would be."""
    rows = [row for row in split_rows(lines, delimiter, 0) if row.cells[0][:1] not in ("#", "%")]
    cells = [cell for row in rows for cell in row.cells if cell]
    if not rows or 4 * sum(":" in cell for cell in cells) > len(cells):  # svmlight has these.
        return False
    are_words = not any(map(is_number, cells[-_JUDGED_LINES:]))
    widths = Counter(row.filled if are_words else len(row.cells) for row in rows)
    are_ids = are_words or not any("." in cell and is_number(cell) for cell in cells)
    return are_ids and len(widths) > 2 and max(widths.values()) < _USUAL_SHARE * len(rows)
