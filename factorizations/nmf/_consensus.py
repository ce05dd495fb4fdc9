"""NMF from many starts, and the components on which they agree."""

import math
import time
import warnings
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from hottopixx import Progress
from hottopixx.base import (
    Callback,
    StreamedMatrix,
    check_integer,
    check_real,
    core,
    engine_run,
    reporter,
    seed_from,
    source_of,
    validate,
)

from .._shared.arrays import Dense, unit_rows
from .._shared.doubts import UnreliableFitWarning
from .._shared.side_by_side import side_by_side
from ._base import Factorization, pointing_to_completion

_NEIGHBOURS = 0.3
"""The share of the starts in which a component must have near copies, as in cNMF."""
_UNSTABLE = 0.5
"""Below this silhouette, a cluster is wider than half its distance from the next."""
_MOST_EXCESS = 1.5
"""Medians of stable components have about the objective of a start, and not this many times it."""
_MOST_ROUNDS = 20


class ConsensusNMF(Factorization):
    """NMF from many random starts, whose components are clustered, and replaced by their medians.

    Each start gives one component to each cluster, as in SigProfiler. Components with no near copy
    in other starts are dropped, as in cNMF. The weights are then fitted to the medians. If those
    fit far worse than the starts did, as where the factors are not unique, they are fitted further.

    Parameters
    ----------
    n_components : int, default 10
    n_starts : int, default 20
    outlier_distance : float, default 0.5
        A component at unit length is dropped if its mean distance to its nearest copies, from 30%
        of the starts, is above this. The most central one of a cluster always stays.
    solver, beta_loss, tol, max_iter
        As for `NMF`, for each start. For counts, take ``beta_loss="kullback-leibler"``.
    random_state, verbose, max_seconds, n_threads, callback
        As for `Hottopixx`. An iteration of the stage "starts" is one start.

    Attributes
    ----------
    components_ : ndarray, shape (n_components, n_features)
        Each row sums to one. The one that explains most of the data comes first.
    stability_ : ndarray, shape (n_components,)
        The mean silhouette of each cluster, by cosine distance and with its outliers. It is near
        one if all starts found the component. One below 0.5 gives a warning.
    support_ : ndarray, shape (n_components,)
        The share of the starts whose component was no outlier.
    reconstruction_err_, relative_error_, objective_
        As for `NMF`, of the consensus.
    n_iter_ : int
        The starts that were made.
    summary_ : Summary
        Its history has the objective at which each start ended.

    References
    ----------
    D. Kotliar et al., "Identifying gene expression programs of cell-type identity and cellular
    activity with single-cell RNA-Seq" (2019). L. B. Alexandrov et al., "Deciphering signatures of
    mutational processes operative in human cancer" (2013).

    Examples
    --------
    >>> import numpy as np
    >>> from factorizations import ConsensusNMF
    >>> X = np.array([[1, 0], [0, 2], [3, 1], [2, 2]]) @ [[1, 1, 0, 0], [0, 0, 1, 3]]
    >>> ConsensusNMF(2, random_state=0).fit(X).stability_.round(2).tolist()
    [1.0, 1.0]
    """

    def __init__(
        self,
        n_components: int = 10,
        *,
        n_starts: int = 20,
        outlier_distance: float = 0.5,
        solver: str = "auto",
        beta_loss: float | str = "frobenius",
        tol: float = 1e-4,
        max_iter: int = 1000,
        random_state: Any = None,
        verbose: int = 0,
        max_seconds: float | None = None,
        n_threads: int | None = None,
        callback: Callback | None = None,
    ) -> None:
        self.n_components = n_components
        self.n_starts = n_starts
        self.outlier_distance = outlier_distance
        self.solver = solver
        self.beta_loss = beta_loss
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose
        self.max_seconds = max_seconds
        self.n_threads = n_threads
        self.callback = callback

    def _fit(self, X: Any, W: Any = None, H: Any = None) -> Dense:
        X = validate(self, X, reset=True)
        self._custom_start(X, W, H)
        options = self._engine_options(self.n_components)
        limit = check_real("outlier_distance", self.outlier_distance)
        started = time.perf_counter()
        budget = X.solver_bytes if isinstance(X, StreamedMatrix) else 0
        with pointing_to_completion(), engine_run(self.n_threads, memory_bytes=budget) as run:
            source = source_of(X, run["threads"])
            fits, stop_reason = self._starts(source, options, budget, started)
            fits.sort(key=lambda fit: fit["objective"])
            clusters = _matched(np.array([unit_rows(fit["components"]) for fit in fits]))
            is_kept = _inliers(clusters, limit)
            medians = np.array(list(map(_median, clusters, is_kept)), X.dtype)
            fit = _refitted(
                source, medians, options, run, np.median([f["objective"] for f in fits])
            )

        order = np.argsort(-fit["W"].sum(axis=0), kind="stable")
        self.stability_: Dense = _silhouettes(clusters)[order]
        self.support_: Dense = is_kept.mean(axis=1)[order]
        fit |= {"W": fit["W"][:, order], "components": fit["components"][order]}
        fit["summary"] |= {
            "stop_reason": stop_reason,
            "iterations": len(fits),
            "seconds": time.perf_counter() - started,
            "history": [start["objective"] for start in fits],
        }
        weights = self._take(fit, options)
        if unstable := np.flatnonzero(self.stability_ < _UNSTABLE).tolist():
            warnings.warn(
                f"the starts do not agree on the components {unstable}; try a lower rank",
                UnreliableFitWarning,
                stacklevel=3,
            )
        return weights

    def _starts(
        self, source: Any, options: dict[str, Any], budget: int, started: float
    ) -> tuple[list[dict[str, Any]], str]:
        """The fits, and the reason for stopping."""
        count = check_integer("n_starts", self.n_starts, least=2)
        seeds = np.random.default_rng(seed_from(self.random_state)).integers(2**63, size=count)
        seconds = (
            math.inf if self.max_seconds is None else check_real("max_seconds", self.max_seconds)
        )
        report = reporter(self)
        fits: list[dict[str, Any]] = []

        def is_late() -> bool:
            return time.perf_counter() - started >= seconds

        def start(seed: int, running: dict[str, Any]) -> dict[str, Any]:
            with engine_run(**running, memory_bytes=budget, seed=seed) as run:
                return core.nmf(source, None, None, options | {"init": "random"}, run) | {"W": None}

        size = sum(source.shape) * options["n_components"]
        with closing(side_by_side(start, seeds.tolist(), size, self.n_threads, is_late)) as results:
            for fit in results:
                fits.append(fit)
                record = Progress(
                    "starts", len(fits), count, fit["objective"], time.perf_counter() - started
                )
                if report and report(record):
                    return fits, "callback"
                if is_late():
                    return fits, "max_seconds"
        unfinished = sum(fit["summary"]["stop_reason"] == "max_iter" for fit in fits)
        return fits, "max_iter" if 2 * unfinished > count else "converged"


