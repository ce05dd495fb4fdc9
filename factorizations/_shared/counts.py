"""Counts of clicks or purchases that were taken for ratings."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from hottopixx.base.abilities import Dense

_MOST_SHARE = 0.25
"""A fuller matrix is a table."""
_JUDGED_SCORES, _MOST_USERS, _FEWEST_USERS = 1 << 22, 300, 20
_TOP, _LONG_TAIL, _RARE = 10, 10, 0.1


def doubt_from_ranking(X: Any, W: Dense, H: Dense) -> str | None:
    """If X is thin counts, whose own entries ``W @ H`` ranks worse than popularity does."""
    if (
        not sp.issparse(X)
        or X.shape[1] <= 2 * _TOP
        or X.nnz > _MOST_SHARE * np.prod(X.shape, dtype=float)
    ):
        return None
    users = np.flatnonzero(np.diff(X.indptr))
    if len(users) < _FEWEST_USERS or not _are_counts(X.data[:: 1 + X.nnz // 9973]):
        return None
    users = users[:: 1 + len(users) // min(1 + _JUDGED_SCORES // X.shape[1], _MOST_USERS)]
    has, popularity = X[users].toarray() > 0, np.bincount(X.indices, minlength=X.shape[1])
    ours = np.take_along_axis(has, np.argpartition(-W[users] @ H, _TOP)[:, :_TOP], 1).mean()
    popular = has[:, np.argpartition(-popularity, _TOP)[:_TOP]].mean()
    if ours >= popular:
        return None
    return (
        "the values look like counts, and the model learns nothing from what is absent. Users"
        f" took {ours:.1%} of the ten columns that it rates highest for them, and {popular:.1%} of"
        " the ten most popular. To recommend, use Recommender or `factorize recommend`"
    )


def _are_counts(values: Any) -> bool:
    """Ratings are whole too, but have no long tail."""
    distinct, tallies = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(distinct) < 2 or distinct[0] < 0 or (distinct % 1).any():
        return False
    median = np.nanmedian(values)
    # The highest count is a rare one, and the highest rating is not.
    is_skewed = (
        distinct[0] > 0
        and tallies[-1] < _RARE * tallies.max()
        and 2 * tallies.argmax() < len(tallies)
    )
    return bool(distinct[-1] > _LONG_TAIL * max(median, 1) or is_skewed)
