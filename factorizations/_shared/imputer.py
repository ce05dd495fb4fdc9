"""What the estimators for incomplete matrices share: they are scikit-learn imputers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from hottopixx.base import Auto, StreamedMatrix, check_integer, core, engine_run, view_of, warn
from hottopixx.base.abilities import Dense, FillsGaps
from hottopixx.base.alignment import aligned
from hottopixx.base.declaration import declared, fitted, options_of, replaces_state
from hottopixx.base.estimator import Names, RandomizedSolver, Transformer
from hottopixx.base.labelled import labelled
from hottopixx.base.running import Summary, check_memory, running, warn_unless_converged
from hottopixx.base.validation import validate

from .arrays import checked_indices, in_chunks, order_of
from .counts import doubt_from_ranking
from .observed import (
    best_unobserved,
    fill_gaps,
    merged,
    pattern_of,
    range_of,
    row_model,
    summed_repeats,
    warn_of_repeats,
    with_weights,
)

_TABLE_SHARE = 0.5
"""With fewer entries and in one unit, as in ratings, the columns are taken to share their range."""


@dataclass(frozen=True)
class ImputationSummary(Summary):
    """The summary of a fit to incomplete data."""

    solver: str
    """The solver that was used."""
    observed: int
    """The number of observed entries."""
    empty_rows: int
    """The number of rows with no observed entry."""
    empty_columns: int
    """The number of columns with no observed entry."""


@dataclass(frozen=True)
class CompletionSummary(ImputationSummary):
    """The summary of a matrix completion, with its errors on held-out entries."""

    kkt_residual: float | None
    """The norm of the projected gradient, relative to that of the gradient's data term. It is None
    for `BayesianCompletion`."""
    held_out_error: float | None
    """The relative error on held-out entries. It is None if nothing is missing, or if there are too
    few entries to hold any out."""
    error_over_means: float | None = None
    """The held-out error divided by that of the column means, with each column scaled by its
    spread. A value above 1 means that the model is worse than the means."""
    held_out_rmse: float | None = None
    """The root mean squared error on the held-out entries, in the data's units."""
    rmse_of_means: float | None = None
    """The root mean squared error of the column means on the held-out entries."""


def doubt_from_held_out(model: Any, limit: float = 1) -> str | None:
    """Of a model whose summary has `error_over_means`."""
    if (ratio := model.summary_.error_over_means) is None or ratio <= limit:
        return None
    return (
        f"on held-out entries, {type(model).__name__} has {ratio:.3g} times the error of the"
        " columns' means; try a lower n_components, the default options, or the logarithm of"
        " skewed counts. The data may also have no low-rank structure."
    )


