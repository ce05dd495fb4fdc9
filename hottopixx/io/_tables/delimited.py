"""The layout of delimited text, from its first lines."""

import re

from .._layout import Layout, declared_layout
from .._options import ReadOptions
from .cells import Row, find_decimal, find_delimiter, is_number, split_rows, usual_width
from .columns import Column, columns_of
from .header import split_header
from .long import Setting, choose_long, lay_out_long
from .wide import choose_wide, lay_out_wide

_FIRST_CELLS, _LAST_CELLS = 5000, 100
"""Of a longer row, only these are judged, and those between them are taken for numbers."""


def delimited_layout(lines: list[str], options: ReadOptions, setting: Setting) -> Layout:
    start, delimiter = options.skip_lines or 0, options.delimiter
    if hint := re.fullmatch(r'"?sep=(.)"?\1*', lines[start][:999] if start < len(lines) else ""):
        start, delimiter = start + 1, hint[1] if delimiter is None else delimiter
    if delimiter is None:
        delimiter = find_delimiter(lines, start)
    rows, middle = list(split_rows(lines, delimiter, start)), []
    if options.id_columns is None and options.drop_columns is None:
        middle = _cut_middles(rows)
    header, body = split_header(rows, delimiter, setting.format, options)
    columns = _columns(header, body)

    long = choose_long(columns, options, setting._replace(delimiter=delimiter))
    layout = declared_layout("triplets" if long else "table", options)
    layout.delimiter, layout.skip_lines = delimiter, body[0].first_line
    if long:
        lay_out_long(layout, columns, long, options)
        values = [long.value.place] if long.value else []
    else:
        is_quoted = all(row.quotes == 2 and lines[row.first_line][0] == '"' for row in body)
        names = (
            columns[:1]
            if is_quoted
            and options.index_column is None
            and is_number(body[0].cells[0])
            and columns[1:]
            else None
        )
        lay_out_wide(layout, columns, choose_wide(columns, options, names), options)
        values = [k for k in range(min(len(columns), 200)) if k not in layout.text_cells]
        if middle:
            _restore(layout, middle, len(header or ()) < len(columns))
    if options.decimal is None:
        layout.decimal, layout.digit_groups = find_decimal(body[:500], values, delimiter)
    else:
        layout.digit_groups = True
    return layout


def _columns(header: list[str] | None, body: list[Row]) -> list[Column]:
    # Columns at the end that are empty throughout come of a delimiter at the end of each line.
    usual = usual_width(body)
    width = max(row.filled for row in body if len(row.cells) == usual)
    if header is not None:
        header = header[: max(Row(header, 0, 0).filled, min(width, len(header)))]
        header = ["", *header] if len(header) == width - 1 else header  # As R writes it.
    return columns_of(header, body, len(header) if header else width)


def _cut_middles(rows: list[Row]) -> list[str]:
    """Cuts as many cells from each long row, and returns those of the first."""
    middle = next(filter(None, (row.cells[_FIRST_CELLS:-_LAST_CELLS] for row in rows)), [])
    for row in rows:
        del row.cells[_FIRST_CELLS : _FIRST_CELLS + len(middle)]
    return middle


def _restore(layout: Layout, middle: list[str], lacks_corner: bool) -> None:
    """Puts the cells that were cut back into a layout that was worked out without them."""

    def place(k: int) -> int:
        return k + len(middle) * (k >= _FIRST_CELLS)

    if layout.header is not None:
        at = _FIRST_CELLS + lacks_corner - sum(k < _FIRST_CELLS for k in layout.text_cells)
        layout.header[at:at] = middle
    layout.cols += len(middle)
    layout.text_headings = {place(k): heading for k, heading in layout.text_headings.items()}
    for cells in (layout.text_cells, layout.kept_cells, layout.name_cells):
        cells[:] = map(place, cells)
