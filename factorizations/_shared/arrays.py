"""Helpers on arrays, most of which turn what users pass into what the extension reads."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from hottopixx.base import float_type
from hottopixx.base.abilities import Dense

_ENTRIES_AT_ONCE = 1 << 20


def order_of(values: Any) -> int:
    """The number of axes, of a list too, without a copy of what has a shape."""
    return len(getattr(values, "shape", None) or np.asarray(values).shape)


def real_array(values: Any) -> Any:
    """A float array, or a sparse one in coordinates."""
    values = values.tocoo(copy=False) if sp.issparse(values) else np.asarray(values)
    if values.dtype.kind not in "biuf":
        raise ValueError(f"an array has the type {values.dtype}, but must hold real numbers")
    dtype = float_type(values.dtype)
    if not sp.issparse(values):
        return np.require(values, dtype, "A")
    return sp.coo_array((values.data.astype(dtype, copy=False), values.coords), values.shape)


def real_matrices(factors: Sequence[ArrayLike]) -> list[Any]:
    matrices = [real_array(factor) for factor in factors]
    if not matrices or any(F.ndim != 2 or sp.issparse(F) for F in matrices):
        shapes = [F.shape for F in matrices]
        raise ValueError(f"the factors have the shapes {shapes}, but must be dense matrices")
    return matrices


def alike(*arrays: Any) -> list[Any]:
    """Contiguous, and in one precision."""
    if any(map(sp.issparse, arrays)):
        raise ValueError("of these products, only mttkrp takes a sparse tensor")
    reals = [real_array(array) for array in arrays]
    return [np.ascontiguousarray(array, np.result_type(*reals)) for array in reals]


def tensor_view(tensor: Any) -> Any:
    """As the extension takes it."""
    if not sp.issparse(tensor):
        return np.ascontiguousarray(tensor)
    values, *indices = map(np.ascontiguousarray, (tensor.data, *tensor.coords))
    return tensor.shape, values, indices


def with_gaps(values: Any, mask: ArrayLike | None) -> Any:
    """A float array with NaN where `values` is masked or `mask` is false."""
    dense = real_array(values)
    if np.ma.is_masked(values):
        dense = np.where(values.mask, np.nan, dense)
    if mask is None:
        return dense
    if np.shape(mask) != dense.shape:
        raise ValueError(f"mask has the shape {np.shape(mask)}, but the data has {dense.shape}")
    return np.where(np.asarray(mask, bool), dense, np.nan)


def unit_rows(rows: ArrayLike) -> Dense:
    """In double precision. Rows of zeros stay."""
    array = np.asarray(rows, np.float64)
    lengths = np.linalg.norm(array, axis=1, keepdims=True)
    return array / np.where(lengths > 0, lengths, 1)


def highest(scores: Dense, count: int) -> NDArray[np.int64]:
    """The places of at most so many of the highest scores, best first. Ties go to the lower."""
    count = min(count, len(scores))
    contenders = np.flatnonzero(scores >= np.partition(scores, -count)[-count])
    return contenders[np.argsort(-scores[contenders], kind="stable")][:count]


def in_chunks(
    function: Callable[..., Dense], places: Sequence[Any], size_each: int, dtype: Any
) -> Dense:
    """What a function gives at some places, so few at a time that its arrays stay small."""
    values, step = np.empty(places[0].size, dtype), 1 + _ENTRIES_AT_ONCE // size_each
    for first in range(0, len(values), step):
        some = slice(first, first + step)
        values[some] = function(*(indices.flat[some] for indices in places))
    return values.reshape(places[0].shape)


def checked_indices(name: str, given: ArrayLike, size: int, least: int = 0) -> Any:
    indices = np.asarray(given)
    if indices.size and indices.dtype.kind not in "iu":
        raise ValueError(f"{name} has type {indices.dtype}, but must be integers")
    if (wrong := indices[(indices < least) | (indices >= size)]).size:
        raise ValueError(f"{name} has the index {wrong[0]}, but must be from 0 to {size - 1}")
    return indices.astype(np.intp, copy=False)
