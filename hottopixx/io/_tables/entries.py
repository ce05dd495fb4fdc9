"""The readings of a table as a row per entry, and the evidence for each."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from . import headings as says
from .columns import TELLING_ROWS, Column, distinct_share, is_surely_key, listed, without
from .evidence import HINT, PLAIN, PROOF, SIGN, STRONG, UNPROVEN, total

_MOST_IDS = 8
"""Ids are sought among so many columns."""
_NEARLY_ALL = 0.9
"""Of the rows of a long table, at least this share has ids that no other row has."""
_WELL_FILLED = 0.25
"""Rows of counts that filled this share of all their combinations would often be equal."""
_MOST_RATING, _MOST_RATINGS = 10, 21
"""Ratings go up to ten, by halves at the finest."""


class Setting(NamedTuple):
    """What else bears on the choice."""

    format: str | None
    is_tensor: bool
    is_whole: bool
    """The sample is the whole file."""
    suffix: str = ""
    delimiter: str = ","


class Long(NamedTuple):
    ids: list[Column]
    value: Column | None
    """Without one, each entry is a one."""

    def __str__(self) -> str:
        values = self.value.label if self.value else "ones"
        return f"{listed(self.ids)} were taken for ids, and {values} for their values"


def is_time(column: Column) -> bool:
    heading = column.heading or ""
    return says.means_time(heading) or (column.is_time and not says.means_value(heading))


def headed_values(numbers: list[Column]) -> list[Column]:
    """Ratings come first."""
    values = [column for column in numbers if says.means_value(column.heading or "")]
    return sorted(values, key=lambda column: not says.means_rating(column.heading or ""))


def without_index(columns: list[Column]) -> list[Column]:
    """pandas and R write the rows' numbers first."""
    first = columns[0]
    is_index = says.words_of(first.heading or "") in ("", "unnamed 0", "index", "id") and (
        first.is_counter or (first.heading is not None and first.is_digits and not first.repeats)
    )
    return columns[1:] if is_index and len(columns) > 3 else columns


def _plainness(column: Column) -> int:
    """How plainly a column holds ids, by its heading and by being text."""
    heading = column.heading or ""
    by_heading = SIGN if says.surely_means_key(heading) else HINT * says.means_mode(heading)
    return by_heading + SIGN * column.has_names


class Table:
    """The parts that the columns could play. `values` are those that the caller chose."""

    def __init__(self, columns: list[Column], setting: Setting, values: Sequence[Column] = ()):
        self.setting, self.width, self.first = setting, len(columns), columns[0]
        self.is_headed = self.first.heading is not None
        self.columns = without_index(columns)
        self.plainness = {column: _plainness(column) for column in columns}
        self.timeless = [column for column in self.columns if not is_time(column)]
        self.is_stamped = self.timeless != self.columns
        numeric = [column for column in self.timeless if not column.has_names]
        self.values = list(values) or headed_values(numeric)
        self.numbers = [column for column in numeric if column.numbers or column in self.values]
        self.possible_ids = [
            column
            for column in without(self.columns, self.values)
            if (column.has_names or column.is_digits or (column.numbers and column.has_levels))
            and (column in self.timeless or column.has_levels or self.width == 3)
            and not (column.distinct == 1 and setting.is_whole and column.cells[TELLING_ROWS:])
            and not (column.amount or says.means_note(column.heading or ""))
        ]
        self.modes = self._independent([c for c in self.possible_ids if self.plainness[c]])
        is_marked = self.plainness[self.first] or self.first not in self.columns
        is_clock = self.first.is_time and self.first.is_sorted
        self.has_row_names = not self.first.repeats and bool(
            is_marked or is_clock or self.first.heading == ""
        )

    def ranked(self) -> list[tuple[float, Long]]:
        """The best first. A caller who takes a tensor gets one, if any beats the plain reading."""
        scored = [(_Reading(self, *long).points(), long) for long in self._candidates()]
        tensors = [(points, long) for points, long in scored if long.ids[2:] and points > PLAIN]
        return sorted((self.setting.is_tensor and tensors) or scored, key=lambda pair: -pair[0])

    def _candidates(self) -> Iterator[Long]:
        """Sets of three or more ids, and then pairs. Ids with no mark stand at the left."""
        for value in self.values or dict.fromkeys(self.numbers[-1:] + self.numbers[:1]):
            others = without(self.possible_ids, [value])
            others = others if len(others) <= _MOST_IDS else []
            others = self._independent(others) if self.setting.is_tensor else others
            before = [column for column in others if column.place < value.place]
            sets = map(tuple, (without(self.modes, [value]), before, others))
            yield from (Long(list(ids), value) for ids in dict.fromkeys(sets) if ids[2:])
        pool = [c for c in self.possible_ids if self.plainness[c] or c in self.timeless[:3]]
        pool = sorted(pool, key=lambda column: -self.plainness[column])[:_MOST_IDS]
        for pair in combinations(sorted(pool, key=lambda column: column.place), 2):
            left = without(rest := without(self.numbers, pair), self.modes)
            values: Sequence[Column | None] = self.values or (left or rest[::-1])[:1]
            yield from (Long(list(pair), value) for value in values or [None])

    def _independent(self, columns: list[Column]) -> list[Column]:
        """Without those that never change, or only spell out an earlier one."""
        found: list[Column] = []
        for column in columns:
            is_alias = column.distinct > 1 and any(
                other.repeats
                and other.distinct >= column.distinct
                and (self.setting.is_whole or other.distinct == column.distinct)
                and distinct_share([other, column]) == distinct_share([other])
                for other in found
            )
            if not (is_alias or (column.distinct == 1 and self.setting.is_whole)):
                found.append(column)
        return found

    @cached_property
    def user_and_item(self) -> set[Column]:
        """Several columns of numbers such as `book` and `movie` hold counts, and are no items."""
        users = [column for column in self.columns if says.means_user(column.heading or "")]
        items = [column for column in self.columns if says.means_item(column.heading or "")]
        plain = [column for column in items if self.plainness[column] >= SIGN or not items[1:]]
        return {*users[:1], *plain[:1]}


