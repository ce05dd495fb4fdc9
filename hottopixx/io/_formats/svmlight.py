"""svmlight and LIBSVM, with one label or several, and perhaps a first line of sizes."""

import re

from .._layout import Layout, declared_layout
from .interface import Format, Probe

_LABELS = re.compile(r"\s*([^\s:]+,\s+)*[^\s:]+(\s|$)")
_ENTRY = re.compile(r"(\d+|qid|sid|cost):[^:;]+")
_RELATIVES = {
    "libffm": re.compile(r"[-+]?[01]( \d+:\d+:[-+.\de]+){2,}\s*"),
    "Vowpal Wabbit": re.compile(r"[-+]?\d[^|,\t]* \|\w* [^\s:|]+:[-.\d].*\s*"),
}


def _relative(probe: Probe) -> str | None:
    """The name of a format that only looks like this one, and would else pass for a table."""
    lines = [line[:1000].rpartition(" ")[0] if line[1000:] else line for line in probe.content[:5]]
    found = (name for name, form in _RELATIVES.items() if all(map(form.fullmatch, lines)))
    return next(found, None) if lines else None


def _claims(probe: Probe) -> bool:
    """True if most lines that have more than labels go on with index:value."""
    if probe.input.suffix in (".svm", ".svmlight", ".libsvm") or _relative(probe):
        return True
    lines = probe.content[bool(_sizes(probe)) : 50]
    rests = [line[labels.end() :] if (labels := _LABELS.match(line)) else line for line in lines]
    fitting = [
        all(map(_ENTRY.fullmatch, rest.split(None, 7)[:7])) for rest in rests if rest.strip()
    ]
    return any(fitting) and 2 * sum(fitting) >= len(fitting)


def _sizes(probe: Probe) -> list[int]:
    """The Extreme Classification Repository starts with rows, features and perhaps labels."""
    is_sized = re.fullmatch(r"\s*\d{1,18}( +\d{1,18}){1,2}\s*", probe.beginnings[0])
    return list(map(int, probe.beginnings[0].split()[:2])) if is_sized else []


def _open(probe: Probe) -> Layout:
    if name := _relative(probe):
        raise ValueError(f"the file is in the format of {name}, which is not read; save svmlight")
    layout = declared_layout("svmlight", probe.options)
    if sizes := _sizes(probe):
        layout.skip_lines += 1
        layout.cols = layout.cols or sizes[1]
        layout.index_base = layout.index_base or 0
        layout.declared_shape = (sizes[0], layout.cols)
    return layout


SVMLIGHT = Format("svmlight", "svmlight", _claims, _open)
