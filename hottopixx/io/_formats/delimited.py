"""CSV, TSV and the like: a table with a row per sample, or a long one with a row per entry."""

from .._layout import Layout
from .._tables.delimited import delimited_layout
from .._tables.long import Setting
from .foreign import is_json
from .interface import Format, Probe


def _has_suffix(probe: Probe) -> bool:
    return probe.input.suffix in (".triplets", ".coo", ".ijv")


def _open(probe: Probe) -> Layout:
    if probe.options.format is None and is_json(probe):
        raise ValueError("the file is JSON; save a matrix as CSV, or pass --text for documents")
    lines, is_whole = probe.head
    given = probe.options.format or ("triplets" if _has_suffix(probe) else None)
    setting = Setting(given, probe.is_tensor, is_whole, probe.input.suffix)
    layout = delimited_layout(lines, probe.options, setting)
    layout.reading["format"] = layout.format
    return layout


TRIPLETS = Format("triplets", "a long table", _has_suffix, _open)
TABLE = Format("table", "a table", lambda _: True, _open)
