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


def merge_repeats(X: Any, how: str) -> tuple[Any, int]:
    """A sparse matrix with the "sum", "mean" or "last" of the entries in each place, and how many
    entries fewer it has. X is not changed."""
    if X.ndim != 2 or X.format not in ("coo", "csr", "csc") or X.dtype.kind not in "biuf":
        return X, 0
    if X.format != "coo" and type(X)((X.data, X.indices, X.indptr), X.shape).has_canonical_format:
        return X, 0
    total = X.copy()
    total.data = total.data.astype(float_type(X.dtype), copy=False)
    total = total.tocsr()
    total.sum_duplicates()
    repeats = X.nnz - total.nnz
    if repeats and how != "sum":
        listed = X.tocoo(copy=False)
        order = np.lexsort((listed.col, listed.row))
        rows, columns, values = listed.row[order], listed.col[order], listed.data[order]
        ends = np.append(np.flatnonzero(np.diff(rows) | np.diff(columns)), len(order) - 1)
        kept = values[ends] if how == "last" else total.data / np.diff(ends, prepend=-1)
        total = with_values(total, kept.astype(float_type(X.dtype)))
    return total, repeats


def stack(blocks: list[Any]) -> Any:
    """Blocks of rows as one matrix, which is sparse if any of them is."""
    if any(sp.issparse(block) for block in blocks):
        return sp.vstack([sp.csr_array(block) for block in blocks], format="csr")
    return np.concatenate(blocks)
