"""Loom: genes x cells in HDF5, with layers of the same shape."""

import html

from .. import _stored
from .._names import decode_names
from .._stored import Stored
from . import trees
from .interface import Format, Probe

# The specification fixes no names. These are the customs of loompy, velocyto, Seurat and AnnData.
_GENES = ("Gene", "gene_names", "gene_name", "GeneName", "var_names", "Accession", "ensembl_ids")
_CELLS = ("CellID", "cell_names", "obs_names", "cell_id", "Cell", "Barcode")


def _claims(probe: Probe) -> bool:
    if not probe.is_hdf5 or not {"matrix", "row_attrs", "col_attrs"} <= set(probe.hdf5):
        return False
    return "_attrs/" not in (probe.options.variable or "")


def _open(probe: Probe) -> Stored:
    root, variable = probe.hdf5, probe.options.variable or "matrix"
    found = {
        k: shape for k, shape in trees.matrices_in(root) if k.startswith(("matrix", "layers/"))
    }
    variable = f"layers/{variable}" if f"layers/{variable}" in found else variable
    variable = _stored.choose_variable(found, variable, False)
    stored = trees.open_matrix_at(root[variable])
    stored.reading["variable"] = variable
    # Loom 2 keeps to ASCII, with XML's references for other characters.
    stored.row_names, stored.column_names = (
        [
            html.unescape(name) if "&#" in name else name
            for name in decode_names(
                trees.names_at(root, *(f"{group}/{key}" for key in keys)), None
            )
            or ()
        ]
        for group, keys in (("row_attrs", _GENES), ("col_attrs", _CELLS))
    )
    return stored


LOOM = Format("loom", "loom", _claims, _open)
