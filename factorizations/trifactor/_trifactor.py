"""The sparse tri-factorization U S V'."""

import math
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from hottopixx.base import (
    Callback,
    check_real,
    core,
    running,
    source_of,
    validate,
    warn_unless_converged,
)

from .._shared.arrays import Dense
from ._orthogonal import OrthogonalSummary, orthogonal_options


class TriFactorization(BaseEstimator):
    """``X ≈ U_ @ S_ @ V_.T``: like an SVD, but with sparse, nonnegative U and V, and a full S.

    Each entry of S is a component: the outer product of a column of U with one of V, which is a
    patch of an image, or a cluster of rows by a cluster of columns. `OrthogonalNMF` gives V, and a
    second one, on what is left, gives U and S.

    Parameters
    ----------
    n_components : int, optional
        The side of S. By default, what the paper's rule gives for the shape of X.
    keep : int or float, optional
        Set all but the largest entries of S to zero: keep that many, or for a float the fewest that
        hold more than that share of its mass. The paper keeps 0.95.
    quantization : float, optional
        Round the factors to multiples of this, and drop entries below it. S counts in units of the
        data's largest entry. The paper takes 0.01. Along a side above 1,024, the step shrinks as
        the entries of a unit column do.
    alpha, nu, gamma, unit, signed, tol, max_iter
        As for `OrthogonalNMF`, in each of the two stages. With signed data, S is signed.
    max_seconds, random_state, n_threads, callback, verbose
        As for `Hottopixx`.

    Attributes
    ----------
    U_, V_ : ndarray, shapes (n_samples, n_components) and (n_features, n_components)
        Their columns have unit length, and are in order of importance.
    S_ : ndarray, shape (n_components, n_components)
    pairs_ : ndarray, shape (components kept, 2)
        The row and the column of each entry of S that is not zero, from the largest down.
    row_labels_, column_labels_ : ndarray
        The cluster of each: the column of U or V that adds the most to it, or -1 if none does.
    memory_ratio_ : float
        The values in the three factors that are not zero, over the entries of X.
    relative_error_ : float
        Before `keep` and `quantization`.
    n_components_, n_iter_ : int
    summary_ : OrthogonalSummary

    References
    ----------
    Y. T. Chow, K. Ito and J. Zou, "Analysis on a nonnegative matrix factorization and its
    applications", SIAM Journal on Scientific Computing 38 (2016).

    Examples
    --------
    >>> import numpy as np
    >>> from factorizations import TriFactorization
    >>> X = np.kron([[9.0, 0], [0, 5]], np.ones((3, 2)))
    >>> model = TriFactorization(2, random_state=0).fit(X)
    >>> model.row_labels_.tolist(), model.column_labels_.tolist(), model.pairs_.tolist()
    ([0, 0, 0, 1, 1, 1], [0, 0, 1, 1], [[0, 0], [1, 1]])
    """

    _summary_type = OrthogonalSummary

    def __init__(
        self,
        n_components: int | None = None,
        *,
        keep: float | None = None,
        quantization: float | None = None,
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
        self.keep = keep
        self.quantization = quantization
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

    def fit(self, X: Any, y: object = None) -> Self:
        """Factors a dense, sparse or streamed matrix, or a grey image."""
        X = validate(self, X, reset=True)
        options = self._options()
        with running(self, X) as run:
            self._keep(core.trifactorization(source_of(X, run["threads"]), options, run))
        warn_unless_converged(self, self.summary_)
        return self

    def reconstruct(self, keep: float | None = None) -> Dense:
        """The sum of the components, or of the largest, counted as the parameter `keep` is."""
        check_is_fitted(self)
        return self.U_ @ _truncated(self.S_, keep) @ self.V_.T

    def component(self, index: int) -> Dense:
        """The image of one entry of S, where 0 is the largest."""
        check_is_fitted(self)
        i, j = self.pairs_[index]
        return self.S_[i, j] * np.outer(self.U_[:, i], self.V_[:, j])

    def _options(self) -> dict[str, Any]:
        _truncated(np.ones((1, 1)), self.keep)
        if self.quantization is not None:
            check_real("quantization", self.quantization)
        return orthogonal_options(self)

    def _keep(self, fit: dict[str, Any]) -> Self:
        U, S, V = fit["U"], fit["S"], fit["V"]
        self.row_labels_ = _labels(U, S)
        self.column_labels_ = _labels(V, S.T)
        step = self.quantization or 0
        self.U_: Dense = quantized(U, step * min(1, math.sqrt(1024 / len(U))))
        self.S_: Dense = quantized(_truncated(S, self.keep), step * fit["peak"])
        self.V_: Dense = quantized(V, step * min(1, math.sqrt(1024 / len(V))))
        places = _by_size(self.S_)[: np.count_nonzero(self.S_)]
        self.pairs_ = np.column_stack(np.unravel_index(places, S.shape))
        stored = sum(map(np.count_nonzero, (self.U_, self.S_, self.V_)))
        self.memory_ratio_ = float(stored / (len(U) * len(V)))
        self.n_components_ = len(S)
        self.relative_error_: float = fit["relative_error"]
        self.summary_ = OrthogonalSummary.from_fields(fit["summary"])
        self.n_iter_ = self.summary_.iterations
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def quantized(values: Dense, step: float) -> Dense:
    """Entries below the step become zero, and the others its nearest multiple."""
    if step == 0:
        return values
    return np.where(np.abs(values) < step, 0, np.rint(values / step) * step)


def _by_size(S: Dense) -> NDArray[np.intp]:
    return np.argsort(-np.abs(S), axis=None, kind="stable")


def _truncated(S: Dense, keep: Any) -> Dense:
    if keep is None:
        return S
    order = _by_size(S)
    if isinstance(keep, Integral) and not isinstance(keep, bool) and int(keep) >= 1:
        count = int(keep)
    elif isinstance(keep, Real) and not isinstance(keep, bool) and 0 < float(keep) <= 1:
        mass = np.cumsum(np.abs(S.flat[order]), dtype=np.float64)
        count = 1 + int(np.searchsorted(mass, float(keep) * mass[-1], side="right"))
    else:
        raise ValueError(f"keep is {keep!r}, but must be a count from 1, or a share up to 1.0")
    kept = S.copy()
    kept.flat[order[count:]] = 0
    return kept


def _labels(factor: Dense, S: Dense) -> NDArray[np.intp]:
    shares = factor * np.hypot.reduce(np.abs(S), axis=1)
    return np.where(shares.any(axis=1), shares.argmax(axis=1), -1)
