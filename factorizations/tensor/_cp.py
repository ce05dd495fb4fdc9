"""Nonnegative CP factorization, and images from its basis."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.lib.array_utils import normalize_axis_index
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from hottopixx.base import Auto, Count, Means, Nonnegative, Rank, Squared, checked, core, engine_run
from hottopixx.base.abilities import Dense
from hottopixx.base.declaration import declared, fitted, options_of, replaces_state
from hottopixx.base.labelled import labelled
from hottopixx.base.running import seed_from, warn_unless_converged

from .._shared.arrays import real_array, real_matrices, tensor_view, with_gaps
from .._shared.doubts import warn_of_one_sided_penalty, warn_of_zero_model
from .._shared.labels import mode_number
from ._base import TensorModel, TensorSummary, fill_unseen_slices
from ._diagnostics import values_of
from ._products import cp_to_tensor, khatri_rao
from ._ranks import CPRankComparison, compared

_COMPARED_STARTS = 3
"""With fewer, a start that ends in a local minimum passes for a rank that gains little."""


@dataclass(frozen=True)
class CPSummary(TensorSummary):
    """The summary of a CP decomposition."""

    solver: str
    """The solver that was used."""
    optimality: float
    """The largest entry of the projected gradient, for the tensor at unit norm. It is divided by
    the largest entry of the factors if that exceeds 1. It is NaN for the Poisson loss, and with an
    unconstrained or fixed mode."""
    missing: int
    """The number of missing entries."""
    spacer_steps: int
    """The number of spacer steps that were accepted."""
    start_objectives: list[float]
    """The final objective of each start. `history` is that of the best start."""


class Inpainting(NamedTuple):
    image: Dense
    """The known pixels as they were, and the others from the basis."""
    coefficients: Dense
    """Of `basis_images`."""
    penalty: float


@declared
class NonnegativeCP(TensorModel):
    """Nonnegative CP (PARAFAC) decomposition: a weighted sum of outer products of vectors.

    The tensor may have two or more modes, missing entries and negative noise. It may also be an
    n-dimensional `scipy.sparse.coo_array`, whose unstored entries are zero.

    Parameters
    ----------
    n_components : int or "auto", default 10
        The rank. "auto" is the best rank of `compare_cp_ranks`, and uses at least three starts.
    solver : {"auto", "all-at-once", "hals", "als", "mu"}, default "auto"
        "all-at-once" is the bound-constrained limited-memory BFGS of Flores Garrido's thesis, on
        all the factors together. The others update one mode at a time. "hals" is coordinate descent
        with extrapolation, "als" is exact nonnegative least squares, and "mu" is multiplicative
        updates. "auto" is "hals". From a random start, it also escapes local minima by replacing a
        redundant component with a pattern that is left in the residual.
    l1 : float or one per mode, default 0
        The weights of the l1 penalties on the factors, which are added to half the squared error.
        If one mode has no penalty, it can absorb the scale of the others and undo theirs, so there
        is a warning.
    n_init : int, default 1
        The number of random starts. The best fit is kept.
    spacer : {"1m", "2m", "1c", "2c"} or None, default "2c"
        How "all-at-once" balances the modes. It equalises the l1 or l2 norms of the factor matrices
        ("m") or of each component's columns ("c"), unless that would raise the objective.
    spacer_interval : int, default 25
        The number of iterations between spacer steps.
    memory : int, default 8
        The number of correction pairs that "all-at-once" stores.
    tol : float, default 1e-5
        The fit stops when 20 iterations lower the relative error e by less than ``tol * sqrt(e)``.
    max_iter : int, default 10000
        The maximum number of iterations of each start.
    max_seconds, random_state, n_threads, callback, verbose
        As for `Hottopixx`.
    loss : {"squared", "poisson"}, default "squared"
        "poisson" is for counts. It minimises the Kullback-Leibler divergence by Newton steps on the
        nonzeros, from the best of a few short trials. The rule of `tol` then spans five iterations
        instead of 20, and e² is twice the divergence divided by the sum of X.
    nonnegative : bool or one per mode, default True
        Which modes are constrained to be nonnegative.
    fixed_factors : dict, optional
        Known factors, by mode. They are not changed, and they set the order of the components.
    ridge : float or "auto", default "auto"
        The weight of a penalty of half the sum of the squared `weights_`. It keeps components from
        growing where nothing is observed. "auto" chooses it on entries that are held out in the
        same pattern as the missing ones. "auto" is 0 if under 0.1% is missing, and with `l1` or the
        Poisson loss.

    Attributes
    ----------
    weights_ : ndarray, shape (n_components,)
        The weights of the components, in decreasing order unless a factor is fixed.
    factors_ : list of ndarray, shapes (size of the mode, n_components)
        The factor of each mode. Its columns have unit length, unless it is fixed.
    mode_names_, labels_ : ndarray of str, and a list of those
        The names of the modes and the labels along them. They are set if the input had them, as a
        `NamedTensor` or an xarray `DataArray` does.
    relative_error_ : float
        The relative Frobenius error on the observed entries.
    objective_, ridge_ : float
        The final objective, and the ridge that was used.
    n_iter_ : int
        The number of iterations.
    summary_ : CPSummary
        How the fit ended, and any error on held-out entries.

    References
    ----------
    M. C. Flores Garrido, "An all-at-once approach to nonnegative tensor factorizations", thesis,
    University of British Columbia (2008).

    Examples
    --------
    >>> import numpy as np
    >>> from factorizations import NonnegativeCP
    >>> X = np.einsum("i,j,k->ijk", [1.0, 2], [1.0, 2, 3], [1.0, 10])
    >>> X[1, 2, 1] = np.nan
    >>> NonnegativeCP(1, random_state=0).fit(X).reconstruct()[1, 2].round(1).tolist()
    [6.0, 60.0]
    """

    n_components: Rank | Literal["auto"] = 10
    solver: Literal["auto", "all-at-once", "hals", "als", "mu"] = "auto"
    _: KW_ONLY
    loss: Squared | Literal["poisson"] = "squared"
    l1: Nonnegative | Sequence[Nonnegative] = 0
    spacer: Literal["1m", "2m", "1c", "2c"] | Annotated[None, Means("none")] = "2c"
    spacer_interval: Count = 25
    memory: Count = 8
    tol: Nonnegative = 1e-5

    weights_: Dense = fitted()
    n_components_: int = fitted()
    objective_: float = fitted()
    summary_: CPSummary = fitted()

    @replaces_state
    def fit(
        self,
        X: Any,
        y: object = None,
        *,
        mask: ArrayLike | None = None,
        start: Sequence[Any] | None = None,
    ) -> Self:
        """Fits the observed entries of X.

        An entry is missing if it is NaN or masked, or if `mask` is false there. `start` replaces
        the random initialisation. It is a list with one factor per mode, or ``(weights, factors)``
        as `to_cp` and TensorLy give them.
        """
        options = options_of(self)
        X = self._tensor(X, y, mask)
        options["modes"] = self._rules(X.ndim)
        if not isinstance(options["l1"], list):
            options["l1"] = [options["l1"]] * X.ndim
        if options["n_components"] == "auto":
            options["n_init"] = max(self.n_init, _COMPARED_STARTS)
            template = clone(self).set_params(n_init=options["n_init"], callback=self.callback)
            options["n_components"] = compared(template, X, None, None).best_rank
        options["start"] = [] if start is None else _factors_of(start)
        self._fit(X, options, takes_ridge=options["loss"] != "poisson" and not any(options["l1"]))
        pairs = zip(options["l1"], options["modes"], strict=True)
        free = [l1 for l1, (_, fixed) in pairs if fixed is None]
        if max(free) > 0 and min(free) == 0:
            warn_of_one_sided_penalty("l1 is 0 for some modes", "give every mode an l1")
        else:
            warn_unless_converged(self, self.summary_)
        return self

    def _solve(self, X: Any, options: dict[str, Any], run: dict[str, Any]) -> None:
        fit = core.nonnegative_cp(tensor_view(X), options["start"], options, run)
        weights, factors = fit["weights"], fit["factors"]
        for _, gains in fill_unseen_slices(X, fit["summary"]["missing"], factors, options["modes"]):
            weights *= gains
        if not self.fixed_factors and (np.diff(weights) > 0).any():
            order = np.argsort(-weights, kind="stable")
            for array in (weights, *factors):
                array[:] = array[..., order]
        if not fit["weights"].any() and fit["relative_error"] > 0:
            warn_of_zero_model("the data is negative, or l1 too large")
        self._keep(fit)
        self.weights_, self.n_components_ = weights.astype(X.dtype), len(weights)
        self.factors_ = [F.astype(X.dtype, copy=False) for F in factors]

    def _entries(self, *places: Any) -> Dense:
        return math.prod(F[i] for F, i in zip(self.factors_, places, strict=True)) @ self.weights_

    def to_cp(self) -> tuple[Dense, list[Dense]]:
        """Returns ``(weights, factors)``, in TensorLy's form."""
        check_is_fitted(self)
        return self.weights_, list(self.factors_)

    def reconstruct(self) -> Dense:
        """Returns the model as a dense tensor."""
        return cp_to_tensor(self.to_cp(), n_threads=self.n_threads)

    def _project(self, X: Any, mode: int) -> Dense:
        others = {n: factor for n, factor in enumerate(self.factors_) if n != mode}
        held = {"n_components": self.n_components_, "fixed_factors": others}
        found = (
            clone(self).set_params(**held, solver="auto", l1=0, n_init=1, ridge=self.ridge_).fit(X)
        )
        return (
            found.factors_[mode] * found.weights_ / np.where(self.weights_, self.weights_, np.inf)
        )

    def basis_images(self, sample_mode: int = -1) -> Dense:
        """Returns a basis image for each component of a stack of images.

        It is the component's weight times its outer product in all modes but `sample_mode`.
        """
        weights, factors = self.to_cp()
        factors.pop(normalize_axis_index(sample_mode, len(factors)))
        atoms = khatri_rao(factors, n_threads=self.n_threads) * weights
        return atoms.T.reshape(-1, *(len(factor) for factor in factors))

    def inpaint(
        self,
        image: ArrayLike,
        mask: ArrayLike | None = None,
        *,
        sample_mode: int = -1,
        penalty: float | str = "auto",
        centre: bool = True,
    ) -> Inpainting:
        """Fills the missing pixels of a new image from the basis images.

        A pixel is missing if it is NaN or masked, or if `mask` is false there. The coefficients
        minimise half the squared error on the known pixels, plus `penalty` times their l1 distance
        from the mean coefficients of the training images. With ``centre=False``, the distance is
        from zero, as in the thesis. ``penalty="auto"`` is cross-validated on the known pixels.
        """
        basis = self.basis_images(sample_mode)
        values = with_gaps(image, mask)
        if values.shape != basis.shape[1:]:
            raise ValueError(f"the image has the shape {values.shape}, not {basis.shape[1:]}")
        known = ~np.isnan(values)
        if not known.any() or np.isinf(values).any():
            raise ValueError("the image must have a known pixel, and none that is infinite")
        typical = self.factors_[sample_mode].mean(axis=0) * checked("centre", centre, bool)
        atoms = basis[:, known].T.astype(np.float64)
        chosen = checked("penalty", penalty, Nonnegative | Auto)
        run = engine_run(self.n_threads, seed=seed_from(self.random_state))
        change, chosen = core.lasso(atoms, values[known] - atoms @ typical, chosen, run)
        estimate = np.tensordot(typical + change, basis, 1).astype(values.dtype)
        return Inpainting(np.where(known, values, estimate), typical + change, chosen)


