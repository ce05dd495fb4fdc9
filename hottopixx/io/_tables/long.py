"""A table with a row per entry: telling it from one with a row per sample, and finding its ids."""

import re
from itertools import combinations
from typing import NamedTuple

from .._layout import Layout
from .._options import LongTensorError, ReadOptions, warn_of_guess
from . import headings as says
from .cells import is_text
from .columns import Column, chosen, distinct_share, is_surely_key, listed

_MOST_COLUMNS = 40
_MOST_UNHEADED = 8
_NEARLY_ALL = 0.9
"""Of the rows of a long table, at least this share has ids that no other row has."""
_FLAGS = "--format table, or --id-columns and --value-column, say otherwise"


class Long(NamedTuple):
    ids: list[Column]
    value: Column | None
    """Without one, each entry is a one."""
    doubt: str = ""


class Setting(NamedTuple):
    """What else bears on the choice."""

    format: str | None
    is_tensor: bool
    is_whole: bool
    """The sample is the whole file."""
    suffix: str = ""
    delimiter: str = ","


def choose_long(columns: list[Column], options: ReadOptions, setting: Setting) -> Long | None:
    """None for a table with a row per sample."""
    if setting.format == "table" and options.value_column is None:
        return None
    dropped = chosen(columns, options.drop_columns, "--drop-columns")
    kept = [column for column in columns if column not in dropped] if dropped else columns
    if options.id_columns is not None or options.value_column is not None:
        long = _as_given(columns, kept, options, setting)
    elif len(kept) > _MOST_COLUMNS or len(kept) < 2:
        long = None
    else:
        if kept[0].heading is None:
            long = _unheaded(kept, setting)
        else:
            long = _borne_out(_headed(kept, setting), kept, setting) or _despite_headings(kept)
        if setting.format == "triplets" and (long is None or long.doubt or len(long.ids) > 2):
            long = None
        elif long is None and setting.delimiter != "::":
            long = _of_three(kept, setting)
    if long is None and (setting.format == "triplets" or setting.delimiter == "::"):
        long = Long(kept[:2], kept[2] if kept[2:] else None)
    if long and len(long.ids) > 2 and not setting.is_tensor:
        raise LongTensorError(
            f"{listed(long.ids)} are the ids of a tensor, which `factorize tensor` takes; for a"
            " matrix, name two with --id-columns, or pass --format table"
        )
    if long and long.doubt:
        warn_of_guess(long.doubt)
    return long


def lay_out_long(layout: Layout, columns: list[Column], long: Long, options: ReadOptions) -> None:
    places = [column.place for column in (*long.ids, long.value) if column]
    if places != list(range(min(len(columns), 3))) or len(long.ids) > 2:
        layout.id_cells = [column.place for column in long.ids]
        layout.value_cell = long.value.place if long.value else None
    if len(long.ids) == 2:
        layout.named_rows, layout.named_cols = (_are_names(ids, options) for ids in long.ids)
    layout.reading |= {
        "layout": "long",
        "ids": [column.heading or column.label for column in long.ids],
        "value": long.value and (long.value.heading or long.value.label),
    }
    if left_out := [column for column in columns if column.place not in places]:
        layout.reading["left_out"] = listed(left_out)


def _are_names(column: Column, options: ReadOptions) -> bool:
    """Codes such as 007, years, points on an axis, and numbers beyond any side are names too."""
    if options.ids is not None:
        return options.ids == "text"
    heading = column.heading or ""
    if column.holds_text or column.is_years:
        return True
    if says.means_axis(heading) and not (
        column.is_whole and 0 <= min(column.numbers, default=0) <= 1
    ):
        return True
    if says.means_key(heading) and min(column.numbers, default=0) > 1e6:
        return True
    names = sum(is_text(cell) or bool(re.fullmatch(r"0\d+|\d{10,}", cell)) for cell in column.cells)
    return names > 1 or 2 * names >= len(column.cells)  # One among many numbers is likelier a slip.


