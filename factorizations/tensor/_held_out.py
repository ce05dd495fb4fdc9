"""Judging a tensor's model by entries that are hidden in the pattern of its gaps."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from hottopixx.base import core
from hottopixx.base.abilities import Dense

Places = tuple[Any, ...]
"""An array of indices for each mode."""

_FEWEST_OBSERVED, _FEWEST_HIDDEN, _MOST_HIDDEN = 100, 10, 100_000
_HIDDEN_SHARE = 0.1
_LEAST_GAP_SHARE = 1e-3
"""Fewer gaps do not repay the trial fits."""
_FIRST_RIDGE, _STRONGEST_RIDGE, _WEAKEST_RIDGE = 1 / 64, 1, 1e-6
_STRIDE = 4
_FLAT = 0.998
"""A stronger ridge must lower the error to this share, since it also biases the factors."""
_SAFER = 0.95
"""With no ridge, a fit may go wild in gaps that the test missed, so it must be clearly better."""


@dataclass(frozen=True)
class HeldOut:
    seen: Any
    """The tensor with more gaps."""
    places: Places
    values: Dense
    mean: float
    """The mean of the entries that are left."""

    @classmethod
    def of(cls, X: Any, seed: int) -> Self | None:
        """None if there are too few gaps, or too few entries."""
        size, stored = math.prod(X.shape), X.data if sp.issparse(X) else X
        if not np.isnan(stored.min(initial=0)):  # This needs no array of the tensor's size.
            return None
        is_gap = np.isnan(stored)
        count = np.count_nonzero(is_gap)
        if count < _LEAST_GAP_SHARE * size or size - count < _FEWEST_OBSERVED:
            return None
        flat = np.ravel_multi_index(X.coords, X.shape) if sp.issparse(X) else None
        gaps = np.flatnonzero(is_gap) if flat is None else np.unique(flat[is_gap])
        wanted = min(int(_HIDDEN_SHARE * (size - len(gaps))), _MOST_HIDDEN)
        hidden = core.like_the_gaps(gaps, X.shape, wanted, seed)
        if len(hidden) < _FEWEST_HIDDEN:
            return None
        places = np.unravel_index(hidden, X.shape)
        if flat is None:
            seen, values = X.copy(), X[places].astype(float)
            seen[places] = np.nan
        else:
            is_hidden = np.isin(flat, hidden)
            values = np.bincount(
                hidden.searchsorted(flat[is_hidden]), stored[is_hidden], len(hidden)
            )
            entries = np.r_[stored[~is_hidden], np.full(len(hidden), np.nan, X.dtype)]
            coords = np.unravel_index(np.r_[flat[~is_hidden], hidden], X.shape)
            seen = sp.coo_array((entries, coords), X.shape)
        total = np.sum(stored, dtype=float, where=~is_gap) - values.sum()
        return cls(seen, places, values, float(total / (size - len(gaps) - len(hidden))))

    def rmse(self, predictions: Dense | float) -> float:
        return float(np.hypot.reduce(self.values - predictions) / math.sqrt(len(self.values)))

    def best_ridge(self, error_at: Callable[[float], float], without: float) -> tuple[float, float]:
        """The ridge and its error. It walks up from a moderate one, or down if that gains nothing.

        `without` is the error with no ridge.
        """
        ridge, error = _FIRST_RIDGE, error_at(_FIRST_RIDGE)
        while ridge < _STRONGEST_RIDGE:
            if (reached := error_at(_STRIDE * ridge)) > _FLAT * error:
                break
            ridge, error = _STRIDE * ridge, reached
        while _WEAKEST_RIDGE < ridge <= _FIRST_RIDGE:
            # The ridge that suits data is about its squared relative noise, so clean data skips on.
            weaker = min(ridge / _STRIDE, _STRIDE * (error / (self.rmse(0) or 1)) ** 2)
            if (reached := error_at(weaker)) * _FLAT > error:
                break
            ridge, error, before = weaker, reached, error
            if error > _FLAT * before:
                break
        return (0.0, without) if without < _SAFER * error else (ridge, error)
