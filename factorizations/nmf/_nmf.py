"""NMF with scikit-learn's interface."""

from dataclasses import KW_ONLY
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_array

from hottopixx.base import Count, Nonnegative, Rank, Share, core, warn
from hottopixx.base.abilities import Dense
from hottopixx.base.alignment import places_of
from hottopixx.base.declaration import declared, fitted, replaces_state
from hottopixx.base.labelled import Axis, labelled
from hottopixx.base.running import Watch, running
from hottopixx.base.validation import FLOATS, known_names, on_blocks, validate

from ._base import (
    Factorization,
    Init,
    NmfSolver,
    aligned_start,
    custom_start,
    pointing_elsewhere,
    rank_for,
)
from ._held_out import NmfLearner

_CATALOGUE = 20
"""So many fixed components are a catalogue, of which a sample has only a few."""


@declared
class NMF(Factorization):
    """Nonnegative matrix factorization, ``X ≈ W @ components_``. It replaces scikit-learn's.

    It minimises the beta-divergence plus a penalty on each factor F, which is ``count * alpha *
    (l1_ratio * |F|.sum() + (1 - l1_ratio) * (F**2).sum() / 2)``. The count is the number of
    features for W, and the number of samples for H. X may be dense, sparse or streamed.

    Parameters
    ----------
    n_components : int, "auto" or None, default "auto"
        The rank. As in scikit-learn, "auto" takes it from the custom initial factors, or here from
        the fixed components. Without those, and for None, it is the number of features.
    rank : "auto", optional
        Choose the number of components by cross-validation, as the smallest one that predicts
        held-out entries as well as any larger one.
    init : {"nndsvd", "nndsvda", "nndsvdar", "random", "anchors", "custom"}, optional
        The initialisation. "anchors" starts from Hottopixx, and "custom" from the W and H that are
        given to `fit`. The default is "nndsvd", whose zeros are raised for "mu" and "newton". For
        "hals" on sparse data, the default takes the strongest components of a short fit to a
        submatrix. If the rank exceeds a dimension of X, the default is "random".
    solver : {"auto", "hals", "cd", "newton", "mu", "als"}, default "auto"
        "hals", also called "cd", is accelerated coordinate descent. "newton" takes Newton steps on
        the nonzeros, "mu" is multiplicative updates, and "als" is least squares clipped at zero.
        "auto" is "hals" for the squared loss, "newton" for Kullback-Leibler, and "mu" otherwise.
    beta_loss : float or {"squared", "kullback-leibler", "itakura-saito"}, default "frobenius"
        The divergence. "frobenius" is scikit-learn's name for "squared".
    tol : float, default 1e-4
        "mu" stops when ten iterations lower the error by less than `tol` times its initial value.
        The other solvers stop when three iterations, or five on sparse data, lower the relative
        error e by less than ``tol * sqrt(e)``. If the data has a large baseline, e is relative to
        four times the data's spread. For "newton", the rule always spans five iterations, and e² is
        twice the divergence divided by the sum of X.
    max_iter : int, default 200
        The maximum number of iterations. For losses other than the squared one, it also limits
        `transform`.
    alpha_W : float, default 0
        The strength of the penalty on W.
    alpha_H : float or "same", default "same"
        The strength of the penalty on H. A penalty on only one factor gives a warning, because
        rescaling the two factors undoes it.
    l1_ratio : float, default 0
        The mix of the penalty, from 0 for pure l2 to 1 for pure l1.
    shuffle : bool, default False
        Whether "hals" updates the coordinates in a random order.
    random_state, verbose, max_seconds, n_threads, callback
        As for `Hottopixx`.
    fixed_components : array, shape (n_fixed, n_features), optional
        Known components, which become the first rows of `components_`. Only the other rows are
        fitted. The columns of a data frame are matched to the data's by name.

    Attributes
    ----------
    components_ : ndarray, shape (n_components, n_features)
        The factor H.
    n_components_ : int
        The rank that was used.
    reconstruction_err_ : float
        The square root of twice the divergence. For the squared loss, it is the residual's norm.
    relative_error_ : float
        The Frobenius norm of the residual, divided by that of X.
    objective_ : float
        The final divergence plus the penalties.
    n_iter_ : int
        The number of iterations.
    solver_ : str
        The solver that was used.
    ranks_tried_, held_out_ : ndarray
        With ``rank="auto"``, the ranks that were tried, and the mean held-out loss per sample at
        each.
    summary_ : Summary
        How the fit ended.

    Examples
    --------
    >>> import numpy as np
    >>> from factorizations import NMF
    >>> X = np.array([[1, 1], [2, 1], [3, 1.2], [4, 1], [5, 0.8], [6, 1]])
    >>> model = NMF(2, random_state=0)
    >>> np.allclose(model.fit_transform(X) @ model.components_, X, atol=1e-2)
    True
    """

    n_components: Rank | Literal["auto"] | None = "auto"
    _: KW_ONLY
    rank: Literal["auto"] | None = None
    init: Init = None
    solver: NmfSolver = "auto"
    max_iter: Count = 200
    alpha_W: Nonnegative = 0.0
    alpha_H: Nonnegative | Literal["same"] = "same"
    l1_ratio: Share = 0.0
    shuffle: bool = False
    fixed_components: Any = None

    ranks_tried_: NDArray[np.int64] = fitted()
    held_out_: Dense = fitted()

    @replaces_state
    def _fit(self, X: Any, W: Any = None, H: Any = None) -> Dense:
        options, watch = self._options(), Watch(self, self.max_seconds)
        if self.rank and (self.n_components not in ("auto", None) or options["is_custom"]):
            raise ValueError(
                "rank is 'auto', so neither n_components nor a custom start may set it"
            )
        W, H = aligned_start(X, W, H)
        X = validate(self, X, reset=True)
        W, H = custom_start(options, X, W, H)
        known, names = known_components(self, X)
        if known is not None:
            H = known if H is None else np.vstack([known, H[len(known) :]])
            options["n_fixed"] = len(known)
        rank = rank_for(options["n_components"], X, H)
        trials: dict[str, Any] = {}
        if self.rank:
            rank, trials = NmfLearner(options, known).choose_rank(X, watch)
        run = running(self, X) | ({"max_seconds": watch.seconds_left} if self.rank else {})
        with pointing_elsewhere():
            fit = on_blocks(core.nmf, X, W, H, options | {"n_components": rank}, run)
        if names:
            free = (f"nmf{k}" for k in range(len(names), rank))
            self.component_names_ = np.array([*names, *free], object)
        return self._take(fit | trials, options)


