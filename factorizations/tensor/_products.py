"""The products that `factorizations.tensor` offers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.lib.array_utils import normalize_axis_index
from numpy.typing import ArrayLike

from hottopixx.base import core, engine_run
from hottopixx.base.abilities import Dense

from .._shared.arrays import alike, real_array, real_matrices, tensor_view


class ListedFibres:
    """A sparse tensor in compressed-fibre form, which speeds up repeated calls of `mttkrp`.

    >>> import numpy as np, scipy.sparse as sp
    >>> listed = ListedFibres(sp.coo_array(np.ones((2, 3, 4))))
    >>> [mttkrp(listed, [np.ones((n, 1)) for n in listed.shape], m).item(0) for m in range(3)]
    [12.0, 8.0, 6.0]
    """

    def __init__(self, tensor: Any, *, n_threads: int | None = None) -> None:
        tensor = real_array(tensor if sp.issparse(tensor) else sp.coo_array(tensor))
        self.shape: tuple[int, ...] = tensor.shape
        self.dtype: np.dtype[Any] = tensor.dtype
        self._lists = core.ListedFibres(tensor_view(tensor), engine_run(n_threads))


def mttkrp(
    tensor: Any, factors: Sequence[ArrayLike], mode: int, *, n_threads: int | None = None
) -> Dense:
    """The matricised tensor times Khatri-Rao product (MTTKRP).

    It is ``unfold(tensor, mode)`` times the Khatri-Rao product of the other modes' factors, but
    neither matrix is formed.

    >>> import numpy as np
    >>> mttkrp(np.ones((2, 3, 4)), [np.ones((side, 1)) for side in (2, 3, 4)], 0).tolist()
    [[12.0], [12.0]]
    """
    tensor = tensor if isinstance(tensor, ListedFibres) else real_array(tensor)
    matrices, mode = real_matrices(factors), normalize_axis_index(mode, len(tensor.shape))
    dtype = np.result_type(tensor.dtype, *matrices)
    matrices = [F.astype(np.float64, copy=False) for F in matrices]
    # With its modes reversed, a tensor in Fortran's order needs no copy.
    if isinstance(tensor, np.ndarray) and np.isfortran(tensor):
        tensor, matrices, mode = tensor.T, matrices[::-1], tensor.ndim - 1 - mode
    run = engine_run(n_threads)
    if isinstance(tensor, ListedFibres):
        return tensor._lists.mttkrp(matrices, mode, run).astype(dtype, copy=False)
    return core.mttkrp(tensor_view(tensor), matrices, mode, run).astype(dtype, copy=False)


def khatri_rao(factors: Sequence[ArrayLike], *, n_threads: int | None = None) -> Dense:
    """The Khatri-Rao product of the matrices, which is their column-wise Kronecker product."""
    return core.khatri_rao(alike(*real_matrices(factors)), engine_run(n_threads))


def unfold(tensor: ArrayLike, mode: int, *, n_threads: int | None = None) -> Dense:
    """The unfolding of a tensor along a mode, as a new matrix with a row per index of that mode."""
    [dense] = alike(tensor)
    return core.unfold(dense, normalize_axis_index(mode, dense.ndim), engine_run(n_threads))


def mode_product(
    tensor: ArrayLike, matrix: ArrayLike, mode: int, *, n_threads: int | None = None
) -> Dense:
    """The n-mode product: the tensor whose unfolding is ``matrix @ unfold(tensor, mode)``."""
    dense, rows = alike(tensor, *real_matrices([matrix]))
    mode = normalize_axis_index(mode, dense.ndim)
    entries = core.mode_product(dense, rows, mode, engine_run(n_threads))
    return entries.reshape(*dense.shape[:mode], len(rows), *dense.shape[mode + 1 :])


def cp_to_tensor(
    cp: tuple[ArrayLike | None, Sequence[ArrayLike]], *, n_threads: int | None = None
) -> Dense:
    """The dense tensor of a CP model ``(weights, factors)``. Weights of None stand for ones."""
    matrices = real_matrices(cp[1])
    ones = np.ones(matrices[0].shape[1], np.float32)
    weights, *matrices = alike(ones if cp[0] is None else cp[0], *matrices)
    run = engine_run(n_threads)
    return core.cp_to_tensor(weights, matrices, run).reshape([len(F) for F in matrices])


def tucker_to_tensor(
    tucker: tuple[ArrayLike, Sequence[ArrayLike]], *, n_threads: int | None = None
) -> Dense:
    """The dense tensor of a Tucker model ``(core, factors)``."""
    inner, *matrices = alike(tucker[0], *real_matrices(tucker[1]))
    if inner.shape != (ranks := tuple(F.shape[1] for F in matrices)):
        raise ValueError(f"the core has the shape {inner.shape}, but the factors need {ranks}")
    run = engine_run(n_threads)
    return core.tucker_to_tensor(inner, matrices, run).reshape([len(F) for F in matrices])