def _refitted(
    source: Any, medians: Dense, options: dict[str, Any], run: dict[str, Any], typical: float
) -> dict[str, Any]:
    """Where the starts are equally good and yet differ, their medians may fit far worse than any.

    They are then a start themselves.
    """
    options = options | {"solver": "hals" if options["solver"] == "als" else options["solver"]}
    held = options | {"n_fixed": len(medians)}
    fit = core.nmf(source, None, medians, held, run)
    if fit["objective"] <= _MOST_EXCESS * typical:
        return fit
    W = fit["W"] if len(fit["W"]) else np.ones((source.shape[0], len(medians)), medians.dtype)
    H = core.nmf(source, W + W.mean() / 100, medians, options, run)["components"]
    sums = H.sum(axis=1, keepdims=True)
    return core.nmf(source, None, H / np.where(sums > 0, sums, 1), held, run)


def _matched(starts: Dense) -> Dense:
    """From starts x components x features to clusters x starts x features. The first leads."""
    centres, orders = starts[0], None
    for _ in range(_MOST_ROUNDS):
        before = orders
        orders = [linear_sum_assignment(centres @ H.T, maximize=True)[1].tolist() for H in starts]
        clusters = np.stack([H[order] for H, order in zip(starts, orders, strict=True)], axis=1)
        if orders == before:
            break
        centres = unit_rows(clusters.sum(axis=1))
    return clusters


def _inliers(clusters: Dense, limit: float) -> NDArray[np.bool_]:
    distances = np.sqrt(np.maximum(2 - 2 * clusters @ clusters.swapaxes(1, 2), 0))
    count = max(1, int(_NEIGHBOURS * clusters.shape[1]))
    nearest = np.sort(distances, axis=2)[..., : count + 1].sum(axis=2) / count
    return nearest <= np.maximum(limit, nearest.min(axis=1, keepdims=True))


def _median(members: Dense, is_kept: NDArray[np.bool_]) -> Dense:
    """It sums to one. A little of the mean leaves no feature that was seen with a fit of zero."""
    trace = 1e-6
    median = np.median(members[is_kept], axis=0) + trace * members.mean(axis=0)
    return median / (median.sum() or 1)


def _silhouettes(clusters: Dense) -> Dense:
    rank, count, _ = clusters.shape
    distances = 1 - clusters @ clusters.mean(axis=1).T  # The mean from each member to each cluster.
    own = np.arange(rank)
    within = np.maximum(distances[own, :, own], 0) * count / max(count - 1, 1)
    distances[own, :, own] = 1
    between = distances.min(axis=2)
    return ((between - within) / np.maximum(np.maximum(between, within), 1e-12)).mean(axis=1)
