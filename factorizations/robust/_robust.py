"""Low-rank recovery when many entries are grossly wrong."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.linalg import aslinearoperator

from hottopixx.base import (
    Auto,
    Chosen,
    Count,
    Means,
    Nonnegative,
    Rank,
    Squared,
    check_integer,
    core,
)
from hottopixx.base.abilities import Dense
from hottopixx.base.declaration import declared, fitted, options_of, replaces_state
from hottopixx.base.running import running, warn_unless_converged

from .._shared.imputer import ImputationSummary, RidgeImputer, doubt_from_held_out
from .._shared.observed import fill_gaps

_CLEARLY_WORSE = 1.1
"""Outliers make up most of any held-out error, and so bring its ratio to the means' near one."""


@dataclass(frozen=True)
class RobustSummary(ImputationSummary):
    """The summary of a robust fit."""

    sigma: float
    """The final scale of the loss. For `RobustPCA`, it is the largest residual of an inlier."""
    penalty: float
    """The final weight of the nuclear norm. It is 0 for hard thresholding."""
    rejected_rows: int = 0
    """The number of rows that lost most of their sum of squares as outliers, and kept under half as
    many entries as a typical row."""
    rejected_columns: int = 0
    """The number of such columns."""
    held_out_error: float | None = None
    """The relative error on held-out entries. It and the next three figures are as in
    `CompletionSummary`, and count held-out outliers too."""
    error_over_means: float | None = None
    held_out_rmse: float | None = None
    rmse_of_means: float | None = None


@declared
class _RobustImputer(RidgeImputer):
    weights_: Any = fitted()
    outliers_: Any = fitted()
    sigma_: float = fitted()
    sigma_range_: Dense = fitted()
    penalty_: float = fitted()
    summary_: RobustSummary = fitted()

    def _fitted_ranges(self) -> Any:
        """Whole columns may be outliers, as where a car has parked in a video."""
        return None

    def fit_transform(self, X: Any, y: object = None, weights: Any = None) -> Dense:
        """Fits X, and returns it as a dense array with its missing entries filled.

        Outliers are returned unchanged. `reconstruct` gives the matrix without them.
        """
        self.fit(X, weights=weights)
        return fill_gaps(self._validate(X, reset=False), self.reconstruct())

    def _keep_model(self, fit: dict[str, Any], X: Any) -> None:
        super()._keep_model(fit, X)
        self.weights_, self.outliers_ = _shaped_as(X, self.weights_), _shaped_as(X, self.outliers_)
        self.sigma_range_ = np.array(fit["sigmas"])
        self.sigma_, self.penalty_ = self.summary_.sigma, self.summary_.penalty

    def _doubt(self) -> str | None:
        rows, columns = self.summary_.rejected_rows, self.summary_.rejected_columns
        if not rows and not columns:
            return doubt_from_held_out(self, _CLEARLY_WORSE)
        return (
            f"{type(self).__name__} rejected most of {rows} rows and {columns} columns. Unless"
            " those are corrupt throughout, they do not follow the model: try a higher"
            " n_components or scale_columns=True, and see weights_ for which they are"
        )

    def _row_model(self, rank: int) -> dict[str, Any]:
        if not self.sigma_range_.all():
            raise ValueError("a model that was fitted to measurements cannot fill new rows")
        loss = options_of(self).get("loss", "huber")
        return super()._row_model(rank) | {"loss": loss, "sigmas": self.sigma_range_}


def _shaped_as(X: Any, values: Dense) -> Any:
    if not sp.issparse(X):
        return values.reshape(X.shape)
    return type(X)((values, X.indices.copy(), X.indptr.copy()), X.shape)


