"""GEO's series matrices, and its datasets in SOFT: a table between two marks, under many notes."""

import re
from collections.abc import Iterator
from itertools import chain

from .._layout import Layout, declared_layout
from .._tables.cells import split_rows
from .._tables.columns import Column
from .._tables.wide import choose_wide, lay_out_wide
from .interface import Format, Probe

_BEGIN = re.compile(r'"?!(series_matrix|dataset)_table_begin')


def _claims(probe: Probe) -> bool:
    first = next(filter(str.strip, probe.beginnings), "").lstrip('"')
    return first.startswith(("!Series_", "!Sample_", "^DATABASE", "^DATASET")) or bool(
        _BEGIN.match(first)
    )


def _open(probe: Probe) -> Layout:
    lines = probe.input.lines()
    found = ((k, mark) for k, line in enumerate(lines, 1) if (mark := _BEGIN.match(line)))
    above, mark = next(found, (0, None))
    if mark is None:
        raise ValueError("the GEO file has no table of all samples; take the series matrix file")
    end, header, first = f"!{mark[1]}_table_end", next(lines, ""), next(lines, "")
    if not first.strip() or first.lstrip('"').startswith(end):
        raise ValueError(
            "the series matrix has no values; GEO keeps those of sequencing in supplementary files"
        )
    probe.input.rewrite(chain(["\n" * (above + 1), first], _up_to(end, lines)))

    headings = next(split_rows([header.rstrip()], "\t", 0)).cells
    is_sample = [heading.startswith("GSM") for heading in headings]
    notes = [k for k in range(1, len(headings)) if any(is_sample) and not is_sample[k]]
    columns = [Column(k, heading, (), k == 0) for k, heading in enumerate(headings)]
    layout = declared_layout("table", probe.options)
    layout.delimiter, layout.skip_lines = "\t", above + 1
    wide = choose_wide(columns, probe.options, columns[:1], [columns[k] for k in notes])
    lay_out_wide(layout, columns, wide, probe.options)
    return layout


def _up_to(end: str, lines: Iterator[str]) -> Iterator[str]:
    for line in lines:
        if end in line[: len(end) + 1]:
            return
        yield line
    raise ValueError(f"the file ends before {end}")


GEO = Format("geo", "a GEO table", _claims, _open)
