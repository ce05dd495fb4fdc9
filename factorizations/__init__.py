"""Factorizations of nonnegative data, their results folders, and the command `factorize`."""

from typing import TYPE_CHECKING

from hottopixx._lazy import lazy_exports

if TYPE_CHECKING:
    from ._results import load as load
    from ._results import save as save
    from ._scaling import Scaling as Scaling
    from ._unmixing import Unmixing as Unmixing

__all__, __getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "._results": ["load", "save"],
        "._scaling": ["Scaling"],
        "._unmixing": ["Unmixing"],
    },
)
