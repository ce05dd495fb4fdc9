"""The algorithm of Arora, Ge, Kannan and Moitra: Algorithm 1 of the Hottopixx paper."""

from contextlib import closing
from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._runtime.options import Chosen, Count, Nonnegative
from ..base.declaration import declared, options_of, replaces_state
from ..base.validation import validate
from ._exact import ExactModel, ExactProblem
from ._highs import Vector, column, in_threads, l1_fit

_ROUNDING = 1e-6
"""Distances below this are taken for zero. It is above HiGHS's tolerance and float32's error."""


@declared
class AGKM(ExactModel):
    """The anchor-finding algorithm of Arora, Ge, Kannan and Moitra, for small matrices.

    An anchor is a column that lies outside the convex hull of all the columns that are not close to
    it. The method solves one linear program per column, and finds the rank by itself. With ε for
    `noise` and a for `alpha`, its largest l1 error, `objective_`, is at most 10ε/a + 7ε if ε <=
    a²/(20 + 13a). The other attributes are those of `Hottopixx`, and the summary's history has each
    column's distance from its hull.

    Parameters
    ----------
    n_components : int or "auto", optional
        The number of anchors to return. The list that the method finds is shortened or extended to
        this length, in order of distance.
    noise : float, default 0
        A bound on each column's l1 distance from separable data, after scaling it to sum to one.
    alpha : float, optional
        The anchors' `hottopixx.metrics.robustness`, or a lower bound on it. It is required if
        `noise` is positive.
    max_size : float, default 5e8
        The maximum total number of coefficients in the programs, which is about nonzeros x
        features. A larger problem is refused.
    n_threads, callback, verbose
        As for `Hottopixx`.

    Examples
    --------
    >>> from hottopixx import AGKM, datasets
    >>> AGKM().fit(datasets.make_separable(60, 12, 3, random_state=0).X).n_components_
    3
    """

    n_components: Count | Chosen = None
    noise: Nonnegative = 0.0
    alpha: Nonnegative | None = None
    _: KW_ONLY
    max_size: Nonnegative = 5e8

    @replaces_state
    def fit(self, X: Any, y: object = None) -> Self:
        """Finds the anchors of X, a small matrix of samples x features."""
        options = options_of(self)
        X = validate(self, X, reset=True)
        rank, noise, alpha = options["n_components"] or None, options["noise"], options["alpha"]
        if alpha == 0 or (alpha is None and noise > 0):
            raise ValueError(f"alpha is {self.alpha!r}, but must be positive")
        reach = 5 * noise / (alpha or 1) + 2 * noise

        with self._problem(X, rank) as problem:
            picks = _choose(problem, rank, noise, reach) if len(problem.columns) else []
            self._keep(problem.result(picks, rank or max(len(picks), 1)))
        return self


def _distances_to_hulls(problem: ExactProblem, is_far: Any) -> Vector:
    def distance(k: int) -> float:
        if not is_far[k].any():
            return 2.0  # The farthest that two columns can be.
        return l1_fit(problem.unit[:, is_far[k]], column(problem.unit, k), convex=True)[1]

    distances = np.zeros(len(is_far))
    problem.report("hulls", 0, len(is_far))
    with closing(in_threads(distance, range(len(is_far)), problem.threads)) as results:
        for k, distances[k] in enumerate(results):
            problem.report("hulls", k + 1, len(is_far), distances[k])
            if problem.watch.is_stopped():
                break
    return distances


def _choose(problem: ExactProblem, rank: int | None, noise: float, reach: float) -> list[int]:
    count = len(problem.columns)
    apart = np.array(
        [abs(problem.unit - problem.unit[:, np.full(count, k)]).sum(axis=0) for k in range(count)]
    )
    distances = _distances_to_hulls(problem, apart >= max(reach, _ROUNDING))
    farthest_first = np.argsort(-distances, kind="stable")
    outside = farthest_first[distances[farthest_first] > max(2 * noise, _ROUNDING)]
    if not len(outside) and rank is None and not problem.watch.is_stopped():
        raise ValueError(f"no column lies outside the others' hull: noise={noise} is too large")

    is_near = apart[np.ix_(outside, outside)] <= max(2 * reach + 2 * noise, _ROUNDING)
    _, first_of_cluster = np.unique(connected_components(is_near)[1], return_index=True)
    picks = outside[np.sort(first_of_cluster)].tolist()
    return list(dict.fromkeys([*picks, *farthest_first.tolist()]))[: rank or max(len(picks), 1)]
