"""Choosing the rank of an NMF."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_random_state

from hottopixx.base import check_integer

from ..metrics import matched_cosines
from ._nmf import NMF


@dataclass(frozen=True)
class RankComparison:
    ranks: NDArray[np.int64]
    errors: NDArray[np.float64]
    """Relative Frobenius errors, ranks x starts."""
    stability: NDArray[np.float64]
    """Per rank, how well the components of two starts match: the cosine of the pair that matches
    worst, averaged over all pairs of starts. It is near one if every start finds the same ones."""

    def plot(self) -> Any:
        """A matplotlib figure of both against the rank."""
        from ..plots import plot_ranks

        return plot_ranks(self)


def compare_ranks(
    X: Any, ranks: Iterable[int], n_starts: int = 5, random_state: Any = None, **options: Any
) -> RankComparison:
    """Fits `NMF(rank, **options)` from several random starts at each rank.

    A good rank is one where the error has stopped falling fast, and the stability is still high:
    components beyond the data's own are fitted to noise, and differ from start to start.
    """
    ranks = [check_integer("a rank", rank, least=1) for rank in ranks]
    seeds = check_random_state(random_state).randint(
        2**31, size=check_integer("n_starts", n_starts, 2)
    )
    options.setdefault("init", "random")
    errors, stability = [], []
    for rank in ranks:
        models = [NMF(rank, random_state=seed, **options).fit(X) for seed in seeds]
        errors.append([model.relative_error_ for model in models])
        matches = [
            matched_cosines(a.components_, b.components_) for a, b in combinations(models, 2)
        ]
        stability.append(np.min(matches, axis=1).mean())
    return RankComparison(
        np.array(ranks, np.int64), np.reshape(errors, (-1, n_starts)), np.array(stability)
    )
