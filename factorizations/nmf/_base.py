"""What the estimators of X ≈ W @ components_ share: options, starts, results and `transform`."""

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
    source_of,
    transformed,
    warn_unless_converged,
)

from .._shared.arrays import Dense
from .._shared.doubts import warn_of_one_sided_penalty, warn_of_zero_model

_BETAS = {"frobenius": 2, "kullback-leibler": 1, "itakura-saito": 0}
_INITS = ("nndsvd", "nndsvda", "nndsvdar", "random", "anchors", "custom")
_SOLVERS = ("auto", "hals", "cd", "newton", "mu", "als")
_LACKING = {
    "init": None,
    "solver": "auto",
    "alpha_W": 0,
    "alpha_H": 0,
    "l1_ratio": 0,
    "shuffle": False,
}
"""What stands for a parameter that an estimator does not have."""


def beta_of(beta_loss: float | str) -> float:
    if isinstance(beta_loss, str):
        return _BETAS[check_choice("beta_loss", beta_loss, tuple(_BETAS))]
    return check_real("beta_loss", beta_loss, -math.inf)


class Factorization(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    _summary_type = Summary

    def fit(self, X: Any, y: object = None, **start: Any) -> Self:
        """Learns the components. `W` and `H` are the start for ``init="custom"``."""
        self._fit(X, **start)
        return self

    def fit_transform(self, X: Any, y: object = None, W: Any = None, H: Any = None) -> Dense:
        """Learns the components, and returns the samples' weights on them."""
        weights = self._fit(X, W, H)
        return weights if len(weights) and not is_dask_array(X) else self.transform(X)

    def transform(self, X: Any) -> Dense:
        """The samples' best weights on `components_`, which may also have been set by hand."""
        return transformed(self, X)

    def inverse_transform(self, X: Any) -> Dense:
        """The approximation ``X @ components_``, given weights X."""
        check_is_fitted(self)
        if is_dask_array(X):
            return X @ self.components_
        return check_array(X, accept_sparse="csr", dtype=FLOATS) @ self.components_

    def _fit(self, X: Any, W: Any = None, H: Any = None) -> Dense:
        """Returns W, which is empty if the samples are on a cluster."""
        raise NotImplementedError

    def _custom_start(self, X: Any, W: Any, H: Any) -> tuple[Any, Any]:
        if getattr(self, "init", None) == "custom":
            if W is None or H is None:
                raise ValueError("init is 'custom', but W and H were not both given")
            W, H = (check_array(F, dtype=X.dtype, ensure_all_finite=False) for F in (W, H))
            return W, H
        if W is not None or H is not None:
            warnings.warn(
                "W and H are ignored unless init is 'custom'", RuntimeWarning, stacklevel=4
            )
        return None, None

    def _rank_for(self, X: Any, H: Any) -> Any:
        if self.n_components is None or self.n_components == "auto":
            return X.shape[1] if self.n_components is None or H is None else len(H)
        return self.n_components

    def _take(self, fit: dict[str, Any], options: dict[str, Any]) -> Dense:
        """Keeps the engine's results, and returns W."""
        self.components_: Dense = fit["components"]
        self.n_components_ = len(self.components_)
        self.reconstruction_err_: float = fit["reconstruction_err"]
        self.relative_error_: float = fit["relative_error"]
        self.objective_: float = fit["objective"]
        self.summary_ = Summary.from_fields(fit["summary"])
        self.n_iter_ = self.summary_.iterations
        self.solver_: str = options["solver"]
        if (options["alpha_W"] > 0) != (options["alpha_H"] > 0) and not options["n_fixed"]:
            warn_of_one_sided_penalty("only one of alpha_W and alpha_H is positive", "set both")
        else:
            warn_unless_converged(self, self.summary_)
        if options["alpha_W"] + options["alpha_H"] > 0 and self.relative_error_ > 1 - 1e-6:
            warn_of_zero_model("alpha_W or alpha_H is too large")
        return fit["W"]

    def _transform_block(self, X: Any) -> Dense:
        W, has_converged = self._weights_on(X, np.asarray(self.components_, X.dtype))
        if not has_converged and self.tol > 0:
            steps = getattr(self, "transform_max_iter", None) or self.max_iter
            message = f"NMF's transform had not converged after {steps} iterations"
            warnings.warn(f"{message}; raise max_iter for a better result", ConvergenceWarning, 2)
        return W

    def _weights_on(self, X: Any, H: Dense) -> tuple[Dense, bool]:
        options = self._engine_options(len(H))
        if (
            options["solver"] == "newton"
            and hasattr(self, "summary_")
            and not hasattr(self, "solver_")
        ):
            options["solver"] = "mu"  # A model of the first release keeps its answers.
        options["max_iter"] = options.get("transform_max_iter") or options["max_iter"]
        with engine_run(self.n_threads) as run, pointing_to_completion():
            W, stop_reason = core.transform_nmf(source_of(X, run["threads"]), H, options, run)
        return W, stop_reason != "max_iter"

    def _engine_options(self, rank: Any) -> dict[str, Any]:
        given: dict[str, Any] = _LACKING | vars(self)
        init = "auto" if given["init"] is None else check_choice("init", given["init"], _INITS)
        solver, beta = check_choice("solver", given["solver"], _SOLVERS), beta_of(self.beta_loss)
        best = {2.0: "hals", 1.0: "newton"}.get(beta, "mu")
        is_same = isinstance(given["alpha_H"], str) and given["alpha_H"] == "same"
        return {
            "n_components": check_rank(rank),
            "init": "auto" if init == "custom" else init,
            "solver": {"auto": best, "cd": "hals"}.get(solver, solver),
            "beta_loss": beta,
            "tol": check_real("tol", self.tol),
            "max_iter": check_integer("max_iter", self.max_iter, least=1),
            "alpha_W": check_real("alpha_W", given["alpha_W"]),
            "alpha_H": check_real("alpha_H", given["alpha_W" if is_same else "alpha_H"]),
            "l1_ratio": check_real("l1_ratio", given["l1_ratio"]),
            "shuffle": check_flag("shuffle", given["shuffle"]),
            "n_fixed": 0,
        }

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "components_")

    def __sklearn_tags__(self) -> Any:
        return nonnegative_tags(super().__sklearn_tags__())


@contextmanager
def pointing_to_completion() -> Iterator[None]:
    try:
        yield
    except InvalidEntryError as error:
        if not math.isnan(error.value):
            raise
        message = f"{error}; NMF needs every entry, and NonnegativeCompletion is for data with gaps"
        raise InvalidEntryError(message, error.sample, error.feature, error.value) from None
