"""From what users pass to what the engine reads, with no copy where the layout already fits."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils.validation import validate_data

from . import _core

FLOATS = [np.float64, np.float32]


def validate(estimator: Any, X: Any, *, reset: bool) -> Any:
    """A float array or CSR matrix. Its values are checked by the engine, in its first pass."""
    if isinstance(X, np.ma.MaskedArray) and np.ma.is_masked(X):
        X = X.astype(np.result_type(X.dtype, np.float32)).filled(np.nan)
    if sp.issparse(X) and X.format == "csr" and X.ndim == 2 and X.dtype.kind in "biu":
        X = _with_values(X, X.data.astype(np.float64))
    return validate_data(
        estimator, X, reset=reset, accept_sparse="csr", dtype=FLOATS, ensure_all_finite=False
    )


def _with_values(X: Any, values: Any) -> Any:
    """Shares the indices, which `astype` would copy, after sorting the caller's own in place."""
    shared = type(X)(X.shape, dtype=values.dtype)
    shared.data, shared.indices, shared.indptr = values, X.indices, X.indptr
    return shared


def source_of(X: Any, threads: int) -> _core.Source:
    """The blocks of a matrix that `validate` returned."""
    if not sp.issparse(X):
        return _core.dense_source(np.require(X, X.dtype.newbyteorder("="), "A"))
    index_type = np.result_type(X.indptr, X.indices, np.int32)
    return _core.sparse_source(
        np.require(X.indptr, index_type, "CA"),
        np.require(X.indices, index_type, "CA"),
        np.require(X.data, X.dtype.newbyteorder("="), "CA"),
        X.shape[1],
        threads,
    )
