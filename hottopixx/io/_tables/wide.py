"""A table with a row per sample: which of its columns name the rows, and which are no data."""

from statistics import median
from typing import NamedTuple

from .._layout import Layout
from .._options import ReadOptions, warn_of_guess
from . import headings as says
from .cells import is_number, is_text
from .columns import Column, chosen, distinct_share, is_surely_key, listed

# What HTSeq and STAR count beside the genes.
_SUMMARY_ROWS = (
    *("__no_feature", "__ambiguous", "__too_low_aQual", "__not_aligned", "__alignment_not_unique"),
    *("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"),
)
_LEADING = 16
"""Annotations and the parts of a name stand among so many first columns."""
_TELLING_ROWS = 8
"""Fewer rows are in even steps by chance too often."""
_FAR_APART = 100
"""Ids are often this many times as large as the measurements beside them."""


class Wide(NamedTuple):
    names: list[Column]
    left_out: list[Column]

    def reading(self) -> dict[str, object]:
        found = {"names": self.names, "left_out": self.left_out}
        return {"layout": "table"} | {key: listed(found[key]) for key in found if found[key]}


def choose_wide(
    columns: list[Column],
    options: ReadOptions,
    names: list[Column] | None = None,
    notes: list[Column] | None = None,
) -> Wide:
    """`names` and `notes` are the columns that the file declares to be such, if it does."""
    if options.value_column is not None:
        raise ValueError("--value-column applies to a long table, which has two or more ids")
    dropped = chosen(columns, options.drop_columns, "--drop-columns")
    given = chosen(columns, options.id_columns, "--id-columns")
    kept = [column for column in columns if column not in dropped] if dropped else columns
    if given or names is not None:
        names = given or [column for column in names or () if column not in dropped]
    else:
        names = _names_among(kept, options.index_column)

    is_settled = {*names, *dropped, *(notes or ())}
    guessed = [] if notes is not None else _annotations(kept, names, options)
    texts = [c for c in kept if c not in is_settled and c not in guessed and c.is_text]
    guessed = [column for column in guessed if column not in is_settled]
    left_out = {*dropped, *(notes or ()), *guessed, *texts} - set(names)
    if len(names) + len(left_out) == len(columns):
        raise ValueError("the table has no column of numbers")
    if guessed:
        warn_of_guess(
            f"{listed(guessed)} describe the rows, so were left out; --drop-columns or"
            " --id-columns overrides that"
        )
    if texts and not options.keep_text:
        warn_of_guess(f"columns of text were left out: {listed(texts)}")
    if not given and options.index_column is None and options.format is None:
        _warn_of_ids(kept, names, left_out)
    return Wide(names, sorted(left_out, key=lambda column: column.place))


def lay_out_wide(layout: Layout, columns: list[Column], wide: Wide, options: ReadOptions) -> None:
    texts = {column.place: column.heading or "" for column in (*wide.names, *wide.left_out)}
    layout.text_headings, layout.text_cells = texts, sorted(texts)
    layout.name_cells = [column.place for column in wide.names]
    layout.kept_cells = layout.text_cells if options.keep_text else sorted(layout.name_cells)
    layout.cols = len(columns) - len(texts)
    layout.passed_rows += _SUMMARY_ROWS if 0 in layout.name_cells else ()
    if columns[0].heading is not None:
        layout.header = [column.heading or "" for column in columns if column.place not in texts]
    layout.reading |= wide.reading()


def _warn_of_ids(columns: list[Column], names: list[Column], left_out: set[Column]) -> None:
    """Two columns that tell the rows apart as no chance would may be those of a long table."""
    if len(columns) < 4:
        return
    pair = columns[1:3] if _numbers_rows(columns[0]) else columns[:2]
    are_plain = len(pair[0].cells) >= _TELLING_ROWS and all(
        c.repeats and (c.is_text or says.surely_means_key(c.heading or "")) for c in pair
    )
    is_key = is_surely_key(pair) or (are_plain and distinct_share(pair) == 1)
    if not (is_key and all(column.could_be_ids for column in pair)):
        return
    unread = {*names, *left_out}
    data = [column for column in columns if column not in unread]
    is_grid = len(pair[0].cells) > 0.9 * pair[0].distinct * pair[1].distinct
    if as_data := [column for column in pair if column not in unread]:
        warn_of_guess(
            f"{listed(pair)} look like ids, but {listed(as_data)} went into the data;"
            " --id-columns makes them ids"
        )
    elif (
        len(data) <= 4
        and set(pair) <= set(names)
        and not is_grid
        and says.means_value(data[0].heading or "value")
    ):
        warn_of_guess(
            f"{listed(pair)} were taken to name the rows; --value-column makes them the ids of a"
            " long table"
        )


def _numbers_rows(column: Column) -> bool:
    """As pandas and R do, even to a table that has ids of its own."""
    return column.heading in ("", "Unnamed: 0") and column.is_counter


