"""A table with a row per entry: choosing that reading, and laying it out for the parser."""

import re

from .._layout import Layout
from .._options import LongTensorError, ReadOptions, warn_of_guess
from . import headings as says
from .cells import is_text
from .choices import chosen, is_binding, liked, references
from .columns import Column, listed, warn_of_amounts, without
from .entries import Long, Table, headed_values, is_time, without_index
from .entries import Setting as Setting
from .evidence import PLAIN, PROOF, SIGN, STRONG, contest, is_close

_MOST_COLUMNS = 40
"""A table with more has a row per sample."""
_CODE = re.compile(r"0\d+|\d{10,}")
_FLAGS = "--format table, or --id-columns and --value-column,"


def choose_long(columns: list[Column], options: ReadOptions, setting: Setting) -> Long | None:
    """None for a table with a row per sample."""
    # The name of a format such as Parquet says nothing of the layout, but an index column does.
    has_index = options.format not in (None, "triplets") and options.index_column is not None
    is_wide = setting.format == "table" or has_index or options.side_columns
    if is_wide and options.value_column is None:
        return None
    kept = without(columns, chosen(columns, options.drop_columns, "--drop-columns"))
    earlier, long = liked(columns, options), None
    was_wide = (
        earlier.is_wide and earlier.is_complete and is_binding(options) and not setting.format
    )
    has_new_ids = all(column.repeats for column in earlier.ids) and any(
        column.is_text for column in without(kept, earlier.ids + earlier.dropped)
    )
    if options.id_columns is not None or options.value_column is not None:
        long = _as_given(columns, kept, options, setting)
    elif earlier.is_complete and not earlier.is_wide:
        long = Long(earlier.ids, earlier.value)
    elif 2 <= len(kept) <= _MOST_COLUMNS and (has_new_ids or not was_wide):
        long = _winner(Table(kept, setting))
        warn_of_amounts(without(kept, long.ids) if long else [])
    if long is None and (setting.format == "triplets" or setting.delimiter == "::"):
        long = Long(kept[:2], kept[2] if kept[2:] else None)
    if long and len(long.ids) < 2:
        raise ValueError("a long table has two or more columns of ids, and this has fewer")
    if long and len(long.ids) > 2 and not setting.is_tensor:
        raise LongTensorError(
            f"{listed(long.ids)} are the ids of a tensor, which `factorize tensor` takes; for a"
            " matrix, name two with --id-columns, or pass --format table"
        )
    return long


def may_be_long(columns: list[Column], setting: Setting) -> bool:
    ranked = Table(columns, setting).ranked() if 2 <= len(columns) <= _MOST_COLUMNS else []
    return any(points > PLAIN - SIGN for points, _ in ranked)


def _winner(table: Table) -> Long | None:
    if not (ranked := table.ranked()):
        return None
    (points, best), setting = ranked[0], table.setting
    is_all_digits = (
        table.width == 3
        and not table.is_headed
        and all(column.is_digits for column in table.columns)
    )
    if setting.format == "triplets" or setting.delimiter == "::":
        if points <= PLAIN or best.ids[2:] or (is_close(points) and not table.is_headed):
            return None
        points += PROOF * (best.ids == table.columns[:2])
    elif best.ids[2:] and not setting.is_tensor and is_close(points):
        warn_of_guess(
            f"{listed(best.ids)} look like the ids of a tensor, which `factorize tensor` reads;"
            " --format table says that they are none"
        )
        return None
    elif is_all_digits and points == STRONG and setting.suffix in (".csv", ".tsv"):
        raise ValueError(
            "three columns of whole numbers may be a table or row-column-value triplets; pass"
            " --format table or --format triplets"
        )
    if_won = f"{best}; {_FLAGS} say otherwise"
    if_lost = f"{listed(best.ids)} look like ids, but each row was taken for a sample"
    if not contest(points, if_won, f"{if_lost}; {_FLAGS} settle it"):
        return None
    # Readings that differ only in the spelling of an id give the same matrix.
    rivals = {
        (long.value, *sorted(column.distinct for column in long.ids))
        for other, long in ranked
        if other > points - SIGN and len(long.ids) == len(best.ids)
    }
    if len(rivals) > 1 and not is_close(points):
        warn_of_guess(if_won)
    return best


