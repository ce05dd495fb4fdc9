"""From what users pass to what the engine reads."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils import check_array, get_tags
from sklearn.utils.validation import validate_data

from .. import _core
from .._runtime.errors import warn
from .._runtime.source import array_source, with_values
from .._runtime.streamed import StreamedMatrix
from .alignment import difference, match, places_of, taken
from .declaration import declaration_of
from .frames import warn_of_long_frame
from .labelled import Axis, Labelled, is_frame, labelled
from .suspicions import warn_of_new_suspects, warn_of_suspects

FLOATS = [np.float64, np.float32]


def validate(estimator: Any, X: Any, *, reset: bool) -> Any:
    """A float array, CSR matrix or streamed matrix. The engine checks its values as it reads them.

    Names that scikit-learn does not take are kept as `column_names_`. As `feature_names_in_`, they
    would have it warn of every plain array that the model meets later. A frame's labels that
    are no strings are kept as `column_index_`, since scikit-learn gives no output such names.
    """
    given = labelled(X)
    X, columns = given.values, given.axis(1)
    if is_dask_array(X):
        from ..cluster import shard_array

        X = shard_array(X)
    takes_gaps = get_tags(estimator).input_tags.allow_nan
    if not reset:
        X = _as_fitted(estimator, X, columns)
        if not estimator._takes_equal_values:
            ranges = estimator._fitted_ranges()
            names = None if ranges is None else known_names(estimator)
            warn_of_new_suspects(X, takes_gaps, ranges, names)
        return X
    if isinstance(X, StreamedMatrix):
        estimator.n_features_in_ = X.shape[1]
    else:
        X = _as_floats(partial(validate_data, estimator), X)
    if is_frame(given.values):
        warn_of_long_frame(given.values)
    keep_names(estimator, given)
    if not estimator._takes_equal_values:
        warn_of_suspects(X, known_names(estimator), takes_gaps)
    return X


def keep_names(estimator: Any, given: Labelled) -> None:
    """Those of the columns, and those of the rows if the estimator keeps something for each."""
    columns = given.axis(-1)
    names = columns.labels if given.reading else columns.names  # A file's are always its own.
    if names and not hasattr(estimator, "feature_names_in_"):
        kind = "column_index_" if _has_other_labels(given.values, columns) else "column_names_"
        setattr(estimator, kind, np.array(names, object))
    if "row_names_" in declaration_of(estimator).state and given.axis(-2).names:
        estimator.row_names_ = np.array(given.axis(-2).names, object)


def _has_other_labels(X: Any, columns: Axis) -> bool:
    return is_frame(X) and not all(isinstance(label, str) for label in columns.index)


def _as_fitted(estimator: Any, X: Any, columns: Axis) -> Any:
    """A model that was fitted to a frame's names follows scikit-learn, and needs their order."""
    known, is_streamed = Axis(known_names(estimator)), isinstance(X, StreamedMatrix)
    is_matched = (
        known.labels
        and columns.names
        and not (is_frame(X) and hasattr(estimator, "feature_names_in_"))
    )
    if not is_streamed and not is_matched:
        return _as_floats(partial(validate_data, estimator, reset=False), X)
    may_differ = _has_other_labels(X, columns) and hasattr(estimator, "column_index_")
    X = X if is_streamed else _as_floats(check_array, X)
    if (
        may_differ
        and X.shape[1] == estimator.n_features_in_
        and (places := match(known, columns)).min() < 0
    ):
        warn(f"{difference(known, columns, places, 'X')}; so it was taken by position")
    elif is_matched and known.labels != columns.labels:
        places = places_of(known, columns, "X", may_have_more=True)
        if not np.array_equal(places, np.arange(X.shape[1])):
            if is_streamed or not estimator._takes_any_order:
                raise ValueError(difference(known, columns, places, "X"))
            if len(places) < X.shape[1]:
                warn(f"{difference(known, columns, places, 'X')}, which were left out")
            X = taken(X, places, 1)
    if X.shape[1] != estimator.n_features_in_:
        raise ValueError(
            f"X has {X.shape[1]} features, but {type(estimator).__name__} is expecting"
            f" {estimator.n_features_in_} features as input"
        )
    return X


def _as_floats(check: Callable[..., Any], X: Any) -> Any:
    if isinstance(X, np.ma.MaskedArray) and np.ma.is_masked(X):
        X = np.where(X.mask, np.nan, X.data)
    if sp.issparse(X) and X.format == "csr" and X.ndim == 2 and X.dtype.kind in "biu":
        X = with_values(X, X.data.astype(np.float64))
    try:
        return check(X, accept_sparse="csr", dtype=FLOATS, ensure_all_finite=False)
    except (ValueError, TypeError) as error:
        columns = labelled(X).axis(1).index if is_frame(X) and len(X) else ()
        if texts := [name for name in columns if np.asarray(X[name]).dtype.kind not in "biuf"]:
            message = f"the columns {texts} are no numbers; make them the index, or leave them out"
            raise ValueError(f"{message} ({error})") from error
        raise


def is_dask_array(X: Any) -> bool:
    """An xarray has these attributes too, whatever holds its values."""
    return hasattr(X, "__dask_graph__") and hasattr(X, "chunks") and not hasattr(X, "dims")


def portable(model: Any) -> Any:
    """A shallow copy that can be sent to a worker."""
    return copy(model).set_params(callback=None)


def known_names(estimator: Any) -> list[str] | None:
    """The names of the features that an estimator was fitted to, if they had any."""
    kinds = "feature_names_in_", "column_names_", "column_index_"
    return next((list(getattr(estimator, k)) for k in kinds if hasattr(estimator, k)), None)


def source_of(X: Any, threads: int) -> _core.Source:
    """The blocks of a matrix that `validate` returned."""
    return X.source if isinstance(X, StreamedMatrix) else array_source(X, threads)


def on_blocks(function: Callable[..., Any], X: Any, *arguments: Any) -> Any:
    """Calls one of the engine's functions on such a matrix. The last argument is the run."""
    return function(source_of(X, arguments[-1]["threads"]), *arguments)
