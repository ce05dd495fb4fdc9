"""Products of tensors of any order, in C++, with TensorLy's conventions.

A tensor is an array or, for `mttkrp`, an n-dimensional `scipy.sparse.coo_array`. In an unfolding
and in a Khatri-Rao product the last index runs fastest. float32 stays if all arguments have it.
"""

from ._products import cp_to_tensor, khatri_rao, mode_product, mttkrp, tucker_to_tensor, unfold

__all__ = ["cp_to_tensor", "khatri_rao", "mode_product", "mttkrp", "tucker_to_tensor", "unfold"]
