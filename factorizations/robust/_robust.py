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
    sigma: float
    """As it was last. For `RobustPCA`, the largest residual of an inlier."""
    penalty: float
    """The weight of the nuclear norm, as it was last. It is 0 for hard thresholding."""
    rejected_rows: int = 0
    """These lost most of their energy, and kept under half as many entries as is usual."""
    rejected_columns: int = 0
    held_out_error: float | None = None
    """This and the rest are as in `CompletionSummary`. Held-out outliers count too."""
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

    def fit_transform(self, X: Any, y: object = None, weights: Any = None) -> Dense:
        """X, dense, with its gaps filled. Its outliers stay; `reconstruct` is without them."""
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
    """Recovers a low-rank matrix from some of its entries, of which many may be outliers.

    It takes gradient steps on a loss that levels off, and thresholds the singular values after
    each. An entry is missing if it is NaN, masked, or not stored in a sparse matrix.

    Parameters
    ----------
    n_components : int or "auto", optional
        The rank. Without it, the rank is that of the components which stand out of the noise.
    thresholding : {"auto", "hard", "firm", "soft"}, default "auto"
        "hard" keeps `n_components` singular values. "soft" shrinks them all by the penalty, and
        keeps at most that many. "firm" shrinks only the small ones. "auto" is "soft" if there is a
        penalty, and else "hard" if there is a rank. With neither it is "firm", if sigma is "auto"
        and the loss is a robust one.
    loss : {"correntropy", "cauchy", "huber", "squared"}, default "correntropy"
    sigma : float, "auto" or "schedule", default "auto"
        The size of residual at which the loss stops being quadratic. "auto" lowers it from the
        data's spread for as long as that sharpens the fit. "schedule" is the paper's Assumption 1:
        the residuals' norm over ``sqrt(2 * (1 - schedule_beta))``, but at least `sigma_floor`.
    penalty : float or "auto", default "auto"
        The weight of the nuclear norm. "auto" follows the size of the noise in the gradient.
    step : float or "search", default "search"
        A fixed step, of which 1 is always safe, or the line search.
    momentum : float or "auto", default "auto"
        The share of the last move that is added to the next, unless that would spoil it. "auto"
        follows the rank and the number of inliers. 0 gives the paper's iterations.
    sigma_floor, schedule_beta : float
        For ``sigma="schedule"``.
    tol : float, default 2e-3
        End when an iteration moves the entries by less than this times the geometric mean of the
        inliers' residuals and the data's spread, or gains under a fifth of this times their loss.
    max_iter : int, default 1000
    scale_columns : bool or "auto", default "auto"
        As for `NonnegativeCompletion`. "auto" does not scale if sigma or penalty is given.
    clip, repeats, path, max_seconds, random_state, n_threads, callback, verbose
        As for `NonnegativeCompletion`.

    Attributes
    ----------
    W_, components_, n_components_, typical_row_, column_scales_, n_iter_
        As for `NonnegativeCompletion`. The factors have any sign.
    weights_ : ndarray or sparse array, with the shape of X
        Each entry's final weight, from 1 if it is an inlier to 0 if it was rejected or missing.
    outliers_ : ndarray or sparse array, with the shape of X
        The rejected part of each residual, ``(1 - weights_) * (X - reconstruct())``; 0 at gaps.
    sigma_, penalty_ : float
        As they were last, for a column whose scale is one.
    relative_error_ : float
        On the observed entries, outliers and all.
    summary_ : RobustSummary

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
        """Recovers a matrix of that shape from ``values ≈ operator @ matrix.ravel()``.

        `operator` is a dense or sparse matrix, or a SciPy `LinearOperator` with an adjoint.
        `weights_` and `outliers_` then have an entry per measurement.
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
    """Splits a matrix into a low-rank part and sparse outliers, by a convex program.

    It minimises the nuclear norm of the first plus `penalty` times the l1 norm of the second, by
    alternating directions. Entries may be missing. Its methods and attributes are those of
    `RobustCompletion`, which bears far more outliers; here each weight is 0 or 1.

    Parameters
    ----------
    n_components : int or "auto", optional
        The most singular values to keep.
    penalty : float or "auto", default "auto"
        "auto" is one over the root of the longer side times the share of observed entries.
    tol : float, default 1e-7
        Of an iteration's move and of the constraint's violation, as shares of the data's norm.
        The move must also be under ``tol ** 0.4`` of the multiplier, which leaves the result within
        a few times that share of the minimiser.
    max_iter : int, default 1000
    scale_columns : bool or "auto", default False
        The program is stated in the data's units. Set this if the columns' units differ.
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
