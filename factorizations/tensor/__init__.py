"""Products of tensors of any order, in C++ with TensorLy's conventions, and checks of a CP model.

A tensor is an array or, for `mttkrp` and the checks, an n-dimensional `scipy.sparse.coo_array`. In
an unfolding and in a Khatri-Rao product the last index runs fastest. float32 stays if all arguments
have it.
"""

from ._diagnostics import core_consistency, leverage, split_half
from ._products import (
    ListedFibres,
    cp_to_tensor,
    khatri_rao,
    mode_product,
    mttkrp,
    tucker_to_tensor,
    unfold,
)

__all__ = [
    "ListedFibres",
    "core_consistency",
    "cp_to_tensor",
    "khatri_rao",
    "leverage",
    "mode_product",
    "mttkrp",
    "split_half",
    "tucker_to_tensor",
    "unfold",
]
