"""10x Genomics' folders and HDF5 files: where their matrices and names are."""

from pathlib import Path
from typing import Any

from .._names import decode_names, warn_of_kinds
from .._stored import Stored
from . import trees


def matrix_in(folder: Path) -> Path:
    """The matrix of a 10x folder. Older ones keep it in a subfolder per genome."""
    for pattern in ("*matrix.mtx*", "*/matrix.mtx*"):
        found = sorted(folder.glob(pattern))
        if len({path.parent / path.name.partition("matrix.mtx")[0] for path in found}) > 1:
            listed = ", ".join(str(path.relative_to(folder)) for path in found[:5])
            raise ValueError(f"the folder holds several matrices; name one of them: {listed}")
        if found:
            return found[0]
    raise ValueError(
        "this is a folder, and has no matrix.mtx in it as a 10x folder does, nor is it Zarr"
    )


def take_names(stored: Stored, group: Any) -> None:
    stored.row_names = trees.names_at(group, "features/name", "gene_names", "genes")
    stored.column_names = trees.names_at(group, "barcodes")
    warn_of_kinds(decode_names(trees.names_at(group, "features/feature_type"), None) or [])
