"""Sparse, nearly orthogonal NMF, by a semismooth Newton method."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted

from hottopixx.base import Auto, Chosen, Count, Nonnegative, Rank, core, engine_run
from hottopixx.base.abilities import Dense, Reconstructs
from hottopixx.base.alignment import aligned
from hottopixx.base.declaration import declared, fitted, options_of, replaces_state
from hottopixx.base.estimator import ComponentModel, RandomizedSolver
from hottopixx.base.labelled import Axis
from hottopixx.base.running import Summary, running, warn_unless_converged
from hottopixx.base.validation import known_names, on_blocks, validate


@dataclass(frozen=True)
class OrthogonalSummary(Summary):
    """The summary of an orthogonal NMF or a tri-factorization."""

    optimality: float
    """The norm of the residual of the optimality conditions, relative to that of their data
    term."""
    safeguarded: int
    """The number of row updates in which the Newton steps did not converge, so that Lawson and
    Hanson's method finished the row."""


@declared
class OrthogonalSolver(RandomizedSolver):
    """What the three estimators that are built on this method share."""

    alpha: Nonnegative = 0.05
    nu: Nonnegative = 0.02
    gamma: Nonnegative = 0.45
    unit: Nonnegative | Auto = "auto"
    signed: bool | Auto = "auto"
    tol: Nonnegative = 1e-4
    max_iter: Count = 1000

    summary_: OrthogonalSummary = fitted()


@declared
class OrthogonalNMF(
    ClassNamePrefixFeaturesOutMixin, ComponentModel, OrthogonalSolver, Reconstructs
):
    """Sparse NMF, ``X ≈ W @ components_``, with nearly orthogonal components.

    With Y = X / `unit`, it minimises ``‖Y - A P‖² + alpha ‖A‖₁ + nu ‖P‖₁ + gamma ‖P P' - I‖₁`` over
    nonnegative components P of unit length. W is A times the unit.

    Parameters
    ----------
    n_components : int or "auto", optional
        The rank. By default, `rank_rule` gives it from the shape of X.
    alpha, nu, gamma : float, default 0.05, 0.02 and 0.45
        The weights of the three penalties. A larger `gamma` makes the components sparser, with less
        overlap. The paper uses 0.2, 0.02 and 0.02, which stores more values for the same error.
    unit : float or "auto", default "auto"
        The scale that X is divided by. "auto" is the largest absolute entry, or twice the root mean
        square of the entries if that is less.
    signed : bool or "auto", default "auto"
        Whether W may be negative. "auto" allows it if the data has negative entries.
    tol : float, default 1e-4
        The fit stops when two conditions hold. Fewer than ``sqrt(tol)`` of the entries enter or
        leave the active set in an iteration, and three iterations lower the relative error e by
        less than ``tol * sqrt(e)``.
    max_iter : int, default 1000
        The maximum number of iterations.
    max_seconds, random_state, n_threads, callback, verbose
        As for `Hottopixx`.

    Attributes
    ----------
    components_ : ndarray, shape (n_components, n_features)
        The components, in decreasing order of importance.
    W_ : ndarray, shape (n_samples, n_components)
        The weights of the training samples.
    n_components_, unit_, signed_
        The values that were used.
    relative_error_ : float
        The Frobenius norm of the residual, divided by that of X.
    n_iter_ : int
        The number of iterations.
    summary_ : OrthogonalSummary
        How the fit ended.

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

    n_components: Rank | Chosen = None
    _: KW_ONLY

    W_: Dense = fitted()
    unit_: float = fitted()
    signed_: bool = fitted()

    _takes: ClassVar[tuple[str, ...]] = ("sparse",)

    @replaces_state
    def fit(self, X: Any, y: object = None, *, start: ArrayLike | None = None) -> Self:
        """Learns the components of a dense, sparse or streamed X. `start` gives initial ones."""
        options = options_of(self)
        X = validate(self, X, reset=True)
        start = aligned(start, [Axis(), Axis(known_names(self))], "start")
        H = None if start is None else check_array(start, dtype=X.dtype, input_name="start")
        self._keep(on_blocks(core.orthogonal_nmf, X, H, options, running(self, X)))
        warn_unless_converged(self, self.summary_)
        return self

    def reconstruct(self) -> Dense:
        """Returns the approximation of the training data."""
        check_is_fitted(self)
        return self.W_ @ self.components_

    def transform_block(self, X: Any) -> Dense:
        """Returns the best weights of a block of samples, under the same penalty as the fit."""
        used = {"n_components": self.n_components_, "unit": self.unit_, "signed": self.signed_}
        H = self.components_.astype(X.dtype, copy=False)
        run = engine_run(self.n_threads)
        return on_blocks(core.transform_orthogonal_nmf, X, H, options_of(self) | used, run)
