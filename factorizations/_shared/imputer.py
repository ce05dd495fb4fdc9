"""What the estimators for incomplete matrices share: they are scikit-learn imputers."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from hottopixx.base import (
    StreamedMatrix,
    Summary,
    check_choice,
    check_flag,
    check_integer,
    check_rank,
    check_real,
    core,
    engine_run,
    running,
    validate,
    view_of,
    warn_unless_converged,
)

from .arrays import Dense
from .doubts import UnreliableFitWarning
from .observed import best_unobserved, fill_gaps, merged, pattern_of, range_of, with_weights

_TABLE_SHARE = 0.5
"""With fewer entries and in one unit, as in ratings, the columns are taken to share their range."""
_ENTRIES_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class ImputationSummary(Summary):
    solver: str
    """The one that ran."""
    observed: int
    empty_rows: int
    empty_columns: int


@dataclass(frozen=True)
class CompletionSummary(ImputationSummary):
    kkt_residual: float | None
    """The norm of the (projected) gradient, over that of the gradient's term from the data.
    It is None for `BayesianCompletion`."""
    held_out_error: float | None
    """The relative error on some entries that were held out, if there were gaps and enough."""
    error_over_means: float | None = None
    """That over the error of the columns' means, with each column counted in its own spread."""
    held_out_rmse: float | None = None
    """The root mean square of the error on those entries, in the data's units."""
    rmse_of_means: float | None = None
    """That of the columns' means."""

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Self:
        unknown = [
            name for name, value in fields.items() if isinstance(value, float) and value != value
        ]
        return super().from_fields(fields | dict.fromkeys(unknown))


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """A model ``W_ @ components_`` of a matrix in which an entry is missing if it is NaN, masked,
    or not stored in a sparse matrix. A stored zero is observed."""

    n_components: Any
    tol: float
    max_iter: int
    path: str
    n_threads: int | None
    scale_columns: bool | str = "auto"  # An estimator that version 0.1.0 pickled lacks these four.
    clip = False
    repeats = "warn"
    mean_weight_: float = 1.0
    column_scales_: Dense
    row_precision_: Dense

    _summary_type: type[Summary] = CompletionSummary
    _is_nonnegative = False
    _solver: Callable[..., dict[str, Any]]

    def _own_options(self) -> dict[str, Any]:
        """The checked options beyond those that all have, with `n_components`."""
        return {"n_components": 0 if self.n_components is None else check_rank(self.n_components)}

    def _options(self) -> dict[str, Any]:
        check_flag("clip", self.clip)
        return self._own_options() | {
            "tol": check_real("tol", self.tol),
            "max_iter": check_integer("max_iter", self.max_iter, least=1),
            "path": check_choice("path", self.path, ("auto", "dense", "sparse")),
            "scale_columns": None
            if isinstance(self.scale_columns, str)
            and check_choice("scale_columns", self.scale_columns, ("auto",))
            else check_flag("scale_columns", self.scale_columns),
        }

    def fit(self, X: Any, y: object = None, weights: Any = None) -> Self:
        """Fits the observed entries of X.

        `weights`, with the shape of X, says how much each counts; a weight of 0 hides an entry.
        """
        X = self._validate(X, reset=True)
        options = self._options()
        if self._is_nonnegative and _is_far_below_zero(X):
            message = "much of the data is negative, which only LMaFit and FPCA can fit"
            warnings.warn(message, stacklevel=2)
        if weights is not None:
            X, weights = with_weights(X, weights)
        with running(self, X) as run:
            self._keep(type(self)._solver(view_of(X), weights, options, run), X)

        self.observed_ = pattern_of(X)
        share = self.summary_.observed / np.prod(X.shape, dtype=float)
        is_table = share >= _TABLE_SHARE or np.ptp(self.column_scales_) > 0
        self.observed_range_ = range_of(X, by_column=bool(is_table))
        counted = [] if weights is None else weights[weights > 0]
        self.mean_weight_ = float(np.mean(counted, dtype=float)) if len(counted) else 1.0
        if not self.summary_.observed:
            warnings.warn("X has no observed entry, so the model is zero", stacklevel=2)
        elif self.summary_.empty_rows or self.summary_.empty_columns:
            empty = {"rows": self.summary_.empty_rows, "columns": self.summary_.empty_columns}
            which = " and ".join(f"{count} {side}" for side, count in empty.items() if count)
            message = f"{which} have no observed entry, and are given the mean of the others"
            warnings.warn(message, stacklevel=2)
        warn_unless_converged(self, self.summary_)
        if doubt := self._doubt():
            warnings.warn(doubt, UnreliableFitWarning, stacklevel=2)
        return self

    def fit_transform(self, X: Any, y: object = None, weights: Any = None) -> Dense:
        """X, dense, with its gaps filled. Observed entries stay, whatever their weight."""
        return self.fit(X, weights=weights)._filled(X, weights)

    def _doubt(self) -> str | None:
        """Why the fit is not to be trusted, and what to try."""
        ratio, seen = self.summary_.error_over_means, self.summary_.observed
        rows, (rank, columns) = len(self.W_), self.components_.shape
        rank = min(rank, rows, columns)
        is_held = getattr(self, "ridge_", True)  # A model without a ridge has priors.
        if ratio is None and 0 < seen < rank * (rows + columns - rank) and not is_held:
            return f"{seen} entries cannot determine {rank} components; lower n_components"
        if ratio is None or ratio <= 1:
            return None
        return (
            f"on held-out entries, {type(self).__name__} has {ratio:.3g} times the error of the"
            " columns' means; try a lower n_components, the default options, or the logarithm of"
            " skewed counts. The data may also have no low-rank structure."
        )

    def _keep(self, fit: dict[str, Any], X: Any) -> None:
        self.W_: Dense = fit["W"]
        # `predict_entries` reads whole columns.
        self.components_: Dense = np.asfortranarray(fit["components"])
        self.n_components_ = len(self.components_)
        self.relative_error_: float = fit["relative_error"]
        self.typical_row_: Dense = fit["centre"]
        self.column_scales_ = (
            fit["column_scales"]
            if len(fit["column_scales"])
            else np.ones(self.components_.shape[1])
        )
        self.summary_: Any = self._summary_type.from_fields(fit["summary"])
        self.n_iter_ = self.summary_.iterations
        self._keep_priors(fit)

    def _keep_priors(self, fit: dict[str, Any]) -> None:
        self.ridge_: float = fit["ridge"]
        square = (self.n_components_,) * 2
        self.row_precision_ = (
            fit["precision"].reshape(square) if len(fit["precision"]) else np.zeros(square)
        )

    def reconstruct(self) -> Dense:
        """The whole low-rank matrix, at the observed entries too."""
        check_is_fitted(self)
        return self._clipped(_product(self.W_, self.components_))

    def predict_entries(self, rows: ArrayLike, columns: ArrayLike) -> Dense:
        """``reconstruct()[rows, columns]``, in memory that follows the number asked for."""
        return self._predict(*self._places(rows, columns))

    def _places(self, rows: ArrayLike, columns: ArrayLike) -> tuple[Any, ...]:
        check_is_fitted(self)
        return np.broadcast_arrays(
            _indices("rows", rows, len(self.W_)), _indices("columns", columns, self.n_features_in_)
        )

    def _predict(self, rows: Any, columns: Any) -> Dense:
        """An index of -1 stands for a typical row or column."""

        def predict(i: Any, j: Any) -> Dense:
            return self._clipped(np.einsum("ek,ek->e", *self._vectors(i, j)), j)

        return in_chunks(predict, rows, columns, self.W_.shape[1], self.W_.dtype)

    def _vectors(self, i: Any, j: Any) -> tuple[Dense, Dense]:
        left, right = self.W_[i], self.components_.T[j]
        left[i < 0] = self.typical_row_
        if (j < 0).any():
            right[j < 0] = self.components_.mean(axis=1)
        return left, right

    def _clipped(self, values: Dense, columns: Any = None) -> Dense:
        """In place. The values are at those columns, or else are whole rows."""
        if not self.clip:
            return values
        if not hasattr(self, "observed_range_"):
            raise ValueError("clip needs the observed range, which this model lacks; fit it again")
        low, high = self.observed_range_
        if columns is not None:
            low = np.where(columns < 0, low.min(), low[columns])
            high = np.where(columns < 0, high.max(), high[columns])
        return np.clip(values, low, high, out=values)

    def recommend(self, rows: Any, n: int = 10) -> NDArray[np.int64]:
        """For each of the rows, the n unobserved columns with the highest predictions, best first.

        `rows` are indices of fitted rows, or a matrix of new ones. Where a row has fewer than n
        gaps, the rest is -1. It never builds the whole matrix.
        """
        check_is_fitted(self)
        count = check_integer("n", n, least=1)
        if np.ndim(rows) == 2:
            X = self._validate(rows, reset=False)
            H = self.components_.astype(X.dtype, copy=False)
            return best_unobserved(self._fit_rows(X, H), H, pattern_of(X), count)
        if not hasattr(self, "observed_"):
            raise ValueError("this model does not record what was observed; pass the rows' entries")
        chosen = _indices("rows", rows, len(self.W_))
        W, seen = self.W_[chosen.ravel()], self.observed_[chosen.ravel()]
        return best_unobserved(W, self.components_, seen, count).reshape(*chosen.shape, count)

    def transform(self, X: Any) -> Dense:
        """X, dense, with its gaps filled. Its rows may be new ones, and observed entries stay."""
        check_is_fitted(self)
        return self._filled(X)

    def _filled(self, X: Any, weights: Any = None) -> Dense:
        X = self._validate(X, reset=False)
        if weights is not None:
            X, weights = with_weights(X, weights)
        H = self.components_.astype(X.dtype, copy=False)
        return fill_gaps(X, self._clipped(_product(self._fit_rows(X, H, weights), H)))

    def _fit_rows(self, X: Any, H: Dense, weights: Any = None) -> Dense:
        model = self._row_model()
        if weights is None:  # Each entry then counts as a typical one did in the fit.
            model |= {
                key: np.divide(model[key], self.mean_weight_) for key in ("ridge", "precision")
            }
        with engine_run(self.n_threads) as run:
            return core.fit_rows(view_of(X), weights, H, model, run)

    def _row_model(self) -> dict[str, Any]:
        precision = np.ravel(getattr(self, "row_precision_", []))  # Version 0.1.0 had neither.
        scales = np.ravel(getattr(self, "column_scales_", []))
        return {
            "precision": precision if precision.any() else [],
            "column_scales": scales if (scales != 1).any() else [],
            "is_nonnegative": self._is_nonnegative,
            "ridge": self.ridge_,
            "centre": self.typical_row_,
            "loss": "squared",
            "sigmas": (0, 0),
        }

    def _validate(self, X: Any, reset: bool) -> Any:
        repeats = check_choice("repeats", self.repeats, ("warn", "sum", "mean", "last"))
        X = validate(self, merged(X, repeats) if sp.issparse(X) else X, reset=reset)
        return X.in_memory() if isinstance(X, StreamedMatrix) else X

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "components_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def in_chunks(
    function: Callable[[Any, Any], Dense], rows: Any, columns: Any, size_each: int, dtype: Any
) -> Dense:
    """What a function gives at some places, so few at a time that its arrays stay small."""
    values, step = np.empty(rows.size, dtype), 1 + _ENTRIES_AT_ONCE // size_each
    for first in range(0, rows.size, step):
        some = slice(first, first + step)
        values[some] = function(rows.flat[some], columns.flat[some])
    return values.reshape(rows.shape)


def _is_far_below_zero(X: Any) -> bool:
    """Judged on some thousands of the entries."""
    values = X.data[:: 1 + X.nnz // 9973] if sp.issparse(X) else X.flat[:: 1 + X.size // 9973]
    values = values[np.isfinite(values)].astype(np.float64)
    return bool(-values[values < 0].sum() > 0.25 * values[values > 0].sum())


def _product(W: Dense, H: Dense) -> Dense:
    size = len(W) * H.shape[1] * H.itemsize
    if size > 1 << 28 and size > core.available_memory():
        raise MemoryError(
            f"the whole {len(W)} x {H.shape[1]} matrix needs about {size / 2**30:.1f} GiB of"
            " memory; predict_entries gives any part of it"
        )
    return W @ H


def _indices(name: str, given: ArrayLike, size: int) -> Any:
    indices = np.asarray(given)
    if indices.size and indices.dtype.kind not in "iu":
        raise ValueError(f"{name} has type {indices.dtype}, but must be integers")
    if (wrong := indices[(indices < 0) | (indices >= size)]).size:
        raise ValueError(f"{name} has the index {wrong[0]}, but must be from 0 to {size - 1}")
    return indices.astype(np.intp, copy=False)
