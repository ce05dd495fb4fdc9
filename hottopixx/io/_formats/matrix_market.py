"""Matrix Market. The extension reads its header too."""

import re

from .._layout import Layout, declared_layout
from .interface import Format, Probe


def _claims(probe: Probe) -> bool:
    return probe.input.suffix in (".mtx", ".mm") or any(
        re.match(r"\s*%+MatrixMarket", line, re.IGNORECASE) for line in probe.beginnings[:20]
    )


def _open(probe: Probe) -> Layout:
    return declared_layout("mtx", probe.options)


MATRIX_MARKET = Format("mtx", "Matrix Market", _claims, _open)