@dataclass
class _Reading:
    table: Table
    ids: list[Column]
    value: Column | None

    def points(self) -> float:
        table, setting, value = self.table, self.table.setting, self.value
        if not (self._keeps_what_matters() and self._are_ids_marked()):
            return 0
        is_pair, is_blind = len(self.ids) == 2, not self.plainness
        has_text = any(column.has_names for column in self.ids)
        is_ordered = table.is_headed or value is None or value.place > self.ids[-1].place
        are_fractions = value and not value.is_digits and any(c.is_digits for c in self.ids)
        # An id that never repeats may be the rows' names.
        names_rows = len(table.first.cells) >= TELLING_ROWS and any(
            table.plainness[column] and not column.repeats for column in self.ids
        )
        points = total(
            (2 * self.plainness, table.is_headed or not self.lost),  # Else they may name the rows.
            (SIGN, not self.lost and has_text and self.plainness == HINT),
            (SIGN, not self.lost and is_pair and is_blind and self.ids[1].has_names),
            (SIGN + HINT, self.are_partners),
            (-SIGN, is_pair and len(table.user_and_item) == 2 and not self.are_partners),
            (SIGN, value in table.values and (self.is_key or not (is_blind and is_pair))),
            (STRONG, self.is_key),
            (SIGN, setting.is_tensor and not is_pair),
            (SIGN, not self.is_key and self.fills_a_tensor),
            (SIGN if table.is_headed else STRONG, is_pair and not self.lost),
            # Where nothing marks the ids, the value and a time must speak for them.
            (HINT if setting.delimiter else SIGN, is_blind and are_fractions),
            (HINT, is_blind and is_pair and table.is_stamped),
            (SIGN, is_blind and is_pair and (self.is_key or table.is_stamped) and _rates(value)),
            (-min(HINT * len(self.lost), SIGN + HINT), self.lost),
            (-SIGN, not is_ordered),
            (-SIGN, names_rows),
            (-HINT, is_blind and self.share < _NEARLY_ALL),
            (-STRONG, self.share < 1 / 2 and not (has_text or self.plainness >= SIGN)),
            (-PROOF, is_pair and self._lacks_an_id()),
        )
        is_unusual = (
            value is None or not is_ordered or (table.is_headed and is_pair and not has_text)
        )
        is_doubted = is_blind and is_unusual and value not in table.values
        is_doubted |= names_rows and any(column.has_levels for column in self.ids)
        points = max(points, SIGN * (table.width == 3 and self.is_bare))  # Triplets are so common.
        return min(points, UNPROVEN) if is_doubted and not self.are_partners else points

    @cached_property
    def share(self) -> float:
        return distinct_share(self.ids)

    @cached_property
    def is_key(self) -> bool:
        """The ids tell the rows apart as no chance would, and each without a mark is needed."""
        unmarked = [c for c in self.ids if not self.table.plainness[c] and c.distinct > 1]
        return is_surely_key(self.ids) and not any(
            distinct_share(without(self.ids, [column])) == self.share for column in unmarked
        )

    @cached_property
    def fills_a_tensor(self) -> bool:
        """The caller takes one, and the rows are much of a small one, with no entry twice."""
        size = math.prod(column.distinct for column in self.ids)
        is_full = self.share == 1 and len(self.ids[0].cells) > _WELL_FILLED * size
        return self.table.setting.is_tensor and len(self.ids) > 2 and is_full

    @cached_property
    def plainness(self) -> int:
        """That of the least plain id. Mass, energy and time are as often measured as set."""
        headings = [column.heading or "" for column in self.ids]
        least = min(self.table.plainness[column] for column in self.ids)
        if least == HINT and all(map(says.means_axis, headings)):
            return HINT * (self.ids[0].is_sorted or self.is_key)
        return least or HINT * (self.value in self.table.values and says.are_id_headings(headings))

    @property
    def are_partners(self) -> bool:
        return set(self.ids) == self.table.user_and_item

    @cached_property
    def lost(self) -> list[Column]:
        """The other columns of numbers, but for further settings beside certain ids and values."""
        others = without(self.table.numbers, [*self.ids, self.value])
        settings = [c for c in others if self.table.plainness[c] and c.has_levels]
        is_valued = self.value in self.table.values
        are_certain = settings and is_valued and (self.plainness >= SIGN or self.is_key)
        return without(others, settings) if are_certain else others

    @property
    def is_bare(self) -> bool:
        """The first two columns, with nothing beside them but a value, or a time."""
        table = self.table
        return self.ids == table.timeless[:2] and (len(table.timeless) <= 3 or table.is_stamped)

    def _keeps_what_matters(self) -> bool:
        """A reading may lack a value, or lose numbers, only where such tables are known to."""
        table, is_pair = self.table, len(self.ids) == 2
        if self.value is None:
            return self.are_partners or (self.is_bare and table.is_stamped and not table.is_headed)
        if table.is_headed:
            are_keys = all(says.means_key(c.heading or "") and c.repeats for c in self.ids)
            are_keys = self.are_partners or (are_keys and (self.plainness >= SIGN or self.is_key))
            may_lose = are_keys if is_pair else table.setting.is_tensor
            may_lose &= self.value in table.values
        else:  # A full grid with several numbers at each point is a panel.
            is_grid = len(table.first.cells) == self.ids[0].distinct * self.ids[1].distinct
            may_lose = self.ids == table.timeless[:2] and table.width <= _MOST_IDS and not is_grid
        return may_lose or not self.lost

    def _are_ids_marked(self) -> bool:
        """By their headings, by being text or a key, or by their place where no names are."""
        table, is_valued = self.table, self.value in self.table.values
        if self.ids[2:]:
            is_asked = table.setting.is_tensor and (
                self.plainness or is_valued or self.fills_a_tensor
            )
            has_text = self.plainness and any(column.has_names for column in self.ids)
            are_likely = (is_asked or has_text) and all(column.repeats for column in self.ids)
            return self.is_key or bool(are_likely and (self.plainness or self.share >= _NEARLY_ALL))
        if self.are_partners:
            return True
        are_varied = all(
            c.repeats and (c.distinct > 1 or not table.setting.is_whole) for c in self.ids
        )
        if not (are_varied or self.is_bare or table.width == 3):
            return False
        if all(column.has_names for column in self.ids):
            return True
        if self.plainness:
            return is_valued or not (table.has_row_names and table.first in self.ids)
        are_whole = all(column.is_digits or column.has_names for column in self.ids)
        return are_whole and ((self.is_bare and not table.has_row_names) or self.is_key)

    def _lacks_an_id(self) -> bool:
        """A third tells its repeats apart, or has yet to change in a file that is sorted by it."""
        modes = without(self.table.modes, [self.value])
        if self.are_partners or len(modes) < 3:
            return False
        is_fixed = any(column.distinct == 1 for column in modes)
        return is_fixed or self.share < _NEARLY_ALL <= distinct_share(modes)


def _rates(value: Column | None) -> bool:
    numbers = set(value.numbers if value else ())
    return 0 < len(numbers) <= _MOST_RATINGS and 0 <= min(numbers) <= max(numbers) <= _MOST_RATING
