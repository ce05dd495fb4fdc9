"""NMF from many starts, and the components on which they agree."""

from contextlib import closing
from dataclasses import KW_ONLY
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from hottopixx.base import Count, Limits, Nonnegative, Rank, core, engine_run, warn
from hottopixx.base.abilities import Dense
from hottopixx.base.declaration import declared, fitted, replaces_state
from hottopixx.base.running import Watch, budget_for, check_memory, seed_from
from hottopixx.base.validation import source_of, validate

from .._selection.consensus import consensus_bytes, consensus_of
from .._selection.side_by_side import side_by_side
from .._shared.arrays import unit_rows
from ._base import Factorization, NmfSolver, custom_start, pointing_elsewhere
from ._held_out import NmfLearner

_UNSTABLE = 0.5
"""Below this silhouette, a cluster is wider than half its distance from the next."""
_MOST_EXCESS = 1.5
"""Medians of stable components have about the objective of a start, and not this many times it."""


@declared
class ConsensusNMF(Factorization):
    """Consensus NMF, which clusters the components of many random starts and takes their medians.

    Each start gives one component to each cluster, as in SigProfiler. A component with no close
    match in the other starts is dropped, as in cNMF. The weights are then fitted to the medians. If
    the medians fit much worse than the single starts did, which happens when the factorization is
    not unique, they are optimised further.

    Parameters
    ----------
    n_components : int or "auto", default 10
        The rank. "auto" is the rank that ``NMF(rank="auto")`` chooses.
    n_starts : int, default 20
        The number of random starts.
    outlier_distance : float, default 0.5
        A component, scaled to unit length, is dropped if its mean distance to its nearest matches
        in 30% of the starts exceeds this. The most central component of a cluster is always kept.
    solver, beta_loss, tol, max_iter
        As for `NMF`, for each start. For counts, use ``beta_loss="kullback-leibler"``.
    random_state, verbose, max_seconds, n_threads, callback
        As for `Hottopixx`. In the stage "starts", the callback is called once per start.

    Attributes
    ----------
    components_ : ndarray, shape (n_components, n_features)
        The consensus components, in decreasing order of the data that they explain. Each row sums
        to one.
    stability_ : ndarray, shape (n_components,)
        The mean silhouette of each cluster, by cosine distance and including its outliers. It is
        near 1 if all starts found the component, and a value below 0.5 gives a warning. It is NaN
        if the run was stopped after one start.
    support_ : ndarray, shape (n_components,)
        The fraction of the starts whose component was not dropped as an outlier.
    reconstruction_err_, relative_error_, objective_, ranks_tried_, held_out_
        As for `NMF`, for the consensus.
    n_iter_ : int
        The number of starts that were run.
    summary_ : Summary
        How the fit ended. Its history has the final objective of each start.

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

    n_components: Rank | Literal["auto"] = 10
    _: KW_ONLY
    n_starts: Annotated[int, Limits(2)] = 20
    outlier_distance: Nonnegative = 0.5
    solver: NmfSolver = "auto"
    max_iter: Count = 1000

    stability_: Dense = fitted()
    support_: Dense = fitted()
    ranks_tried_: NDArray[np.int64] = fitted()
    held_out_: Dense = fitted()

    @replaces_state
    def _fit(self, X: Any, W: Any = None, H: Any = None) -> Dense:
        options, watch = self._options(), Watch(self, self.max_seconds)
        X = validate(self, X, reset=True)
        custom_start(options, X, W, H)
        trials: dict[str, Any] = {}
        if self.n_components == "auto":
            options["n_components"], trials = NmfLearner(options).choose_rank(X, watch)
        rank, budget = options["n_components"], budget_for(X)
        held = consensus_bytes(self.n_starts, rank, X.shape[1])
        job = f"the consensus of {self.n_starts} starts at rank {rank} on {X.shape[1]:,} features"
        check_memory(job, held, budget)

        run = engine_run(self.n_threads, memory_bytes=budget)
        with pointing_elsewhere():
            source = source_of(X, run["threads"])
            starts, ending = self._starts(source, options, budget and max(budget - held, 1), watch)
            medians, stability, support = consensus_of(starts, options["outlier_distance"])
            del starts
            typical = np.median(ending["history"])
            fit = _refitted(source, medians.astype(X.dtype), options, run, typical)

        order = np.argsort(-fit["W"].sum(axis=0), kind="stable")
        self.stability_, self.support_ = stability[order], support[order]
        fit |= {"W": fit["W"][:, order], "components": fit["components"][order]}
        fit["summary"] |= ending | {"seconds": watch.seconds}
        weights = self._take(fit | trials, options)
        if self.n_iter_ == 1:
            warn("the run was stopped after one start, so nothing is known of its stability")
        elif unstable := np.flatnonzero(self.stability_ < _UNSTABLE).tolist():
            warn(f"the starts do not agree on the components {unstable}; try a lower rank")
        return weights

    def _starts(
        self, source: Any, options: dict[str, Any], budget: int, watch: Watch
    ) -> tuple[list[Dense], dict[str, Any]]:
        """Each one's components at unit length, the best first, and the fields of their summary."""
        count, options = options["n_starts"], options | {"init": "random"}
        seeds = np.random.default_rng(seed_from(self.random_state)).integers(2**63, size=count)

        def start(seed: int, running: dict[str, Any]) -> tuple[float, Dense, bool]:
            run = engine_run(**running, memory_bytes=budget, seed=seed)
            fit = core.nmf(source, None, None, options, run)
            is_unfinished = fit["summary"]["stop_reason"] == "max_iter"
            return fit["objective"], unit_rows(fit["components"]), is_unfinished

        size, fits = sum(source.shape) * options["n_components"], []
        results = side_by_side(
            start, seeds.tolist(), size, self.n_threads, budget, watch.is_stopped
        )
        with closing(results):
            for fit in results:
                fits.append(fit)
                watch.report("starts", len(fits), count, fit[0])
                if watch.is_stopped():
                    break
        objectives, starts, unfinished = zip(*sorted(fits, key=lambda fit: fit[0]), strict=True)
        reason = "max_iter" if 2 * sum(unfinished) > count else "converged"
        message = f"Of the {count} starts, {sum(unfinished)} stopped at max_iter={self.max_iter}."
        return list(starts), watch.summary(list(objectives), reason, message)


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
