"""The cells of the first lines of delimited text: its delimiter, and how it writes numbers."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from .. import _core
from ._input import as_bytes

_DELIMITERS = ("\t", ";", "::", ",", "|", "")
_WORD = re.compile(r'"((?:[^"]|"")*)"|([^ \t]+)')


class Row(NamedTuple):
    cells: list[str]
    first_line: int
    """From 0."""
    end_line: int

    @property
    def filled(self) -> int:
        """The number of cells up to the last that is not empty."""
        return next((k for k in range(len(self.cells), 0, -1) if self.cells[k - 1]), 0)


@lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    return any(_core.parse_number(as_bytes(cell), mark, True) is not None for mark in ".,")


def is_text(cell: str) -> bool:
    return not is_number(cell) and not _core.is_missing(as_bytes(cell))


def split_rows(lines: list[str], delimiter: str, start: int) -> Iterator[Row]:
    """The rows from line `start` on that have anything in them."""
    if len(delimiter) == 1:
        reader = csv.reader(
            (line + "\n" for line in lines[start:]), delimiter=delimiter, skipinitialspace=True
        )
        first = start
        try:
            for cells in reader:
                row = Row([cell.strip() for cell in cells], first, first := start + reader.line_num)
                if row.filled:
                    yield row
        except csv.Error:
            return
        return
    for number, line in enumerate(lines[start:], start):
        if delimiter:
            cells = [cell.strip() for cell in line.split(delimiter)]
        else:
            cells = [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
        if any(cells):
            yield Row(cells, number, number + 1)


def usual_width(rows: list[Row]) -> int:
    """The commonest number of cells, and of two equally common the later."""
    return Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]


def find_delimiter(lines: list[str], start: int) -> str:
    """The one that makes the most numbers, in rows of one width."""
    sample = [line for line in lines[start:] if line.strip()[:1] not in ("", "#", "%")][:60]

    def merit(delimiter: str) -> tuple[bool, float]:
        rows = list(islice(split_rows(sample, delimiter, 0), 60))
        if not rows or (width := usual_width(rows)) == 1:
            return False, 0
        cells = [c for row in rows if len(row.cells) == width for c in row.cells[1:50]]
        return True, sum(not is_text(c) for c in cells) / sum(len(r.cells[1:50]) or 1 for r in rows)

    best = max(_DELIMITERS, key=merit)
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
