"""Completion of time series."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from hottopixx.base import Auto, Count, StreamedMatrix, core, engine_run, warn
from hottopixx.base.abilities import Dense, Reconstructs
from hottopixx.base.declaration import declared, fitted, options_of, replaces_state
from hottopixx.base.estimator import Names, RandomizedSolver, Transformer
from hottopixx.base.labelled import labelled
from hottopixx.base.running import Summary, running, warn_unless_converged
from hottopixx.base.validation import validate

from .._shared.arrays import checked_indices
from .._shared.dates import ticks_of, times_in
from ._times import Clock, Grid, stray_rows

_PARTS = (
    "sensors period profiles profile_noise lags own_weights directions shared_weights modes gains"
)
_CLEAR_LEAD = 4
"""In standard errors. The best of a day's shifts seldom leads by so much by chance."""
_CLEARLY_WORSE = 1.1
_TREND_ROWS, _ONE_WAY = 40, 0.9
"""Between so many rows from first to last, nearly all of a trend's way goes in one direction."""
_LEAD_ROWS = 3
"""The profiles begin so many steps before the first fitted row."""


@dataclass(frozen=True)
class SeriesSummary(Summary):
    """The summary of a fit to time series, with its errors on held-out gaps."""

    observed: int
    """The number of observed entries."""
    absent_rows: int
    """The number of time steps between the first and the last that have no row."""
    repeated_rows: int
    """The number of rows that repeat the time of another row."""
    held_out_rmse: float | None
    """The root mean squared error, in the data's units, on entries that were held out in the same
    pattern as the real gaps."""
    rmse_of_means: float | None
    """The error of the column means on those entries."""
    rmse_of_interpolation: float | None
    """The error of linear interpolation on those entries."""
    error_over_means: float | None
    """The held-out error divided by that of the column means, with each column scaled by its
    spread."""
    error_over_interpolation: float | None
    """The held-out error divided by that of interpolation, with the same scaling."""


