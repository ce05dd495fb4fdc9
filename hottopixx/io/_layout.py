"""Working out the layout of delimited text: titles, header, names, and table or triplets."""

import re
from dataclasses import dataclass, field

from ._cells import Row, find_decimal, find_delimiter, is_number, is_text, split_rows, usual_width
from ._options import ReadOptions, warn_of_guess

_VALUE_HEADING = re.compile(r"(val(ue)?|count|rating|weight|score|freq(uency)?|data|tf|n|v)s?")
_ID_HEADING = re.compile(
    r".*(row|col(umn)?|user|item|movie|doc(ument)?|word|term|gene|cell|sample|feature|source"
    r"|target|from|to|id|index)s?|[ij]"
)
_INDEX_HEADING = re.compile(r"|id|index|name|unnamed: 0|(sample|row|doc|cell|gene)([ _]?id)?")


@dataclass
class Layout:
    """The extension's text options, and the header."""

    format: str
    index_base: int | None = None
    decimal: str = "."
    digit_groups: bool = False
    skip_lines: int = 0
    delimiter: str = ""
    named_rows: bool = False
    named_cols: bool = False
    text_cells: list[int] = field(default_factory=list)
    cols: int = 0
    keeps_text: bool = False
    header: list[str] | None = field(default=None, repr=False)
    index_heading: str = ""
    text_headings: list[str] = field(default_factory=list)


def are_id_headings(cells: list[str]) -> bool:
    return all(_ID_HEADING.fullmatch(cell.lower()) for cell in cells)


def declared_layout(name: str, options: ReadOptions) -> Layout:
    """For a format that leaves nothing to work out."""
    return Layout(
        name,
        options.index_base,
        options.decimal or ".",
        skip_lines=options.skip_lines or 0,
        cols=options.n_columns or 0,
    )


def delimited_layout(
    name: str | None, lines: list[str], suffix: str, options: ReadOptions
) -> Layout:
    """`name` is "table", "triplets", or None to choose between them."""
    start, delimiter = options.skip_lines or 0, options.delimiter
    if hint := re.fullmatch(r'"?sep=(.)"?\1*', lines[start] if start < len(lines) else ""):
        start, delimiter = start + 1, hint[1] if delimiter is None else delimiter
    if delimiter is None:
        delimiter = find_delimiter(lines, start)
    rows = list(split_rows(lines, delimiter, start))
    comments = [row for row in rows if _is_comment(row, delimiter)]
    rows = [row for row in rows if not _is_comment(row, delimiter)]
    if not rows:
        raise ValueError("the file has no data")

    width = usual_width(rows)
    if options.skip_lines is None:
        rows = _without_titles(rows, width)
    has_header = (
        _starts_with_header(rows, width, name) if options.header is None else options.header
    )
    header, body = (rows[0].cells, rows[1:]) if has_header else (None, rows)
    if not body:
        raise ValueError(f"line {rows[0].first_line + 1}: the file has a header and no numbers")
    if options.header is None and header is None:
        header = _commented_header(comments, body[0])
    width = usual_width(body)

    layout = declared_layout(
        name or _choose_format(header, body, width, suffix, delimiter), options
    )
    layout.delimiter, layout.skip_lines = delimiter, body[0].first_line
    if layout.format == "triplets":
        layout.named_rows, layout.named_cols = (_ids_are_names(body, k, options) for k in (0, 1))
        values = [2]
    else:
        _name_table(layout, header, body, options)
        values = [k for k in range(min(width, 200)) if k not in layout.text_cells]
    if options.decimal is None:
        layout.decimal, layout.digit_groups = find_decimal(body[:500], values, delimiter)
    else:
        layout.digit_groups = True
    return layout


def _is_comment(row: Row, delimiter: str) -> bool:
    """A name may start with # too, but then numbers follow it."""
    first, rest = row.cells[0], row.cells[1:]
    is_data = bool(rest) and first not in ("#", "%") and (delimiter != "" or is_number(rest[-1]))
    return first.startswith(("#", "%")) and not (is_data and any(map(is_number, rest)))


def _commented_header(comments: list[Row], first: Row) -> list[str] | None:
    """NumPy's savetxt, among others, puts the header behind a comment mark."""
    for row in comments:
        cells = [row.cells[0].lstrip("#% "), *row.cells[1:]]
        is_above = row.end_line == first.first_line and len(cells) == len(first.cells) > 1
        if is_above and row.cells[0] not in ("#", "%"):
            return cells
    return None


def _without_titles(rows: list[Row], width: int) -> list[Row]:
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
        names_all_but_first = len(row.cells) == width - 1 and is_text(rows[k + 1].cells[0])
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


def _is_ordered(cells: list[str]) -> bool:
    try:
        numbers = [float(cell) for cell in cells]
    except ValueError:
        return False
    return len(numbers) >= 2 and sorted(set(numbers)) in (numbers, numbers[::-1])


