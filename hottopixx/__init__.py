"""Separable nonnegative matrix factorization: a few real columns that explain all the others."""

from typing import TYPE_CHECKING

from ._lazy import lazy_exports

if TYPE_CHECKING:
    from ._agkm import AGKM as AGKM
    from ._engine import Progress as Progress
    from ._errors import InvalidEntryError as InvalidEntryError
    from ._hottopixx import Hottopixx as Hottopixx
    from ._hottopixx import HottopixxSummary as HottopixxSummary
    from ._run import Summary as Summary
    from ._separable_lp import SeparableLP as SeparableLP
    from ._spa import SPA as SPA

__all__, __getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "._agkm": ["AGKM"],
        "._engine": ["Progress"],
        "._errors": ["InvalidEntryError"],
        "._hottopixx": ["Hottopixx", "HottopixxSummary"],
        "._run": ["Summary"],
        "._separable_lp": ["SeparableLP"],
        "._spa": ["SPA"],
    },
)
