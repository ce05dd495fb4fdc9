"""FROSTT's tensors, bare or under the sizes that MLIR, ParTI or Tensor Toolbox put first."""

from typing import NamedTuple

from .._layout import Layout, declared_layout
from .interface import Format, Probe


class _Sizes(NamedTuple):
    shape: tuple[int, ...]
    entries: int | None
    lines: int


def _sizes(probe: Probe) -> _Sizes | None:
    lines = [(k, line.split(None, 70)) for k, line in enumerate(probe.beginnings[:200])]
    lines = [(k, words) for k, words in lines if words and words[0][0] not in "#%"]
    is_toolbox = bool(lines) and lines[0][1] == ["sptensor"]
    above, below = lines[is_toolbox : 2 + 2 * is_toolbox], lines[2 + 2 * is_toolbox :]
    if not below or not all(w.isdecimal() and len(w) < 20 for _, words in above for w in words):
        return None
    (order, *count), shape, *rest = ([int(word) for word in words] for _, words in above)
    if len(count) > 1 or not 2 <= order == len(shape) == len(below[0][1]) - 1:
        return None
    return _Sizes(tuple(shape), next(iter(rest[0] if rest else count), None), above[-1][0] + 1)


def _claims(probe: Probe) -> bool:
    return probe.input.suffix == ".tns" or len((_sizes(probe) or [()])[0]) > 2


def _open(probe: Probe) -> Layout:
    layout = declared_layout("tns", probe.options)
    if sizes := _sizes(probe):
        layout.skip_lines += sizes.lines
        layout.declared_shape, layout.declared_entries = sizes.shape, sizes.entries
        layout.rows, layout.cols = sizes.shape if len(sizes.shape) == 2 else (0, 0)
    return layout


TNS = Format("tns", "a FROSTT tensor", _claims, _open)
