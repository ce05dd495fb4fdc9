"""HDF5 files: AnnData's .h5ad, 10x's .h5, MATLAB 7.3's .mat, and plain datasets."""

from contextlib import ExitStack
from typing import Any

import numpy as np

from .._runtime.extras import require_extra
from . import _stored
from ._stored import Stored


def open_hdf5(file: Any, stack: ExitStack, variable: str | None, is_tensor: bool) -> Stored:
    root = stack.enter_context(require_extra("h5py", "reading HDF5", "hdf5").File(file, "r"))
    found = dict(_matrices(root))
    is_anndata = "obs" in root and "var" in root
    if is_anndata and variable is None and "X" not in found:
        others = f"; pass --variable with one of: {', '.join(found)}" if found else ""
        raise ValueError(f"the AnnData file has no matrix X{others}")
    if f"layers/{variable}" in found:
        variable = f"layers/{variable}"
    variable, sides = _stored.choose_pixels(found if is_tensor else {}, variable, root.get)
    variable = _stored.choose_variable(found, variable, is_tensor)

    node = root[variable]
    stored = _open_matrix(node)
    stored.reading |= {"variable": variable} | sides
    if is_anndata and (variable in ("X", "raw/X") or variable.startswith("layers/")):
        stored.row_names = _frame_index(root["obs"])
        stored.column_names = _frame_index(root["raw/var" if variable == "raw/X" else "var"])
    elif _is_group(node) and "barcodes" in node:
        genes = next((key for key in ("features/name", "gene_names", "genes") if key in node), None)
        stored.row_names, stored.column_names = node[genes][:] if genes else (), node["barcodes"][:]
    return stored


def _is_group(node: Any) -> bool:
    return hasattr(node, "keys")


def _is_numeric(node: Any) -> bool:
    """MATLAB keeps text, handles of objects and the sides of an empty array as numbers too."""
    is_coded = node.attrs.get("MATLAB_class") == b"char" or any(
        mark in node.attrs for mark in ("MATLAB_empty", "MATLAB_object_decode")
    )
    return node.dtype.kind in "biufcV" and bool(getattr(node, "shape", None)) and not is_coded


def _sparse_shape(group: Any) -> Any:
    """None if the group is no sparse matrix."""
    if "MATLAB_sparse" in group.attrs:
        return group.attrs["MATLAB_sparse"], len(group["jc"]) - 1
    if not {"data", "indices", "indptr"} <= group.keys():
        return None
    return (
        group["shape"][:]
        if "shape" in group
        else group.attrs.get("shape", group.attrs.get("h5sparse_shape"))
    )


def _matrices(group: Any, depth: int = 0) -> Any:
    """Yields the path and shape of each numeric array. Links to other files are not followed."""
    for key in group:
        if key.startswith("#") or hasattr(group.get(key, getlink=True), "path"):
            continue
        node = group[key]
        if _is_group(node) and (shape := _sparse_shape(node)) is not None:
            yield node.name[1:], tuple(map(int, shape))
        elif _is_group(node):
            yield from _matrices(node, depth + 1) if depth < 8 else ()
        elif _is_numeric(node):
            yield node.name[1:], node.shape[:: -1 if "MATLAB_class" in node.attrs else 1]


def _open_matrix(node: Any) -> Stored:
    if not _is_group(node):
        return _stored.dense(node, is_transposed="MATLAB_class" in node.attrs)
    shape = _sparse_shape(node)
    if "MATLAB_sparse" in node.attrs:
        values, indices = node.get("data", np.empty(0)), node.get("ir", np.empty(0, int))
        return _stored.compressed(values, indices, node["jc"], shape, by_rows=False)
    kind = node.attrs.get(
        "encoding-type", node.attrs.get("h5sparse_format", "csc")
    )  # 10x says none.
    return _stored.compressed(
        node["data"], node["indices"], node["indptr"], shape, by_rows="csr" in str(kind)
    )


def _frame_index(frame: Any) -> Any:
    if not _is_group(frame):  # Before AnnData 0.7, a table whose first field is the index.
        return frame[frame.dtype.names[0]]
    index = frame[frame.attrs.get("_index", "_index")]
    if not _is_group(index):
        return index[:]
    return index["categories"][:][index["codes"][:]] if "codes" in index else index["values"][:]
