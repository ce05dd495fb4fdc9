"""The bases of all estimators, each of which declares what its heirs have in common."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import wraps
from typing import Any, ClassVar, get_args

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted

from .._runtime.engine import Callback
from .._runtime.options import Nonnegative, Threads
from .._runtime.streamed import StreamedMatrix
from .abilities import Dense, Streams, Transforms
from .declaration import declaration_of, declared, fitted
from .labelled import labelled
from .running import Summary
from .validation import FLOATS, is_dask_array, portable, validate

Names = NDArray[np.object_]


@declared
class Estimator(BaseEstimator):
    """`_takes` lists those of scikit-learn's input tags that are true of it."""

    n_features_in_: int = fitted()
    feature_names_in_: Names = fitted()
    column_names_: Names = fitted()
    column_index_: Names = fitted()

    _takes: ClassVar[tuple[str, ...]] = ("sparse",)
    _takes_any_order: ClassVar[bool] = False
    """New columns may be sorted by name, which they may not where the output has them again."""
    _takes_equal_values: ClassVar[bool] = False
    """It learns from where the entries are, so it needs no warnings about their values."""

    def _fitted_ranges(self) -> Any:
        """The least and the greatest value of each column, if new ones should be near those."""
        return None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags = replace(tags.input_tags, **dict.fromkeys(self._takes, True))
        return tags


@declared
class Solver(Estimator):
    n_threads: Threads = None
    callback: Callback | None = None
    verbose: Any = False

    summary_: Summary = fitted()
    n_iter_: int = fitted()
    relative_error_: float = fitted()

    def _keep(self, fit: dict[str, Any]) -> None:
        """Takes those of the engine's results that are declared, and names them."""
        fit = fit | {"summary": summary_for(self, fit["summary"])}
        state = declaration_of(self).state
        self.__dict__.update({name: fit[name[:-1]] for name in state if name[:-1] in fit})
        self.n_iter_ = self.summary_.iterations


@declared
class RandomizedSolver(Solver):
    max_seconds: Nonnegative | None = None
    random_state: Any = None


def summary_for(estimator: Any, given: dict[str, Any]) -> Summary:
    """The first of an estimator's declared kinds of summary that has all these fields."""
    hint = declaration_of(estimator).state["summary_"]
    kinds = get_args(hint) or (hint,)
    fitting = (kind for kind in kinds if given.keys() <= {field.name for field in fields(kind)})
    return next(fitting, kinds[0]).from_fields(given)


def _with_row_labels(method: Callable[..., Any]) -> Callable[..., Any]:
    """Under `set_output`, scikit-learn gives its pandas frames only the index of another."""

    @wraps(method)
    def labelling(self: Any, X: Any, *arguments: Any, **keywords: Any) -> Any:
        output = method(self, X, *arguments, **keywords)
        frame = output[0] if isinstance(output, tuple) else output
        if hasattr(type(frame), "iloc") and (rows := labelled(X).axis(0)).index is not None:
            frame.index = rows.index
        return output

    return labelling


@declared
class Transformer(TransformerMixin, Estimator, Transforms):
    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name in ("transform", "fit_transform"):
            if name in vars(cls) and cls.__module__.startswith(("hottopixx.", "factorizations.")):
                setattr(cls, name, _with_row_labels(getattr(cls, name)))

    def get_feature_names_out(self, input_features: Any = None) -> Names:
        """Returns the names of the columns that `transform` gives."""
        check_is_fitted(self)
        names = getattr(self, "column_names_", None) if input_features is None else input_features
        return OneToOneFeatureMixin.get_feature_names_out(self, names)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


@declared
class ComponentModel(Transformer, Solver, Streams):
    """A model ``X ≈ transform(X) @ components_``."""

    components_: Dense = fitted()
    n_components_: int = fitted()

    _takes: ClassVar[tuple[str, ...]] = ("sparse", "positive_only")
    _takes_any_order: ClassVar[bool] = True
    _keeps_sparsity: ClassVar[bool] = False

    def transform(self, X: Any) -> Any:
        """Returns the samples' weights on the components. For a Dask array, the result is lazy."""
        check_is_fitted(self)
        if is_dask_array(X):
            from ..cluster._open import lazy_transform

            return lazy_transform(portable(self).set_params(n_threads=1), X, self._keeps_sparsity)
        X = validate(self, X, reset=False)
        if isinstance(X, StreamedMatrix):
            return X.map_blocks(portable(self).transform_block)
        return self.transform_block(X)

    def inverse_transform(self, W: Any) -> Dense:
        """Returns the approximation ``W @ components_``, for one sample or for several."""
        check_is_fitted(self)
        if not is_dask_array(W):
            W = check_array(W, accept_sparse="csr", dtype=FLOATS, ensure_2d=False, input_name="W")
        if W.shape[-1] != (rank := len(self.components_)):
            raise ValueError(f"W has {W.shape[-1]} columns, but the model has {rank} components")
        return W @ self.components_

    def _keep(self, fit: dict[str, Any]) -> None:
        super()._keep(fit | {"n_components": len(fit["components"])})

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)