def _starts_with_header(rows: list[Row], width: int, name: str | None) -> bool:
    first, below = rows[0].cells, rows[1:50]

    def is_text_below(column: int) -> bool:
        cells = [cell for row in below for cell in row.cells[column : column + 1]]
        return sum(map(is_text, cells)) > sum(map(is_number, cells))

    if width == 2 and is_text_below(0) and is_text_below(1):  # Pairs of names.
        return are_id_headings(first)
    if is_number(first[0]) and any(map(is_number, first[1:])) and any(map(is_text, first)):
        return False  # Data with a slip in it, which the parser will report.
    unlike = [k for k, cell in enumerate(first[:200]) if is_text(cell) and not is_text_below(k)]
    if unlike == [0] and len(first) > 2 and all(map(is_number, first[1:])):
        is_ordered = len(first) > 3 and _is_ordered(first[1:])
        return is_ordered or bool(_INDEX_HEADING.fullmatch(first[0].lower()))
    if unlike:
        return True
    if name == "triplets" or not below:
        return False
    if not any(map(is_number, first)):
        return any(map(is_text, first))

    # The headings may be numbers: years, wavelengths, or pandas' 0, 1, 2 and so on.
    headings = first if is_number(first[0]) else first[1:]
    if not _is_ordered(headings):
        return False
    if not first[0] and (is_text_below(0) or headings[0] == "0"):
        return True

    def are_years(cells: list[str]) -> bool:
        return all(re.fullmatch(r"(18|19|20)\d\d", cell) for cell in cells)

    others = [row.cells[-len(headings) :] for row in below]
    is_dated = are_years(headings) and not any(map(are_years, others))
    if not is_dated and (len(headings) < 3 or all(map(_is_ordered, others))):
        return False
    is_counting = headings == [str(k) for k in range(len(headings))]
    if is_dated or is_counting or _INDEX_HEADING.fullmatch(first[0].lower()):
        warn_of_guess("the first row's numbers were taken for names; --no-header makes them data")
        return True
    if len(headings) >= 6:
        warn_of_guess("the first row's numbers were taken for data; --header makes them names")
    return False


def _choose_format(
    header: list[str] | None, body: list[Row], width: int, suffix: str, delimiter: str
) -> str:
    headings = [cell.lower() for cell in header or []]
    rows = [row.cells for row in body if len(row.cells) == width]
    if delimiter == "::" or (
        len(headings) in (3, 4)
        and are_id_headings(headings[:2])
        and _VALUE_HEADING.fullmatch(headings[2])
    ):
        return "triplets"
    if max(row.filled for row in body) != 3 or width < 3 or headings[:1] == [""]:
        return "table"
    if 2 * sum(is_text(cells[1]) for cells in rows) > len(rows):
        return "triplets"
    if 2 * sum(is_text(cells[2]) for cells in rows) > len(rows):
        return "table"
    if not all(
        cells[1].isdecimal() and (cells[0].isdecimal() or is_text(cells[0])) for cells in rows
    ):
        return "table"

    doubt = "three columns that start with ids may be a table or row-column-value triplets"
    if any(is_text(cells[0]) for cells in rows):
        if len({cells[0] for cells in rows}) == len(rows):
            return "table"
        guess = "triplets"
    elif header:
        guess = "table"
    elif not all(cells[2].isdecimal() for cells in rows) and not delimiter:
        return "triplets"
    elif suffix in (".csv", ".tsv") and all(cells[2].isdecimal() for cells in rows):
        raise ValueError(f"{doubt}; pass --format table or --format triplets")
    else:
        guess = "triplets"
    warn_of_guess(f"{doubt}, and were read as --format {guess}")
    return guess


def _ids_are_names(body: list[Row], column: int, options: ReadOptions) -> bool:
    """Codes such as 007, and numbers beyond any matrix's size, are names too."""
    if options.ids is not None:
        return options.ids == "text"
    ids = [cell for row in body for cell in row.cells[column : column + 1]]
    names = sum(is_text(cell) or bool(re.fullmatch(r"0\d+|\d{10,}", cell)) for cell in ids)
    return names > 1 or 2 * names >= len(ids)  # One among many numbers is the likelier a slip.


def _name_table(
    layout: Layout, header: list[str] | None, body: list[Row], options: ReadOptions
) -> None:
    # Columns at the end that are empty throughout come of a delimiter at the end of each line.
    usual = usual_width(body)
    width = max(row.filled for row in body if len(row.cells) == usual)
    if header is not None:
        header = header[: max(Row(header, 0, 0).filled, min(width, len(header)))]
    if lacks_corner := header is not None and len(header) == width - 1:  # As R writes it.
        header = ["", *(header or [])]
    width = len(header) if header else width

    def texts_in(column: int) -> int:
        return sum(is_text(cell) for row in body[:50] for cell in row.cells[column : column + 1])

    seen = min(len(body), 50)
    is_named = options.index_column
    if is_named is None and width > 1:
        is_headed_so = header is not None and bool(_INDEX_HEADING.fullmatch(header[0].lower()))
        is_named = lacks_corner or is_headed_so or 2 * texts_in(0) > seen or texts_in(0) > 2

    def is_all_text(column: int) -> bool:
        cells = (cell for row in body[:50] for cell in row.cells[column : column + 1])
        return not any(map(is_number, cells)) and texts_in(column) > 1

    others = list(filter(is_all_text, range(1, width)))
    layout.text_cells = [0] * bool(is_named) + others
    layout.cols = width - len(layout.text_cells)
    if layout.cols == 0:
        raise ValueError(f"line {body[0].first_line + 1}: the table has no column of numbers")
    if header is not None:
        layout.header = [name for k, name in enumerate(header) if k not in layout.text_cells]
        layout.text_headings = [header[k] for k in layout.text_cells]
        layout.index_heading = layout.text_headings[0] if layout.text_cells else ""
    layout.keeps_text = options.keep_text
    if not layout.keeps_text and (left_out := layout.text_cells[1:]):
        listed = ", ".join(repr(header[k]) if header else str(k + 1) for k in left_out[:5])
        warn_of_guess(f"columns of text were left out: {listed}")
