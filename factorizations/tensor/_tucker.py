"""Nonnegative Tucker factorization."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from hottopixx.base import Count, Nonnegative, Rank, core, engine_run
from hottopixx.base.abilities import Dense
from hottopixx.base.declaration import declared, fitted, options_of, replaces_state
from hottopixx.base.running import check_memory, warn_unless_converged

from .._shared.arrays import tensor_view
from .._shared.doubts import warn_of_zero_model
from .._shared.observed import row_model
from ._base import TensorModel, fill_unseen_slices
from ._products import tucker_to_tensor, unfold


@declared
class NonnegativeTucker(TensorModel):
    """Nonnegative Tucker decomposition: a small core, times a factor matrix along each mode.

    It takes the same tensors as `NonnegativeCP`: dense or sparse, with missing entries and negative
    noise. Its factors are seldom unique, so another start may give other factors that fit as well.

    Parameters
    ----------
    ranks : int or one per mode, default 10
        The shape of the core. A single number applies to all modes, up to the size of each.
    nonnegative, fixed_factors, ridge
        As for `NonnegativeCP`. The core is always nonnegative.
    n_init : int, default 1
        The number of random starts. The best fit is kept. A single start can end in a local
        minimum, especially if a mode is unconstrained.
    tol : float, default 1e-4
        The fit stops when 20 iterations lower the relative error e by less than ``tol * sqrt(e)``.
    max_iter : int, default 10000
        The maximum number of iterations of each start.
    max_seconds, random_state, n_threads, callback, verbose
        As for `Hottopixx`.

    Attributes
    ----------
    core_ : ndarray, shape ranks
        The core tensor.
    factors_ : list of ndarray, shapes (size of the mode, rank)
        The factor of each mode. Its columns have unit length, and are in decreasing order of their
        weight in the core. A fixed factor is returned as it was given.
    mode_names_, labels_, ridge_
        As for `NonnegativeCP`.
    relative_error_ : float
        The relative Frobenius error on the observed entries.
    n_iter_ : int
        The number of iterations.
    summary_ : TensorSummary
        How the fit ended, and any error on held-out entries.

    References
    ----------
    A. H. Phan and A. Cichocki, "Extended HALS algorithm for nonnegative Tucker decomposition and
    its applications for multiway analysis and classification" (2011).

    Examples
    --------
    >>> import numpy as np
    >>> from factorizations import NonnegativeTucker
    >>> X = np.einsum("ij,k->ijk", [[1.0, 0, 2], [0, 3, 1]], [1.0, 2, 4, 8])
    >>> model = NonnegativeTucker((2, 2, 1), random_state=0).fit(X)
    >>> model.core_.shape, np.allclose(model.reconstruct(), X, atol=1e-3)
    ((2, 2, 1), True)
    """

    ranks: Count | Sequence[Rank] = 10
    _: KW_ONLY
    tol: Nonnegative = 1e-4

    core_: Dense = fitted()

    @replaces_state
    def fit(self, X: Any, y: object = None, *, mask: ArrayLike | None = None) -> Self:
        """Fits the observed entries of X.

        An entry is missing if it is NaN or masked, or if `mask` is false there.
        """
        options = options_of(self)
        X = self._tensor(X, y, mask)
        if isinstance(rank := options["ranks"], int):
            options["ranks"] = [min(rank, max(side, 1)) for side in X.shape]
        self._fit(X, options | {"modes": self._rules(X.ndim)})
        warn_unless_converged(self, self.summary_)
        return self

    def _solve(self, X: Any, options: dict[str, Any], run: dict[str, Any]) -> None:
        fit = core.nonnegative_tucker(tensor_view(X), options, run)
        inner = fit["core"].reshape(options["ranks"])
        for mode, gains in fill_unseen_slices(X, fit["missing"], fit["factors"], options["modes"]):
            np.moveaxis(inner, mode, -1)[...] *= gains
        if not inner.any() and fit["relative_error"] > 0:
            warn_of_zero_model("the data is negative")
        factors = [F.astype(X.dtype, copy=False) for F in fit["factors"]]
        self._keep(fit | {"core": inner.astype(X.dtype, copy=False), "factors": factors})

    def _entries(self, *places: Any) -> Dense:
        rows = [F[i] for F, i in zip(self.factors_, places, strict=True)]
        left = np.tensordot(rows[0], self.core_, 1)
        for row in rows[1:]:
            left = np.einsum("ek...,ek->e...", left, row)
        return left

    def to_tucker(self) -> tuple[Dense, list[Dense]]:
        """Returns ``(core, factors)``, in TensorLy's form."""
        check_is_fitted(self)
        return self.core_, list(self.factors_)

    def reconstruct(self) -> Dense:
        """Returns the model as a dense tensor."""
        return tucker_to_tensor(self.to_tucker(), n_threads=self.n_threads)

    def _project(self, X: Any, mode: int) -> Dense:
        check_memory("the projection of X, which is dense,", 3 * 8 * math.prod(X.shape))
        rows = unfold(X.toarray() if sp.issparse(X) else X, mode)
        factors = [np.eye(F.shape[1]) if n == mode else F for n, F in enumerate(self.factors_)]
        H = unfold(tucker_to_tensor((self.core_, factors)), mode).astype(X.dtype)
        model = row_model(np.zeros(len(H)), is_nonnegative=self._rules(X.ndim)[mode][0])
        return core.fit_rows(rows, None, H, model, engine_run(self.n_threads))
