"""What the first cells of a table's columns show, and the columns that a caller chose."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from .cells import Row, is_number, is_text, number_in

_TYPED_ROWS = 50
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T].*)?|\d\d?[/.]\d\d?[/.]\d{4}( .*)?")
_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_UNIX_SECONDS = (6e8, 2.3e9)  # From 1989 to 2042.
_SURPRISING_PAIRS = 10
"""If chance would give this many pairs of equal rows, then none at all is no accident."""


@dataclass(eq=False)
class Column:
    place: int
    heading: str | None
    rows: Sequence[Sequence[str]]
    """The sample, which all of a table's columns share."""
    holds_text: bool | None = None
    """What the file declares, if it does."""

    @property
    def label(self) -> str:
        return repr(self.heading) if self.heading else f"column {self.place + 1}"

    @cached_property
    def cells(self) -> list[str]:
        return [row[self.place] for row in self.rows if self.place < len(row)]

    @cached_property
    def _counts(self) -> tuple[int, int]:
        """Of text, and of numbers."""
        cells = [row[self.place] for row in self.rows[:_TYPED_ROWS] if self.place < len(row)]
        numbers = sum(map(is_number, cells))
        return (sum(map(is_text, cells)) if numbers < len(cells) else 0), numbers

    @property
    def is_text(self) -> bool:
        """A word among many numbers is a slip, which the parser will report."""
        texts, numbers = self._counts
        found = texts > 4 * numbers and (texts > 1 or len(self.rows) == 1)
        return found if self.holds_text is None else self.holds_text

    @property
    def has_names(self) -> bool:
        """The bar for a first column, where names are expected, is lower."""
        texts, _ = self._counts
        found = 2 * texts > min(len(self.rows), _TYPED_ROWS) or texts > 2
        return found if self.holds_text is None else self.holds_text

    @cached_property
    def numbers(self) -> list[float]:
        return [x for x in map(number_in, self.cells) if x is not None and math.isfinite(x)]

    @cached_property
    def is_digits(self) -> bool:
        """Written as ids are, with no sign and no point."""
        return bool(self.cells) and all(map(str.isdecimal, self.cells))

    @property
    def is_whole(self) -> bool:
        return len(self.numbers) == len(self.cells) and all(x % 1 == 0 for x in self.numbers)

    @cached_property
    def distinct(self) -> int:
        return len(set(self.cells))

    @property
    def repeats(self) -> bool:
        return self.distinct < len(self.cells)

    @cached_property
    def steps(self) -> list[float]:
        """Between the cells, or none unless all are numbers."""
        is_full = len(self.numbers) == len(self.cells)
        return [b - a for a, b in pairwise(self.numbers)] if is_full else []

    @property
    def is_monotone(self) -> bool:
        return bool(self.steps) and (min(self.steps) > 0 or max(self.steps) < 0)

    @property
    def is_sorted(self) -> bool:
        """Rising, perhaps with repeats."""
        return min(self.steps) >= 0 if self.steps else self.cells == sorted(self.cells)

    @property
    def could_be_ids(self) -> bool:
        return self.is_text or self.is_digits

    @property
    def is_even(self) -> bool:
        """In steps of one size, but for rounding."""
        return self.is_monotone and max(map(abs, self.steps)) <= 1.1 * min(map(abs, self.steps))

    @property
    def is_counter(self) -> bool:
        return self.is_digits and self.numbers[:1] in ([0], [1]) and set(self.steps) == {1}

    @property
    def is_time(self) -> bool:
        """Dates, or the time since 1970 in any unit from seconds to nanoseconds."""
        if self.is_text:
            return all(_DATE.fullmatch(cell) for cell in self.cells[:_TYPED_ROWS] if cell)
        if self.is_digits and all(map(_PACKED_DATE.fullmatch, self.cells)):
            return True
        first, last = _UNIX_SECONDS
        return bool(self.numbers) and any(
            first * unit < min(self.numbers) and max(self.numbers) < last * unit
            for unit in (1, 1e3, 1e6, 1e9)
        )

    @property
    def is_years(self) -> bool:
        return self.is_digits and all(1800 <= year <= 2100 for year in self.numbers)


def columns_of(header: Sequence[str] | None, body: list[Row], width: int) -> list[Column]:
    rows = [row.cells for row in body]
    return [Column(k, header[k] if header else None, rows) for k in range(width)]


def listed(columns: Sequence[Column]) -> str:
    return ", ".join(column.label for column in columns[:6]) + (", ..." if columns[6:] else "")


def _equal_pairs(cells: Iterable[object]) -> int:
    return sum(count * (count - 1) // 2 for count in Counter(cells).values())


def _tuples(columns: Sequence[Column]) -> list[tuple[str, ...]]:
    return list(zip(*(column.cells for column in columns), strict=False))


def distinct_share(columns: Sequence[Column]) -> float:
    """The share of the rows that these columns tell apart."""
    rows = _tuples(columns)
    return len(set(rows)) / max(len(rows), 1)


def is_surely_key(columns: Sequence[Column]) -> bool:
    """Each column repeats its cells, and yet together they all but never do."""
    rows = _tuples(columns)
    if len(rows) < 6 or not all(column.repeats for column in columns):
        return False
    pairs, equal = len(rows) * (len(rows) - 1) / 2, _equal_pairs(rows)
    by_chance = pairs * math.prod(_equal_pairs(column.cells) / pairs for column in columns)
    is_grid = not equal and len(rows) == math.prod(column.distinct for column in columns)
    return is_grid or by_chance >= _SURPRISING_PAIRS * max(equal, 1)


def chosen(columns: list[Column], wanted: object, flag: str) -> list[Column]:
    """By heading, by number from 1, or by a range of numbers; in a list, or parted by commas."""
    if wanted is None:
        return []
    by_heading: dict[object, Column] = {column.heading: column for column in reversed(columns)}
    if isinstance(wanted, str) and wanted not in by_heading:
        wanted = [item.strip() for item in wanted.split(",")]
    found = []
    for item in (
        wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    ):
        span = re.fullmatch(r"(\d+)(?:-(\d+))?", str(item))
        if item in by_heading:
            found.append(by_heading[item])
        elif span and 1 <= int(span[1]) <= int(span[2] or span[1]) <= len(columns):
            found += columns[int(span[1]) - 1 : int(span[2] or span[1])]
        else:
            known = f": {listed(columns)}" if any(by_heading) else ""
            raise ValueError(
                f"{flag} names {item!r}, but the columns are numbered 1 to {len(columns)}{known}"
            )
    return list(dict.fromkeys(found))
