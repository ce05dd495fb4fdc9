"""Exports of Cary spectrometers: two columns for each scan, and notes below an empty line."""

from collections.abc import Iterator
from itertools import chain, takewhile

from .._layout import Layout, declared_layout
from .._tables.columns import Column
from .._tables.headings import means_axis
from .._tables.wide import choose_wide, lay_out_wide
from .interface import Format, Probe


def _cells(line: str) -> list[str]:
    return line.rstrip(", \n").split(",")


def _claims(probe: Probe) -> bool:
    scans, kinds = map(_cells, [*probe.beginnings, ""][:2])
    is_paired = len(kinds) >= 2 and len(set(kinds[:-1:2])) == 1 and means_axis(kinds[0])
    return is_paired and ",," in probe.beginnings[0] and all(scans[::2]) and not any(scans[1::2])


def _open(probe: Probe) -> Layout:
    lines = probe.input.lines()
    scans, axis = _cells(next(lines, ""))[::2], _cells(next(lines, ""))[0]

    def rows() -> Iterator[str]:
        for number, line in enumerate(takewhile(lambda line: line.strip(", \n"), lines), 3):
            cells = _cells(line)
            if len(set(cells[::2])) > 1:
                raise ValueError(f"the scans are at different points of {axis!r} in line {number}")
            yield ",".join([cells[0], *cells[1::2]]) + "\n"

    probe.input.rewrite(chain(["\n\n"], rows()))
    columns = [Column(k, heading, ()) for k, heading in enumerate([axis, *scans])]
    layout = declared_layout("table", probe.options)
    layout.delimiter, layout.skip_lines = ",", 2
    lay_out_wide(
        layout, columns, choose_wide(columns, probe.options, columns[:1], []), probe.options
    )
    return layout


CARY = Format("cary", "a Cary export", _claims, _open)
