"""Signs, in the values themselves, that some of them are no data. Each gives a warning.

They are judged on a sample, after any reading, so they serve every format and Python alike.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.lib.stride_tricks import sliding_window_view

from .._runtime.errors import warn
from .._runtime.streamed import StreamedMatrix

_JUDGED_ENTRIES, _FEWEST_JUDGED_ROWS = 1 << 16, 64
_RUN = 8
"""So many neighbouring values are taken together, since they cost one trip to memory."""
_MOST_JUDGED_COLUMNS = 256
"""Among more columns, some would look like a code by chance, so they are judged only as one."""
_FEWEST_CODES, _LEAST_CODE_SHARE = 3, 0.002
_MOST_CODES = 3
_FEWEST_NEW_ROWS = 20
_HIGHEST_CODE_IN_A_COLUMN = -9
"""One column of a signed table may well have a single small negative value."""
_FAR, _FAR_FROM_FEW, _FEW = 3, 20, 5
"""A code is so many times the range of the other values away from them. Beside only a few different
values it must be farther, since those may be doses that rise tenfold."""
_SHORTEST_AXIS = 12
_UNEVEN = 0.1
"""One step of an axis differs from the next by less than this, even on a spectrometer's scale."""
_MOST_AXES = 3
_FEWEST_PARTS, _LONGEST_SUMMED, _SUMMED_LINES = 3, 1024, 16
"""A total is sought on a few lines along each axis that is short enough to read whole."""
_ROUNDED_SUM = 2e-3
_FEWEST_SHIFTED, _MOST_NAMED = 3, 3


def warn_of_suspects(X: Any, names: list[str] | None = None, takes_gaps: bool = False) -> None:
    """X is a float array of any order, or a sparse or streamed one. Its columns have `names`."""
    is_whole = not isinstance(X, StreamedMatrix) or len(X.source) == 1
    if isinstance(X, StreamedMatrix):
        X = X.first_block()
    if not min(X.shape):
        return
    sample = _sample_of(X)
    with np.errstate(all="ignore"):
        _warn_of_code(_gap_code(sample), takes_gaps)
        if X.ndim == 2 and not sp.issparse(X):
            _warn_of_axes(X, names)
        if X.ndim > 1 and not sp.issparse(X):
            _warn_of_totals(X, names)
    stored = X.data if sp.issparse(X) else X
    has_zeros = sp.issparse(X) and not takes_gaps and X.nnz < np.prod(X.shape, dtype=float)
    if is_whole and not has_zeros and stored.size > 1 and _are_equal(sample) and _are_equal(stored):
        way = "; for a log with no ratings, use Recommender or `factorize recommend`" * takes_gaps
        value = np.fmax.reduce(stored, axis=None)
        warn(f"all the values are {value:g}, and a fit can learn nothing from equal values{way}")


def warn_of_new_suspects(
    X: Any, takes_gaps: bool, ranges: Any = None, names: list[str] | None = None
) -> None:
    """For the rows that a fitted model gets, of which a few may well share a large value.

    `ranges` has the least and the greatest value of each fitted column.
    """
    X = X.first_block() if isinstance(X, StreamedMatrix) else X
    if not min(X.shape):
        return
    with np.errstate(all="ignore"):
        code = _gap_code(_sample_of(X))
        if code is not None and (code < 0 or X.shape[0] >= _FEWEST_NEW_ROWS):
            _warn_of_code(code, takes_gaps)
        elif ranges is not None and not sp.issparse(X):
            _warn_of_shifts(_rows_of(X), ranges, names)


def _warn_of_shifts(rows: Any, ranges: Any, names: list[str] | None) -> None:
    """Of columns in which most values miss the fitted range by more than its width."""
    low, high = np.asarray(ranges, float)
    far = (np.maximum(low - rows, rows - high) > high - low).sum(axis=0)
    is_shifted = (far >= _FEWEST_SHIFTED) & (2 * far > np.isfinite(rows).sum(axis=0))
    if len(shifted := np.flatnonzero(is_shifted & (high > low))):
        told = [
            f"{repr(names[j]) if names else f'column {j}'} is about {np.nanmedian(rows[:, j]):.4g},"
            f" and was from {low[j]:.4g} to {high[j]:.4g}"
            for j in shifted[:_MOST_NAMED]
        ]
        warn(
            f"{len(shifted):,} column(s) lie far outside the fitted range, as in another unit,"
            f" which may spoil the estimates for the others too: {'; '.join(told)}"
        )


def _warn_of_code(code: float | None, takes_gaps: bool) -> None:
    if code is not None:
        way = "" if takes_gaps else ", and use a method that takes gaps"
        warn(
            f"the value {code:.7g} recurs far from all others, as a code for gaps would. If it"
            f" is one, make it NaN or pass --missing {code:.9g}{way}"
        )


def _sample_of(X: Any) -> Any:
    """Rows from all over, or as one column the stored values of a sparse or many-sided array."""
    if sp.issparse(X) or X.ndim != 2 or X.shape[1] > _MOST_JUDGED_COLUMNS:
        values = X.data if sp.issparse(X) else X
        # An irrational stride, since a whole one could meet only some of the columns.
        stride = _RUN * max(1, np.e * values.size / _JUDGED_ENTRIES / 3)
        starts = np.arange(0, values.size, stride).astype(np.intp)
        if stride > _RUN and values.flags.c_contiguous:  # Whole runs are copied far faster.
            runs = sliding_window_view(values.reshape(-1), _RUN)
            return runs[starts[starts < len(runs)]].reshape(-1, 1)
        places = np.add.outer(starts, np.arange(_RUN))
        return values.flat[places[places < values.size]][:, None]
    return _rows_of(X)