def _as_given(
    columns: list[Column], kept: list[Column], options: ReadOptions, setting: Setting
) -> Long | None:
    ids = chosen(columns, options.id_columns, "--id-columns")
    values = chosen(columns, options.value_column, "--value-column")
    if len(values) > 1 or set(values) & set(ids):
        raise ValueError("--value-column must name one column, which is no id")
    rest = [column for column in _without_index(kept) if column not in (*ids, *values)]
    if not ids:
        ids = _modes(rest, setting) if rest[0].heading is not None else []
        ids = ids if len(ids) > 1 else [column for column in rest if not column.is_time]
        return Long(ids if setting.is_tensor else _pair(ids, setting) or ids[:2], values[0])
    if len(ids) == 1:
        return None
    numbers = values or [c for c in rest if not c.is_text and not _is_time(c)]
    if len(numbers) > 1 and not _value_among(numbers) and setting.format != "triplets":
        return None  # Several columns make the name.
    return Long(ids, _value_among(numbers) or next(iter(numbers), None))


def _without_index(columns: list[Column]) -> list[Column]:
    """pandas and R write the rows' numbers first."""
    first = columns[0]
    is_index = says.words_of(first.heading or "") in ("", "unnamed 0", "index", "id") and (
        first.is_counter or (first.heading is not None and first.is_digits and not first.repeats)
    )
    return columns[1:] if is_index and len(columns) > 3 else columns


def _is_time(column: Column) -> bool:
    return says.means_time(column.heading or "") or (
        column.is_time and not says.means_value(column.heading or "")
    )


def _value_among(numbers: list[Column]) -> Column | None:
    tests = (says.means_rating, says.means_value)
    return next((c for test in tests for c in numbers if test(c.heading or "")), None)


def _modes(columns: list[Column], setting: Setting) -> list[Column]:
    """The columns that could be ids, less those that only spell out an earlier one."""
    found: list[Column] = []
    for column in columns:
        if not (column.is_text or says.means_mode(column.heading or "")):
            continue
        is_fixed = column.distinct == 1 and setting.is_whole
        is_alias = column.distinct > 1 and any(
            other.repeats
            and other.distinct > 1
            and distinct_share([other, column]) == distinct_share([other])
            and (setting.is_whole or other.distinct == column.distinct)
            for other in found
        )
        if not (
            is_fixed
            or is_alias
            or (_is_time(column) and 2 * column.distinct > len(column.cells) > 4)
        ):
            found.append(column)
    return found


def _pair(modes: list[Column], setting: Setting) -> list[Column] | None:
    """Two of them that tell the rows apart."""
    if len(modes) > 2 and not setting.is_whole and any(column.distinct == 1 for column in modes):
        return None  # A sorted file has not yet come to that column's second id.
    pairs = [list(pair) for pair in combinations(modes, 2)]
    return next((pair for pair in pairs if distinct_share(pair) >= _NEARLY_ALL), None)


def _headed(columns: list[Column], setting: Setting) -> Long | None:
    columns = _without_index(columns)
    headings = [column.heading or "" for column in columns]
    numbers = [
        column
        for column, heading in zip(columns, headings, strict=True)
        if not (column.is_text or _is_time(column))
        and (says.means_value(heading) or not says.means_mode(heading))
        and (says.means_value(heading) or 2 * len(column.numbers) > len(column.cells))
    ]
    value = _value_among(numbers) or (numbers[0] if len(numbers) == 1 else None)
    modes = _modes([column for column in columns if column not in numbers], setting)
    rivals = [c for c in numbers if c is not value and says.means_value(c.heading or "")]
    doubt = f"the values were taken from {value.label}; {_FLAGS}" if value and rivals else ""

    if setting.is_tensor and value:
        steps = [c for c in numbers if c is not value and c.repeats]
        # What follows the value is likelier its error than a mode.
        for more in ([], [column for column in steps if column.place < value.place], steps):
            ids = sorted(modes + more, key=lambda column: column.place)
            if len(ids) > 2 and (distinct_share(ids) >= _NEARLY_ALL or not steps):
                return Long(ids, value, doubt)
    elif setting.is_tensor and len(columns) > 3 and is_surely_key(columns[:-1]):
        return Long(columns[:-1], columns[-1])

    if (pair := _user_and_item(columns)) and (value or not numbers):
        return Long(pair, value, doubt)
    if (
        len(columns) in (3, 4)
        and says.are_id_headings(headings[:2])
        and says.means_value(headings[2])
    ):
        return Long(columns[:2], columns[2])
    if value is None or len(modes) < 2 or not all(column.repeats for column in modes[:2]):
        return None
    if len(numbers) > 1:
        are_ids = len(modes) == 2 and all(says.means_key(column.heading or "") for column in modes)
        return Long(modes, value, doubt) if are_ids and len(numbers) <= 3 else None
    # Mass, energy and time are as often measured as they are set.
    are_axes = all(says.means_axis(c.heading or "") and not c.is_text for c in modes)
    if are_axes and not (is_surely_key(modes) or is_surely_key(modes[:2]) or modes[0].is_sorted):
        return None
    if pair := _pair(modes, setting):
        return Long(pair, value)
    if len(modes) == 2:
        return Long(modes, value) if says.means_value(value.heading or "") else None
    return Long(modes, value) if distinct_share(modes) >= _NEARLY_ALL else None