@declared
class LowRankImputer(Transformer, RandomizedSolver, FillsGaps):
    """A model ``W_ @ components_`` of a matrix in which an entry is missing if it is NaN, masked,
    or not stored in a sparse matrix. A stored zero is observed."""

    scale_columns: bool | Auto = "auto"
    clip: bool | Literal["nonnegative"] = False
    repeats: Literal["warn", "sum", "mean", "last"] = "warn"

    W_: Dense = fitted()
    components_: Dense = fitted()
    n_components_: int = fitted()
    row_names_: Names = fitted()
    typical_row_: Dense = fitted()
    column_scales_: Dense = fitted()
    observed_: Any = fitted()
    observed_range_: Dense = fitted()
    mean_weight_: float = fitted(1.0)
    summary_: ImputationSummary = fitted()

    _takes: ClassVar[tuple[str, ...]] = ("sparse", "allow_nan")
    _is_nonnegative: ClassVar[bool] = False
    _solver: ClassVar[Callable[..., dict[str, Any]]]

    def _options(self) -> dict[str, Any]:
        return options_of(self)

    @replaces_state
    def fit(self, X: Any, y: object = None, weights: Any = None) -> Self:
        """Fits the model to the observed entries of X.

        `weights` has the shape of X, and gives each entry's weight in the loss. An entry with a
        weight of 0 does not affect the fit. If both X and `weights` have labels, they are aligned
        by their labels.
        """
        options = self._options()
        weights = _weights_for(X, weights)
        X = self._validate(X, reset=True)
        if self._is_nonnegative and _is_far_below_zero(X):
            warn("much of the data is negative, which needs signed factors, as in LMaFit and FPCA")
        if weights is not None:
            X, weights = with_weights(X, weights)
        self._keep_model(self._solve(X, weights, options, running(self, X)), X)

        self.observed_ = pattern_of(X)
        share = self.summary_.observed / np.prod(X.shape, dtype=float)
        is_table = share >= _TABLE_SHARE or np.ptp(self.column_scales_) > 0
        self.observed_range_ = range_of(X, by_column=bool(is_table))
        counted = [] if weights is None else weights[weights > 0]
        self.mean_weight_ = float(np.mean(counted, dtype=float)) if len(counted) else 1.0
        if not self.summary_.observed:
            warn("X has no observed entry, so the model is zero")
        elif self.summary_.empty_rows or self.summary_.empty_columns:
            empty = {"rows": self.summary_.empty_rows, "columns": self.summary_.empty_columns}
            which = " and ".join(f"{count} {side}" for side, count in empty.items() if count)
            warn(f"{which} have no observed entry, and are given the mean of the others")
        warn_unless_converged(self, self.summary_)
        for doubt in filter(
            None, (doubt_from_ranking(X, self.W_, self.components_), self._doubt())
        ):
            warn(doubt)
        return self

    def fit_transform(self, X: Any, y: object = None, weights: Any = None) -> Dense:
        """Fits X, and returns it as a dense array with its missing entries filled.

        Observed entries are returned unchanged, whatever their weight.
        """
        weights = _weights_for(X, weights)
        return self.fit(X, weights=weights)._filled(X, weights)

    def _solve(
        self, X: Any, weights: Any, options: dict[str, Any], run: dict[str, Any]
    ) -> dict[str, Any]:
        return type(self)._solver(view_of(X), weights, options, run)

    def _doubt(self) -> str | None:
        """Why the fit is not to be trusted, and what to try."""
        raise NotImplementedError

    def _keep_model(self, fit: dict[str, Any], X: Any) -> None:
        self._keep(fit)
        self.components_ = np.asfortranarray(self.components_)  # Predictions read whole columns.
        self.n_components_, columns = self.components_.shape
        self.typical_row_ = fit["centre"]
        if not len(self.column_scales_):
            self.column_scales_ = np.ones(columns)

    def reconstruct(self, X: Any = None) -> Dense:
        """Returns the model's estimate of every entry, including the observed ones.

        The estimate is for the training data, or for the rows of X if it is given.
        """
        check_is_fitted(self)
        if X is not None:
            return self._approximation(self._validate(X, reset=False))
        return self._clipped(_product(self.W_, self.components_))

    def predict_entries(self, rows: ArrayLike, columns: ArrayLike) -> Dense:
        """Returns ``reconstruct()[rows, columns]``, without forming the whole matrix."""
        return self._predict(*self._places(rows, columns))

    def predict_table(self, rows: ArrayLike, columns: ArrayLike) -> dict[str, Dense]:
        """Returns the predictions at the given positions, as a dict of columns.

        An index of -1 stands for a row or a column that was not in the training data. It gets a
        typical value.
        """
        return {"prediction": self._predict(*self._places(rows, columns, least=-1))}

    def _places(self, rows: ArrayLike, columns: ArrayLike, least: int = 0) -> tuple[Any, ...]:
        check_is_fitted(self)
        return np.broadcast_arrays(
            checked_indices("rows", rows, len(self.W_), least),
            checked_indices("columns", columns, self.n_features_in_, least),
        )

    def _predict(self, rows: Any, columns: Any) -> Dense:
        def predict(i: Any, j: Any) -> Dense:
            return self._clipped(np.einsum("ek,ek->e", *self._vectors(i, j)), j)

        return in_chunks(predict, (rows, columns), self.W_.shape[1], self.W_.dtype)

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
        if self.clip == "nonnegative":
            return np.maximum(values, 0, out=values)
        if not hasattr(self, "observed_range_"):
            raise ValueError("clip needs the observed range, which this model lacks; fit it again")
        low, high = self.observed_range_
        if columns is not None:
            low = np.where(columns < 0, low.min(), low[columns])
            high = np.where(columns < 0, high.max(), high[columns])
        return np.clip(values, low, high, out=values)

    def recommend(self, rows: Any, n: int = 10) -> NDArray[np.int64]:
        """Returns each row's n unobserved columns with the highest predictions, best first.

        `rows` holds indices of training rows, or is a matrix of new rows. If a row has fewer than n
        missing entries, its list is padded with -1. The whole matrix is never formed.
        """
        check_is_fitted(self)
        count = check_integer("n", n, least=1)
        if order_of(labelled(rows).values) == 2:
            X = self._validate(rows, reset=False)
            H = self.components_.astype(X.dtype, copy=False)
            return best_unobserved(self._fit_rows(X, H), H, pattern_of(X), count)
        if not hasattr(self, "observed_"):
            raise ValueError("this model does not record what was observed; pass the rows' entries")
        chosen = checked_indices("rows", rows, len(self.W_))
        W, seen = self.W_[chosen.ravel()], self.observed_[chosen.ravel()]
        return best_unobserved(W, self.components_, seen, count).reshape(*chosen.shape, count)

    def transform(self, X: Any) -> Dense:
        """Returns X as a dense array with its missing entries filled.

        The rows may be new ones. Observed entries are returned unchanged.
        """
        check_is_fitted(self)
        return self._filled(X)

    def _filled(self, X: Any, weights: Any = None) -> Dense:
        X = self._validate(X, reset=False)
        if weights is not None:
            X, weights = with_weights(X, weights)
        return fill_gaps(X, self._approximation(X, weights))

    def _approximation(self, X: Any, weights: Any = None) -> Dense:
        H = self.components_.astype(X.dtype, copy=False)
        return self._clipped(_product(self._fit_rows(X, H, weights), H))

    def _fit_rows(self, X: Any, H: Dense, weights: Any = None) -> Dense:
        """The rows of `W_` that these rows of data would have."""
        raise NotImplementedError

    def _fitted_ranges(self) -> Any:
        return getattr(self, "observed_range_", None)

    def _validate(self, X: Any, reset: bool) -> Any:
        repeats, given = options_of(self)["repeats"], labelled(X)
        if reset and repeats == "warn" and (count := summed_repeats(given.reading)):
            warn_of_repeats(count, 'the reader\'s repeats="mean" or "last"')
        X = given.values.in_memory() if isinstance(given.values, StreamedMatrix) else given.values
        X = merged(X, repeats) if sp.issparse(X) else X
        X = validate(self, replace(given, values=X), reset=reset)
        return X.in_memory() if isinstance(X, StreamedMatrix) else X