def _rows_of(X: Any) -> Any:
    return X[:: 1 + len(X) // max(_JUDGED_ENTRIES // X.shape[1], _FEWEST_JUDGED_ROWS)]


def _are_equal(values: Any) -> bool:
    return bool(values.size and np.fmin.reduce(values, None) == np.fmax.reduce(values, None))


def _gap_code(sample: Any) -> float | None:
    """Among all the values, and then in each column if they are long. Zero is usually data."""
    is_tall = len(sample) >= sample.shape[1] > 1
    for table in [sample.reshape(-1, 1)] * bool(sample.size) + [sample] * is_tall:
        ceiling = -1 if table.shape[1] == 1 else _HIGHEST_CODE_IN_A_COLUMN
        fewest = max(_FEWEST_CODES, _LEAST_CODE_SHARE * len(table))
        for extreme, inwards in ((np.fmin, 1), (np.fmax, -1)):
            ends = extreme.reduce(table, axis=0)
            recurs = ((table == ends).sum(axis=0) >= fewest) & (ends != 0) & np.isfinite(ends)
            for column in table.T[recurs]:
                values, counts = np.unique(column[np.isfinite(column)], return_counts=True)
                values, counts = values[::inwards].astype(float), counts[::inwards]
                if _begins_with_codes(values, counts >= fewest, ceiling):
                    return float(values[0])
    return None


def _begins_with_codes(values: Any, recurs: Any, ceiling: float) -> bool:
    """The values differ, and are in order from one end. A lone negative code is up to `ceiling`."""
    for count in range(1, min(_MOST_CODES, len(values) - 2) + 1):
        code, others = values[count - 1], values[count:]
        if not recurs[count - 1] or code == 0:
            return False
        distance, steps = abs(others[0] - code), np.abs(np.diff(others))
        if distance > (_FAR if len(others) >= _FEW else _FAR_FROM_FEW) * np.ptp(others):
            return True
        # Logarithms of counts have a lone negative value too, and then steps that shrink.
        are_logs = recurs[count] and others[0] % 1 and (np.diff(steps[:3]) < 0).all()
        is_apart = len(others) >= _FEW and distance >= 2 * max(steps[0], np.median(steps))
        if count == 1 and code <= ceiling and others.min() >= 0 and is_apart and not are_logs:
            return True
    return False


def _warn_of_totals(X: Any, names: list[str] | None) -> None:
    for axis, length in enumerate(X.shape):
        if _FEWEST_PARTS < length <= _LONGEST_SUMMED and (k := _total_along(X, axis)) is not None:
            if X.ndim > 2:
                which = f"slice {k} of mode {axis}"
            else:
                which = (
                    f"the column {names[k]!r}"
                    if names and axis
                    else f"{('row', 'column')[axis]} {k}"
                )
            warn(f"{which} is the sum of all the others; if it is a total, leave it out")


def _total_along(X: Any, axis: int) -> int | None:
    """The place that has half of each line's sum. Lines with few parts tell nothing."""
    moved = np.moveaxis(X, axis, -1)
    count = X.size // X.shape[axis]
    spread = np.arange(0, count, max(1, count / _SUMMED_LINES)).astype(np.intp)
    lines = moved[np.unravel_index(spread, moved.shape[:-1])].astype(float)
    lines[np.isnan(lines)] = 0
    lines = lines[np.count_nonzero(lines, axis=1) > _FEWEST_PARTS]
    if len(lines) < _SUMMED_LINES // 4:
        return None
    sums = lines.sum(axis=1)
    k = int(np.abs(lines).sum(axis=0).argmax())
    is_met = np.abs(2 * lines[:, k] - sums) < _ROUNDED_SUM * np.abs(sums)
    return k if 4 * is_met.sum() > 3 * len(lines) else None


def _warn_of_axes(X: Any, names: list[str] | None) -> None:
    """Only the leading ones, and only if the rest are not as regular, as in a ramp or a grid."""
    for lines, line in ((X.T, "column"), (X, "row")):
        lines = lines[:, : _JUDGED_ENTRIES // _FEWEST_JUDGED_ROWS]
        count = next(
            (k for k, values in enumerate(lines[: _MOST_AXES + 1]) if not _is_axis(values)), 0
        )
        others = lines[count :: 1 + len(lines) // 8]
        if not count or 4 * sum(map(_is_smooth_or_axis, others)) > len(others):
            continue
        which = f"the first {line}" if count == 1 else f"the first {count} {line}s"
        which += f" ({', '.join(map(repr, names[:count]))})" if names and line == "column" else ""
        way = (
            "--header"
            if line == "row"
            else f"--id-columns {','.join(map(str, range(1, count + 1)))}"
        )
        warn(
            f"the values of {which} go in regular steps, as those of an axis do. If they are no"
            f" data, leave them out or pass {way}"
        )


def _is_axis(values: Any) -> bool:
    """Even steps, as of wavelengths, or one step with a regular pause or return, as of a grid."""
    steps = np.diff(values[int(len(values) > _SHORTEST_AXIS) :].astype(float))  # Past a corner.
    if len(values) < _SHORTEST_AXIS or not np.isfinite(steps).all() or not steps.any():
        return False
    if (np.abs(np.diff(steps)) < _UNEVEN * np.abs(steps[1:])).all():
        return True
    slack = 1e-3 * np.abs(steps).max()
    breaks = np.flatnonzero(np.abs(steps - np.median(steps)) > slack)
    is_periodic = len(breaks) > 1 and not np.ptp(np.diff(breaks)) and breaks[1] - breaks[0] > 2
    return bool(is_periodic and np.ptp(steps[breaks]) <= slack and len(set(values.tolist())) > 2)


def _is_smooth_or_axis(values: Any) -> bool:
    return _is_axis(values) or abs(np.sign(np.diff(values)).sum()) == len(values) - 1
