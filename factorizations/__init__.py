"""Factorizations of nonnegative data, their results folders, and the command `factorize`."""

from typing import TYPE_CHECKING

from hottopixx._lazy import lazy_exports

if TYPE_CHECKING:
    from ._completion import FPCA as FPCA
    from ._completion import LMaFit as LMaFit
    from ._completion import NonnegativeCompletion as NonnegativeCompletion
    from ._cp import NonnegativeCP as NonnegativeCP
    from ._multilevel import MultilevelAnalysis as MultilevelAnalysis
    from ._multilevel import rank_rule as rank_rule
    from ._nmf import NMF as NMF
    from ._orthogonal import OrthogonalNMF as OrthogonalNMF
    from ._ranks import RankComparison as RankComparison
    from ._ranks import compare_ranks as compare_ranks
    from ._results import load as load
    from ._results import save as save
    from ._robust import RobustCompletion as RobustCompletion
    from ._robust import RobustPCA as RobustPCA
    from ._scaling import Scaling as Scaling
    from ._trifactor import TriFactorization as TriFactorization
    from ._unmixing import Unmixing as Unmixing

__all__, __getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "._completion": ["FPCA", "LMaFit", "NonnegativeCompletion"],
        "._cp": ["NonnegativeCP"],
        "._multilevel": ["MultilevelAnalysis", "rank_rule"],
        "._nmf": ["NMF"],
        "._orthogonal": ["OrthogonalNMF"],
        "._ranks": ["RankComparison", "compare_ranks"],
        "._results": ["load", "save"],
        "._robust": ["RobustCompletion", "RobustPCA"],
        "._scaling": ["Scaling"],
        "._trifactor": ["TriFactorization"],
        "._unmixing": ["Unmixing"],
    },
)
