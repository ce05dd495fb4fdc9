"""What the estimators of X ≈ W @ components_ share: options, starts, results and `transform`."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin
from sklearn.utils import check_array

from hottopixx import InvalidEntryError
from hottopixx.base import Means, Nonnegative, core, engine_run, warn
from hottopixx.base.abilities import Dense
from hottopixx.base.alignment import aligned
from hottopixx.base.declaration import declared, fitted, options_of, state_of
from hottopixx.base.estimator import ComponentModel, Names, RandomizedSolver
from hottopixx.base.labelled import Axis, labelled
from hottopixx.base.running import Summary, warn_unless_converged
from hottopixx.base.validation import is_dask_array, on_blocks

from .._shared.doubts import warn_of_one_sided_penalty, warn_of_zero_model

BetaLoss = (
    float
    | Annotated[Literal["squared", "frobenius", "l2"], Means(2.0)]
    | Annotated[Literal["kullback-leibler"], Means(1.0)]
    | Annotated[Literal["itakura-saito"], Means(0.0)]
)
Init = Literal["nndsvd", "nndsvda", "nndsvdar", "random", "anchors", "custom"] | None
NmfSolver = Literal["auto", "hals", "newton", "mu", "als"] | Annotated[Literal["cd"], Means("hals")]

_LACKING = {
    "init": None,
    "solver": "auto",
    "alpha_W": 0,
    "alpha_H": 0,
    "l1_ratio": 0,
    "shuffle": False,
    "n_fixed": 0,
}
"""What the engine gets for a parameter that an estimator does not have."""


@declared
class Factorization(ClassNamePrefixFeaturesOutMixin, ComponentModel, RandomizedSolver):
    beta_loss: BetaLoss = "frobenius"
    tol: Nonnegative = 1e-4
    verbose: Any = 0

    reconstruction_err_: float = fitted()
    objective_: float = fitted()
    solver_: str = fitted()
    component_names_: Names | None = fitted(None)

    def fit(self, X: Any, y: object = None, **start: Any) -> Self:
        """Learns the components. With ``init="custom"``, `W` and `H` are the initial factors."""
        self._fit(X, **start)
        return self

    def fit_transform(self, X: Any, y: object = None, W: Any = None, H: Any = None) -> Dense:
        """Learns the components, and returns the samples' weights on them."""
        weights = self._fit(X, W, H)
        return weights if len(weights) and not is_dask_array(X) else self.transform(X)

    def inverse_transform(self, X: Any) -> Dense:
        """Returns the approximation ``X @ components_``, where X holds the samples' weights."""
        return super().inverse_transform(X)

    def _fit(self, X: Any, W: Any = None, H: Any = None) -> Dense:
        """Returns W, which is empty if the samples are on a cluster."""
        raise NotImplementedError

    def _options(self) -> dict[str, Any]:
        options: dict[str, Any] = _LACKING | options_of(self)
        options["is_custom"] = options["init"] == "custom"
        if options["init"] in (None, "custom"):
            options["init"] = "auto"
        if options["solver"] == "auto":
            options["solver"] = {2.0: "hals", 1.0: "newton"}.get(options["beta_loss"], "mu")
        if options["alpha_H"] == "same":
            options["alpha_H"] = options["alpha_W"]
        return options

    def _take(self, fit: dict[str, Any], options: dict[str, Any]) -> Dense:
        """Keeps the engine's results, and returns W."""
        self._keep(fit | {"solver": options["solver"]})
        if (options["alpha_W"] > 0) != (options["alpha_H"] > 0) and not options["n_fixed"]:
            warn_of_one_sided_penalty("only one of alpha_W and alpha_H is positive", "set both")
        else:
            warn_unless_converged(self, self.summary_)
        if options["alpha_W"] + options["alpha_H"] > 0 and self.relative_error_ > 1 - 1e-6:
            warn_of_zero_model("alpha_W or alpha_H is too large")
        return fit["W"]

    def transform_block(self, X: Any) -> Dense:
        """Returns the best weights of a block of samples. `components_` may be set by hand."""
        H = np.asarray(self.components_, X.dtype)
        options, state = self._options() | {"n_components": len(H)}, state_of(self)
        if options["solver"] == "newton" and "summary_" in state and "solver_" not in state:
            options["solver"] = "mu"  # A model of the first release keeps its answers.
        options["max_iter"] = options.get("transform_max_iter") or options["max_iter"]
        with pointing_elsewhere():
            W, summary = on_blocks(core.transform_nmf, X, H, options, engine_run(self.n_threads))
        warn_unless_converged(self, Summary.from_fields(summary), "'s transform")
        return W


def aligned_start(X: Any, W: Any, H: Any) -> tuple[Any, Any]:
    if W is None and H is None:
        return W, H
    given = labelled(X)
    return aligned(W, [given.axis(0), Axis()], "W"), aligned(H, [Axis(), given.axis(1)], "H")


def custom_start(options: dict[str, Any], X: Any, W: Any, H: Any) -> tuple[Any, Any]:
    if options["is_custom"]:
        if W is None or H is None:
            raise ValueError("init is 'custom', but W and H were not both given")
        W, H = (check_array(F, dtype=X.dtype, ensure_all_finite=False) for F in (W, H))
        return W, H
    if W is not None or H is not None:
        warn("W and H are ignored unless init is 'custom'", RuntimeWarning)
    return None, None


def rank_for(n_components: Any, X: Any, H: Any) -> int:
    """As scikit-learn has it, "auto" follows a given H, and is otherwise the number of features."""
    if n_components == "auto" and H is not None:
        return len(H)
    return X.shape[1] if n_components in ("auto", None) else n_components


@contextmanager
def pointing_elsewhere() -> Iterator[None]:
    try:
        yield
    except InvalidEntryError as error:
        if math.isinf(error.value):
            raise
        advice, shell = "NMF needs every entry, and NonnegativeCompletion is for data with gaps", ""
        if error.value < 0:
            advice = "for spectra with a little negative noise, use Unmixing(refine=True)"
            shell = "`factorize unmix --refine` takes spectra with a little negative noise"
        entry = error.sample, error.feature, error.value
        raise InvalidEntryError(f"{error}; {advice}", *entry, shell) from None
