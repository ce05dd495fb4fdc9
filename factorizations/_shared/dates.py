"""Dates, as people and programs write them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hottopixx.base import means_time, strings_of, warn
from hottopixx.base.labelled import Axis

Ticks = NDArray[np.int64]
"""Milliseconds since 1970."""

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"\d{4}-\d\d$|\d\d?/\d{4}$|\d{1,4}([./-])\d\d?\1\d{1,4}|(19|20)\d{6}($|[ T])"
    rf"|{_WEEKDAY}(\d\d?[ -])?{_MONTH},?[ -]\d",
    re.IGNORECASE,
)
_CLOCK = re.compile(
    r"[ T](\d\d?)(?::|\.(?=\d\d\.\d\d$))(\d\d)(?:[:.](\d\d(?:\.\d+)?))? ?([AaPp][Mm])?"
)
_TIME_OF_DAY = re.compile(r"[ T]\d\d?:\d\d[\d:.]* ?(?:[AaPp][Mm])? ?(?:[A-Z]{1,4})?(?:[+-][\d:]+)?")
_ISO_START = re.compile(r"\d{4}-\d\d(-\d\d|$)")
_SURE_YEAR = re.compile(r"\d{4}|/\w+/")
_MONTH_ALONE = re.compile(r"(\d\d?|[A-Za-z]+)\W+\d{4}")
_ORDERS, _RARE_ORDERS = ("Ymd", "dmY", "mdY", "dmy", "mdy", "Ym", "mY", "my"), ("ymd",)
"""Of the parts of a date, as `strptime` calls them."""
_FAR_THINNER, _NEARLY_EVEN = 4, 2.5
_UNIX_TIME = re.compile(r"[12]\d{9}(\d{3})?")
"""In seconds or milliseconds, from 2001 on."""
_SERIAL_DATE, _SERIAL_OF_1970 = re.compile(r"[3-5]\d{4}(\.\d+)?"), 25569
"""Days as spreadsheets count them, from 1982 on. Smaller numbers may be a year and its day."""
_NEARLY_ALL = 0.99
_DAY = 86_400_000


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
    if not found and means_time(rows.name) and (labels := rows.labels):
        if all(map(_UNIX_TIME.fullmatch, labels)):
            return np.array([label.ljust(13, "0") for label in labels], np.int64)
        are_fine = len(set(labels)) > _NEARLY_ALL * len(labels)  # Else they were rounded.
        if "date" in rows.name.lower() and are_fine and all(map(_SERIAL_DATE.fullmatch, labels)):
            seconds = (np.array(labels, float) - _SERIAL_OF_1970) * (_DAY // 1000)
            return 1000 * seconds.round().astype(np.int64)
        if len(re.findall(r"\w+", re.sub(r"[:.]\d+", "", labels[0]))) > 1:
            warn(f"{labels[0]!r} is no known form of date, so the rows' times were not used")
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
    texts = [str(cell).strip() for cell in strings_of(cells)]
    with suppress(ValueError):
        return np.array([_ticks_at(datetime.fromisoformat(text)) for text in texts], np.int64)
    days, clocks = zip(*map(_day_and_clock, texts), strict=True)
    usual, rare = (
        min(_readings(days, clocks, orders), key=lambda t: np.ptp(t) * _thinness(t), default=None)
        for orders in (_ORDERS, _RARE_ORDERS)
    )
    if usual is None or rare is None:
        return rare if usual is None else usual
    # A year of days, read backwards, is some decades of months. Order or exact steps can tell.
    is_told = _is_in_order(rare) and not _is_in_order(usual)
    is_told |= _unevenness(rare) == 0 and _unevenness(usual) > 1  # Leap years differ by one.
    is_likelier = is_told or _thinness(usual) > _FAR_THINNER * _thinness(rare)
    return rare if is_likelier and _thinness(rare) < _NEARLY_EVEN else usual


def days_of(cells: NDArray[np.str_]) -> NDArray[np.datetime64] | None:
    """The calendar days as they are written, in whatever zone, or the months if that is all.

    The cells may as well be names, so a year of two digits counts only between slashes.
    """
    if not _DATE.match(cells[0]):
        return None
    if all(map(_ISO_START.match, np.unique(cells))):
        with suppress(ValueError):
            return cells.astype("U10").astype("M8")
        return None
    numbers: dict[str, int] = {}  # In the order of the rows, which may tell how dates are written.
    places = [numbers.setdefault(_TIME_OF_DAY.sub("", cell), len(numbers)) for cell in cells]
    days = list(numbers)
    if not all(map(_SURE_YEAR.search, days)) or (ticks := ticks_of(days)) is None:
        return None
    unit = "M" if all(map(_MONTH_ALONE.fullmatch, days)) else "D"
    return ticks.astype("M8[ms]").astype(f"M8[{unit}]")[places]


def _is_in_order(ticks: Ticks) -> bool:
    steps = np.diff(ticks)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _unevenness(ticks: Ticks) -> int:
    """The difference, in days, between the longest and the shortest step from day to day."""
    steps: list[int] = np.diff(np.unique(ticks // _DAY)).tolist() or [0]
    return max(steps) - min(steps)


def _thinness(ticks: Ticks) -> float:
    """It is 1 for equal steps. Dates whose parts are mixed up fall in clumps far apart."""
    steps = np.diff(np.unique(ticks))
    return float(steps.mean() / np.quantile(steps, 0.1)) if len(steps) else 1


def _readings(days: Sequence[str], clocks: Sequence[int], orders: Sequence[str]) -> Iterator[Ticks]:
    """The month may be a number, a short name or a full name."""
    distinct, places = np.unique(days, return_inverse=True)
    for order, month, space in product(orders, "mbB", (" ", "")):
        if space or (order, month) == ("Ymd", "m"):
            form = space.join(f"%{part}" for part in order.replace("m", month))
            with suppress(ValueError):
                starts = [_ticks_at(datetime.strptime(day, form)) for day in distinct]
                yield np.array(starts, np.int64)[places] + clocks


def _day_and_clock(cell: str) -> tuple[str, int]:
    """The parts of the date, with spaces between, and the ticks since midnight."""
    ticks = 0
    if clock := _CLOCK.search(cell):
        hours, minutes, seconds = (float(part or 0) for part in clock.groups()[:3])
        hours = hours % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else hours
        ticks = round(1000 * (3600 * hours + 60 * minutes + seconds))
        cell = f"{cell[: clock.start()]} {cell[clock.end() :]}"
    return " ".join(re.findall(r"\w+", re.sub(f"(?i)^{_WEEKDAY}", "", cell))), ticks


def _ticks_at(date: datetime) -> int:
    return round(1000 * (date if date.tzinfo else date.replace(tzinfo=UTC)).timestamp())
