"""Data frames that have a row per entry, such as user, item and rating."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._runtime.errors import warn
from ..io._events import LogColumns, log_columns
from .labelled import labelled

_JUDGED_ROWS, _FEWEST_ROWS = 2000, 20
_MOST_SUSPECT_COLUMNS = 5


def columns_of(frame: Any) -> tuple[list[str] | None, list[Any]]:
    """Its headings, if it has any, and its columns as arrays."""
    axis = labelled(frame).axis(1)
    columns = frame.items() if hasattr(type(frame), "iloc") else ((k, frame[k]) for k in axis.index)
    return axis.names, [np.asarray(column) for _, column in columns]


def as_ids(values: Any) -> list[str]:
    """Whole numbers lose any decimal point, which a gap in their column gives them."""
    items = values.astype(str) if values.dtype.kind == "M" else values.tolist()
    return [str(int(v) if isinstance(v, float) and v.is_integer() else v) for v in items]


def log_columns_of(
    headings: Sequence[str] | None, columns: Sequence[Any], insists: bool
) -> LogColumns | None:
    """Which of some arrays hold the ids, the values and the times, as the readers would judge."""
    rows = list(zip(*(as_ids(column[:_JUDGED_ROWS]) for column in columns), strict=True))
    return log_columns(headings, rows, insists) if rows and columns[1:] else None


def warn_of_long_frame(frame: Any) -> None:
    """For a frame that is about to be fitted with a sample in each row."""
    if frame.shape[0] < _FEWEST_ROWS or frame.shape[1] > _MOST_SUSPECT_COLUMNS:
        return
    headings, columns = columns_of(frame)
    with suppress(ValueError):
        if found := log_columns_of(headings, columns, insists=False):
            ids = " and ".join(repr(headings[k] if headings else k) for k in found[:2])
            warn(
                f"the columns {ids} look like the ids of a long table, but each row was fitted as a"
                " sample. For ratings, pass scipy.sparse.coo_array((ratings, (users, items))); for"
                " clicks or purchases, give the frame to factorizations.Recommender"
            )
