"""From held-out losses to a rank."""

import warnings
from collections.abc import Callable, Mapping

import numpy as np

from .arrays import Dense
from .doubts import UnreliableFitWarning

_MARGIN = 2
"""A higher rank must gain so many standard errors."""
_NEGLIGIBLE = 1e-4
"""Of the worst rank's loss. On exact data, what is left at the true rank is the solver's error."""
_PATIENCE = 3


def least_good_rank(losses: Mapping[int, Dense]) -> int:
    """The lowest rank that no other beats. Each has losses on the same independent units."""
    ranks = sorted(losses)
    slack = _NEGLIGIBLE * max(abs(loss.mean()) for loss in losses.values())

    def beats(other: int, rank: int) -> bool:
        gains = losses[rank] - losses[other]
        return bool(gains.mean() > slack + _MARGIN * gains.std() / np.sqrt(len(gains)))

    return next(rank for rank in ranks if not any(beats(other, rank) for other in ranks))


def climb_ranks(losses_at: Callable[[int], Dense], least: int, most: int) -> dict[int, Dense]:
    """Tries rising ranks, in growing steps, until a few in a row have gained nothing."""
    losses, rank = {}, least
    while rank <= most:
        losses[rank] = losses_at(rank)
        best = least_good_rank(losses)
        if sum(tried > best for tried in losses) >= _PATIENCE:
            break
        rank += 1 + rank // 12
    return losses


def warn_if_highest(best: int, ranks: list[int], most: int) -> None:
    if len(ranks) > 1 and best == max(ranks) < most:
        message = (
            f"the best rank is the highest that was tried, {best}, so a higher one may be better"
        )
        warnings.warn(message, UnreliableFitWarning, stacklevel=3)
