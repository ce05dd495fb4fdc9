"""AnnData, in HDF5 or in Zarr, from before its version 0.7 on."""

from typing import Any

from .. import _stored
from .._stored import Stored
from . import trees


def is_anndata(root: Any) -> bool:
    return trees.is_group(root) and "obs" in root and "var" in root


def open_anndata(root: Any, variable: str | None, is_tensor: bool) -> Stored:
    found = dict(trees.matrices_in(root))
    if variable is None and "X" not in found:
        others = f"; pass --variable with one of: {', '.join(found)}" if found else ""
        raise ValueError(f"the AnnData file has no matrix X{others}")
    spellings = [f"layers/{variable}", f"obsm/{variable}" if variable not in found else ""]
    spellings += ["raw/X", "raw.X"] if variable in ("raw", "raw/X", "raw.X") else []
    variable = next((name for name in spellings if name in found), variable or "X")
    variable = _stored.choose_variable(found, variable, is_tensor)

    stored = trees.open_matrix_at(root[variable])
    stored.reading["variable"] = variable
    rows, columns = _FRAMES.get(variable) or _FRAMES.get(variable.partition("/")[0], ("", ""))
    stored.row_names, stored.column_names = (
        _index_of(root[f]) if f and f in root else () for f in (rows, columns)
    )
    return stored


# The frames that name the rows and the columns of each part.
_FRAMES = {
    "X": ("obs", "var"),
    "layers": ("obs", "var"),
    "raw/X": ("obs", "raw/var"),
    "raw.X": ("obs", "raw.var"),
    "obsm": ("obs", ""),
    "varm": ("var", ""),
    "obsp": ("obs", "obs"),
    "varp": ("var", "var"),
}


def _index_of(frame: Any) -> Any:
    if not trees.is_group(frame):  # Before 0.7, a table whose first field is the index.
        return trees.written(frame)[:][frame.dtype.names[0]]
    key = frame.attrs.get("_index", "_index")
    if key not in frame or not trees.is_group(index := frame[key]):
        return trees.names_at(frame, key)
    if "codes" in index:
        return trees.names_at(index, "categories")[trees.names_at(index, "codes")]
    return trees.names_at(index, "values")