@declared
class RobustCompletion(_RobustImputer):
    """Recovers a low-rank matrix when entries are missing and many of the others are outliers.

    It takes gradient steps on a robust loss, and thresholds the singular values after each step. An
    entry is missing if it is NaN, masked, or not stored in a sparse matrix.

    Parameters
    ----------
    n_components : int or "auto", optional
        The rank. By default, it is the number of components that stand out from the noise.
    thresholding : {"auto", "hard", "firm", "soft"}, default "auto"
        "hard" keeps the largest `n_components` singular values. "soft" shrinks all singular values
        by the penalty, and keeps at most that many. "firm" shrinks only the small ones. "auto" is
        "soft" if a penalty is given, and otherwise "hard" if a rank is given. If neither is given,
        it is "firm", provided that `sigma` is "auto" and the loss is robust.
    loss : {"correntropy", "cauchy", "huber", "squared"}, default "correntropy"
        The loss of each residual.
    sigma : float, "auto" or "schedule", default "auto"
        The scale of the loss, which is quadratic only for smaller residuals. "auto" starts at the
        data's spread, and decreases while that improves the fit. "schedule" follows the paper's
        Assumption 1: it is the residuals' norm divided by ``sqrt(2 * (1 - schedule_beta))``, but at
        least `sigma_floor`.
    penalty : float or "auto", default "auto"
        The weight of the nuclear norm. "auto" follows the noise level of the gradient.
    step : float or "search", default "search"
        A fixed step size, or "search" for a line search. A step of 1 is always safe.
    momentum : float or "auto", default "auto"
        The heavy-ball momentum, which is skipped in any step that it would make worse. "auto" sets
        it from the rank and the number of inliers. 0 gives the paper's iterations.
    sigma_floor, schedule_beta : float
        The parameters of ``sigma="schedule"``.
    tol : float, default 2e-3
        The fit stops when an iteration changes the entries by less than `tol` times the geometric
        mean of the inliers' residuals and the data's spread. It also stops when the objective falls
        by less than ``tol / 5`` times the inliers' loss.
    max_iter : int, default 1000
        The maximum number of iterations.
    scale_columns : bool or "auto", default "auto"
        As for `NonnegativeCompletion`. "auto" does not scale if `sigma` or `penalty` is given.
    clip, repeats, path, max_seconds, random_state, n_threads, callback, verbose
        As for `NonnegativeCompletion`.

    Attributes
    ----------
    W_, components_, n_components_, typical_row_, column_scales_, n_iter_
        As for `NonnegativeCompletion`, but the factors may have any sign.
    weights_ : ndarray or sparse array, with the shape of X
        The final weight of each entry, from 1 for an inlier to 0 for an outlier or a missing entry.
    outliers_ : ndarray or sparse array, with the shape of X
        The rejected part of each residual, ``(1 - weights_) * (X - reconstruct())``. It is 0 at
        missing entries.
    sigma_, penalty_ : float
        Their final values, in the units of a column whose scale is 1.
    relative_error_ : float
        The relative Frobenius error on all the observed entries, including the outliers.
    summary_ : RobustSummary
        How the fit ended, and its errors on held-out entries.

    References
    ----------
    Y. Yang, Y. Feng and J. A. K. Suykens, "Correntropy based matrix completion", Entropy 20 (2018).

    Examples
    --------
    >>> import numpy as np
    >>> from factorizations import RobustCompletion
    >>> X = np.outer(np.arange(1.0, 21), np.arange(1.0, 11))
    >>> X[3, 4], X[7, 1] = 9999, np.nan
    >>> model = RobustCompletion(1, random_state=0).fit(X)
    >>> model.predict_entries([3, 7], [4, 1]).round(2).tolist()
    [20.0, 16.0]
    >>> np.argwhere(np.abs(model.outliers_) > 1).tolist()
    [[3, 4]]
    """

    n_components: Rank | Chosen = None
    _: KW_ONLY
    thresholding: Literal["auto", "hard", "soft", "firm"] = "auto"
    loss: Literal["correntropy", "cauchy", "huber"] | Squared = "correntropy"
    sigma: Nonnegative | Literal["auto", "schedule"] = "auto"
    penalty: Nonnegative | Auto = "auto"
    step: Nonnegative | Annotated[Literal["search"], Means(None)] = "search"
    momentum: Nonnegative | Auto = "auto"
    sigma_floor: Nonnegative = 0
    schedule_beta: Nonnegative = 0.99
    tol: Nonnegative = 2e-3
    max_iter: Count = 1000

    _solver = staticmethod(core.robust_completion)

    @replaces_state
    def fit_measurements(self, operator: Any, values: ArrayLike, shape: tuple[int, int]) -> Self:
        """Recovers a matrix of the given shape from ``values ≈ operator @ matrix.ravel()``.

        `operator` is a dense or sparse matrix, or a SciPy `LinearOperator` with an adjoint.
        `weights_` and `outliers_` then have one entry per measurement.
        """
        if not (sp.issparse(operator) or hasattr(operator, "matvec")):
            operator = np.asarray(operator, np.float64)
        operator, values = aslinearoperator(operator), np.asarray(values, np.float64)
        rows, columns = (check_integer("a side of shape", side, least=1) for side in shape)
        if values.ndim != 1 or operator.shape != (len(values), rows * columns):
            raise ValueError(
                f"the operator has the shape {operator.shape}, but must map the {rows * columns}"
                f" entries of a {rows} x {columns} matrix to values of shape {values.shape}"
            )
        if operator.dtype.kind == "c":
            raise ValueError("the operator is complex, but must be real")
        maps, options = (operator.matvec, operator.rmatvec), self._options()
        fit = core.robust_recovery(values, rows, columns, *maps, options, running(self, values))
        self._keep_model(fit, values)
        self.n_features_in_ = columns
        warn_unless_converged(self, self.summary_)
        return self

    def _options(self) -> dict[str, Any]:
        options = options_of(self)
        if options["sigma"] not in ("auto", "schedule"):
            return options | {"sigma_rule": "fixed"}
        floor = options["sigma_floor"] if options["sigma"] == "schedule" else 0
        return options | {"sigma_rule": options["sigma"], "sigma": floor}


