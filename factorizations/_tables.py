"""The parts of a results folder that are for people and for other programs."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from hottopixx.io._write import Rows, write_rows, write_table

from ._components import component_labels, describe_components, feature_names

MOST_CELLS = 2_000_000
"""Larger factors are written as arrays only."""


def _write(path: Path, header: list[str], rows: Iterable[Iterable[Any]]) -> None:
    with path.open("wb") as file:
        file.write(b"\xef\xbb\xbf")  # Without this mark, Excel takes UTF-8 for a legacy code page.
        write_table(file, [header, *rows])


def write_model_tables(folder: Path, model: Any) -> None:
    components = list(describe_components(model, 25))
    _write(
        folder / "top_features.csv",
        ["component", "label", "column", "feature", "weight"],
        ([k, c.label, *feature] for k, c in enumerate(components) for feature in c.features),
    )
    if hasattr(model, "anchors_"):
        _write(
            folder / "anchors.csv",
            ["component", "column", "anchor", "relative_error_up_to_here"],
            (
                [k, model.anchors_[k], c.label, model.rank_errors_[k]]
                for k, c in enumerate(components)
            ),
        )
    if model.components_.size <= MOST_CELLS:
        rows = zip(feature_names(model), model.components_.T, strict=True)
        _write(
            folder / "components.csv",
            ["", *component_labels(model)],
            ([name, *h] for name, h in rows),
        )


def write_endmembers(folder: Path, model: Any) -> None:
    header = ["band", *(f"endmember {k}" for k in range(len(model.endmembers_)))]
    _write(folder / "endmembers.csv", header, ([b, *e] for b, e in enumerate(model.endmembers_.T)))


def write_samples(folder: Path, model: Any, X: Any, blocks: Callable[[], Iterable[Any]]) -> None:
    """W, whose rows `blocks` gives, for the streamed matrix X."""
    labels = component_labels(model)
    rows = Rows(blocks, (X.shape[0], len(labels)), X.dtype)
    is_dense = X.is_dense or not hasattr(model, "anchors_")
    write_rows(folder / ("W.npy" if is_dense else "W.npz"), rows)
    if X.row_names is not None:
        (folder / "row_names.json").write_text(json.dumps(X.row_names))
    if np.prod(rows.shape) <= MOST_CELLS:
        values = (row for block in rows.dense_blocks() for row in block)
        named = zip(X.row_names or range(X.shape[0]), values, strict=True)
        _write(folder / "W.csv", ["", *labels], ([name, *w] for name, w in named))
