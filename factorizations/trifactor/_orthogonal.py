"""Sparse, nearly orthogonal NMF, by a semismooth Newton method."""

from dataclasses import dataclass
from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted

from hottopixx.base import (
    FLOATS,
    Callback,
    Summary,
    check_flag,
    check_integer,
    check_rank,
    check_real,
    core,
    engine_run,
    running,
    source_of,
    transformed,
    validate,
    warn_unless_converged,
)

from .._shared.arrays import Dense


@dataclass(frozen=True)
class OrthogonalSummary(Summary):
    optimality: float
    """The norm of what violates the optimality system, over that of its term from the data."""
    safeguarded: int
    """Rows, over all half steps, on which the Newton steps did not settle."""


def orthogonal_options(estimator: Any) -> dict[str, Any]:
    """The checked options of the three estimators that are built on this method."""
    rank, signed = estimator.n_components, estimator.signed
    return {
        name: check_real(name, getattr(estimator, name)) for name in ("alpha", "nu", "gamma", "tol")
    } | {
        "n_components": 0 if rank is None else check_rank(rank),
        "unit": None if estimator.unit == "auto" else check_real("unit", estimator.unit),
        "signed": None if signed == "auto" else check_flag("signed", signed),
        "max_iter": check_integer("max_iter", estimator.max_iter, least=1),
    }


class OrthogonalNMF(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """``X ≈ W @ components_``, with sparse factors and components that hardly overlap.

    With Y = X / `unit`, and nonnegative components P of unit length, it minimises
    ``‖Y - A P‖² + alpha ‖A‖₁ + nu ‖P‖₁ + gamma ‖P P' - I‖₁``. W is A times the unit.

    Parameters
    ----------
    n_components : int, optional
        By default, what the paper's rule gives for the shape of X.
    alpha, nu, gamma : float, default 0.05, 0.02 and 0.45
        A larger `gamma` makes the components sparser and more nearly disjoint. The paper takes 0.2,
        0.02 and 0.02, which stores more for the same error.
    unit : float or "auto", default "auto"
        "auto" is the largest size of an entry, or twice their root mean square if that is less.
    signed : bool or "auto", default "auto"
        W may be negative, as data with negative entries needs. "auto" follows the data.
    tol : float, default 1e-4
        End when the active sets have settled, so that under ``sqrt(tol)`` of the entries become or
        stop being zero in an iteration, and three iterations lower the error e by less than
        ``tol * sqrt(e)``.
    max_iter : int, default 1000
    max_seconds, random_state, n_threads, callback, verbose
        As for `Hottopixx`.

    Attributes
    ----------
    components_ : ndarray, shape (n_components, n_features)
        In order of importance.
    W_ : ndarray, shape (n_samples, n_components)
    n_components_, unit_, signed_
        The ones that were used.
    relative_error_ : float
    n_iter_ : int
    summary_ : OrthogonalSummary

    References
    ----------
    Y. T. Chow, K. Ito and J. Zou, "Analysis on a nonnegative matrix factorization and its
    applications", SIAM Journal on Scientific Computing 38 (2016).

    Examples
    --------
    >>> import numpy as np
    >>> from factorizations import OrthogonalNMF
    >>> X = np.kron([[3.0, 1], [1, 2], [4, 0]], np.ones((10, 2)))
    >>> OrthogonalNMF(2, gamma=1, random_state=0).fit(X).components_.round(2).tolist()
    [[0.71, 0.71, 0.0, 0.0], [0.0, 0.0, 0.71, 0.71]]
    """

    _summary_type = OrthogonalSummary

    def __init__(
        self,
        n_components: int | None = None,
        *,
        alpha: float = 0.05,
        nu: float = 0.02,
        gamma: float = 0.45,
        unit: float | str = "auto",
        signed: bool | str = "auto",
        tol: float = 1e-4,
        max_iter: int = 1000,
        max_seconds: float | None = None,
        random_state: Any = None,
        n_threads: int | None = None,
        callback: Callback | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_components = n_components
        self.alpha = alpha
        self.nu = nu
        self.gamma = gamma
        self.unit = unit
        self.signed = signed
        self.tol = tol
        self.max_iter = max_iter
        self.max_seconds = max_seconds
        self.random_state = random_state
        self.n_threads = n_threads
        self.callback = callback
        self.verbose = verbose

    def fit(self, X: Any, y: object = None, *, start: ArrayLike | None = None) -> Self:
        """Learns the components of a dense, sparse or streamed X, from any in `start`."""
        X = validate(self, X, reset=True)
        options = orthogonal_options(self)
        H = None if start is None else check_array(start, dtype=X.dtype, input_name="start")
        with running(self, X) as run:
            fit = core.orthogonal_nmf(source_of(X, run["threads"]), H, options, run)
        self.W_: Dense = fit["W"]
        self.components_: Dense = fit["components"]
        self.n_components_ = len(self.components_)
        self.unit_: float = fit["unit"]
        self.signed_: bool = fit["signed"]
        self.relative_error_: float = fit["relative_error"]
        self.summary_ = OrthogonalSummary.from_fields(fit["summary"])
        self.n_iter_ = self.summary_.iterations
        warn_unless_converged(self, self.summary_)
        return self

    def transform(self, X: Any) -> Dense:
        """The samples' best weights on the learnt components, under the same penalty."""
        return transformed(self, X)

    def inverse_transform(self, W: Any) -> Dense:
        """The samples that those weights describe."""
        check_is_fitted(self)
        return check_array(W, accept_sparse="csr", dtype=FLOATS) @ self.components_

    def reconstruct(self) -> Dense:
        """The approximation of the fitted data."""
        check_is_fitted(self)
        return self.W_ @ self.components_

    def _transform_block(self, X: Any) -> Dense:
        fitted = {"n_components": self.n_components_, "unit": self.unit_, "signed": self.signed_}
        H = self.components_.astype(X.dtype, copy=False)
        with engine_run(self.n_threads) as run:
            source = source_of(X, run["threads"])
            return core.transform_orthogonal_nmf(source, H, orthogonal_options(self) | fitted, run)

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
