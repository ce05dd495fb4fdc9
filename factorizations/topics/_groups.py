"""Each topic's share by year, party or source."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import norm

from hottopixx.base import strings_of, warn
from hottopixx.base.abilities import Dense

from .._shared.dates import days_of

_MOST_PERIODS = 300
_GAPS = ("", "NA", "nan", "NaT", "None", "<NA>")
_POOLED_SAMPLES = 10
"""A group's own spread counts as much as that of all groups once it has so many samples."""


@dataclass(frozen=True)
class GroupShares:
    """The result of `shares_by`: each topic's mean proportion in each group, with its interval."""

    groups: Any
    """The groups' numbers, dates or names, in increasing order. A period is given by its start."""
    counts: Any
    """The number of samples in each group."""
    shares: Dense
    """The mean proportions, as an array of groups x topics."""
    low: Dense
    """The lower ends of the intervals, in the same shape."""
    high: Dense
    """The upper ends of the intervals, in the same shape."""

    @property
    def is_ordered(self) -> bool:
        """The groups are numbers or dates."""
        return self.groups.dtype.kind in "ifM"


def shares_by(proportions: ArrayLike, groups: ArrayLike, level: float = 0.95) -> GroupShares:
    """Each topic's mean proportion in each group of samples, with a confidence interval.

    The intervals are Wilson intervals, scaled by the dispersion of the samples within a group. A
    small group takes its dispersion partly from the other groups, or in a series from its
    neighbours.

    Parameters
    ----------
    proportions : array, shape (n_samples, n_topics)
        The result of `TopicModel.transform`.
    groups : array, shape (n_samples,)
        Each sample's group, as a name, a number or a date. More than 300 distinct numbers or dates
        are binned into round periods. Samples without a group are left out, with a warning.
    level : float, default 0.95
        The confidence level.

    Examples
    --------
    >>> from factorizations import shares_by
    >>> found = shares_by([[1, 0], [0.5, 0.5], [0, 1]], [1990, 1990, 2000])
    >>> found.groups.tolist(), found.shares.tolist()
    ([1990, 2000], [[0.75, 0.25], [0.0, 1.0]])
    """
    W, sums = np.asarray(proportions, np.float64), GroupSums(groups)
    if W.ndim != 2 or len(W) != len(sums.places):
        raise ValueError(f"proportions has the shape {W.shape}, but needs {len(sums.places)} rows")
    if not 0 < level < 1:
        raise ValueError(f"level is {level!r}, but must be between 0 and 1")
    if not np.all((W >= 0) & (W <= 1 + 1e-6)):
        raise ValueError("the proportions must all be from 0 to 1")
    sums.add(W)
    return sums.shares(level)


class GroupSums:
    """Gathers the proportions as they stream by."""

    def __init__(self, groups: Any) -> None:
        cells = np.array([str(cell) for cell in strings_of(groups)], str)
        is_known = ~np.isin(cells, _GAPS)
        if not is_known.any():
            raise ValueError("no sample has a group")
        if not is_known.all():
            warn(f"{np.count_nonzero(~is_known):,} sample(s) have no group, and are in none")
        self.places = np.full(len(cells), -1)
        self._groups, self.places[is_known] = np.unique(_keys(cells[is_known]), return_inverse=True)
        self._seen = 0
        self._sums: Any = None

    def add(self, proportions: Dense) -> None:
        places = self.places[self._seen : self._seen + len(proportions)]
        self._seen += len(proportions)
        if self._sums is None:
            self._sums = np.zeros((len(self._groups), 2, proportions.shape[1]))
        known = proportions[places >= 0].astype(np.float64)
        np.add.at(self._sums, places[places >= 0], np.stack([known, known**2], axis=1))

    def shares(self, level: float = 0.95) -> GroupShares:
        counts = np.bincount(self.places[self.places >= 0])
        n = counts[:, None]
        means = np.clip(self._sums[:, 0] / n, 0, 1)
        # A dispersion is a variance over the most that proportions with that mean can have.
        squares, most = np.maximum(self._sums[:, 1] - n * means**2, 0), means * (1 - means)
        seen, room = squares.sum(axis=0), ((n - 1) * most).sum(axis=0)
        is_series = self._groups.dtype.kind in "ifM" and len(counts) > 1
        if is_series and (counts - 1).sum() < len(counts):
            middles = (means[1:] + means[:-1]) / 2
            seen = seen + (np.diff(means, axis=0) ** 2 / (1 / n[1:] + 1 / n[:-1])).sum(axis=0)
            room = room + (middles * (1 - middles)).sum(axis=0)
        tiny = 1e-12
        pooled, own = (seen + tiny) / (room + tiny), squares / np.maximum(most, tiny)
        dispersions = np.minimum((own + _POOLED_SAMPLES * pooled) / (n - 1 + _POOLED_SAMPLES), 1)
        slack = norm.ppf((1 + level) / 2) ** 2 * dispersions / n
        centres, radii = means + slack / 2, np.sqrt(slack * most + slack**2 / 4)
        low, high = ((centres + sign * radii) / (1 + slack) for sign in (-1, 1))
        return GroupShares(self._groups, counts, means, low.clip(0, means), high.clip(means, 1))


def _keys(cells: Any) -> Any:
    """Numbers or dates if all are, in few enough periods, and otherwise the names."""
    if (days := days_of(cells)) is not None:
        options = [days, days.astype("M8[M]"), days.astype("M8[Y]")]
        return next((d for d in options if len(np.unique(d)) <= _MOST_PERIODS), options[-1])
    try:
        numbers = cells.astype(float)
    except ValueError:
        return cells
    if not np.isfinite(numbers).all():
        return cells
    if len(np.unique(numbers)) > _MOST_PERIODS:
        width = 10 ** np.ceil(np.log10(np.ptp(numbers) / _MOST_PERIODS))
        numbers = np.round(np.floor(numbers / width) * width, 12)
    return numbers.astype(int) if np.all((numbers % 1 == 0) & (abs(numbers) < 2**53)) else numbers
