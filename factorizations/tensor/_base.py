"""What the tensor estimators share: their input, each mode's rule, and slices with no data."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from hottopixx.base import Auto, Count, Nonnegative, StreamedMatrix, array_source, warn
from hottopixx.base.abilities import Dense, Reconstructs
from hottopixx.base.alignment import aligned, match, places_of
from hottopixx.base.declaration import declared, fitted, options_of
from hottopixx.base.estimator import Names, RandomizedSolver
from hottopixx.base.labelled import Axis, Labelled, labelled
from hottopixx.base.running import Summary, Watch, running
from hottopixx.base.suspicions import warn_of_suspects
from hottopixx.base.validation import validate

from .._shared.arrays import (
    checked_indices,
    in_chunks,
    order_of,
    real_array,
    real_matrices,
    with_gaps,
)
from .._shared.labels import axes_of, known_labels, mode_number, take_labels
from ._held_out import HeldOut

Rules = list[tuple[bool, Dense | None]]
"""Per mode: whether it is nonnegative, and its factor if that is fixed."""

_TRIAL_TOL, _TRIAL_ITERATIONS = 1e-3, 300
"""A trial's fills settle long before its factors do."""
_OVERFITTED = 1.1
"""A held-out error under this multiple of the fitted one leaves a ridge nothing to gain."""
_CLEARLY_WORSE = 1.05


@dataclass(frozen=True)
class TensorSummary(Summary):
    """The summary of a tensor fit."""

    held_out_rmse: float | None = field(default=None, kw_only=True)
    """The root mean squared error on entries that were held out in the same pattern as the missing
    ones. It is None if `ridge` was given as a number, or if too little is missing."""
    rmse_of_mean: float | None = field(default=None, kw_only=True)
    """The error of the tensor's mean on those entries."""


