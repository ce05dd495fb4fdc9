"""From events, in the forms that people hold them, to a matrix of users x items."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp

from hottopixx.base import means_user, warn
from hottopixx.base.frames import as_ids, columns_of, log_columns_of
from hottopixx.base.labelled import Axis, Labelled, is_frame, labelled

from .._shared.dates import ticks_of

_MOST_FIELDS = 4
"""An event has a user, an item, a count and a time. No catalogue is so small."""
_FEWEST_NUMBERED_EVENTS = 50
_NO_ID = ("nan", "None", "<NA>", "NaT", "")


def as_log(X: Any, items: int | None = None) -> tuple[Labelled, Any]:
    """Users x items, and when each first took each, or None. `items` is the width of any matrix."""
    if isinstance(X, Mapping) and not sp.issparse(X):
        return _of_baskets(list(X.values()), as_ids(np.array(list(X), object))), None
    if hasattr(type(X), "iloc") and X.ndim == 1:
        return _of_baskets(X.tolist(), labelled(X).axis(0).labels), None
    if isinstance(X, list | tuple) and X and not _are_events(X) and _are_baskets(X, items):
        return _of_baskets(X, None), None
    headings, columns = _as_columns(X, items)
    has_text = any(column.dtype.kind not in "biuf" for column in columns)
    insists = has_text or (len(columns) <= _MOST_FIELDS and _are_numbered(columns))
    if not (found := log_columns_of(headings, columns, insists or _are_events(X))):
        return labelled(X), None
    user_headings = list(filter(means_user, headings or ()))
    if headings and user_headings and (chosen := headings[found.user]) not in user_headings:
        warn(f"the column {chosen!r} was taken for the users, and not {user_headings[0]!r}")
    users, taken, counts, times = (None if k is None else columns[k] for k in found)
    return _of_events(users, taken, counts, times)


def _are_events(X: Any) -> bool:
    """Tuples are events, and lists or sets are baskets."""
    is_listed = isinstance(X, list | tuple) and all(isinstance(row, tuple) for row in X)
    return is_listed and len(widths := set(map(len, X))) == 1 and 2 <= min(widths) <= _MOST_FIELDS


def _are_baskets(rows: Sequence[Any], items: int | None) -> bool:
    if not all(np.iterable(row) and not isinstance(row, str) for row in rows):
        return False
    widths = set(map(len, rows))
    has_names = any(isinstance(cell, str) for row in rows for cell in row)
    is_other_width = items is not None and widths != {items}
    return has_names or is_other_width or len(widths) > 1 or isinstance(rows[0], set | frozenset)


def _as_columns(X: Any, items: int | None) -> tuple[list[str] | None, list[Any]]:
    """There are none unless it could be a table of events."""
    if _are_events(X):
        return None, [np.array(column) for column in zip(*X, strict=True)]
    if isinstance(X, np.ndarray) and X.dtype.names:
        return list(X.dtype.names), [X[name] for name in X.dtype.names]
    if is_frame(X) and X.shape[1] != items:
        return columns_of(X)
    is_narrow = isinstance(X, np.ndarray) and X.ndim == 2 and items != X.shape[1] <= _MOST_FIELDS
    is_ids = is_narrow and (
        X.dtype.kind in "US"
        or _are_numbered(X.T)
        or (X.dtype == object and X.size and isinstance(X[0, 0], str))
    )
    return None, list(X.T) if is_ids else []


def _are_numbered(columns: Sequence[Any]) -> bool:
    return len(columns) > 1 and all(
        len(ids) >= _FEWEST_NUMBERED_EVENTS
        and ids.dtype.kind in "iuf"
        and not np.nansum(ids % 1)
        and np.nanmax(ids) > 1
        for ids in columns[:2]
    )


def _numbered(ids: Any) -> tuple[Any, Axis]:
    """Each id's place, or -1 if it is absent. Numbers go by their value, and names as they come."""
    if ids.dtype.kind in "iuf":
        distinct, places = np.unique(ids, return_inverse=True)
    else:
        seen: dict[Any, int] = {}
        places = np.fromiter(
            (seen.setdefault(i, len(seen)) for i in ids.tolist()), np.int64, len(ids)
        )
        distinct = np.fromiter(seen, object, len(seen))
    names: dict[str, int] = {}
    merged = [
        -1 if name in _NO_ID else names.setdefault(name, len(names)) for name in as_ids(distinct)
    ]
    return np.array(merged, np.int64)[places], Axis(list(names))


def _of_baskets(baskets: Sequence[Any], names: list[str] | None) -> Labelled:
    if any(isinstance(basket, str) or not np.iterable(basket) for basket in baskets):
        raise ValueError("each basket must be a list or a set of items")
    cells = list(chain.from_iterable(baskets))
    are_numbers = not any(isinstance(cell, str) or cell is None for cell in cells)
    places, items = _numbered(np.array(cells, None if are_numbers else object))
    users = np.repeat(np.arange(len(baskets)), list(map(len, baskets)))
    counted = (b.values() if isinstance(b, Mapping) else [1] * len(b) for b in baskets)
    counts, is_item = np.fromiter(chain.from_iterable(counted), float), places >= 0
    entries = counts[is_item], (users[is_item], places[is_item])
    return Labelled(sp.csr_array(entries, (len(baskets), len(items.index))), (Axis(names), items))


def _of_events(users: Any, items: Any, counts: Any, times: Any) -> tuple[Labelled, Any]:
    (rows, row_axis), (columns, column_axis) = _numbered(users), _numbered(items)
    is_whole = (rows >= 0) & (columns >= 0)
    if not is_whole.all():
        warn(f"{np.count_nonzero(~is_whole):,} events lack a user or an item, and were left out")
    places, shape = (
        (rows[is_whole], columns[is_whole]),
        (len(row_axis.index), len(column_axis.index)),
    )
    counts = np.ones(len(rows)) if counts is None or counts.dtype.kind not in "biuf" else counts
    log = sp.csr_array((counts[is_whole].astype(float), places), shape)
    firsts = None if times is None else first_times(places, times[is_whole], shape)
    return Labelled(log, (row_axis, column_axis)), firsts


def first_times(places: tuple[Any, Any], times: Any, shape: tuple[int, int]) -> Any:
    """A sparse matrix with the rank from 1 of the earliest time in each place.

    The times are numbers, dates or text. If they cannot be read, it warns and gives None.
    """
    distinct, first, ranks = np.unique(
        times.astype(str) if times.dtype == object else times,
        return_index=True,
        return_inverse=True,
    )
    if distinct.dtype.kind in "US":
        as_logged = np.argsort(first)  # Their order is evidence of how dates are written.
        distinct, ranks = distinct[as_logged], np.argsort(as_logged)[ranks]
        try:
            ticks: Any = distinct.astype(float)
        except ValueError:
            ticks = ticks_of(distinct.tolist())
        if ticks is None:
            warn(f"{str(times[0])!r} is no known form of time, so random events are held out")
            return None
        ranks = np.unique(ticks, return_inverse=True)[1][ranks]
    order = np.argsort(ranks, kind="stable")
    firsts = order[np.unique(np.ravel_multi_index(places, shape)[order], return_index=True)[1]]
    return sp.csr_array((1.0 + ranks[firsts], (places[0][firsts], places[1][firsts])), shape)
