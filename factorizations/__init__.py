"""Factorizations of nonnegative data, their results folders, and the command `factorize`."""

from typing import TYPE_CHECKING

from hottopixx.base import keep_former_modules, lazy_exports

if TYPE_CHECKING:
    from hottopixx import UnreliableFitWarning as UnreliableFitWarning

    from ._shared.scaling import Scaling as Scaling
    from .completion._bayesian import BayesianCompletion as BayesianCompletion
    from .completion._completion import FPCA as FPCA
    from .completion._completion import LMaFit as LMaFit
    from .completion._completion import NonnegativeCompletion as NonnegativeCompletion
    from .nmf._consensus import ConsensusNMF as ConsensusNMF
    from .nmf._minibatch import MiniBatchNMF as MiniBatchNMF
    from .nmf._nmf import NMF as NMF
    from .nmf._nmf import non_negative_factorization as non_negative_factorization
    from .nmf._ranks import RankComparison as RankComparison
    from .nmf._ranks import compare_ranks as compare_ranks
    from .recommend._recommender import Recommender as Recommender
    from .results._folder import load as load
    from .results._folder import save as save
    from .robust._robust import RobustCompletion as RobustCompletion
    from .robust._robust import RobustPCA as RobustPCA
    from .robust._video import foreground_mask as foreground_mask
    from .series._series import SeriesCompletion as SeriesCompletion
    from .tensor._cp import NonnegativeCP as NonnegativeCP
    from .tensor._cp import compare_cp_ranks as compare_cp_ranks
    from .tensor._ranks import CPRankComparison as CPRankComparison
    from .tensor._tucker import NonnegativeTucker as NonnegativeTucker
    from .topics._anndata import add_topics as add_topics
    from .topics._groups import GroupShares as GroupShares
    from .topics._groups import shares_by as shares_by
    from .topics._topics import TopicModel as TopicModel
    from .trifactor._multilevel import MultilevelAnalysis as MultilevelAnalysis
    from .trifactor._multilevel import rank_rule as rank_rule
    from .trifactor._orthogonal import OrthogonalNMF as OrthogonalNMF
    from .trifactor._trifactor import TriFactorization as TriFactorization
    from .unmixing._catalogue import CatalogueFit as CatalogueFit
    from .unmixing._unmixing import Unmixing as Unmixing

__all__, __getattr__, __dir__ = lazy_exports(__name__)

keep_former_modules(
    __name__,
    {
        "._completion": ".completion._completion",
        "._cp": ".tensor._cp",
        "._imputer": "._shared.imputer",
        "._multilevel": ".trifactor._multilevel",
        "._nmf": ".nmf._nmf",
        "._orthogonal": ".trifactor._orthogonal",
        "._ranks": ".nmf._ranks",
        "._robust": ".robust._robust",
        "._scaling": "._shared.scaling",
        "._trifactor": ".trifactor._trifactor",
        "._unmixing": ".unmixing._unmixing",
    },
)
