"""The successive projection algorithm."""

from dataclasses import KW_ONLY
from typing import Any, Literal, Self

from .. import _core
from .._runtime.options import Count, Squared
from ..base.declaration import declared, replaces_state
from ._model import AnchorSearch


@declared
class SPA(AnchorSearch):
    """The successive projection algorithm: picks the longest column, projects it out, and repeats.

    It is fast, and exact on separable data with linearly independent anchors. It is sensitive to
    outliers, because a few large errors make a column long. The attributes are those of
    `Hottopixx`, and `diagonal_` is 1 at the anchors and 0 elsewhere.

    Parameters
    ----------
    n_components : int, optional
        The number of anchors.
    loss : {"auto", "l1", "squared"}, default "auto"
        The loss of the final fit, as for `Hottopixx`. It does not affect the choice of anchors.
    weights : {"uniform", "mass"}, default "uniform"
        "uniform" first scales every column to sum to one, which the guarantee needs. "mass" leaves
        the columns unscaled. That suits counts, where scaling would make rare words the longest.
    anchor_mask, min_nonzeros, max_seconds, n_threads, callback, verbose
        As for `Hottopixx`.
    random_state : int, RandomState or Generator, optional
        The seed of the estimate in `rank_errors_` for large problems. The anchors are not random.

    Examples
    --------
    >>> from hottopixx import SPA, datasets
    >>> planted = datasets.make_separable(rank=4, random_state=0)
    >>> planted.recovered(SPA(4).fit(planted.X).anchors_)
    1.0
    """

    n_components: Count | None = None
    loss: Literal["auto", "l1"] | Squared = "auto"
    weights: Literal["uniform", "mass"] = "uniform"
    _: KW_ONLY

    @replaces_state
    def fit(self, X: Any, y: object = None) -> Self:
        """Finds the anchors of X, a dense, sparse or streamed matrix of samples x features."""
        return self._search(_core.spa, X)
