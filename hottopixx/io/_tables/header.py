"""Parting the first rows of a table into comments, titles, headings and data."""

import re
from collections.abc import Sequence

from .._options import ReadOptions, warn_of_guess
from . import headings as says
from .cells import Row, is_number, is_text, number_in, usual_width
from .columns import Column, columns_of

_MOST_HEADER_ROWS = 6
_JUDGED_COLUMNS = 200
_CLASS_ROWS = ("Label", "Class", "Group", "Condition", "Batch")
"""MetaboAnalyst and others put the samples' classes under their names."""


def split_header(
    rows: list[Row], delimiter: str, name: str | None, options: ReadOptions
) -> tuple[list[str] | None, list[Row]]:
    """The headings, if any, and the rows of data. `name` is the format, if it is given."""
    comments = [row for row in rows if _is_comment(row, delimiter)]
    rows = [row for row in rows if not _is_comment(row, delimiter)]
    if not rows:
        raise ValueError("the file has no data")
    width = usual_width(rows)
    if options.skip_lines is None:
        rows = _without_titles(rows, width, delimiter)
    if options.header is False:
        return None, rows
    count = _header_rows(rows, width)
    if count < 2 and not (options.header or _starts_with_header(rows, width, name)):
        return _commented_header(comments, rows[0]), rows
    if len(rows) == 1:
        raise ValueError(f"line {rows[0].first_line + 1}: the file has a header and no numbers")
    return (_joined(rows[:count]), rows[count:]) if count > 1 else (rows[0].cells, rows[1:])


def _is_comment(row: Row, delimiter: str) -> bool:
    """A name may start with # too, but then numbers follow it. #N/A is a gap."""
    first, rest = row.cells[0], row.cells[1:]
    if not first.startswith(("#", "%")) or not is_text(first):
        return False
    is_data = bool(rest) and first not in ("#", "%") and (delimiter != "" or is_number(rest[-1]))
    is_header = bool(delimiter and rest) and says.means_key(first) and " " not in first[:2]
    return not (is_header or (is_data and any(map(is_number, rest))))


def _commented_header(comments: list[Row], first: Row) -> list[str] | None:
    """NumPy's savetxt, among others, puts the header behind a comment mark."""
    for row in comments:
        cells = [row.cells[0].lstrip("#% "), *row.cells[1:]]
        is_above = row.end_line == first.first_line and len(cells) == len(first.cells) > 1
        if is_above and row.cells[0] not in ("#", "%"):
            return cells
    return None


def _without_titles(rows: list[Row], width: int, delimiter: str) -> list[Row]:
    """Drops lines of text above the header or the data, which do not span the columns."""
    for k, row in enumerate(rows[:-1]):
        has_words_below = (
            all(map(is_text, filter(None, rows[k + 1].cells))) and rows[k + 1].filled >= width - 1
        )
        is_narrow = (
            row.filled == 1
            and width > 1
            and (len(row.cells) == 1 or has_words_below or is_number(rows[k + 1].cells[0]))
        )
        names_all_but_first = len(row.cells) == width - 1 and (
            is_text(rows[k + 1].cells[0]) or _lacks_corner(row, rows[k + 1 :], delimiter)
        )
        is_off_width = len(row.cells) != width and row.filled != width
        is_title = has_words_below if names_all_but_first else is_narrow or is_off_width
        if not (
            is_title
            and is_text(row.cells[0])
            and (has_words_below or row.filled <= 2 or not is_number(row.cells[1]))
        ):
            return rows[k:]
        if any(map(is_number, row.cells[1:])):
            warn_of_guess(
                f"line {row.first_line + 1} was taken for a title; --skip-lines 0 keeps it"
            )
    return rows[-1:]


def _lacks_corner(row: Row, below: list[Row], delimiter: str) -> bool:
    """R heads all columns but that of the rows' names, which by default are their numbers."""
    ids = columns_of(None, below, 1)[0]
    if len(row.cells) == 1:
        return bool(row.quotes and below[0].quotes)
    return ids.is_digits and not ids.repeats and bool(delimiter or row.quotes or ids.is_counter)


