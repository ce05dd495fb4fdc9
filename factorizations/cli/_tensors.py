"""Tensors from files, with their labels and their gaps."""

import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from hottopixx.base import core, has_frames, is_stack, read_frames
from hottopixx.io import NamedTensor, read_named_tensor

from ._gappy import masked


def read_labelled(
    file: str, options: dict[str, Any], mask: Path | None = None, absent: str | None = None
) -> NamedTensor:
    """Pictures become height x width x pictures. `absent` is "zero", "missing" or None to judge."""
    path = Path(file)
    if (path.is_dir() and has_frames(path)) or is_stack(path):
        values, names = read_frames(path)
        labels = [None] * (values.ndim - 1)
        tensor = np.moveaxis(values, 0, -1).astype(np.float32, order="C")
        read = NamedTensor(tensor, None, [*labels, names], {"format": "frames"})
    else:
        read = read_named_tensor(file, **options)
    X, reading = read.tensor, read.reading
    if reading.get("layout") == "long" and "repeats" in reading:
        warnings.warn(
            f"{reading['repeats']:,} rows repeat the ids of another, and were added to it; if a"
            " mode is lacking, name all with --id-columns",
            stacklevel=2,
        )
    if sp.issparse(X) and (absent or reading.get("layout") == "long"):
        reading = reading | {"absent": absent or _meaning_of_absence(X)}
        X = _with_gaps(X) if reading["absent"] == "missing" else X
    if mask is not None:
        X = masked(X.toarray() if sp.issparse(X) else X, mask)
    return replace(read, tensor=X, reading=reading)


def _meaning_of_absence(X: Any) -> str:
    """Tables of counts leave out their zeros, and tables of measurements what was not measured."""
    are_counts = X.data.all() and not (X.data % 1 > 0).any()
    if are_counts or X.nnz == math.prod(X.shape):
        return "zero"
    guess, other = ("missing", "zero") if 10 * X.nnz >= math.prod(X.shape) else ("zero", "missing")
    warnings.warn(
        f"the {math.prod(X.shape) - X.nnz:,} entries that the table lacks were taken to be {guess};"
        f" --absent {other} says otherwise",
        stacklevel=2,
    )
    return guess


def _with_gaps(X: Any) -> Any:
    if (size := math.prod(X.shape) * X.dtype.itemsize) > core.available_memory():
        raise MemoryError(f"a tensor with gaps is held whole, and needs {size / 2**30:,.1f} GiB")
    dense = np.full(X.shape, np.nan, X.dtype)
    dense[X.coords] = X.data
    return dense