@declared
class SeriesCompletion(Transformer, RandomizedSolver, Reconstructs):
    """Fills the gaps in multivariate time series, with a standard deviation for each value.

    Rows are times, columns are sensors in any units, and NaN marks a missing value. Each value is
    modelled as a seasonal profile, plus an autoregression on the past of all the sensors, with
    correlated innovations. The seasonal model is chosen by its error on held-out gaps.

    Dates are taken from `times`, or else from the row labels. With dates, the rows may be in any
    order, and some may be absent. Without dates, the rows must be equally spaced and in order.

    Parameters
    ----------
    period : int, "auto" or None, default "auto"
        The number of rows in a day, or in another cycle. "auto" infers it from the dates or from
        the data.
    max_seconds, random_state, n_threads, callback, verbose
        As for `Hottopixx`.

    Attributes
    ----------
    period_ : int
        The period that was used. It is 1 if there is none, or if a seasonal profile did not help.
    filled_ : ndarray, shape (n_samples, n_features)
        The training data, with its gaps filled.
    gaps_ : ndarray of bool, shape (n_samples, n_features)
        True where the training data was missing.
    profiles_ : ndarray, shape (1 + n_profiles, period_ * n_features)
        The mean cycle, followed by the main patterns in which cycles differ from it. They are in
        standardised units.
    lags_ : ndarray
        The lags of the autoregression.
    summary_ : SeriesSummary
        How the fit ended, and its errors on held-out gaps.

    Examples
    --------
    >>> import numpy as np
    >>> from factorizations import SeriesCompletion
    >>> hours = np.arange(480)[:, None]
    >>> truth = 5 * np.sin(2 * np.pi * (hours + [0, 3]) / 24)
    >>> X = truth + np.random.default_rng(0).normal(0, 0.3, truth.shape)
    >>> X[100:130] = np.nan
    >>> model = SeriesCompletion(random_state=0).fit(X)
    >>> bool(abs(model.reconstruct() - truth)[100:130].max() < 0.5)  # The wave goes on.
    True
    """

    period: Count | Auto | None = "auto"
    _: KW_ONLY

    period_: int = fitted()
    filled_: Dense = fitted()
    gaps_: NDArray[np.bool_] = fitted()
    row_names_: Names = fitted()
    places_: NDArray[np.int64] = fitted()
    clock_: NDArray[np.int64] = fitted()
    """If there were dates: the first fitted step's number, the origin, the step and the phases."""
    sensors_: Dense = fitted()
    profiles_: Dense = fitted()
    profile_noise_: float = fitted()
    lags_: NDArray[np.int64] = fitted()
    own_weights_: Dense = fitted()
    directions_: Dense = fitted()
    shared_weights_: Dense = fitted()
    modes_: Dense = fitted()
    gains_: Dense = fitted()
    summary_: SeriesSummary = fitted()

    _takes: ClassVar[tuple[str, ...]] = ("allow_nan",)

    @replaces_state
    def fit(self, X: Any, y: object = None, *, times: Any = None) -> Self:
        """Learns the model, and fills the gaps of X."""
        period = 1 if self.period is None else options_of(self)["period"]
        X, ticks = self._read(X, times, reset=True)
        grid = Grid(np.arange(len(X)))
        if ticks is not None:
            clock = Clock.of(ticks)
            grid = Grid.of(clock.places(ticks), period := period or clock.period)
            self.clock_ = np.r_[grid.first, clock.origin, clock.step, clock.phases]
        _warn_of_times(grid, ticks)
        fit = core.series(grid.spread(X), period or 0, grid.pauses(period or 0), running(self, X))
        self.gaps_, self.places_ = np.isnan(X), grid.places
        counts = {"absent_rows": grid.absent, "repeated_rows": grid.repeated}
        fit["summary"] |= counts | {"observed": int(X.size - np.count_nonzero(self.gaps_))}
        self._keep(fit | {"filled": grid.gathered(fit["filled"], X)})

        warn_unless_converged(self, self.summary_)
        if empty := np.count_nonzero(self.gaps_.all(axis=0)):
            warn(f"{empty} columns have no observed entry, and are filled with zeros")
        ratios = self.summary_.error_over_means, self.summary_.error_over_interpolation
        for ratio, baseline in zip(ratios, ("the columns' means", "interpolation"), strict=True):
            if ratio and ratio > _CLEARLY_WORSE:
                warn(f"on held-out gaps, the fills have {ratio:.3g} times the error of {baseline}")
        return self

    def fit_transform(self, X: Any, y: object = None, *, times: Any = None) -> Dense:
        """Fits X, and returns it with its gaps filled and its rows in their original order."""
        return self.fit(X, times=times).reconstruct()

    def transform(self, X: Any, return_std: bool = False, *, times: Any = None) -> Any:
        """Fills the gaps in another time range of the same sensors.

        With `return_std`, it also returns an array of standard deviations, which is zero at the
        observed entries. Without dates, the first row's position in the cycle is inferred from the
        values.
        """
        check_is_fitted(self)
        X, ticks = self._read(X, times, reset=False)
        grid, phase = Grid(np.arange(len(X))), None
        if ticks is not None and hasattr(self, "clock_"):
            first, origin, step = map(int, self.clock_[:3])
            grid = Grid.of(Clock(origin, step, self.clock_[3:]).places(ticks), self.period_)
            phase = grid.first - first
        elif ticks is not None:
            grid = Grid.of(Clock.of(ticks).places(ticks), self.period_)
        _warn_of_times(grid, ticks)
        spread = grid.spread(X)
        if phase is None:
            phase = self._likeliest_phase(spread)
        else:
            self._warn_unless_in_phase(spread, phase)
        filled = grid.gathered(self._infer(spread, phase), X)
        return (filled, self._deviations(X, grid, phase)) if return_std else filled

    def reconstruct(self) -> Dense:
        """Returns the training data, with its gaps filled."""
        check_is_fitted(self)
        return self.filled_.copy()

    def predict_entries(self, rows: ArrayLike, columns: ArrayLike, return_std: bool = False) -> Any:
        """Returns ``reconstruct()[rows, columns]``, and with `return_std` the standard deviations.

        The standard deviations take twelve more solves of the whole series, so ask for all that you
        need in one call.
        """
        check_is_fitted(self)
        height, width = self.filled_.shape
        places = checked_indices("rows", rows, height), checked_indices("columns", columns, width)
        if not return_std:
            return self.filled_[places]
        X = np.where(self.gaps_, np.nan, self.filled_)
        return self.filled_[places], self._deviations(X, Grid(self.places_), 0)[places]

    def predict_table(self, rows: ArrayLike, columns: ArrayLike) -> dict[str, Dense]:
        """Returns the predictions and their standard deviations, as a dict of columns.

        Both are NaN where an index is -1.
        """
        rows, columns = np.broadcast_arrays(rows, columns)
        figures, is_known = np.full((2, *rows.shape), np.nan), (rows != -1) & (columns != -1)
        figures[:, is_known] = self.predict_entries(rows[is_known], columns[is_known], True)
        return dict(zip(("prediction", "std"), figures, strict=True))

    def _read(self, X: Any, times: Any, reset: bool) -> tuple[Any, Any]:
        ticks = times_in(labelled(X).axis(0)) if times is None else ticks_of(times)
        X = validate(self, X, reset=reset)
        X = X.in_memory() if isinstance(X, StreamedMatrix) else X
        if not isinstance(X, np.ndarray):
            raise ValueError("a series must be dense, with NaN at its gaps, and X is sparse")
        if times is not None and (ticks is None or ticks.shape != X.shape[:1]):
            raise ValueError(f"times must be {len(X)} dates, one for each row")
        return np.require(X, X.dtype.newbyteorder("="), "A"), ticks

    def _fitted_ranges(self) -> Any:
        """A sensor that has risen or fallen throughout, as a meter does, has none."""
        low, high = self.filled_.min(axis=0), self.filled_.max(axis=0)
        in_order = self.filled_[np.argsort(self.places_)[:: 1 + len(self.places_) // _TREND_ROWS]]
        steps = np.diff(in_order.astype(float), axis=0)
        is_trend = abs(steps.sum(axis=0)) > _ONE_WAY * abs(steps).sum(axis=0)
        return np.where(is_trend, -np.inf, low), np.where(is_trend, np.inf, high)

    def _infer(self, X: Any, phase: int, deviations: bool = False) -> Dense:
        model = {name: getattr(self, f"{name}_") for name in _PARTS.split()}
        return core.infer_series(X, model, phase, deviations, engine_run(self.n_threads))

    def _deviations(self, X: Any, grid: Grid, phase: int) -> Dense:
        deviations = self._infer(grid.spread(X), phase, deviations=True)
        return np.where(np.isnan(X), deviations[grid.places], 0)

    def _likeliest_phase(self, X: Any) -> int:
        """The shift at which the rows' changes are most like those of the mean day."""
        if self.period_ == 1 or len(X) < 2:
            return 0
        head = X[: len(self.filled_)]
        if np.array_equal(head, np.where(self.gaps_, np.nan, self.filled_)[: len(X)], True):
            return 0
        return _best_shift(*self._changes(X))

    def _warn_unless_in_phase(self, X: Any, phase: int) -> None:
        if self.period_ == 1 or len(X) < 2 * self.period_:  # One day may well be an odd one.
            return
        changes, usual = self._changes(X)
        best, steps = _best_shift(changes, usual), np.arange(len(X))
        ours, dated = (usual[(steps + shift) % self.period_] for shift in (best, phase))
        ours, dated = ours * (changes != 0), dated * (changes != 0)  # Gaps say nothing.
        gain, dated_gain = (np.sum(s * (changes - s / 2)) for s in (ours, dated))
        # The sensors may share their noise, so each row counts as one observation.
        error = np.linalg.norm(np.sum((changes - ours) * (ours - dated), axis=1))
        if gain - dated_gain > max(gain / 2, _CLEAR_LEAD * error):
            shift = min((best - phase) % self.period_, (phase - best) % self.period_)
            warn(
                f"the cycle of X is about {shift} of {self.period_} steps away from where its dates"
                " put it, so they may be in another time zone than the fitted ones"
            )

    def _changes(self, X: Any) -> tuple[Dense, Dense]:
        """From the step before, in standard units: those of the rows, and of the mean day."""
        unit, power, _, spread = self.sensors_.T[:4]
        levels = np.where(power < 1, np.sqrt(abs(X / unit)), X / unit) / np.where(spread, spread, 1)
        day = np.roll(self.profiles_[0].reshape(self.period_, -1), -_LEAD_ROWS, axis=0)
        changes = np.nan_to_num(np.diff(levels, axis=0, prepend=levels[:1]))
        return changes, day - np.roll(day, 1, axis=0)


def _best_shift(changes: Dense, usual: Dense) -> int:
    """That of the usual changes of a day, by least squares."""
    phases, sums = np.arange(1, len(changes)) % len(usual), np.zeros(usual.shape)
    np.add.at(sums, phases, changes[1:])
    counts = np.bincount(phases, minlength=len(usual))[:, None]
    shifted = (np.roll(usual, -shift, axis=0) for shift in range(len(usual)))
    return int(np.argmax([np.sum(s * (sums - counts * s / 2)) for s in shifted]))


def _warn_of_times(grid: Grid, ticks: Any) -> None:
    if ticks is None:
        return
    repeated = len(ticks) - len(np.unique(ticks))
    treatment = "the model sees their mean, and each keeps its own observed values"
    if grid.repeated > 2 * repeated:
        warn(
            f"{grid.repeated:,} row(s) share a step with another, since their times are closer than"
            f" the model's steps; {treatment}"
        )
    elif repeated:
        warn(
            f"{grid.repeated:,} row(s) repeat the time of another, as at a change of the clocks;"
            f" {treatment}"
        )
    if len(strays := stray_rows(ticks)):
        day = ticks[strays[0]].astype("M8[ms]").astype("M8[D]")
        warn(
            f"{len(strays):,} row(s) are dated far from all the others, as after the reset of a"
            f" clock; the first is row {strays[0]}, on {day}"
        )
