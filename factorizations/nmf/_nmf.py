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
    """Nonnegative matrix factorization, ``X ≈ W @ components_``, in place of scikit-learn's.

    It minimises the beta-divergence, plus for each factor F the penalty
    ``count * alpha * (l1_ratio * |F|.sum() + (1 - l1_ratio) * (F**2).sum() / 2)``, where the count
    is that of the features for W and that of the samples for H. X may be dense, sparse or streamed.

    Parameters
    ----------
    n_components : int, "auto" or None, default "auto"
        "auto" takes it from a custom start or the fixed components. Otherwise, and for None, it is
        the number of features, as in scikit-learn.
    rank : "auto", optional
        Choose the number of components, as the lowest that predicts held-out entries best.
    init : {"nndsvd", "nndsvda", "nndsvdar", "random", "anchors", "custom"}, optional
        "anchors" starts from Hottopixx, and "custom" from the W and H given to `fit`. The default
        is "nndsvd", for "mu" and "newton" with its zeros raised. For "hals" on sparse data, it is
        the strongest components of a short fit to an excerpt. Above a side, it is "random".
    solver : {"auto", "hals", "cd", "newton", "mu", "als"}, default "auto"
        "hals", or "cd", is accelerated coordinate descent, "newton" Newton steps on the nonzeros,
        "mu" multiplicative updates, and "als" clipped least squares. "auto" is "hals" for the
        Frobenius loss, "newton" for Kullback-Leibler, and "mu" for the others.
    beta_loss : float or {"squared", "kullback-leibler", "itakura-saito"}, default "frobenius"
        "frobenius" is scikit-learn's name for "squared".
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
        A data frame's columns are matched to the data's by name.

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
    ranks_tried_, held_out_ : ndarray
        With ``rank="auto"``, those ranks, and the mean loss of a held-out sample at each.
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
            warn("W is ignored when update_H is false", RuntimeWarning)
        if n_components not in ("auto", None, rows := len(check_array(H, dtype=FLOATS))):
            raise ValueError(f"H has {rows} rows, but n_components is {n_components}")
        options["fixed_components"], n_components, init, W, H = H, "auto", None, None, None
    model = NMF(n_components, init=init, solver=solver, **options)
    model.set_output(transform="default")
    return model.fit_transform(X, W=W, H=H), model.components_, model.n_iter_
