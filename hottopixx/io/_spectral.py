"""Which axis of an array holds the bands, and the coordinates that an axis's labels spell."""

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import numpy as np

_SPECTRAL = re.compile(
    r"(^|[\W_])n?(bands?|channels?|wave\w*|wvl|wl|lambda|λ|spectral|raman|m/z|nm|cm-1"
    r"|ppm|chemical.shift|2.?(theta|θ)|k?ev|[kmgt]?hz|freq(uency)?|energy)($|[\W_])",
    re.IGNORECASE,
)
_SPATIAL = re.compile(
    r"[xy]|lat(itude)?|lon(gitude)?|(row|col|column|line)s?|(east|north)ing|(down|cross)track",
    re.IGNORECASE,
)
_UNITS = r"nm|[uµμ]m|cm-1|cm\^-1|cm⁻¹|1/cm|Å"
_HEADING = re.compile(
    rf"(?:X|wl|wavelength|(?P<before>{_UNITS}))?[ _]?(?P<number>-?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
    rf"(?:[ _.]*[(\[]?(?P<after>{_UNITS})[)\].]?)?",
    re.IGNORECASE,
)


def is_spectral(name: str) -> bool:
    return bool(_SPECTRAL.search(name))


def is_spatial(name: str) -> bool:
    return bool(_SPATIAL.fullmatch(name))


def band_axis(modes: Sequence[str]) -> int | None:
    """The one that is called so, or the one beside a map's two. None if there is no such axis."""
    called = [k for k, name in enumerate(modes) if is_spectral(name)]
    others = [k for k, name in enumerate(modes) if not is_spatial(name)]
    if len(called) == 1:
        return called[0]
    return others[0] if len(modes) == 3 and len(others) == 1 else None


def coordinates_in(labels: Sequence[str] | None) -> tuple[Any, str | None]:
    """Their numbers and units, from such as 400, 400nm, 400,5 and R's X400. Each may be None."""
    found: list[Any] = list(takewhile(bool, (_HEADING.fullmatch(x.strip()) for x in labels or ())))
    units = {match["before"] or match["after"] for match in found} - {None}
    if not labels or len(found) < len(labels) or len(units) > 1:
        return None, None
    texts = [match["number"] for match in found]
    points = np.array([text.replace(",", ".") for text in texts], float)
    whole = np.array([re.sub(r",(?=\d{3}$)", "", t).replace(",", ".") for t in texts], float)
    points = whole if _is_monotone(whole) and not _is_monotone(points) else points
    return points, next(iter(units), None)


def wavelengths_in(labels: Sequence[str] | None) -> tuple[Any, str | None]:
    """The same, unless they only count the places."""
    points, units = coordinates_in(labels)
    return (
        (None, None) if points is None or (are_counted(points) and not units) else (points, units)
    )


def are_counted(points: Any) -> bool:
    return bool(points[0] in (0, 1) and (np.diff(points) == 1).all())


def _is_monotone(points: Any) -> bool:
    return abs(np.sign(np.diff(points)).sum()) == len(points) - 1
