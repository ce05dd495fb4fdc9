"""A file of known components or spectra, which may have them in its rows or in its columns."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from hottopixx.base import is_spectral
from hottopixx.base.alignment import match
from hottopixx.base.labelled import Axis, labelled
from hottopixx.io import NamedMatrix, read_matrix


def read_known(path: Path, features: Axis, count: int) -> NamedMatrix:
    """With a row for each component. The estimator matches its columns to the data's `count`."""
    read = read_matrix(path)
    values = read.matrix.toarray() if sp.issparse(read.matrix) else read.matrix
    rows, columns = labelled(read).axes
    if columns.labels and is_spectral(columns.labels[0]) and not is_spectral(columns.labels[-1]):
        rows, columns = Axis(values[:, 0], columns.labels[0]), Axis(columns.labels[1:])
        values = values[:, 1:]

    def evidence(axis: Axis, size: int) -> tuple[Any, ...]:
        shared = np.mean(match(features, axis) >= 0) if features.labels and axis.names else 0
        return shared, is_spectral(axis.name), size == count, axis.coordinates is not None

    if evidence(rows, len(values)) > evidence(columns, values.shape[1]):
        values, rows, columns = values.T, columns, rows
    if values.shape[1] != count and not (columns.labels and features.labels):
        raise ValueError(
            f"{path} must have a row or a column for each of the data's {count} features, but is"
            f" {' x '.join(map(str, read.matrix.shape))}"
        )
    return NamedMatrix(values, rows.labels, columns.labels)


def read_samples(file: str, options: dict[str, Any], known: Path) -> NamedMatrix:
    """With a row for each sample. Unless told, it turns a file whose rows are the features."""
    read = read_matrix(file, **options)
    if "transpose" in options:
        return read
    table = read_matrix(known)
    theirs = [axis for axis in labelled(table).axes if axis.names]

    def evidence(axis: Axis, size: int) -> tuple[Any, ...]:
        shared = [np.mean(match(axis, other) >= 0) for other in theirs if axis.names]
        is_scale = axis.names is not None and axis.coordinates is not None
        return max(shared, default=0), size in table.matrix.shape, is_scale

    rows, columns = labelled(read).axes
    if evidence(rows, read.matrix.shape[0]) <= evidence(columns, read.matrix.shape[1]):
        return read
    how = read.reading | {"transpose": True, "recipe": read.reading["recipe"] | {"transpose": True}}
    return NamedMatrix(read.matrix.T, read.column_names, read.row_names, how)