@declared
class RobustPCA(_RobustImputer):
    """Splits a matrix into a low-rank part and sparse outliers, by principal component pursuit.

    It minimises the nuclear norm of the low-rank part plus `penalty` times the l1 norm of the
    outliers, by the alternating direction method. Entries may be missing. The methods and
    attributes are those of `RobustCompletion`, except that each weight is 0 or 1.
    `RobustCompletion` tolerates many more outliers.

    Parameters
    ----------
    n_components : int or "auto", optional
        The maximum number of singular values to keep.
    penalty : float or "auto", default "auto"
        The weight of the l1 norm. "auto" is ``1 / sqrt(p * max(X.shape))``, where p is the fraction
        of the entries that are observed.
    tol : float, default 1e-7
        The tolerance for an iteration's step and for the constraint's violation, relative to the
        data's norm. The step must also be below ``tol ** 0.4`` times the multiplier. The result is
        then within a few times ``tol ** 0.4`` of the minimiser, in relative terms.
    max_iter : int, default 1000
        The maximum number of iterations.
    scale_columns : bool or "auto", default False
        Set this if the columns have different units. By default, the convex program is solved in
        the data's own units.
    clip, repeats, path, max_seconds, random_state, n_threads, callback, verbose
        As for `NonnegativeCompletion`.

    References
    ----------
    E. J. Candès, X. Li, Y. Ma and J. Wright, "Robust principal component analysis?", Journal of the
    ACM 58 (2011).
    """

    n_components: Rank | Chosen = None
    _: KW_ONLY
    penalty: Nonnegative | Auto = "auto"
    tol: Nonnegative = 1e-7
    max_iter: Count = 1000
    scale_columns: bool | Auto = False

    _solver = staticmethod(core.robust_pca)
