"""From held-out losses to a rank."""

import warnings
from collections.abc import Callable, Mapping

import numpy as np

from .arrays import Dense
from .doubts import UnreliableFitWarning

_MARGIN = 2
"""A higher rank must gain so many standard errors."""
_NEGLIGIBLE = 1e-4
"""Of a poor rank's loss. On exact data, what is left at the true rank is the solver's error."""
_LEAST_RATIO = 0.01
"""To win by ratios, a higher rank must also lower a typical sample's loss by this share."""
_PATIENCE = 3
_FAILED = 2
"""A rank with so many times the loss of a lower one has fitted an outlier; noise gives less."""
_FEW = 0.25
"""The loss is spread over this share of the samples or more, unless it suits the noise badly."""


def least_good_rank(losses: Mapping[int, Dense]) -> int:
    """The lowest rank that no higher one beats. Each has losses on the same independent samples.

    The gains count both as differences, which show a component of a few samples, and as ratios,
    which no single heavy sample can drown.
    """
    ranks = sorted(losses)
    plain = np.maximum([losses[rank] for rank in ranks], 0)
    logs = np.log(plain + _NEGLIGIBLE * plain.max(axis=0) + np.finfo(float).tiny)

    def is_beaten(table: Dense, row: int, slack: float) -> bool:
        gains = table[row] - table[row + 1 :]
        errors = gains.std(axis=1) / np.sqrt(gains.shape[1])
        return bool((gains.mean(axis=1) > slack + _MARGIN * errors).any())

    slack = _NEGLIGIBLE * plain[0].mean()
    return next(
        rank
        for row, rank in enumerate(ranks)
        if not (is_beaten(plain, row, slack) or is_beaten(logs, row, _LEAST_RATIO))
    )


def climb_ranks(losses_at: Callable[[int], Dense], least: int, most: int) -> dict[int, Dense]:
    """Tries rising ranks, in growing steps, until a few in a row have gained nothing.

    A rank that fails counts half, since a higher one may have room for the outlier and the rest.
    """
    losses, rank = {}, least
    while rank <= most:
        losses[rank] = losses_at(rank)
        best = least_good_rank(losses)
        bound = _FAILED * losses[best].mean()
        if sum(0.5 if losses[r].mean() > bound else 1 for r in losses if r > best) >= _PATIENCE:
            break
        rank += 1 + rank // 12
    return losses


def warn_if_doubtful(best: int, losses: Mapping[int, Dense], least: int, most: int) -> None:
    """`least` and `most` are the bounds of the ranks that could have been tried."""
    if len(losses) < 2:
        return
    left = losses[best]
    is_exact = left.mean() <= 10 * _NEGLIGIBLE * losses[min(losses)].mean()
    if not is_exact and left.mean() ** 2 < _FEW * np.mean(left**2):
        message = (
            f"a few samples carry most of the held-out loss, so the rank {best} is uncertain; look"
            " for outliers, put the columns in like units, or use the Kullback-Leibler loss for"
            " counts and skewed data"
        )
        warnings.warn(message, UnreliableFitWarning, stacklevel=3)
    if best == max(losses) < most:
        warn_of_edge(best, "highest", "higher")
    elif best == min(losses) > least:
        warn_of_edge(best, "lowest", "lower")


def warn_of_edge(best: int, edge: str, beyond: str) -> None:
    message = f"the best rank is the {edge} that was tried, {best}, so a {beyond} one may be better"
    warnings.warn(message, UnreliableFitWarning, stacklevel=4)