@declared
class TensorModel(RandomizedSolver, Reconstructs):
    nonnegative: bool | Sequence[bool] = True
    fixed_factors: Mapping[Any, Any] | None = None
    n_init: Count = 1
    max_iter: Count = 10000
    ridge: Nonnegative | Auto = "auto"

    factors_: list[Dense] = fitted()
    mode_names_: Names = fitted()
    labels_: list[Names] = fitted()
    ridge_: float = fitted(0.0)
    summary_: TensorSummary = fitted()

    _takes: ClassVar[tuple[str, ...]] = ("sparse", "allow_nan", "three_d_array")

    def project(self, X: Any, mode: int | str = 0) -> Dense:
        """Returns the factor rows for new slices along one mode.

        The factors of the other modes stay fixed, and are aligned with X by their labels.
        """
        check_is_fitted(self)
        order = len(self.factors_)
        mode = mode_number(mode, getattr(self, "mode_names_", None), order, "mode")
        axes = [
            replace(axis, index=None) if n == mode else axis for n, axis in enumerate(axes_of(self))
        ]
        X = aligned(X, axes, "X")
        X = real_array(X) if sp.issparse(X) else with_gaps(X, None)
        sides = ["any" if n == mode else len(F) for n, F in enumerate(self.factors_)]
        if X.ndim != order or any(side not in ("any", X.shape[n]) for n, side in enumerate(sides)):
            raise ValueError(
                f"X has the shape {X.shape}, but must be {' x '.join(map(str, sides))}"
            )
        return self._project(X, mode)

    def _project(self, X: Any, mode: int) -> Dense:
        raise NotImplementedError

    def predict_entries(self, *indices: ArrayLike) -> Dense:
        """Returns ``reconstruct()[indices]``, without forming the whole tensor.

        It takes one array of indices per mode.
        """
        check_is_fitted(self)
        if len(indices) != len(self.factors_):
            raise ValueError(f"there are {len(indices)} indices, but {len(self.factors_)} modes")
        checked = [
            checked_indices(f"mode {n}", index, len(F))
            for n, (index, F) in enumerate(zip(indices, self.factors_, strict=True))
        ]
        size = math.prod(F.shape[1] for F in self.factors_[1:3])
        return in_chunks(self._entries, np.broadcast_arrays(*checked), size, self.factors_[0].dtype)

    def _entries(self, *places: Any) -> Dense:
        raise NotImplementedError

    def _solve(self, X: Any, options: dict[str, Any], run: dict[str, Any]) -> None:
        """Fits a validated tensor with a known ridge, and keeps the result."""
        raise NotImplementedError

    def _fit(self, X: Any, options: dict[str, Any], takes_ridge: bool = True) -> None:
        """Chooses an "auto" ridge by trial fits, and then fits all the entries."""
        run, watch = running(self, X), Watch(self, self.max_seconds)
        held_out = HeldOut.of(X, run["seed"]) if options["ridge"] is None else None
        ridge, error = options["ridge"] or 0.0, None
        if held_out:

            def is_stopped(*_: object) -> bool:
                watch.report("select", 1)
                return watch.is_stopped()

            def error_at(ridge: float) -> float:
                quick = {"ridge": ridge, "max_iter": _TRIAL_ITERATIONS}
                quick["tol"] = max(options["tol"], _TRIAL_TOL if ridge else _TRIAL_TOL / 10)
                with warnings.catch_warnings(action="ignore"):
                    self._solve(
                        held_out.seen,
                        options | quick,
                        watch.handed_to(run | {"callback": is_stopped}),
                    )
                return held_out.rmse(self.predict_entries(*held_out.places))

            watch.report("select")
            error = error_at(0)
            if takes_ridge and error > _OVERFITTED * self.relative_error_ * held_out.rmse(0):
                ridge, error = held_out.best_ridge(error_at, error)
        self._solve(X, options | {"ridge": ridge}, watch.handed_to(run))
        self.ridge_ = ridge
        to_beat = held_out.rmse(held_out.mean) if held_out else None
        self.summary_ = replace(self.summary_, held_out_rmse=error, rmse_of_mean=to_beat)
        if error and to_beat and error > _CLEARLY_WORSE * to_beat:
            warn(
                f"on held-out gaps, the model's RMSE is {error:.4g}, and that of the tensor's mean"
                f" is {to_beat:.4g}; do not trust its fills, and try a lower rank"
            )

    def _tensor(self, X: Any, y: object, mask: ArrayLike | None) -> Any:
        given = labelled(X)
        take_labels(self, X)
        X = self._validate(given, aligned(mask, given.axes, "mask"))
        if y is not None and np.asarray(y).shape == X.shape:
            raise ValueError("y has the shape of X, and is not used; pass a mask as mask=")
        return X

    def _validate(self, given: Labelled, mask: ArrayLike | None) -> Any:
        if is_matrix := order_of(X := given.values) < 3:
            X = validate(self, given, reset=True)  # A matrix, with scikit-learn's checks and names.
            if isinstance(X, StreamedMatrix):
                X = X.in_memory()
            elif sp.issparse(X):
                array_source(X)  # Checks its indices.
        if sp.issparse(X) and mask is not None:
            raise ValueError("a sparse tensor takes no mask; store NaN where an entry is missing")
        X = real_array(X) if sp.issparse(X) else with_gaps(X, mask)
        if not is_matrix:
            warn_of_suspects(X, takes_gaps=True)
        return X

    def _rules(self, order: int) -> Rules:
        signs = options_of(self)["nonnegative"]
        signs = signs if isinstance(signs, list) else [signs] * order
        if len(signs) != order:
            raise ValueError(
                f"nonnegative has {len(signs)} flags, but the tensor has {order} modes"
            )
        fixed, names = {}, getattr(self, "mode_names_", None)
        for key, factor in (self.fixed_factors or {}).items():
            mode = mode_number(key, names, order, "fixed_factors")
            fixed[mode] = _by_label(factor, known_labels(self, mode))
        return [(sign, fixed.get(n)) for n, sign in enumerate(signs)]


def _by_label(factor: Any, labels: list[str]) -> Dense:
    """A table's rows are matched to any labels, unless they are merely numbered."""
    table = labelled(factor)
    values, rows, wanted = (
        real_matrices([table.values])[0].astype(float),
        table.axis(0),
        Axis(labels),
    )
    if not labels or not rows.labels or (not rows.names and (match(wanted, rows) < 0).any()):
        return values
    return values[places_of(wanted, rows, "a fixed factor", may_have_more=True)]


def fill_unseen_slices(
    X: Any, missing: int, factors: list[Dense], rules: Rules
) -> Iterator[tuple[int, Dense]]:
    """A slice with no observation says nothing of its row, which becomes the mean of the others.

    The columns get unit length again. Yields each such mode, and what its weights must gain.
    """
    if missing == math.prod(X.shape):
        raise ValueError("the tensor has no observed entry")
    if not missing or sp.issparse(X):
        return
    gaps = np.isnan(X)
    for mode, factor in enumerate(factors):
        unseen = gaps.all(axis=tuple(n for n in range(gaps.ndim) if n != mode))
        if not unseen.any() or rules[mode][1] is not None:
            continue
        message = f"mode {mode} has slices with no observed entry, such as {unseen.argmax()}"
        warn(f"{message}, which are given the mean of the others")
        factor[unseen] = factor[~unseen].mean(axis=0)
        lengths = np.linalg.norm(factor, axis=0)
        factor /= np.where(lengths > 0, lengths, 1)
        yield mode, lengths
