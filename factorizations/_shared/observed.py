"""The observed entries of a matrix with gaps: where they are, their range, repeats and weights."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from hottopixx.base import merge_repeats, warn
from hottopixx.base.abilities import Dense

_SCORES_AT_ONCE = 1 << 22


def merged(X: Any, repeats: str) -> Any:
    """A sparse matrix with one entry in each place."""
    X, count = merge_repeats(X, "sum" if repeats == "warn" else repeats)
    if count and repeats == "warn":
        warn_of_repeats(count, 'repeats="mean", "last" or "sum"')
    return X


def summed_repeats(reading: Mapping[str, Any]) -> int:
    """The entries that a reader added to others. In a log with no values, that only counts them."""
    is_summed = reading.get("recipe", {}).get("repeats", "sum") == "sum"
    return reading.get("repeats", 0) if is_summed and reading.get("value", True) else 0


def warn_of_repeats(count: int, option: str) -> None:
    warn(
        f"{count:,} entries repeat the row and column of an earlier one, and were added to it,"
        f" which is wrong for ratings; choose with {option}"
    )


def pattern_of(X: Any) -> Any:
    """Which entries are observed: as sparse booleans, or for a dense X as packed bits."""
    if not sp.issparse(X):
        return np.packbits(~np.isnan(X), axis=1)
    return sp.csr_array((~np.isnan(X.data), X.indices.copy(), X.indptr.copy()), X.shape)


def range_of(X: Any, by_column: bool) -> Dense:
    """Each column's least and greatest value, or those of all, which an empty column gets too."""
    bounds = np.full((2, X.shape[1]), np.nan, X.dtype)
    for bound, extreme in zip(bounds, (np.fmin, np.fmax), strict=True):
        if not sp.issparse(X):
            bound[:] = extreme.reduce(X, axis=0)
        elif by_column:
            extreme.at(bound, X.indices, X.data)
        else:
            bound[:] = extreme.reduce(X.data, initial=np.nan)
        bound[np.isnan(bound) | (not by_column)] = np.nan_to_num(extreme.reduce(bound))
    return bounds


def best_unobserved(W: Dense, H: Dense, pattern: Any, count: int) -> NDArray[np.int64]:
    """The columns of each row's highest entries of W @ H outside the pattern, and then -1."""
    columns = H.shape[1]
    best, found, step = (
        np.full((len(W), count), -1),
        min(count, columns),
        1 + _SCORES_AT_ONCE // columns,
    )
    for first in range(0, len(W), step):
        some = slice(first, first + step)
        costs, seen = -W[some] @ H, pattern[some]
        is_sparse = sp.issparse(seen)
        costs[seen.nonzero() if is_sparse else np.unpackbits(seen, 1, columns).view(bool)] = np.inf
        top = np.sort(np.argpartition(costs, found - 1)[:, :found])
        top = np.take_along_axis(top, np.take_along_axis(costs, top, 1).argsort(kind="stable"), 1)
        best[some, :found] = np.where(np.take_along_axis(costs, top, 1) < np.inf, top, -1)
    return best


def row_model(centre: Dense, **given: Any) -> dict[str, Any]:
    """How the engine is to fit rows with gaps: by plain least squares, but for what is given."""
    plain = {"ridge": 0, "precision": [], "column_scales": [], "loss": "squared", "sigmas": (0, 0)}
    return plain | given | {"centre": centre}


def fill_gaps(X: Any, estimate: Dense) -> Dense:
    """Puts the observed entries of X into `estimate`, and returns that."""
    if sp.issparse(X):
        X = X.tocoo()
        is_seen = ~np.isnan(X.data)
        estimate[X.row[is_seen], X.col[is_seen]] = X.data[is_seen]
    else:
        np.copyto(estimate, X, where=~np.isnan(X))
    return estimate


def with_nan_gaps(X: Any) -> Any:
    """Dense, with NaN wherever a sparse matrix stores nothing."""
    return fill_gaps(X, np.full(X.shape, np.nan, X.dtype)) if sp.issparse(X) else X


def with_weights(X: Any, weights: Any) -> tuple[Any, Any]:
    """X, and the weights laid out as its values are."""
    weights = sp.csr_array(weights) if sp.issparse(weights) else np.asarray(weights)
    if weights.shape != X.shape:
        raise ValueError(f"weights has shape {weights.shape}, but X has {X.shape}")
    if sp.issparse(X):
        weights = weights[np.repeat(np.arange(X.shape[0]), np.diff(X.indptr)), X.indices]
    else:
        X = np.ascontiguousarray(X)
    return X, np.ascontiguousarray(weights.toarray() if sp.issparse(weights) else weights, X.dtype)