def _names_among(columns: list[Column], index_column: bool | None) -> list[Column]:
    if len(columns) < 2:
        return []
    if not (_first_is_names(columns) if index_column is None else index_column):
        return [column for column in columns if column.is_text][:1]
    leading = columns[:1]
    for column in columns[1 : min(_LEADING, len(columns) - 1)]:
        if distinct_share(leading) == 1:
            break
        is_mode = column.repeats and says.means_mode(column.heading or "")
        if not (column.is_text or is_mode or column.heading == ""):
            break
        leading.append(column)
    return leading if distinct_share(leading) == 1 else columns[:1]


def _first_is_names(columns: list[Column]) -> bool:
    first, others = columns[0], columns[1:_LEADING]
    if first.has_names or first.heading == "":
        return True
    return _is_headed_as_names(first, others) or _looks_like_names(first, others)


def _is_headed_as_names(first: Column, others: list[Column]) -> bool:
    heading, beside = first.heading or "", [column.heading or "" for column in others]
    if says.means_key(heading) and 2 * sum(map(says.means_key, beside)) <= len(beside) + 1:
        is_serial = first.is_sorted and (first.is_whole or not first.repeats)
        is_code = first.is_whole and not first.repeats and heading != "NO"
        return says.surely_means_key(heading) or is_serial or is_code or first.is_text
    if says.means_axis(heading) and first.is_monotone:
        return True
    if says.means_mode(heading) and others[1:] and says.means_mode(beside[0]):
        pair = [first, others[0]]
        is_meant = any(c.is_sorted or says.means_key(c.heading or "") for c in pair)
        is_key = distinct_share(pair) == 1 and all(column.repeats for column in pair)
        return is_key and (is_meant or is_surely_key(pair))
    # Where the other headings are points on an axis, the corner heads the other axis.
    are_points = len(beside) > 2 and all(map(is_number, beside))
    return are_points and is_text(heading) and not first.repeats


def _looks_like_names(first: Column, others: list[Column]) -> bool:
    """From the values alone, so always with a warning."""
    others = [column for column in others if column.numbers]
    if len(first.cells) < 4 or first.repeats or not others:
        return False
    if _is_padded(first) and not any(map(_is_padded, others)):
        warn_of_guess(
            f"the numbers of {first.label} have leading zeros, so were taken for the rows' names;"
            " --no-index-column makes them data"
        )
        return True
    is_alone = not any(column.is_monotone for column in others)
    if first.is_even and is_alone and len(first.cells) >= _TELLING_ROWS:
        warn_of_guess(
            f"the numbers of {first.label} go in even steps, so were taken for the rows' names;"
            " --no-index-column makes them data"
        )
        return True
    largest = max(abs(x) for column in others for x in column.numbers)
    is_apart = first.is_digits and median(first.numbers) > _FAR_APART * largest
    if is_apart or (first.is_monotone and is_alone and len(first.cells) >= 2 * _TELLING_ROWS):
        warn_of_guess(
            f"the numbers of {first.label} may be ids or an axis, and were taken for data;"
            " --index-column makes them the rows' names"
        )
    return False


def _is_padded(column: Column) -> bool:
    return column.is_digits and any(cell[0] == "0" and cell[1:] for cell in column.cells)


def _annotations(columns: list[Column], names: list[Column], options: ReadOptions) -> list[Column]:
    """Columns of numbers that are no measurements, such as positions and further ids."""
    leading = columns[:_LEADING]
    if options.drop_columns or options.id_columns or (options.index_column is False and not names):
        return []
    if leading[0].heading is None:
        return leading[1:3] if _is_bed(leading) else []
    found = says.annotations([column.heading or "" for column in leading], has_names=bool(names))
    ids = {k for k, column in enumerate(leading) if says.surely_means_key(column.heading or "")}
    if 2 * len(ids - {0}) < len(leading):
        found |= {k for k in ids if _holds_ids(leading[k], beside_names=bool(names))}
    if leading[3:] and _numbers_rows(leading[0]):
        second = leading[1]
        is_axis = says.means_axis(second.heading or "") and second.is_monotone
        is_serial = second.is_counter and len(second.cells) >= _TELLING_ROWS
        found |= {1} if is_axis or is_serial else set()
    return [leading[k] for k in sorted(found) if leading[k] not in names]


def _holds_ids(column: Column, beside_names: bool) -> bool:
    """In a table of word counts, `id` is just a word."""
    if column.is_digits:
        return not column.repeats or (beside_names and column.heading != "id")
    return beside_names and (not column.numbers or "" in column.cells)


def _is_bed(columns: list[Column]) -> bool:
    """A chromosome, a start and an end, and then data."""
    return (
        len(columns) > 3
        and all(cell.startswith("chr") for cell in columns[0].cells)
        and all(column.is_digits for column in columns[1:3])
        and all(a < b for a, b in zip(columns[1].numbers, columns[2].numbers, strict=False))
    )
