"""The quantities in which the guarantees for separable data are stated."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from .separable._highs import column, l1_fit, unit_mass

__all__ = ["inf_one_norm", "robustness"]


def inf_one_norm(residual: Any) -> float:
    """The paper's (∞,1) norm: the largest l1 norm of a feature, which here is a column."""
    residual = check_array(residual, accept_sparse=("csr", "csc"), dtype=np.float64)
    return float(abs(residual).sum(axis=0).max())


def robustness(X: Any, anchors: ArrayLike | None = None) -> float:
    """The paper's alpha: the least l1 distance from an anchor to the convex hull of the others.

    The anchors are those columns of X, by default all, each scaled to sum to one. The result runs
    from 0, if one is a mixture of the others, to 2, if no two share a sample or there is only one.
    """
    X = check_array(X, accept_sparse="csc", ensure_non_negative=True)
    unit, mass = unit_mass(X if anchors is None else sp.csc_array(X)[:, np.asarray(anchors)])
    if not len(mass) or not mass.all():
        raise ValueError("there must be anchors, and none may be all zeros")
    places = np.arange(len(mass))
    hulls = ((unit[:, places != k], column(unit, k)) for k in places.tolist() if len(mass) > 1)
    return min((l1_fit(others, anchor, convex=True)[1] for others, anchor in hulls), default=2.0)
