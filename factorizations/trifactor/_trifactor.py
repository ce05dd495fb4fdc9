"""The sparse tri-factorization U S V'."""

import math
from dataclasses import KW_ONLY
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from hottopixx.base import Chosen, Count, Limits, Nonnegative, Rank, checked, core
from hottopixx.base.abilities import Dense, Reconstructs
from hottopixx.base.declaration import declared, fitted, options_of, replaces_state
from hottopixx.base.estimator import Names
from hottopixx.base.running import running, warn_unless_converged
from hottopixx.base.validation import on_blocks, validate

from ._orthogonal import OrthogonalSolver

Keep = Count | Annotated[float, Limits(math.ulp(0), 1, "a share up to 1.0")] | None


@declared
class TriFactorization(OrthogonalSolver, Reconstructs):
    """Nonnegative tri-factorization, ``X ≈ U_ @ S_ @ V_.T``, with sparse U and V and a full S.

    Each entry of S is a component, which is the outer product of a column of U with a column of V.
    It is a patch of an image, or a co-cluster of rows and columns. One `OrthogonalNMF` gives V, and
    a second one, on the weights of the first, gives U and S.

    Parameters
    ----------
    n_components : int or "auto", optional
        The number of rows and columns of S. By default, `rank_rule` gives it from the shape of X.
    keep : int or float, optional
        Keep only the largest entries of S, and set the others to zero. An integer is their number.
        A float keeps the fewest that hold more than that fraction of the total, and the paper uses
        0.95.
    quantization : float, optional
        Round the factors to multiples of this step, and drop smaller entries. The paper uses 0.01.
        S is rounded in units of the data's largest entry. If U or V has n > 1,024 rows, its step is
        multiplied by ``sqrt(1024 / n)``, because a longer unit vector has smaller entries.
    alpha, nu, gamma, unit, signed, tol, max_iter
        As for `OrthogonalNMF`, in each of the two stages. With signed data, S is signed.
    max_seconds, random_state, n_threads, callback, verbose
        As for `Hottopixx`.

    Attributes
    ----------
    U_, V_ : ndarray, shapes (n_samples, n_components) and (n_features, n_components)
        The factors of the rows and of the columns. Their columns have unit length, and are in
        decreasing order of importance.
    S_ : ndarray, shape (n_components, n_components)
        The middle factor.
    pairs_ : ndarray, shape (components kept, 2)
        The row and the column of each nonzero entry of S, largest first.
    row_labels_, column_labels_ : ndarray
        The cluster of each row and column of X. It is the column of U or V that contributes most to
        it, or -1 if none does.
    memory_ratio_ : float
        The number of nonzeros in the three factors, divided by the number of entries of X.
    relative_error_ : float
        The relative Frobenius error, before `keep` and `quantization` are applied.
    n_components_, n_iter_ : int
        The rank that was used, and the number of iterations.
    summary_ : OrthogonalSummary
        How the fit ended.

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

    n_components: Rank | Chosen = None
    _: KW_ONLY
    keep: Keep = None
    quantization: Nonnegative | None = None

    U_: Dense = fitted()
    S_: Dense = fitted()
    V_: Dense = fitted()
    pairs_: NDArray[np.intp] = fitted()
    row_names_: Names = fitted()
    row_labels_: NDArray[np.intp] = fitted()
    column_labels_: NDArray[np.intp] = fitted()
    memory_ratio_: float = fitted()
    n_components_: int = fitted()

    @replaces_state
    def fit(self, X: Any, y: object = None) -> Self:
        """Factors a dense, sparse or streamed matrix, or a grey image."""
        options = options_of(self)
        X = validate(self, X, reset=True)
        self._keep(on_blocks(core.trifactorization, X, options, running(self, X)))
        warn_unless_converged(self, self.summary_)
        return self

    def reconstruct(self, keep: float | None = None) -> Dense:
        """Returns the sum of the components, or of the largest ones if `keep` is given."""
        check_is_fitted(self)
        return self.U_ @ _truncated(self.S_, keep) @ self.V_.T

    def component(self, index: int) -> Dense:
        """Returns the rank-one matrix of one entry of S. Index 0 is the largest entry."""
        check_is_fitted(self)
        i, j = self.pairs_[index]
        return self.S_[i, j] * np.outer(self.U_[:, i], self.V_[:, j])

    def _keep(self, fit: dict[str, Any]) -> None:
        super()._keep(fit)
        U, S, V = fit["U"], fit["S"], fit["V"]
        self.row_labels_ = _labels(U, S)
        self.column_labels_ = _labels(V, S.T)
        step = self.quantization or 0
        self.U_ = quantized(U, step * min(1, math.sqrt(1024 / len(U))))
        self.S_ = quantized(_truncated(S, self.keep), step * fit["peak"])
        self.V_ = quantized(V, step * min(1, math.sqrt(1024 / len(V))))
        places = _by_size(self.S_)[: np.count_nonzero(self.S_)]
        self.pairs_ = np.column_stack(np.unravel_index(places, S.shape))
        stored = sum(map(np.count_nonzero, (self.U_, self.S_, self.V_)))
        self.memory_ratio_ = float(stored / (len(U) * len(V)))
        self.n_components_ = len(S)


def quantized(values: Dense, step: float) -> Dense:
    """Entries below the step become zero, and the others its nearest multiple."""
    if step == 0:
        return values
    return np.where(np.abs(values) < step, 0, np.rint(values / step) * step)


def _by_size(S: Dense) -> NDArray[np.intp]:
    return np.argsort(-np.abs(S), axis=None, kind="stable")


def _truncated(S: Dense, keep: Any) -> Dense:
    if (count := checked("keep", keep, Keep)) is None:
        return S
    order = _by_size(S)
    if isinstance(count, float):
        mass = np.cumsum(np.abs(S.flat[order]), dtype=np.float64)
        count = 1 + int(np.searchsorted(mass, count * mass[-1], side="right"))
    kept = S.copy()
    kept.flat[order[count:]] = 0
    return kept


def _labels(factor: Dense, S: Dense) -> NDArray[np.intp]:
    shares = factor * np.hypot.reduce(np.abs(S), axis=1)
    return np.where(shares.any(axis=1), shares.argmax(axis=1), -1)
