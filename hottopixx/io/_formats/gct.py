"""The Broad Institute's GCT 1.2 and 1.3, and their HDF5 form, GCTX."""

import re

from .. import _stored
from .._layout import Layout, declared_layout
from .._stored import Stored
from .._tables.columns import Column
from .._tables.wide import choose_wide, lay_out_wide
from . import trees
from .interface import Format, Probe

_MATRIX = "0/DATA/0/matrix"


def _is_gct(probe: Probe) -> bool:
    lines = [line.strip(' \t"') for line in probe.beginnings[:2]]
    return bool(re.fullmatch(r"#1\.[23]\n\d+(\s+\d+){1,3}", "\n".join(lines)))


def _open_gct(probe: Probe) -> Layout:
    start = probe.options.skip_lines or 0
    lines = probe.input.head_lines(start + 2)[0][start:]
    if not _is_gct(probe) or len(lines) < 3:
        raise ValueError("a GCT file starts with #1.2 or #1.3, its sizes, and its headings")
    rows, width, *more = map(int, lines[1].split())
    notes, extra_rows = [*more, 0][:2] if more and "3" in lines[0] else (1, 0)
    headings = [cell.strip(' "') for cell in lines[2].rstrip("\t").split("\t")]
    if len(headings) != 1 + notes + width:
        raise ValueError(
            f"line {start + 3}: there are {len(headings) - 1 - notes} samples, but line {start + 2}"
            f" declares {width}; --skip-lines 2 reads the table as it is"
        )
    columns = [Column(k, heading, (), k <= notes) for k, heading in enumerate(headings)]
    layout = declared_layout("table", probe.options)
    wide = choose_wide(columns, probe.options, columns[:1], columns[1 : 1 + notes])
    lay_out_wide(layout, columns, wide, probe.options)
    layout.delimiter, layout.skip_lines = "\t", start + 3 + extra_rows
    layout.declared_shape = (rows, layout.cols)
    return layout


def _is_gctx(probe: Probe) -> bool:
    return probe.is_hdf5 and probe.options.variable is None and _MATRIX in probe.hdf5


def _open_gctx(probe: Probe) -> Stored:
    """It stores the transpose of the table that GCT shows."""
    root = probe.hdf5
    stored = _stored.dense(trees.array_at(root, _MATRIX), is_transposed=True)
    stored.row_names = trees.names_at(root, "0/META/ROW/id")
    stored.column_names = trees.names_at(root, "0/META/COL/id")
    return stored


GCT = Format("gct", "GCT", _is_gct, _open_gct)
GCTX = Format("gctx", "GCTX", _is_gctx, _open_gctx)
