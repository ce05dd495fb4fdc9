"""The times of a table's rows, and their places on a grid of equal steps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._shared.dates import Ticks

_HOUR = 3_600_000
_DAY = 24 * _HOUR
_LONGEST_ABSENCE = 500
"""In steps, beyond whole weeks. A longer one tells no more, and a mistyped year would be huge."""
_SHORTEST_PAUSE = 24
"""In steps. A longer absence, of over a cycle too, is a pause of the log and no gap in it."""
_MOST_STRAYS = 0.02


def stray_rows(ticks: Ticks) -> Ticks:
    """The few that are farther from nearly all the others than those are from each other."""
    low, high = np.quantile(ticks, [_MOST_STRAYS, 1 - _MOST_STRAYS], method="nearest")
    return np.flatnonzero((high > low) & (np.maximum(low - ticks, ticks - high) > high - low))


def _step_of(intervals: Ticks) -> int:
    """The shortest usual interval, of which most others are multiples. It is 0 for a month."""
    values, counts = np.unique(intervals, return_counts=True)
    shortest = int(values[np.argmax(counts >= len(intervals) / 10)])
    if np.mean(intervals % shortest == 0) >= 0.8 and counts.max() >= len(intervals) / 10:
        return shortest
    step = int(np.median(intervals))
    if 28 * _DAY <= step <= 31 * _DAY:
        return 0
    for unit in (_HOUR, _HOUR // 12, _HOUR // 60, 1000):  # A logger drifts about a round step.
        if abs((rounded := round(step / unit) * unit) - step) <= 0.1 * min(step, 5 * unit):
            return rounded
    return step


@dataclass
class Clock:
    """Numbers the steps of a series. Times of day that it lacks, such as nights, are skipped."""

    origin: int
    step: int
    """In ticks, or 0 if a step is a month."""
    phases: Ticks
    """The steps of a day, or of a week of days, that are in use. It is empty for other steps."""

    @classmethod
    def of(cls, ticks: Ticks) -> "Clock":
        distinct = np.unique(ticks)
        step = _step_of(np.diff(distinct)) if len(distinct) > 1 else _DAY
        if not step:
            return cls(int(distinct[0]), 0, np.arange(12))
        cycle = 7 * _DAY if step == _DAY else _DAY
        angles = np.exp(2j * np.pi * ((distinct - distinct[0]) % step) / step)
        origin = int(distinct[0] + round(np.angle(angles.sum()) / (2 * np.pi) * step))
        clock = cls(origin, step, np.zeros(0, np.int64))
        if cycle % step == 0 and np.ptp(distinct) >= 3 * cycle:
            clock.phases = np.unique(clock._steps(distinct) % (cycle // step))
        return clock

    @property
    def period(self) -> int:
        return len(self.phases)

    def places(self, ticks: Ticks) -> Ticks:
        steps = self._steps(ticks)
        if not self.period or not self.step:
            return steps
        cycles, phases = np.divmod(steps, 7 if self.step == _DAY else _DAY // self.step)
        return cycles * self.period + np.searchsorted(self.phases, phases)

    def _steps(self, ticks: Ticks) -> Ticks:
        if self.step:
            return (ticks - self.origin + self.step // 2) // self.step
        months = np.r_[self.origin, ticks].astype("M8[ms]").astype("M8[M]").astype(np.int64)
        return months[1:] - months[0]


@dataclass
class Grid:
    """Each row's place among equal steps, from 0."""

    places: Ticks
    first: int = 0
    """The number of the first of them on its clock."""

    @classmethod
    def of(cls, places: Ticks, period: int) -> "Grid":
        distinct, rows = np.unique(places, return_inverse=True)
        steps, week = np.diff(distinct), 7 * max(period, 1)
        steps -= np.maximum(steps - _LONGEST_ABSENCE, 0) // week * week
        return cls(np.r_[0, np.cumsum(steps)][rows], int(distinct[0]))

    @property
    def absent(self) -> int:
        return int(self.places.max()) + 1 - len(np.unique(self.places))

    def pauses(self, period: int) -> list[tuple[int, int]]:
        """The start and the end of each long stretch of places without rows."""
        taken = np.unique(self.places)
        before = np.flatnonzero(np.diff(taken) > 1 + max(period, _SHORTEST_PAUSE))
        return [(int(taken[k]) + 1, int(taken[k + 1])) for k in before]

    @property
    def repeated(self) -> int:
        return len(self.places) - len(np.unique(self.places))

    @property
    def _is_plain(self) -> bool:
        return np.array_equal(self.places, np.arange(len(self.places)))

    def spread(self, X: Any) -> Any:
        """The rows in their places, with the mean of any that share one."""
        if self._is_plain:
            return X
        sums, counts = np.zeros((2, self.places.max() + 1, X.shape[1]), X.dtype)
        np.add.at(sums, self.places, np.where(np.isnan(X), 0, X))
        np.add.at(counts, self.places, ~np.isnan(X))
        return np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)

    def gathered(self, full: Any, X: Any) -> Any:
        """X, with its gaps taken from the rows in their places."""
        return full if self._is_plain else np.where(np.isnan(X), full[self.places], X)