def _borne_out(long: Long | None, columns: list[Column], setting: Setting) -> Long | None:
    """Numbers under `site` or `day` may be data, so the cells must agree before any are lost."""
    if long is None or all(map(_is_plainly_id, long.ids)) or is_surely_key(long.ids):
        return long
    if len(long.ids) > 2 and setting.is_tensor:
        return long
    unread = [
        column
        for column in _without_index(columns)
        if column not in (*long.ids, long.value) and not (column.is_text or column.is_time)
    ]
    is_plain = any(map(_is_plainly_id, long.ids))
    if len(long.ids) > 2:
        return long if is_plain else None
    if not any(column.numbers for column in unread):
        return long
    are_whole = not any(x % 1 for column in long.ids for x in column.numbers)
    if not (is_plain or (are_whole and _user_and_item(long.ids))):
        return None
    is_rated = long.value is not None and says.means_rating(long.value.heading or "")
    return long if is_rated and len(unread) == 1 else _guess(long.ids, long.value)


def _is_plainly_id(column: Column) -> bool:
    return column.is_text or says.surely_means_key(column.heading or "")


def _user_and_item(columns: list[Column]) -> list[Column] | None:
    """Under `book` and `movie` there may be ids, or else counts of purchases or of words."""
    users = [column for column in columns if says.means_user(column.heading or "")]
    items = [column for column in columns if says.means_item(column.heading or "")]
    if not users or not items:
        return None
    pair = sorted((users[0], items[0]), key=lambda column: column.place)
    if not any(map(_is_plainly_id, items)):
        if len(items) > 1 and not users[0].repeats:
            return None
        if not _is_plainly_id(users[0]) and len(columns) > 4 and distinct_share(pair) < 0.5:
            return None
    return pair


def _guess(ids: list[Column], value: Column | None) -> Long:
    values = value.label if value else "ones"
    return Long(
        ids, value, f"{listed(ids)} were taken for ids, and {values} for their values; {_FLAGS}"
    )


def _despite_headings(columns: list[Column]) -> Long | None:
    """Triplets under unknown headings, beside the rows' numbers or a time."""
    rest = [column for column in _without_index(columns) if not column.is_time]
    if len(rest) != 3 or len(columns) == 3 or rest[2].is_text:
        return None
    ids = rest[:2]
    if not all(column.could_be_ids and column.repeats for column in ids):
        return None
    is_stamped = columns[-1].is_time and not columns[-1].is_sorted and distinct_share(ids) == 1
    return _guess(ids, rest[2]) if is_stamped or is_surely_key(ids) else None


