"""Choosing the rank of an NMF."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_random_state

from hottopixx.base import check_integer
from hottopixx.base.labelled import labelled
from hottopixx.base.running import budget_for, seed_from
from hottopixx.base.validation import validate

from .._selection.ranks import least_good_rank, warn_if_doubtful
from .._selection.side_by_side import side_by_side
from .._shared.arrays import order_of
from ..metrics import matched_cosines
from ._held_out import NmfLearner
from ._nmf import NMF, known_components


@dataclass(frozen=True)
class RankComparison:
    """The result of `compare_ranks`: the errors, stability and held-out loss at each rank."""

    ranks: NDArray[np.int64]
    """The ranks that were compared."""
    errors: NDArray[np.float64]
    """The relative Frobenius errors, as an array of ranks x starts."""
    stability: NDArray[np.float64]
    """For each rank, the cosine of the worst-matched pair of components between two starts,
    averaged over all pairs of starts. It is near 1 if every start finds the same components."""
    held_out: NDArray[np.float64] | None = None
    """For each rank, the mean loss per sample on held-out entries."""
    best_rank: int | None = None
    """The lowest rank whose held-out loss no higher rank beats by two standard errors."""

    def plot(self) -> Any:
        """Returns a matplotlib figure of the three measures against the rank."""
        from ..plots import plot_ranks

        return plot_ranks(self)


def compare_ranks(
    X: Any, ranks: Iterable[int], n_starts: int = 5, random_state: Any = None, **options: Any
) -> RankComparison:
    """Compares ``NMF(rank, **options)`` across ranks, and returns a `RankComparison`.

    The best rank is chosen by the loss on held-out entries. Each rank is also fitted to all the
    data from `n_starts` random starts. Components beyond the data's true rank fit noise, so they
    differ from start to start.
    """
    ranks = [check_integer("a rank", rank, least=1) for rank in ranks]
    n_starts = check_integer("n_starts", n_starts, least=2)
    if isinstance(random_state, np.random.Generator):
        random_state = seed_from(random_state) % 2**32
    seeds = check_random_state(random_state).randint(2**31, size=n_starts)
    if order_of(labelled(X).values) > 2:
        raise ValueError("X is a tensor, whose ranks compare_cp_ranks compares")
    template = NMF(**options)
    X = validate(template, X, reset=True)
    known = known_components(template, X)[0]
    learner, options = NmfLearner(template._options(), known), options | {"fixed_components": known}
    splits = learner.split(X, seeds[0]) if min(X.shape) > 1 and ranks else None

    def fitted(job: tuple[int, int], running: dict[str, Any]) -> NMF:
        rank, seed = job
        own = {"callback": options["callback"]} if options.get("callback") else {}
        return (
            NMF(rank, init="random", random_state=seed).set_params(**options | running | own).fit(X)
        )

    errors, stability = [], []
    for rank in ranks:
        jobs = [(rank, seed) for seed in seeds]
        size = sum(X.shape) * rank
        models = list(side_by_side(fitted, jobs, size, template.n_threads, budget_for(X)))
        errors.append([model.relative_error_ for model in models])
        matches = [
            matched_cosines(a.components_, b.components_) for a, b in combinations(models, 2)
        ]
        stability.append(np.min(matches, axis=1).mean())
    found = RankComparison(
        np.array(ranks, np.int64), np.reshape(errors, (-1, n_starts)), np.array(stability)
    )
    if splits is None:
        return found
    losses = {rank: splits.losses(rank) for rank in ranks}
    best = least_good_rank(losses)
    warn_if_doubtful(best, losses, learner.least_rank, min(X.shape))
    held_out = np.array([splits.mean_of(losses[rank]) for rank in ranks])
    return replace(found, held_out=held_out, best_rank=best)