def _header_rows(rows: list[Row], width: int) -> int:
    """How many rows there are up to the last that has units or levels above the numbers, or 0."""
    below = rows[_MOST_HEADER_ROWS:] if len(rows) > 2 * _MOST_HEADER_ROWS else rows[-2:]
    columns = columns_of(None, below, min(width, _JUDGED_COLUMNS))
    numeric = [c.place for c in columns if c.cells and len(c.numbers) > len(c.cells) / 2]
    count = 0
    for k, row in enumerate(rows[: min(_MOST_HEADER_ROWS, len(rows) - 2)]):
        cells = [row.cells[place] for place in numeric if place < len(row.cells)]
        has_words = any(map(is_text, cells)) and not any(map(is_number, cells[1:] if k else ()))
        if has_words or (0 < k == count and columns[0].has_names and _is_level(rows, k)):
            count = k + 1
        elif k and (any(map(is_number, cells)) or row.cells[0]):
            break
    return count


def _is_level(rows: list[Row], k: int) -> bool:
    """Whether a row with no text over the numbers still belongs to the header above it."""
    (corner, *cells), top = rows[k].cells[: rows[k].filled], rows[0].cells[1 : rows[k + 2].filled]
    is_merged = len(set(top)) < len(top)
    if not cells:  # pandas gives the name of its index a row.
        return k > 1 and (is_merged or says.means_corner(corner) or says.means_axis(corner))
    is_above_index = rows[k + 1].filled == 1 and rows[k + 2].filled > 1
    is_level = not corner or (is_above_index and all(map(str.isdecimal, cells)))
    return corner in _CLASS_ROWS or (is_merged and is_level)


def _joined(rows: list[Row]) -> list[str]:
    """The first row, if it tells the columns apart, and else all rows, as levels of one heading."""
    first, named = rows[0].cells, rows[0].cells[1 : rows[0].filled]
    lines = f"lines {rows[0].first_line + 1} to {rows[-1].end_line}"
    if all(named) and len(set(named)) == len(named) >= max(row.filled for row in rows) - 1:
        warn_of_guess(f"{lines} were taken for the header, with units or notes under the names")
        return first
    warn_of_guess(f"{lines} were taken for the header, and joined; --skip-lines passes over some")
    width = max(row.filled for row in rows)
    levels = [(row.cells + [""] * width)[:width] for row in rows if row.filled > 1]
    for level in levels[:-1]:  # A merged cell heads all the columns up to the next.
        for k in range(2, width):
            level[k] = level[k] or level[k - 1]
    joined = [" ".join(filter(None, cells)) for cells in zip(*levels, strict=True)]
    has_levels = all(level[0] for level in levels)  # pandas names its levels, above its index.
    return ["" if has_levels or not joined[0] else joined[0], *joined[1:]]


def _is_ordered(cells: Sequence[str]) -> bool:
    numbers = [x for x in map(number_in, cells) if x is not None]
    return len(numbers) == len(cells) >= 2 and sorted(set(numbers)) in (numbers, numbers[::-1])


