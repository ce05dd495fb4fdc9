"""Arrays as the engine's sources of blocks, with no copy where the layout already fits."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .. import _core


def float_type(dtype: Any) -> np.dtype[Any]:
    """float32 stays, and everything else that is real becomes float64."""
    dtype = np.dtype(dtype)
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def with_values(X: Any, values: Any) -> Any:
    """A CSR matrix on X's own indices, which `astype` would sort in place and then copy."""
    shared = type(X)(X.shape, dtype=values.dtype)
    shared.data, shared.indices, shared.indptr = values, X.indices, X.indptr
    return shared


def view_of(X: Any) -> Any:
    """A float array or CSR matrix as the extension takes it."""
    if not sp.issparse(X):
        return np.require(X, X.dtype.newbyteorder("="), "A")
    index_type = np.result_type(X.indptr, X.indices, np.int32)
    return (
        np.require(X.indptr, index_type, ["C", "A"]),
        np.require(X.indices, index_type, ["C", "A"]),
        np.require(X.data, X.dtype.newbyteorder("="), ["C", "A"]),
        X.shape[1],
    )


def array_source(X: Any, threads: int = 0) -> _core.Source:
    return _core.array_source(view_of(X), threads)


def csr_from(values: Any, indices: Any, offsets: Any, n_columns: int) -> sp.csr_array:
    """With 32-bit indices where they suffice. SciPy itself would take the wider of the two."""
    index_type = np.int32 if max(len(values), len(offsets), n_columns) < 2**31 else np.int64
    parts = values, indices.astype(index_type, copy=False), offsets.astype(index_type, copy=False)
    return sp.csr_array(parts, (len(offsets) - 1, n_columns))


def stack(blocks: list[Any]) -> Any:
    """Blocks of rows as one matrix, which is sparse if any of them is."""
    if any(sp.issparse(block) for block in blocks):
        return sp.vstack([sp.csr_array(block) for block in blocks], format="csr")
    return np.concatenate(blocks)