def known_components(model: NMF, X: Any) -> tuple[Dense | None, list[str] | None]:
    """In the order of the columns of X, which the model has validated, and with their names."""
    if model.fixed_components is None:
        return None, None
    table, features = labelled(model.fixed_components), Axis(known_names(model))
    known = check_array(table.values, dtype=X.dtype, input_name="fixed_components")
    if features.labels and table.axis(1).names:
        known = known[:, places_of(features, table.axis(1), "fixed_components")]
    if known.shape[1] != X.shape[1]:
        raise ValueError(
            f"fixed_components is {known.shape[0]} x {known.shape[1]}, but must have a row for"
            f" each component, and the data's {X.shape[1]} columns"
        )
    if known.min() < 0:
        raise ValueError(f"fixed_components has the negative entry {known.min():g}")
    if len(known) >= _CATALOGUE:
        warn(
            f"with {len(known)} fixed components, each sample's noise goes to some that it lacks;"
            " CatalogueFit, or `factorize assign`, keeps only those that it gives evidence for"
        )
    return known, table.axis(0).names


def non_negative_factorization(
    X: Any,
    W: ArrayLike | None = None,
    H: ArrayLike | None = None,
    n_components: int | Literal["auto"] | None = "auto",
    *,
    init: Init = None,
    update_H: bool = True,
    solver: NmfSolver = "auto",
    **options: Any,
) -> tuple[Dense, Dense, int]:
    """Computes an NMF, and returns W, H and the number of iterations, as scikit-learn does.

    With ``update_H=False``, the given H is kept, and only W is fitted. The other options are those
    of `NMF`.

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
            warn("W is ignored when update_H is false", RuntimeWarning)
        if n_components not in ("auto", None, rows := len(check_array(H, dtype=FLOATS))):
            raise ValueError(f"H has {rows} rows, but n_components is {n_components}")
        options["fixed_components"], n_components, init, W, H = H, "auto", None, None, None
    model = NMF(n_components, init=init, solver=solver, **options)
    model.set_output(transform="default")
    return model.fit_transform(X, W=W, H=H), model.components_, model.n_iter_
