"""NMF with scikit-learn's interface."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from hottopixx.base import FLOATS, Callback, core, known_names, running, source_of, validate

from .._shared.arrays import Dense
from ._base import Factorization, pointing_to_completion


class NMF(Factorization):
    """Nonnegative matrix factorization, ``X ≈ W @ components_``, in place of scikit-learn's.

    It minimises the beta-divergence, plus for each factor F the penalty
    ``count * alpha * (l1_ratio * |F|.sum() + (1 - l1_ratio) * (F**2).sum() / 2)``, where the count
    is that of the features for W and that of the samples for H. X may be dense, sparse or streamed.

    Parameters
    ----------
    n_components : int, "auto" or None, default "auto"
        "auto" takes it from a custom start or the fixed components. Otherwise, and for None, it is
        the number of features.
    init : {"nndsvd", "nndsvda", "nndsvdar", "random", "anchors", "custom"}, optional
        "anchors" starts from Hottopixx, and "custom" from the W and H given to `fit`. The default
        is "nndsvd", for "mu" and "newton" with its zeros raised. For "hals" on sparse data, it is
        the strongest components of a short fit to an excerpt. Above a side, it is "random".
    solver : {"auto", "hals", "cd", "newton", "mu", "als"}, default "auto"
        "hals", or "cd", is accelerated coordinate descent, "newton" Newton steps on the nonzeros,
        "mu" multiplicative updates, and "als" clipped least squares. "auto" is "hals" for the
        Frobenius loss, "newton" for Kullback-Leibler, and "mu" for the others.
    beta_loss : float or {"frobenius", "kullback-leibler", "itakura-saito"}, default "frobenius"
    tol : float, default 1e-4
        "mu" ends when ten iterations lower the error by less than `tol` times its first value. The
        others end when three, or five on sparse data, lower the relative error e by less than
        ``tol * sqrt(e)``. Under a large baseline, e is relative to four times the data's spread.
        For "newton", e² is twice the divergence over the sum of X, and the iterations are five.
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
    fixed_components : array, shape (n_fixed, n_features), optional
        Known components. They are the first rows of `components_`, and the others are fitted.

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
    solver_ : str
        The one that ran.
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

    fixed_components = None  # For a model that was pickled before there were any.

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
        fixed_components: Any = None,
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
        self.fixed_components = fixed_components

    def _fit(self, X: Any, W: Any = None, H: Any = None) -> Dense:
        X = validate(self, X, reset=True)
        W, H = self._custom_start(X, W, H)
        known = self._known_components(X)
        if known is not None:
            H = known if H is None else np.vstack([known, H[len(known) :]])
        options = self._engine_options(self._rank_for(X, H))
        options["n_fixed"] = 0 if known is None else len(known)
        with running(self, X) as run, pointing_to_completion():
            fit = core.nmf(source_of(X, run["threads"]), W, H, options, run)
        return self._take(fit, options)

    def _components_of(self, X: Any) -> Dense:
        """A fit that leaves the model as it is, and does not warn."""
        known = self._known_components(X)
        options = self._engine_options(self.n_components) | {
            "n_fixed": 0 if known is None else len(known)
        }
        with running(self, X) as run:
            return core.nmf(source_of(X, run["threads"]), None, known, options, run)["components"]

    def _known_components(self, X: Any) -> Dense | None:
        if self.fixed_components is None:
            return None
        known = self.fixed_components
        names = known_names(self)
        if names and hasattr(known, "columns") and list(known.columns) != names:
            if set(known.columns) != set(names):
                raise ValueError("the columns of fixed_components are not named as the data's are")
            known = known[names]
        known = check_array(known, dtype=X.dtype, input_name="fixed_components")
        if known.shape[1] != X.shape[1]:
            raise ValueError(
                f"fixed_components is {known.shape[0]} x {known.shape[1]}, but must have a row for"
                f" each component, and the data's {X.shape[1]} columns"
            )
        if known.min() < 0:
            raise ValueError(f"fixed_components has the negative entry {known.min():g}")
        return known


def non_negative_factorization(
    X: Any,
    W: ArrayLike | None = None,
    H: ArrayLike | None = None,
    n_components: int | str | None = "auto",
    *,
    init: str | None = None,
    update_H: bool = True,
    solver: str = "auto",
    **options: Any,
) -> tuple[Dense, Dense, int]:
    """`NMF` as a function, as in scikit-learn. It returns W, H and the number of iterations.

    With ``update_H=False``, H is given and stays, and only W is found. The options are `NMF`'s.

    Examples
    --------
    >>> from factorizations import non_negative_factorization
    >>> non_negative_factorization([[2.0, 5]], H=[[1.0, 1], [0, 1]], update_H=False)[0].round(3)
    array([[2., 3.]])
    """
    if not update_H:
        if H is None:
            raise ValueError("update_H is false, so H must be given")
        if W is not None:
            warnings.warn("W is ignored when update_H is false", RuntimeWarning, stacklevel=2)
        if n_components not in ("auto", None, rows := len(check_array(H, dtype=FLOATS))):
            raise ValueError(f"H has {rows} rows, but n_components is {n_components}")
        options["fixed_components"], n_components, init, W, H = H, "auto", None, None, None
    model = NMF(n_components, init=init, solver=solver, **options)
    return model.fit_transform(X, W=W, H=H), model.components_, model.n_iter_