def _starts_with_header(rows: list[Row], width: int, name: str | None) -> bool:
    first, below = rows[0].cells, rows[1:50]

    def is_text_below(column: int) -> bool:
        cells = [cell for row in below for cell in row.cells[column : column + 1]]
        return sum(map(is_text, cells)) > sum(map(is_number, cells))

    if below and rows[0].quotes >= 2 * len(first) > 2 and below[0].quotes <= 2:
        return True  # Names are quoted, and numbers are not.
    if width == 2 and is_text_below(0) and is_text_below(1):  # Pairs of names.
        return says.are_id_headings(first)
    unlike = [
        k
        for k, cell in enumerate(first[:_JUDGED_COLUMNS])
        if is_text(cell) and not is_text_below(k)
    ]
    if is_number(first[0]) and any(map(is_number, first[1:])) and any(map(is_text, first)):
        return 2 * len(unlike) > len(first)  # Else data with a slip, which the parser will report.
    if unlike == [0] and len(first) > 2 and all(map(is_number, first[1:])):
        is_ordered = len(first) > 3 and _is_ordered(first[1:])
        return is_ordered or says.means_corner(first[0]) or says.means_axis(first[0])
    if unlike:
        return True
    if name == "triplets" or not below:
        return False
    if not any(map(is_number, first)):
        return all(map(is_text, filter(None, first)))
    # Further columns of names, and a delimiter at the end of each line, head no numbers.
    end = min(width, _JUDGED_COLUMNS, max(row.filled for row in rows[:50]))
    start = next((k for k in range(1, end) if not (is_text_below(k) and is_text(first[0]))), 1)
    columns = columns_of(None, below, end)
    return _are_numeric_headings([first[0], *first[start:end]], [columns[0], *columns[start:]])


def _are_numeric_headings(first: list[str], columns: list[Column]) -> bool:
    """Years, wavelengths, sample numbers, or pandas' 0, 1, 2 and so on."""
    corner = None if is_number(first[0]) else first[0]
    headings = first[corner is not None :]
    if not all(map(is_number, headings)) or len(set(headings)) < len(headings):
        return False
    ids, columns = columns[0], columns[-len(headings) :]
    is_ordered = _is_ordered(headings)
    if corner == "" and (ids.has_names or ids.is_counter or (is_ordered and headings[0] == "0")):
        return True

    def are_years(cells: Sequence[str]) -> bool:
        return all(re.fullmatch(r"(18|19|20)\d\d", cell) for cell in cells)

    others = [row[columns[0].place : columns[-1].place + 1] for row in ids.rows]
    is_digits = all(map(str.isdecimal, headings))
    stands_out = is_ordered and len(headings) >= 3 and not all(map(_is_ordered, others))
    has_id_corner = corner is not None and (
        (is_text(corner) and says.means_corner(corner))
        or (corner == "" and ids.is_digits and not ids.repeats)
    )
    is_header = (
        (len(headings) > 1 and are_years(headings) and not any(map(are_years, others)))
        or (has_id_corner and (is_digits or stands_out) and ids.cells.count(corner or "") == 0)
        or (stands_out and headings == [str(k) for k in range(len(headings))])
        or (stands_out and bool(corner) and _are_serial(headings))
        or (
            len(headings) >= 4
            and (is_digits or stands_out)
            and _is_foreign(headings, columns, stands_out)
        )
    )
    if is_header:
        warn_of_guess("the first row's numbers were taken for names; --no-header makes them data")
    elif stands_out and len(headings) >= 6:
        warn_of_guess("the first row's numbers were taken for data; --header makes them names")
    return is_header


def _are_serial(cells: list[str]) -> bool:
    """Samples 1, 2, 3, 4 or 101, 102, 103, which counts seldom are."""
    if not all(map(str.isdecimal, cells)):
        return False
    first = int(cells[0])
    is_telling = len(cells) > 4 or (first == 1 and len(cells) == 4) or first % 100 == 1 < first
    return is_telling and list(map(int, cells)) == list(range(first, first + len(cells)))


def _is_foreign(cells: list[str], columns: list[Column], is_ordered: bool) -> bool:
    """Whether each cell is unlike its column: whole among fractions, or far beyond all of it."""

    def is_unlike(cell: str, column: Column) -> bool:
        if len(column.numbers) < 3:
            return False
        if cell.isdecimal() and not any(map(str.isdecimal, column.cells)):
            return True
        # A row of large counts is no header, but few rows of counts are in order.
        return is_ordered and (number_in(cell) or 0) > 10 * max(map(abs, column.numbers))

    return all(is_unlike(*pair) for pair in zip(cells, columns, strict=False))
