"""Fitting samples to a known catalogue of signatures or spectra."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from hottopixx.base import Squared, StreamedMatrix, core, engine_run, view_of, warn
from hottopixx.base.abilities import Dense
from hottopixx.base.declaration import declared, fitted, options_of, replaces_state
from hottopixx.base.estimator import ComponentModel, Names
from hottopixx.base.labelled import Axis, labelled
from hottopixx.base.running import reporter
from hottopixx.base.validation import known_names, validate

from ._bands import at_bands, bands_last

_USUAL_PREVALENCE = 0.1
_SMOOTH = 0.8
"""Neighbouring bands of a spectrum correlate by more than this, and channels of counts do not."""


class Assignment(NamedTuple):
    """What `CatalogueFit.assign` gives. The first three are samples x components."""

    weights: Dense
    low: Dense
    high: Dense
    misfits: Dense
    unexplained: NDArray[np.bool_]


@declared
class CatalogueFit(ComponentModel):
    """Explains each sample as a sparse mixture of the components of a known catalogue.

    Plain nonnegative least squares spreads noise over components that are absent. This estimator
    chooses the most probable subset of components for each sample, and gives all others a weight of
    exactly 0.

    Parameters
    ----------
    catalogue : array or data frame, shape (n_components, n_features)
        The known components, such as mutational signatures or a spectral library. If both the
        catalogue and the data have feature names or wavelengths, they are aligned by those.
    loss : {"auto", "poisson", "squared"}, default "auto"
        "poisson" is for counts. "squared" is for spectra, and estimates each sample's noise level.
        "auto" is "poisson" for nonnegative integers, unless the catalogue holds smooth curves.
    required, excluded : list of int or str, optional
        Components, by row or by name. Required ones are included without evidence, and excluded
        ones are never used.
    pool : bool, default True
        Estimate from all the samples how common each component is, so that a rare one needs more
        evidence. If false, each sample's result is independent of the other samples.
    n_threads, callback, verbose
        As for `Hottopixx`.

    Attributes
    ----------
    weights_ : ndarray, shape (n_samples, n_components)
        The weight of each component in each sample. If the catalogue's rows sum to one, the weights
        are counts.
    low_, high_ : ndarray, shape (n_samples, n_components)
        Approximate 95% intervals of the weights. For an absent component, `high_` is the largest
        weight that could have gone undetected.
    misfits_ : ndarray, shape (n_samples,)
        The root mean square of each sample's residual, divided by the one expected from noise.
    unexplained_ : ndarray of bool, shape (n_samples,)
        True where the misfit is too large for chance, as when the catalogue lacks a component.
    prevalence_ : ndarray, shape (n_components,)
        The prior probability that a sample has each component. `transform` uses it too.
    components_ : ndarray, shape (n_components, n_features)
        The catalogue, in the order of the data's features. It is 0 at features that the catalogue
        does not cover.
    loss_ : str
        The loss that was used.
    relative_error_ : float
        The Frobenius norm of the residual, divided by that of X.
    summary_ : Summary
        How the fit ended.

    Examples
    --------
    >>> import numpy as np
    >>> from factorizations import CatalogueFit
    >>> rng = np.random.default_rng(0)
    >>> signatures = rng.dirichlet([0.3] * 96, 30)
    >>> counts = rng.poisson([900 * signatures[4] + 400 * signatures[17]])
    >>> CatalogueFit(signatures).fit_transform(counts).nonzero()[1].tolist()
    [4, 17]
    """

    catalogue: Any = None
    _: KW_ONLY
    loss: Literal["auto", "poisson"] | Squared = "auto"
    required: Sequence[Any] | None = None
    excluded: Sequence[Any] | None = None
    pool: bool = True

    weights_: Dense = fitted()
    low_: Dense = fitted()
    high_: Dense = fitted()
    misfits_: Dense = fitted()
    unexplained_: NDArray[np.bool_] = fitted()
    prevalence_: Dense = fitted()
    covered_: NDArray[np.bool_] = fitted()
    """The features that the catalogue reaches."""
    loss_: str = fitted()
    component_names_: Names = fitted()
    row_names_: Names = fitted()

    _takes: ClassVar[tuple[str, ...]] = ("sparse",)

    @replaces_state
    def fit(self, X: Any, y: object = None) -> Self:
        """Finds the weights of the samples of X, and estimates how common each component is."""
        options = options_of(self)
        if self.catalogue is None:
            raise ValueError("catalogue is None, but must have a row for each known component")
        X = _dense(validate(self, X, reset=True))
        known = at_bands(self.catalogue, Axis(known_names(self)), "the catalogue")
        if known.ndim != 2 or known.shape[1] != X.shape[1] or not len(known):
            raise ValueError(
                f"the catalogue has the shape {known.shape}, but must have a row for each"
                f" component, and the data's {X.shape[1]} columns"
            )
        names = labelled(bands_last(self.catalogue)).axis(0).names
        self.component_names_ = np.array(
            names or [f"component{k}" for k in range(len(known))], object
        )
        self.covered_ = np.asarray(~np.isnan(known).all(axis=0))
        self.components_ = np.where(self.covered_, known, 0)
        self.loss_ = (
            _loss_for(X, known[:, self.covered_]) if self.loss == "auto" else options["loss"]
        )
        self.prevalence_ = self._first_chances(options["required"] or [], options["excluded"] or [])
        fit = self._solve(X, self.pool, engine_run(self.n_threads, reporter(self)))
        self._keep(fit | {"components": self.components_})
        unit = np.abs(X).max() or 1
        residuals = (X - self.weights_ @ self.components_)[:, self.covered_] / unit
        self.relative_error_ = float(np.linalg.norm(residuals) / (np.linalg.norm(X / unit) or 1))
        return self

    def fit_transform(self, X: Any, y: object = None) -> Dense:
        """Fits X, and returns `weights_`."""
        return self.fit(X).weights_.copy()

    def assign(self, X: Any) -> Assignment:
        """Returns the weights of new samples, with their intervals and their misfits."""
        check_is_fitted(self)
        fit = self._solve(_dense(validate(self, X, reset=False)), False, engine_run(self.n_threads))
        return Assignment(*(fit[name] for name in Assignment._fields))

    def transform_block(self, X: Any) -> Dense:
        return self._solve(_dense(X), False, engine_run(self.n_threads))["weights"]

    def get_feature_names_out(self, input_features: Any = None) -> Names:
        """Returns the names of the catalogue's components."""
        check_is_fitted(self)
        return self.component_names_

    def _solve(self, X: Dense, learns: bool, run: dict[str, Any]) -> dict[str, Any]:
        known, data = (
            A if self.covered_.all() else A[:, self.covered_] for A in (self.components_, X)
        )
        fit = core.catalogue(
            view_of(data), known, self.loss_ == "poisson", self.prevalence_, learns, run
        )
        fit["unexplained"] = np.array(fit["unexplained"], bool)
        if count := np.count_nonzero(fit["unexplained"]):
            warn(
                f"the catalogue does not explain {count:,} of {len(X):,} samples to within their"
                " noise. It may lack a component, whose part then goes to similar ones."
            )
        return fit | {key: fit[key].astype(X.dtype) for key in ("weights", "low", "high")}

    def _first_chances(self, required: list[Any], excluded: list[Any]) -> Dense:
        names = list(self.component_names_)
        chances = np.full(len(names), _USUAL_PREVALENCE)
        for option, items, chance in (("required", required, 1), ("excluded", excluded, 0)):
            for item in items:
                is_place = isinstance(item, int | np.integer) and 0 <= item < len(names)
                if not is_place and item not in names:
                    raise ValueError(f"{option} has {item!r}, which is not in the catalogue")
                if chances[place := item if is_place else names.index(item)] == 1 - chance:
                    raise ValueError(f"{item!r} is both required and excluded")
                chances[place] = chance
        return chances


def _dense(X: Any) -> Dense:
    X = X.in_memory() if isinstance(X, StreamedMatrix) else X
    return X.toarray() if sp.issparse(X) else X


def _loss_for(X: Dense, known: Dense) -> str:
    """A spectrometer gives whole numbers too, but its noise is not theirs."""
    if not (X.min() >= 0 and known.min() >= 0 and np.array_equal(X, X.round())):
        return "squared"
    shapes = known / (known.max(axis=1, keepdims=True) + np.finfo(float).tiny)
    shapes -= shapes.mean(axis=1, keepdims=True)
    is_smooth = np.sum(shapes[:, 1:] * shapes[:, :-1]) > _SMOOTH * np.sum(shapes**2)
    return "squared" if is_smooth else "poisson"