def compare_cp_ranks(
    X: Any,
    ranks: Iterable[int] | None = None,
    n_starts: int = _COMPARED_STARTS,
    random_state: Any = None,
    *,
    sample_mode: int | str | None = 0,
    **options: Any,
) -> CPRankComparison:
    """Compares ``NonnegativeCP(rank, **options)`` across ranks, and returns a `CPRankComparison`.

    By default, the ranks rise from 1 until the fit stops improving. `sample_mode` is the mode that
    `split_half` divides, and None skips that check. There is a warning if no rank is clearly best.
    """
    if "mask" in options:
        raise ValueError("the comparison takes no mask; put NaN where an entry is missing")
    names, X = [axis.name for axis in labelled(X).axes if axis.name], values_of(X)
    if sample_mode is not None:
        sample_mode = mode_number(sample_mode, names, X.ndim, "sample_mode")
    template = NonnegativeCP(n_init=n_starts, random_state=random_state).set_params(**options)
    return compared(template, X, ranks, sample_mode)


def _factors_of(start: Any) -> list[Any]:
    """A factor per mode, among which any weights are shared."""
    start, weights = list(start), None
    if len(start) == 2 and (start[0] is None or np.ndim(start[0]) == 1):
        weights, start = start
    factors = [F.astype(np.float64) for F in real_matrices(start)]
    if weights is None:
        return factors
    weights = real_array(weights)
    if any(F.shape[1] != len(weights) for F in factors) or not (weights >= 0).all():
        raise ValueError("the start must have a weight per component, and none that is negative")
    return [F * weights ** (1 / len(factors)) for F in factors]
