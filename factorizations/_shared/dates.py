"""Dates, as people and programs write them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hottopixx.base import strings_of
from hottopixx.base.labelled import Axis

Ticks = NDArray[np.int64]
"""Milliseconds since 1970."""

_DATE = re.compile(
    r"\d{4}-\d\d(-\d\d|$)|\d{1,4}[./-]\d\d?[./-]\d{1,4}"
    r"|\d\d?[ -][A-Za-z]{3,9}[ -]\d\d|[A-Za-z]{3,9} \d\d?,? \d{4}"
)
_DAYS = (
    "%Y-%m",
    "%Y/%m/%d",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d-%m-%Y",
    "%d/%m/%y",
    "%m/%d/%y",
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y"),
    *("%b %d, %Y", "%B %d, %Y", "%b %d %Y", "%B %d %Y"),
)
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %H.%M.%S", " %I:%M %p", " %I:%M:%S %p")


def times_in(rows: Axis) -> Ticks | None:
    """From the labels or the side columns, where a date and a time of day may stand apart."""
    columns = [rows.index] * (rows.index is not None) + list(rows.side.values())
    texts = [cells for cells in columns if isinstance(cells, list)]
    joined = (
        [f"{day} {clock}" for day, clock in zip(days, clocks, strict=True)]
        for days, clocks in pairwise(texts)
        if days and _DATE.match(str(days[0]))
    )
    found = [ticks for cells in (*columns, *joined) if (ticks := ticks_of(cells)) is not None]
    return max(found, key=lambda ticks: len(np.unique(ticks)), default=None)


def ticks_of(cells: Any) -> Ticks | None:
    """None unless all are dates. Those with a zone are taken in UTC."""
    if hasattr(cells, "to_timestamp") and "period" in str(cells.dtype):
        cells = cells.to_timestamp()
    if getattr(getattr(cells, "dtype", None), "kind", "") == "M":
        dates = np.asarray(cells, "M8[ms]")
        if len(gaps := np.flatnonzero(np.isnat(dates))):
            raise ValueError(f"row {gaps[0]} has no time")
        return dates.astype(np.int64)
    if not len(cells) or not _DATE.match(str(next(iter(strings_of(cells))))):
        return None
    readings = _readings([str(cell).strip() for cell in strings_of(cells)])
    # If both day/month and month/day fit, the one that is right has the shorter span.
    return min(readings, key=np.ptp, default=None)


def _readings(cells: Sequence[str]) -> Iterator[Ticks]:
    def ticks(dates: Any) -> Ticks:
        zoned = (date if date.tzinfo else date.replace(tzinfo=UTC) for date in dates)
        return np.array([round(1000 * date.timestamp()) for date in zoned], np.int64)

    with suppress(ValueError):
        yield ticks(map(datetime.fromisoformat, cells))
        return
    for day, clock in product(_DAYS, _CLOCKS):
        with suppress(ValueError):
            yield ticks(datetime.strptime(cell, day + clock) for cell in cells)
