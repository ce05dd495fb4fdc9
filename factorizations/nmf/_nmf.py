"""NMF with scikit-learn's interface."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted

from hottopixx import InvalidEntryError
from hottopixx.base import (
    FLOATS,
    Callback,
    Summary,
    check_choice,
    check_flag,
    check_integer,
    check_rank,
    check_real,
    core,
    engine_run,
    is_dask_array,
    nonnegative_tags,
    running,
    source_of,
    transformed,
    validate,
    warn_unless_converged,
)

from .._shared.arrays import Dense
from .._shared.doubts import warn_of_one_sided_penalty

_BETAS = {"frobenius": 2, "kullback-leibler": 1, "itakura-saito": 0}
_INITS = ("nndsvd", "nndsvda", "nndsvdar", "random", "anchors", "custom")


class NMF(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Nonnegative matrix factorization, ``X ≈ W @ components_``, in place of scikit-learn's.

    It minimises the beta-divergence, plus for each factor F the penalty
    ``count * alpha * (l1_ratio * |F|.sum() + (1 - l1_ratio) * (F**2).sum() / 2)``, where the count
    is that of the features for W and that of the samples for H. X may be dense, sparse or streamed.

    Parameters
    ----------
    n_components : int, "auto" or None, default "auto"
        "auto" takes it from a custom start. Otherwise, and for None, it is the number of features.
    init : {"nndsvd", "nndsvda", "nndsvdar", "random", "anchors", "custom"}, optional
        "anchors" starts from Hottopixx, and "custom" from the W and H given to `fit`. The default
        is "nndsvd", for "mu" with its zeros raised. For "hals" on sparse data, it is the strongest
        components of a short fit to an excerpt. It is "random" if the rank is above a side.
    solver : {"auto", "hals", "cd", "mu", "als"}, default "auto"
        "hals", or "cd", is accelerated coordinate descent, "mu" multiplicative updates, and "als"
        clipped least squares. "auto" is "hals" for the Frobenius loss, and "mu" for the others.
    beta_loss : float or {"frobenius", "kullback-leibler", "itakura-saito"}, default "frobenius"
    tol : float, default 1e-4
        "mu" ends when ten iterations lower the error by less than `tol` times its first value. The
        others end when three, or five on sparse data, lower the relative error e by less than
        ``tol * sqrt(e)``. Under a large baseline, e is relative to four times the data's spread.
    max_iter : int, default 200
        For a loss other than Frobenius's, it limits `transform` too.
    alpha_W : float, default 0
    alpha_H : float or "same", default "same"
        A penalty on one factor alone is undone by rescaling the two, and warns.
    l1_ratio : float, default 0
    shuffle : bool, default False
        "hals" takes the coordinates in a random order.
    random_state, verbose, max_seconds, n_threads, callback
        As for `Hottopixx`.

    Attributes
    ----------
    components_ : ndarray, shape (n_components, n_features)
    n_components_ : int
    reconstruction_err_ : float
        The root of twice the divergence, which for "frobenius" is the residual's norm.
    relative_error_ : float
        The Frobenius norm of the residual over that of X.
    objective_ : float
    n_iter_ : int
    summary_ : Summary

    Examples
    --------
    >>> import numpy as np
    >>> from factorizations import NMF
    >>> X = np.array([[1, 1], [2, 1], [3, 1.2], [4, 1], [5, 0.8], [6, 1]])
    >>> model = NMF(2, random_state=0)
    >>> np.allclose(model.fit_transform(X) @ model.components_, X, atol=1e-2)
    True
    """

    _summary_type = Summary

    def __init__(
        self,
        n_components: int | str | None = "auto",
        *,
        init: str | None = None,
        solver: str = "auto",
        beta_loss: float | str = "frobenius",
        tol: float = 1e-4,
        max_iter: int = 200,
        random_state: Any = None,
        alpha_W: float = 0.0,
        alpha_H: float | str = "same",
        l1_ratio: float = 0.0,
        verbose: int = 0,
        shuffle: bool = False,
        max_seconds: float | None = None,
        n_threads: int | None = None,
        callback: Callback | None = None,
    ) -> None:
        self.n_components = n_components
        self.init = init
        self.solver = solver
        self.beta_loss = beta_loss
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.alpha_W = alpha_W
        self.alpha_H = alpha_H
        self.l1_ratio = l1_ratio
        self.verbose = verbose
        self.shuffle = shuffle
        self.max_seconds = max_seconds
        self.n_threads = n_threads
        self.callback = callback

    def fit(self, X: Any, y: object = None, **start: Any) -> Self:
        """Learns the components. `W` and `H` are the start for ``init="custom"``."""
        self._fit(X, **start)
        return self

    def fit_transform(self, X: Any, y: object = None, W: Any = None, H: Any = None) -> Dense:
        """Learns the components, and returns the samples' weights on them."""
        weights = self._fit(X, W, H)
        return weights if len(weights) and not is_dask_array(X) else self.transform(X)

    def transform(self, X: Any) -> Dense:
        """The samples' best weights on the learnt components."""
        return transformed(self, X)

    def inverse_transform(self, X: Any) -> Dense:
        """The approximation ``X @ components_``, given weights X."""
        check_is_fitted(self)
        if is_dask_array(X):
            return X @ self.components_
        return check_array(X, accept_sparse="csr", dtype=FLOATS) @ self.components_

    def _fit(self, X: Any, W: Any = None, H: Any = None) -> Dense:
        """Returns W, which is empty if the samples are on a cluster."""
        X = validate(self, X, reset=True)
        if self.init == "custom":
            if W is None or H is None:
                raise ValueError("init is 'custom', but W and H were not both given")
            W, H = (check_array(F, dtype=X.dtype, ensure_all_finite=False) for F in (W, H))
        elif W is not None or H is not None:
            warnings.warn(
                "W and H are ignored unless init is 'custom'", RuntimeWarning, stacklevel=3
            )
            W = H = None
        rank = self.n_components
        if rank is None or rank == "auto":
            rank = X.shape[1] if rank is None or H is None else len(H)

        options = self._engine_options(rank)
        with running(self, X) as run, _pointing_to_completion():
            fit = core.nmf(source_of(X, run["threads"]), W, H, options, run)
        self.components_: Dense = fit["components"]
        self.n_components_ = len(self.components_)
        self.reconstruction_err_: float = fit["reconstruction_err"]
        self.relative_error_: float = fit["relative_error"]
        self.objective_: float = fit["objective"]
        self.summary_ = Summary.from_fields(fit["summary"])
        self.n_iter_ = self.summary_.iterations
        if (options["alpha_W"] > 0) != (options["alpha_H"] > 0):
            warn_of_one_sided_penalty("only one of alpha_W and alpha_H is positive", "set both")
        else:
            warn_unless_converged(self, self.summary_)
        return fit["W"]

    def _transform_block(self, X: Any) -> Dense:
        options = self._engine_options(len(self.components_))
        with engine_run(self.n_threads) as run, _pointing_to_completion():
            H = np.asarray(self.components_, X.dtype)
            W, stop_reason = core.transform_nmf(source_of(X, run["threads"]), H, options, run)
        if stop_reason == "max_iter" and self.tol > 0:
            message = f"NMF's transform had not converged after {self.max_iter} iterations"
            warnings.warn(f"{message}; raise max_iter for a better result", ConvergenceWarning, 2)
        return W

    def _engine_options(self, rank: Any) -> dict[str, Any]:
        init = "auto" if self.init is None else check_choice("init", self.init, _INITS)
        solver = check_choice("solver", self.solver, ("auto", "hals", "cd", "mu", "als"))
        beta = self.beta_loss
        if isinstance(beta, str):
            beta = _BETAS[check_choice("beta_loss", beta, tuple(_BETAS))]
        alpha_H = (
            self.alpha_W
            if isinstance(self.alpha_H, str) and self.alpha_H == "same"
            else self.alpha_H
        )
        return {
            "n_components": check_rank(rank),
            "init": "auto" if init == "custom" else init,
            "solver": "hals" if solver == "cd" else solver,
            "beta_loss": check_real("beta_loss", beta, -math.inf),
            "tol": check_real("tol", self.tol),
            "max_iter": check_integer("max_iter", self.max_iter, least=1),
            "alpha_W": check_real("alpha_W", self.alpha_W),
            "alpha_H": check_real("alpha_H", alpha_H),
            "l1_ratio": check_real("l1_ratio", self.l1_ratio),
            "shuffle": check_flag("shuffle", self.shuffle),
        }

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "components_")

    def __sklearn_tags__(self) -> Any:
        return nonnegative_tags(super().__sklearn_tags__())


@contextmanager
def _pointing_to_completion() -> Iterator[None]:
    try:
        yield
    except InvalidEntryError as error:
        if not math.isnan(error.value):
            raise
        message = f"{error}; NMF needs every entry, and NonnegativeCompletion is for data with gaps"
        raise InvalidEntryError(message, error.sample, error.feature, error.value) from None
