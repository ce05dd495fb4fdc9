"""mothur's shared files: a row for each group at each level of clustering."""

from .._layout import Layout, declared_layout
from .._tables.cells import split_rows
from .._tables.columns import columns_of
from .._tables.wide import choose_wide, lay_out_wide
from .interface import Format, Probe


def _claims(probe: Probe) -> bool:
    return probe.beginnings[0].lower().startswith("label\tgroup\tnum")


def _open(probe: Probe) -> Layout:
    rows = list(split_rows(probe.head[0], "\t", probe.options.skip_lines or 0))
    if len(rows) < 2 or rows[0].filled < 4:
        raise ValueError("a shared file has the headings label, Group and numOtus, and then counts")
    columns = columns_of(rows[0].cells, rows[1:], rows[0].filled)
    label, group, count = columns[:3]
    names = [label, group] if label.distinct > 1 else [group]
    layout = declared_layout("table", probe.options)
    wide = choose_wide(columns, probe.options, names, [label, group, count])
    lay_out_wide(layout, columns, wide, probe.options)
    layout.delimiter, layout.skip_lines = "\t", rows[1].first_line
    return layout


MOTHUR = Format("mothur", "a mothur shared file", _claims, _open)
