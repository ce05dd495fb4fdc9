"""Columns that lie far from zero, such as a pressure of 1013 ± 5.

In ``W @ components``, such a column wobbles with the size of each row, by far more than its own
spread. The remedy is to fit what is left above the baselines, and to give those to one more
component, whose weight is 1 in every row.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from hottopixx.base.abilities import Dense

from .._shared.observed import with_nan_gaps

Fit = dict[str, Any]
"""As the engine returns it."""

_LEAST_SHARE = 0.25
"""With fewer of its entries, a matrix is no table of measurements."""
_DRAWN_ENTRIES, _FEWEST_DRAWN_ROWS, _MOST_COMPARED_COLUMNS = 1 << 18, 200, 256
_FAR, _VERY_FAR = 3, 30
"""The distance of a column's mean from zero, in its spreads. With no gaps to judge a fit by, only
the second calls for another."""
_LOSING_COLUMN = 1.5
"""Times the error of its mean. Chance seldom gives so much."""
_HANDICAP = 1.25
"""A fit with such a column must be so much better in the others."""
_ROOM = 3
"""A nonnegative model needs so many spreads below a column's mean to follow it down."""


def shifted(X: Any, baselines: Dense) -> Any:
    if not sp.issparse(X):
        return X - baselines.astype(X.dtype)
    return type(X)((X.data - baselines.astype(X.dtype)[X.indices], X.indices, X.indptr), X.shape)


def better_with_baselines(
    plain: Fit, X: Any, weights: Any, is_nonnegative: bool, fit_rest: Callable[[Any], Fit]
) -> Fit:
    """The plain fit, unless it loses to the means of far columns, and baselines do better."""
    error, share = (
        plain["summary"]["error_over_means"],
        plain["summary"]["observed"] / np.prod(X.shape, dtype=float),
    )
    is_judged = not np.isnan(error)
    if share < _LEAST_SHARE or (error <= 1 and plain["worst_over_means"] <= _LOSING_COLUMN):
        return plain
    rows = slice(
        None, None, 1 + X.shape[0] // max(_DRAWN_ENTRIES // X.shape[1], _FEWEST_DRAWN_ROWS)
    )
    table = _drawn(X, weights, rows)
    unit = float(np.nanmax(abs(table), initial=np.finfo(float).tiny))
    with warnings.catch_warnings(action="ignore"):  # A column may be empty.
        means, spreads = (
            np.nan_to_num(f(table / unit, axis=0)) * unit for f in (np.nanmean, np.nanstd)
        )
    if not (abs(means) > (_FAR if is_judged else _VERY_FAR) * spreads).any():
        return plain

    baselines = means
    if is_nonnegative:
        room = _ROOM * spreads * _shared_variance(table, means, spreads)
        baselines = np.where(means > _FAR * spreads, means - room, 0)
    is_constant = (highest := np.fmax.reduce(table)) == np.fmin.reduce(table)
    baselines = np.where(is_constant & (baselines != 0), highest, baselines)
    rest = fit_rest(shifted(X, baselines))
    rest["components"][:, is_constant] = 0
    other = _with_constant(rest, baselines, table / unit, unit)

    def loss(fit: Fit) -> float:
        if is_judged:
            handicap = _HANDICAP if fit["worst_over_means"] > _LOSING_COLUMN else 1
            return handicap * fit["summary"]["error_over_means"]
        errors = fit["W"][rows] @ fit["components"] - table
        return np.nansum(np.square(errors / np.where(spreads, spreads, abs(means) + (means == 0))))

    return other if loss(other) < loss(plain) else plain


def _drawn(X: Any, weights: Any, rows: slice) -> Dense:
    """Dense, with NaN at the gaps and wherever the weight is zero."""
    if not sp.issparse(X):
        return np.where(
            True if weights is None else weights[rows] > 0, X[rows].astype(float), np.nan
        )
    values = X.data if weights is None else np.where(weights > 0, X.data, np.nan)
    return with_nan_gaps(type(X)((values, X.indices, X.indptr), X.shape)[rows]).astype(float)


def _shared_variance(table: Dense, means: Dense, spreads: Dense) -> Dense:
    """Each column's highest squared correlation with another, which for noise is near 0."""
    scores = np.nan_to_num((table - means) / np.where(spreads, spreads, np.inf))
    scores /= np.maximum(np.linalg.norm(scores, axis=0), 1)
    others = np.arange(0, len(means), 1 + len(means) // _MOST_COMPARED_COLUMNS)
    squares = (scores.T @ scores[:, others]) ** 2
    squares[others, np.arange(len(others))] = 0
    return squares.max(axis=1)


def _with_constant(fit: Fit, baselines: Dense, table: Dense, unit: float) -> Fit:
    """A fit to the shifted data, as one to the data. `table` has some of its rows, in that unit."""
    W, rank = fit["W"], len(fit["components"])
    shrinkage = np.sqrt(np.nansum((table - baselines / unit) ** 2) / np.nansum(table**2))
    fit["summary"]["held_out_error"] *= shrinkage
    return fit | {
        "W": np.c_[W, np.ones(len(W), W.dtype)],
        "components": np.vstack([fit["components"], baselines.astype(W.dtype)]),
        "centre": np.r_[fit["centre"], 1],
        "precision": np.pad(np.resize(fit["precision"], (rank, rank)), (0, 1)),
        "relative_error": float(fit["relative_error"] * shrinkage),
        "has_baselines": True,
    }