def _as_given(
    columns: list[Column], kept: list[Column], options: ReadOptions, setting: Setting
) -> Long | None:
    ids = chosen(columns, options.id_columns, "--id-columns")
    values = chosen(columns, options.value_column, "--value-column")
    if len(values) > 1 or set(values) & set(ids):
        raise ValueError("--value-column must name one column, which is no id")
    rest = without(without_index(kept), ids + values)
    if values and not ids:
        timeless = [column for column in rest if not column.is_time]
        ranked = Table([*rest[:_MOST_COLUMNS], *values], setting, values).ranked()
        winners = (long for points, long in ranked if points > PLAIN)
        return next(winners, Long(timeless if setting.is_tensor else timeless[:2], values[0]))
    if len(ids) < 2:
        return None
    numbers = values or [column for column in rest if not (column.is_text or is_time(column))]
    if len(numbers) > 1 and not headed_values(numbers) and setting.format != "triplets":
        return None  # Several columns make the name.
    return Long(ids, next(iter(headed_values(numbers) + numbers), None))


def lay_out_long(layout: Layout, columns: list[Column], long: Long, options: ReadOptions) -> None:
    places = [column.place for column in (*long.ids, long.value) if column]
    if places != list(range(min(len(columns), 3))) or len(long.ids) > 2:
        layout.id_cells = [column.place for column in long.ids]
        layout.value_cell = long.value.place if long.value else None
    recipe: dict[str, object] = {"id_columns": references(columns, long.ids)}
    if long.value:
        [recipe["value_column"]] = references(columns, [long.value])
    if len(long.ids) == 2:
        kinds = _kinds_of(long.ids, options)
        layout.named_rows, layout.named_cols = (kind == "text" for kind in kinds)
        recipe["ids"] = ",".join(dict.fromkeys(kinds))
    layout.reading |= {
        "layout": "long",
        "ids": [column.heading or column.label for column in long.ids],
        "value": long.value and (long.value.heading or long.value.label),
        "recipe": recipe,
    }
    if left_out := without(columns, [*long.ids, long.value]):
        layout.reading["left_out"] = listed(left_out)
        recipe["drop_columns"] = references(columns, left_out)
        layout.time_column = next(iter(references(columns, time_among(left_out))), None)


def time_among(columns: list[Column]) -> list[Column]:
    """The likeliest column of times, or none."""
    return sorted(filter(is_time, columns), key=lambda column: not column.is_time)[:1]


def _kinds_of(ids: list[Column], options: ReadOptions) -> list[str]:
    """For each, "text" or "index". Another file's positions cannot make positions of words."""
    said = options.ids or options.liked("ids")
    if said is None:
        return ["text" if _are_names(column) else "index" for column in ids]
    kinds = zip(ids, said.split(",") * 2, strict=False)
    return ["text" if column.has_names and not options.ids else kind for column, kind in kinds]


def _are_names(column: Column) -> bool:
    """Codes such as 007, years, points on an axis, and numbers beyond any side are names too."""
    heading, least = column.heading or "", min(column.numbers, default=0)
    names = sum(bool(_CODE.fullmatch(c)) if c.isdecimal() else is_text(c) for c in column.cells)
    return (
        bool(column.holds_text or column.is_years)
        or (says.means_axis(heading) and not (column.is_whole and 0 <= least <= 1))
        or (says.means_key(heading) and least > 1e6)
        or (names > 1 or 2 * names >= len(column.cells))  # One among many is likelier a slip.
    )