@declared
class RidgeImputer(LowRankImputer):
    """An imputer whose rows are held by a ridge, and not by a learnt prior."""

    path: Literal["auto", "dense", "sparse"] = "auto"

    ridge_: float = fitted()
    row_precision_: Dense = fitted()

    def _keep_model(self, fit: dict[str, Any], X: Any) -> None:
        super()._keep_model(fit, X)
        square, precision = (self.n_components_,) * 2, fit["precision"]
        self.row_precision_ = precision.reshape(square) if len(precision) else np.zeros(square)

    def _fit_rows(self, X: Any, H: Dense, weights: Any = None) -> Dense:
        model = self._row_model(len(H))
        if weights is None:  # Each entry then counts as a typical one did in the fit.
            model |= {
                key: np.divide(model[key], self.mean_weight_) for key in ("ridge", "precision")
            }
        return core.fit_rows(view_of(X), weights, H, model, engine_run(self.n_threads))

    def _row_model(self, rank: int) -> dict[str, Any]:
        """That of so many of the first components."""
        held = getattr(self, "row_precision_", np.zeros((0, 0)))  # Version 0.1.0 had neither.
        precision = np.ravel(held[:rank, :rank])
        scales = np.ravel(getattr(self, "column_scales_", []))
        return row_model(
            self.typical_row_[:rank],
            precision=precision if precision.any() else [],
            column_scales=scales if (scales != 1).any() else [],
            is_nonnegative=self._is_nonnegative,
            ridge=self.ridge_,
        )


def _weights_for(X: Any, weights: Any) -> Any:
    return aligned(weights, labelled(X).axes, "weights") if labelled(weights).axes else weights


def _is_far_below_zero(X: Any) -> bool:
    """Judged on some thousands of the entries."""
    values = X.data[:: 1 + X.nnz // 9973] if sp.issparse(X) else X.flat[:: 1 + X.size // 9973]
    values = values[np.isfinite(values)].astype(np.float64)
    return bool(-values[values < 0].sum() > 0.25 * values[values > 0].sum())


def _product(W: Dense, H: Dense) -> Dense:
    if (size := len(W) * H.shape[1] * H.itemsize) > 1 << 28:
        job = f"predict_entries gives any part, but the whole {len(W)} x {H.shape[1]} matrix"
        check_memory(job, size)
    return W @ H