def _unheaded(columns: list[Column], setting: Setting) -> Long | None:
    if len(columns) > _MOST_UNHEADED:
        return None
    rest = _without_index(columns)
    timeless = [column for column in rest if not column.is_time]
    if len(timeless) < 2 or (len(timeless) == 2 and rest[-1] in timeless):
        timeless = rest  # Dates, or ids that look like times, say where the value belongs.
    is_trimmed = len(timeless) < len(columns)

    def could_be_ids(some: list[Column]) -> bool:
        return all(column.could_be_ids for column in some)

    *modes, last = timeless
    if (
        len(modes) > 2
        and could_be_ids(modes)
        and not last.is_text
        and is_surely_key(modes)
        and not is_surely_key(modes[:2])
    ):
        if setting.is_tensor:
            return Long(modes, last)
        warn_of_guess(
            f"{listed(modes)} look like the ids of a tensor, and were taken for data; `factorize"
            " tensor` reads them as ids"
        )
        return None
    first, *later = timeless
    has_value_first = len(later) > 2 and could_be_ids(later) and not first.could_be_ids
    if setting.is_tensor and has_value_first and is_surely_key(later):
        return _guess(later, first)
    ids, others = timeless[:2], timeless[2:]
    if len(others) == 1 and not ids[0].is_text and could_be_ids(timeless[1:]):  # The value first?
        if ids[1].is_text and last.is_text:
            return Long(timeless[1:], ids[0])
        if is_surely_key(timeless[1:]) and not (
            ids[0].is_digits and distinct_share(ids) >= _NEARLY_ALL
        ):
            return _guess(timeless[1:], ids[0])
    if not could_be_ids(ids) or (others and others[0].is_text):
        return None
    is_sure = is_surely_key(ids)
    if not others:
        is_key = is_sure or all(column.is_text for column in ids)
        return _guess(ids, None) if is_trimmed and is_key else None
    are_ratings = (
        others[0].distinct <= 21
        and 0 <= min(others[0].numbers, default=-1) <= max(others[0].numbers, default=0) <= 10
    )
    is_plausible = distinct_share(ids) >= _NEARLY_ALL and (
        are_ratings or ids[1].is_text or all(column.repeats for column in ids)
    )
    if len(others) == 1 and is_sure:
        return Long(ids, others[0])
    if len(rest) > len(timeless) and (is_sure or is_plausible):
        if is_sure or not rest[0].is_time or ids[1].is_text:
            return Long(ids, others[0]) if are_ratings else _guess(ids, others[0])
        # A series of counts starts with a time too.
        is_series = rest[0].is_sorted or not all(column.repeats for column in ids)
        return None if is_series else _guess(ids, others[0])
    if (is_sure and are_ratings and not ids[1].is_text) or (
        is_trimmed and len(others) == 1 and ids[1].is_text
    ):
        return _guess(ids, others[0])
    return None


def _of_three(columns: list[Column], setting: Setting) -> Long | None:
    """Three columns are triplets often enough to be taken for them on little evidence."""
    if len(columns) != 3 or columns[0].heading == "":
        return None
    first, second, third = columns
    if second.has_names:
        is_named_table = (
            first.has_names
            and not first.repeats
            and first.heading is not None
            and says.annotations([first.heading, second.heading or ""], has_names=True)
        )
        if third.is_text:
            return None if first.is_text else Long([second, third], first)
        if is_named_table:
            return None
        is_grouped = len(first.cells) >= 6 and second.repeats and not first.repeats
        return _guess([first, second], third) if is_grouped else Long([first, second], third)
    has_ids = all(cell.isdecimal() or is_text(cell) for cell in first.cells)
    if third.has_names or not (has_ids and second.is_digits):
        return None

    doubt = "three columns that start with ids may be a table or row-column-value triplets"
    is_long = True
    if not first.is_digits:
        if not first.repeats:
            return None
    elif first.heading is not None:
        if says.means_key(first.heading) and not first.repeats:
            return None
        is_long = False
    elif not third.is_digits and not setting.delimiter:
        return Long([first, second], third)
    elif setting.suffix in (".csv", ".tsv") and third.is_digits:
        raise ValueError(f"{doubt}; pass --format table or --format triplets")
    warn_of_guess(f"{doubt}, and were read as --format {'triplets' if is_long else 'table'}")
    return Long([first, second], third) if is_long else None
