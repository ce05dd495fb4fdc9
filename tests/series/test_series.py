"""Series with gaps: against a dense Gaussian, plain baselines and real logs, and their dates."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import workloads

from factorizations import (
    BayesianCompletion,
    LMaFit,
    NonnegativeCompletion,
    RobustCompletion,
    RobustPCA,
    SeriesCompletion,
    UnreliableFitWarning,
    load,
)
from factorizations._shared.dates import ticks_of, times_in
from factorizations.series._times import Clock
from hottopixx.base.labelled import Axis

SILENT = pytest.mark.filterwarnings("error::factorizations.UnreliableFitWarning")


def log(days=40, period=24, sensors=5, seed=0):
    """A daily wave, a drift that the sensors share, and noise, in units that differ."""
    rng, steps = np.random.default_rng(seed), np.arange(days * period)[:, None]
    drift = np.zeros((len(steps), sensors))
    for t in range(1, len(steps)):
        drift[t] = 0.95 * drift[t - 1] + 0.3 * rng.normal() + 0.1 * rng.normal(size=sensors)
    wave = np.sin(2 * np.pi * (steps / period + rng.random(sensors)))
    return (wave + drift + 0.05 * rng.normal(size=drift.shape)) * 10.0 ** np.arange(sensors)


def with_runs(truth, whole_rows, seed=0):
    rng, X = np.random.default_rng(seed), truth.copy()
    for _ in range(len(X) // 40 * (1 if whole_rows else X.shape[1])):
        X[rng.integers(len(X)) :, slice(None) if whole_rows else rng.integers(X.shape[1])][:6] = (
            np.nan
        )
    return X


def error(filled, truth, X):
    return np.sqrt(np.mean(((filled - truth) / truth.std(axis=0))[np.isnan(X)] ** 2))


def interpolated(X):
    return pd.DataFrame(X).interpolate(limit_direction="both").to_numpy()


TRUTH = log()
GAPPY = with_runs(TRUTH, whole_rows=False)
HOURS = pd.date_range("2024-03-01 05:00", periods=len(TRUTH), freq="h")


def test_the_fills_are_the_gaussians_conditional_mean():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(160, 3)).cumsum(axis=0) - 50
    X[rng.random(X.shape) < 0.2] = X[70:76] = np.nan
    model = SeriesCompletion(None, random_state=0).fit(X)
    unit, _, centre, spread = model.sensors_.T[:4]
    left = (np.vstack([np.full((3, 3), np.nan), X]) / unit - centre) / spread - model.profiles_[0]
    n, factors = len(left), model.directions_.shape[1]
    filter_ = sum(
        np.kron(np.eye(n, k=-lag), np.diag(own))
        for lag, own in zip(model.lags_, model.own_weights_, strict=True)
    )
    for lag, shared in enumerate(model.shared_weights_.reshape(2, factors, 3), 1):
        filter_ += np.kron(np.eye(n, k=-lag), (model.directions_ @ shared).T)
    precision = np.kron(np.eye(n), np.eye(3) + model.modes_ * model.gains_ @ model.modes_.T)
    filter_[:9] = precision[:9] = np.eye(9, 3 * n)
    Q, values = filter_.T @ precision @ filter_, left.ravel()
    gap = np.isnan(values)
    values[gap] = -np.linalg.solve(Q[gap][:, gap], Q[gap][:, ~gap] @ values[~gap])
    expected = ((left + model.profiles_[0]) * spread + centre)[3:] * unit
    assert np.abs(model.reconstruct() - expected).max() < 0.03


@SILENT
@pytest.mark.parametrize("whole_rows", [False, True])
def test_it_beats_interpolation_and_knows_its_error(whole_rows):
    truth = log(days=120)
    X = with_runs(truth, whole_rows)
    model, gaps = SeriesCompletion(random_state=0).fit(X), np.nonzero(np.isnan(X))
    assert model.period_ == 24
    assert error(model.reconstruct(), truth, X) < 0.9 * error(interpolated(X), truth, X)
    means, deviations = model.predict_entries(*gaps, return_std=True)
    assert 0.85 < np.mean(abs(means - truth[gaps]) < 1.645 * deviations) < 0.95
    assert 0.75 < model.summary_.held_out_rmse / np.sqrt(np.mean((means - truth[gaps]) ** 2)) < 1.6


@SILENT
@pytest.mark.parametrize("kind", ["walk", "smooth", "steps", "noise"])
def test_it_does_not_lose_to_the_plainest_fill(kind):
    rng = np.random.default_rng(1)
    noise = rng.normal(size=(3000, 4))
    truth = {
        "walk": noise.cumsum(axis=0),
        "smooth": noise.cumsum(axis=0).cumsum(axis=0),
        "steps": (noise * (rng.random(noise.shape) < 0.03)).cumsum(axis=0),
        "noise": noise,
    }[kind]
    X = with_runs(truth, whole_rows=False)
    plain = min(error(fill, truth, X) for fill in (interpolated(X), np.nanmean(X, axis=0)))
    assert error(SeriesCompletion(random_state=0).fit_transform(X), truth, X) < 1.02 * plain


@pytest.mark.parametrize(
    ("name", "gaps", "floor"),
    [("hangzhou", "blackout", 30.5), ("beijing", "blackout", 32), ("station", "random", 0.245)],
)
def test_real_logs_are_filled_well(name, gaps, floor):
    truth, X, _ = workloads.series(name, gaps)
    filled = SeriesCompletion(random_state=0).fit_transform(X)
    assert workloads.gap_rmse(filled, truth, X, name == "station") < floor
    assert name == "station" or filled.min() >= 0


def test_dates_put_the_rows_in_order_and_show_those_that_are_absent():
    kept = np.random.default_rng(0).permutation(np.r_[:300, 310 : len(TRUTH)])
    X = GAPPY.copy()
    X[300:310] = np.nan
    expected = SeriesCompletion(24, random_state=0).fit_transform(X)[kept]
    forms = "%d/%m/%Y %H:%M", "%d-%b-%y %H:%M:%S", "%B %d, %Y %I:%M %p"
    for dates in (HOURS, *map(HOURS.strftime, forms), HOURS.tz_localize("Asia/Tokyo")):
        model = SeriesCompletion(random_state=0)
        assert np.array_equal(model.fit_transform(pd.DataFrame(X, dates).iloc[kept]), expected)
        assert model.summary_.absent_rows == 10


@pytest.mark.parametrize("is_stray", [False, True])
def test_a_pause_of_the_log_is_not_imitated_by_the_held_out_gaps(is_stray):
    X = np.where(np.random.default_rng(0).random(TRUTH.shape) < 0.1, np.nan, TRUTH)[:720]
    usual = SeriesCompletion(random_state=0).fit(X, times=HOURS[:720])
    times = HOURS[:720] - pd.to_timedelta(np.where(np.arange(720) < 360, 21, 0), "D")
    if is_stray:
        times = HOURS[:720].where(np.arange(720) != 100, pd.Timestamp("1970-01-01"))
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = SeriesCompletion(random_state=0).fit(X, times=times)
    assert model.summary_.held_out_rmse < 1.25 * usual.summary_.held_out_rmse
    assert ["row 100, on 1970-01-01" in str(w.message) for w in caught] == [True] * is_stray


def test_times_closer_than_the_models_steps_are_not_called_repeats():
    model = SeriesCompletion(random_state=0).fit(GAPPY, times=HOURS)
    with pytest.warns(UnreliableFitWarning, match="closer than the model's steps"):
        model.transform(GAPPY[:40], times=pd.date_range(HOURS[0], periods=40, freq="15min"))


def test_a_spreadsheets_serial_dates_are_dates():
    serial = (HOURS - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")
    assert np.array_equal(times_in(Axis(serial, "Date")), ticks_of(HOURS))
    assert times_in(Axis(serial, "time")) is None  # It may count seconds.
    assert times_in(Axis(np.round(serial, 1), "Date")) is None
    assert times_in(Axis(np.arange(21_001, 21_300), "Date")) is None


def test_a_meter_that_goes_on_rising_is_in_no_other_unit():
    X = np.arange(600)[:, None] + np.random.default_rng(0).normal(size=(600, 3))
    model = SeriesCompletion(random_state=0).fit(X[:200])
    with warnings.catch_warnings(action="error"):
        assert np.array_equal(model.transform(X[500:]), X[500:])


def test_repeated_times_are_averaged_and_keep_their_values():
    rows = np.r_[:500, 499 : len(TRUTH)]
    X = TRUTH[rows]
    X[500], X[499, 0] = 2 * X[500], np.nan
    with pytest.warns(UnreliableFitWarning, match="1 row.* repeat the time"):
        filled = SeriesCompletion(random_state=0).fit_transform(X, times=HOURS[rows])
    assert filled[499, 0] == X[500, 0] and np.array_equal(filled[:, 1:], X[:, 1:])


@pytest.mark.parametrize(
    ("step", "jitter", "period"), [("55min", 0, 0), ("10min", 3, 144), ("B", 0, 5), ("MS", 0, 12)]
)
def test_the_step_is_found_though_the_clock_drifts_and_rows_are_absent(step, jitter, period):
    rng = np.random.default_rng(0)
    kept = np.flatnonzero(rng.random(2000) < 0.8)
    dates = pd.date_range("2000-01-03", periods=2000, freq=step)[kept]
    ticks = ticks_of(dates + pd.to_timedelta(rng.integers(-jitter, jitter + 1, len(kept)), "s"))
    clock = Clock.of(ticks)
    assert clock.period == period and np.array_equal(clock.places(ticks), kept - kept[0])


def test_nights_without_rows_are_no_gaps():
    is_open = (HOURS.hour >= 8) & (HOURS.hour < 18)
    model = SeriesCompletion(random_state=0).fit(pd.DataFrame(GAPPY, HOURS)[is_open])
    assert (model.period_, model.summary_.absent_rows) == (10, 0)


@pytest.mark.parametrize("has_dates", [False, True])
def test_a_later_stretch_is_filled_at_its_own_time_of_day(has_dates):
    frame = pd.DataFrame(with_runs(TRUTH, whole_rows=True), HOURS if has_dates else None)
    whole = SeriesCompletion(random_state=0).fit_transform(frame)
    model = SeriesCompletion(random_state=0).fit(frame[:700])
    filled, deviations = model.transform(later := frame[707:], return_std=True)
    assert error(filled, TRUTH[707:], later) < 1.1 * error(whole[707:], TRUTH[707:], later)
    assert np.array_equal(deviations > 0, np.isnan(later))
    assert np.array_equal(model.transform(frame[:700]), model.reconstruct())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "kind", [BayesianCompletion, NonnegativeCompletion, LMaFit, RobustCompletion, RobustPCA]
)
def test_other_imputers_state_their_error_on_blackouts(kind):
    truth = 5 + TRUTH / TRUTH.std(axis=0)
    X = with_runs(truth, whole_rows=True)
    model = kind(random_state=0).fit(X)
    true = np.sqrt(np.mean((model.reconstruct() - truth)[np.isnan(X)] ** 2))
    assert 0.75 < model.summary_.held_out_rmse / true < 1.6


@pytest.mark.filterwarnings("ignore")
def test_the_command_uses_dates_by_default_and_applies_to_more(factorize):
    frame = pd.DataFrame(with_runs(TRUTH, whole_rows=True)).add_prefix("s")
    frame.insert(0, "Time", HOURS.strftime("%H:%M"))
    frame.insert(0, "Date", HOURS.strftime("%d.%m.%Y"))
    frame.to_csv("log.csv", index=False)
    assert "and of interpolation" in factorize("complete log.csv -o out")
    factorize("complete log.csv --method nonnegative -o former")
    assert {p.name for p in Path("former").iterdir()} < {p.name for p in Path("out").iterdir()}
    assert '"relative_error"' in Path("out/summary.json").read_text()
    filled = pd.read_csv("out/completed.csv")
    assert np.allclose(filled.iloc[:, 2:], load("out").reconstruct())
    assert "Interpolation" in (page := Path("out/report.html").read_text()) and "90%" in page
    factorize("apply out log.csv -o again")
    assert pd.read_csv("again/completed.csv").equals(filled)


@pytest.mark.filterwarnings("ignore")
def test_by_default_a_constant_and_a_baseline_are_filled_and_nothing_is_negative(factorize):
    rng = np.random.default_rng(3)
    truth = rng.gamma(0.3, 5, (200, 3)) @ rng.random((3, 8)) * rng.lognormal(0, 0.3, (200, 8))
    truth[:, 0], truth[:, 1] = 7, rng.normal(2000, 4, 200)
    gaps = rng.random(truth.shape) < 0.15
    pd.DataFrame(np.where(gaps, np.nan, truth)).add_prefix("m").to_csv("t.csv", index=False)
    factorize("complete t.csv -o out")
    filled = pd.read_csv("out/completed.csv").to_numpy()
    assert np.allclose(filled[:, 0], 7, atol=0.1) and filled.min() >= 0
    assert np.std((filled - truth)[gaps[:, 1], 1]) < 5
    factorize("complete t.csv -r 3 -o parts")
    assert np.load("parts/components.npy").min() >= 0


@pytest.mark.filterwarnings("ignore")
def test_a_long_table_with_dates_is_a_series_too_and_takes_pairs(factorize):
    wide = pd.DataFrame(with_runs(TRUTH, whole_rows=True), HOURS.astype(str)).add_prefix("s")
    row = wide.notna().all(axis=1).to_numpy()[5:].argmax() + 5
    wide.iloc[row, 1] = np.nan
    long = wide.rename_axis(index="time", columns="sensor").stack().dropna().rename("value")
    long.sample(frac=1, random_state=0).to_csv("long.csv")
    Path("pairs.csv").write_text(f"time,sensor\n{wide.index[row]},s1\n")
    assert "of interpolation" in factorize("complete long.csv --predict pairs.csv -o out")
    found = pd.read_csv("out/predictions.csv").iloc[0]
    assert abs(found["prediction"] - TRUTH[row, 1]) < 3 * found["std"] < 2 * TRUTH[:, 1].std()


@pytest.mark.parametrize(
    ("form", "step"),
    [
        ("%d.%m.%y %H:%M", "h"),
        ("%a %b %d %H:%M:%S %Y", "h"),
        ("%A, %d %B %Y %I:%M%p", "h"),
        ("%d/%m/%Y %H.%M.%S", "h"),
        ("%Y%m%d", "D"),
        ("%d-%m-%y", "D"),
        ("%m/%d/%y", "MS"),
        ("%d/%m/%y", "MS"),
        ("%b-%y", "MS"),
        ("%m/%Y", "MS"),
    ],
)
@pytest.mark.parametrize("count", [100, 400])
def test_everyday_dates_are_read_in_any_order_of_rows(form, step, count):
    dates = pd.date_range("2001-03-01", periods=count, freq=step)
    dates = dates[np.random.default_rng(0).permutation(count)]
    assert np.array_equal(ticks_of(list(dates.strftime(form))), ticks_of(dates))


@pytest.mark.parametrize("count", [100, 365, 480])
def test_a_short_year_comes_first_if_the_rows_say_so(count):
    dates = pd.date_range("2023-01-01", periods=count)
    for given in (dates, dates[::-1], dates[np.random.default_rng(0).permutation(count)]):
        assert np.array_equal(ticks_of(list(given.strftime("%y/%m/%d"))), ticks_of(given))


@pytest.mark.parametrize("form", ["%d/%m/%y", "%m/%d/%y"])
def test_irregular_dates_keep_their_usual_reading(form):
    for seed in range(50):
        days = np.random.default_rng(seed).choice(700, 30, replace=False)
        dates = pd.Timestamp("2021-01-01") + pd.to_timedelta(days, "D")
        assert np.array_equal(ticks_of(list(dates.strftime(form))), ticks_of(dates))


@pytest.mark.parametrize("labels", [["1100.5", "1101.5"], ["1.2.3", "1.2.4"], ["mar 1a", "mar 2a"]])
def test_other_labels_are_no_dates(labels):
    assert ticks_of(labels) is None


def test_labels_under_a_heading_of_time_are_read_or_pointed_out():
    seconds = ticks_of(HOURS) // 1000
    assert np.array_equal(times_in(Axis(seconds, "timestamp")), 1000 * seconds)
    assert times_in(Axis(seconds, "customer")) is None
    with pytest.warns(UnreliableFitWarning, match="no known form of date"):
        assert times_in(Axis(["3 janv. 2024", "4 janv. 2024"], "Date")) is None


@SILENT
def test_new_rows_with_another_clock_or_a_code_for_gaps_are_pointed_out():
    frame = pd.DataFrame(GAPPY, HOURS)
    model = SeriesCompletion(random_state=0).fit(frame[:500])
    model.transform(frame[500:])
    with pytest.warns(UnreliableFitWarning, match="about [89] of 24 steps away"):
        model.transform(frame[500:].tz_localize("Asia/Tokyo"))
    with pytest.warns(UnreliableFitWarning, match="--missing -999"):
        model.transform(frame[500:].fillna({0: -999}))
