"""UCI's bag of words: documents, words and entries on a line each, and then triplets."""

from .._layout import Layout, declared_layout
from .interface import Format, Probe


def _claims(probe: Probe) -> bool:
    rows = [line.split(None, 4) for line in probe.content[:4]]
    has_sizes = list(map(len, rows)) == [1, 1, 1, 3] and (rows[0][0] + rows[1][0]).isdecimal()
    return probe.input.suffix == ".uci" or has_sizes


def _open(probe: Probe) -> Layout:
    return declared_layout("uci", probe.options)


UCI = Format("uci", "a UCI bag of words", _claims, _open)
