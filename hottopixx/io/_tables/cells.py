"""The cells of the first lines of delimited text: its delimiter, and how it writes numbers."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from ... import _core
from .._input import as_bytes

_DELIMITERS = ("\t", ";", "::", ",", "|", "")
_JUDGED_CHARACTERS = 1 << 16
_WORD = re.compile(r'"((?:[^"]|"")*)"|([^ \t]+)')


class Row(NamedTuple):
    cells: list[str]
    first_line: int
    """From 0."""
    end_line: int
    quotes: int = 0
    """How many quotation marks its first line has."""

    @property
    def filled(self) -> int:
        """The number of cells up to the last that is not empty."""
        return next((k for k in range(len(self.cells), 0, -1) if self.cells[k - 1]), 0)


@lru_cache(maxsize=4096)
def number_in(cell: str) -> float | None:
    """With either decimal mark."""
    value = _core.parse_number(as_bytes(cell), ".", True)
    return _core.parse_number(as_bytes(cell), ",", True) if value is None else value


def is_number(cell: str) -> bool:
    return number_in(cell) is not None


def is_text(cell: str) -> bool:
    return not is_number(cell) and not _core.is_missing(as_bytes(cell))


def split_rows(lines: list[str], delimiter: str, start: int) -> Iterator[Row]:
    """The rows from line `start` on that have anything in them."""
    while start < len(lines):
        line, count = lines[start], 1
        if not delimiter:
            cells = _words(line)
        elif '"' in line and len(delimiter) == 1:
            cells, count = _quoted_cells(lines, start, delimiter)
        else:
            cells = line.split(delimiter)
        if any(cells := list(map(str.strip, cells))):
            yield Row(cells, start, start + count, line.count('"'))
        start += count


def _words(line: str) -> list[str]:
    if '"' not in line:
        return list(filter(None, line.replace("\t", " ").split(" ")))
    return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]


def _quoted_cells(lines: list[str], start: int, delimiter: str) -> tuple[list[str], int]:
    """A row, and its number of lines. As in the extension, a stray quote takes no lines with it."""
    dialect: dict[str, Any] = {"delimiter": delimiter, "skipinitialspace": True}
    reader = csv.reader((f"{lines[k]}\n" for k in range(start, len(lines))), strict=True, **dialect)
    with suppress(csv.Error):
        cells = next(reader)
        if delimiter != "\t" or reader.line_num == 1 or "\t" not in "".join(cells):
            return cells, reader.line_num
    with suppress(csv.Error):
        return next(csv.reader([lines[start]], **dialect)), 1
    return lines[start].split(delimiter), 1


def usual_width(rows: list[Row]) -> int:
    """The commonest number of cells, and of two equally common the later."""
    return Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]


def find_delimiter(lines: list[str], start: int) -> str:
    """The one that makes the most numbers, in rows of one width."""
    sample = [line for line in lines[start:] if line.strip()[:1] not in ("", "#", "%")][:60]
    is_cut = any(len(line) > _JUDGED_CHARACTERS for line in sample)
    sample = [line[:_JUDGED_CHARACTERS] for line in sample]

    def merit(delimiter: str) -> tuple[bool, float]:
        rows = list(islice(split_rows(sample, delimiter, 0), 60))
        rows = [row._replace(cells=row.cells[:50]) for row in rows] if is_cut else rows
        if not rows or (width := usual_width(rows)) == 1:
            return False, 0
        cells = [c for row in rows if len(row.cells) == width for c in row.cells[1:50]]
        return True, sum(not is_text(c) for c in cells) / sum(len(r.cells[1:50]) or 1 for r in rows)

    def is_regular(delimiter: str) -> bool:
        widths = {len(row.cells) for row in split_rows(sample, delimiter, 0)}
        return len(widths) == 1 and min(widths) > 2 and merit(delimiter)[1] > 0

    best = max(_DELIMITERS, key=merit)
    if not best and len({len(_words(line)) for line in sample}) > 1:  # As within 1 Jan 2020.
        best = next(filter(is_regular, _DELIMITERS), best)
    if not best and merit("\t")[0]:  # Tabs that make the same columns keep the empty cells too.
        by_tabs, by_blanks = (usual_width(list(split_rows(sample, d, 0))) for d in ("\t", ""))
        best = "\t" if by_tabs == by_blanks else best
    return best if merit(best)[0] else ","


def find_decimal(rows: list[Row], columns: list[int], delimiter: str) -> tuple[str, bool]:
    """The decimal mark, and whether digits are grouped in threes."""
    cells = [(row.cells[k], row) for row in rows for k in columns if k < len(row.cells)]
    cells = [(cell, row) for cell, row in cells if is_number(cell)]
    reads = {
        mark: [_core.parse_number(as_bytes(cell), mark, True) for cell, _ in cells] for mark in ".,"
    }
    point_misses, comma_misses = (reads[mark].count(None) for mark in ".,")
    mark = "," if comma_misses < point_misses else "."
    if point_misses == comma_misses == 0:
        # 1,234 is in doubt anywhere. So is 1.234 beside whole numbers, where semicolons part them.
        doubts_points = delimiter == ";" and any(
            cell.isdecimal() and cell != "0" for cell, _ in cells
        )
        for cell, row in cells:
            if ("," in cell and delimiter != ",") or ("." in cell and doubts_points):
                raise ValueError(
                    f"line {row.first_line + 1}: the mark in {cell!r} may set off decimals or"
                    " thousands; pass --decimal '.' or --decimal ',' to name the decimal mark"
                )
    return mark, any(_core.parse_number(as_bytes(cell), mark, False) is None for cell, _ in cells)
