"""svmlight and LIBSVM, with one label or several, and perhaps a first line of sizes."""

import re
from itertools import takewhile

from .._layout import Layout, declared_layout
from .._tables.cells import rank_delimiters
from .interface import Format, Probe

_LABELS = re.compile(r"\s*([^\s:]+,\s+)*[^\s:]+(\s|$)")
_ENTRY = re.compile(r"(\d+|qid|sid|cost):[^:;]+")
_DATE_AND_CLOCK = re.compile(r"\d[-/.]\d\d?[-/.]\d+ \d\d?:\d\d")
_COMMA_WORTH = 0.7
"""Entries with decimal commas lose to a clean table, and beat one whose cells are left unsplit."""
_JUDGED_LINES, _JUDGED_ENTRIES = 50, 7
_BASES = {"zero": 0, "one": 1}
_RELATIVES = {
    "libffm": re.compile(r"[-+]?[01]( \d+:\d+:[-+.\de]+){2,}\s*"),
    "Vowpal Wabbit": re.compile(r"[-+]?\d[^|,\t]* \|\w* [^\s:|]+:[-.\d].*\s*"),
}


def _relative(probe: Probe) -> str | None:
    """The name of a format that only looks like this one, and would else pass for a table."""
    lines = [line[:1000].rpartition(" ")[0] if line[1000:] else line for line in probe.content[:5]]
    found = (name for name, form in _RELATIVES.items() if all(map(form.fullmatch, lines)))
    return next(found, None) if lines else None


def _fit(line: str) -> float:
    """How well a line goes on with index:value after its labels."""
    if _DATE_AND_CLOCK.search(line[:1000]):
        return 0
    entries = line[labels.end() :] if (labels := _LABELS.match(line)) else line
    words = entries.split(None, _JUDGED_ENTRIES)[:_JUDGED_ENTRIES]
    if not all(_ENTRY.fullmatch(word) and word.count(",") < 2 for word in words):
        return 0
    return _COMMA_WORTH if "," in "".join(words) else 1


def _claims(probe: Probe) -> bool:
    """It competes with a table, in which a time such as 7:00 looks like an entry."""
    if probe.input.suffix in (".svm", ".svmlight", ".libsvm") or _relative(probe):
        return True
    lines = probe.content[bool(_sizes(probe)) : _JUDGED_LINES]
    fits = [_fit(line) for line in lines if not _LABELS.fullmatch(line.rstrip())]
    if probe.options.delimiter or not any(fits) or 2 * fits.count(0) > len(fits):
        return False
    score = sum(fits) / len(fits)
    tables = rank_delimiters(probe.beginnings) if score < 1 else []
    return all(score >= other for other, _, mark in tables if mark)


def _sizes(probe: Probe) -> list[int]:
    """The Extreme Classification Repository starts with rows, features and perhaps labels."""
    is_sized = re.fullmatch(r"\s*\d{1,18}( +\d{1,18}){1,2}\s*", probe.beginnings[0])
    return list(map(int, probe.beginnings[0].split()[:2])) if is_sized else []


def _is_comment(line: str) -> bool:
    return line.startswith("#")


def _open(probe: Probe) -> Layout:
    if name := _relative(probe):
        raise ValueError(f"the file is in the format of {name}, which is not read; save svmlight")
    layout = declared_layout("svmlight", probe.options)
    # scikit-learn says so in a comment.
    said = re.search(
        r"^# Column indices are (zero|one)-based",
        "\n".join(takewhile(_is_comment, probe.beginnings)),
        re.M,
    )
    if said and layout.index_base is None:
        layout.index_base = _BASES[said[1]]
    if sizes := _sizes(probe):
        layout.skip_lines += 1
        layout.cols = layout.cols or sizes[1]
        layout.index_base = layout.index_base or 0
        layout.declared_shape = (sizes[0], layout.cols)
    return layout


SVMLIGHT = Format("svmlight", "svmlight", _claims, _open)
