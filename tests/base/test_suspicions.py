"""Values that are no data get a warning, from any source, and ordinary data gets none."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import factorizations as fz
from hottopixx import SPA
from hottopixx.base.suspicions import warn_of_suspects
from hottopixx.io import open_matrix, read_matrix, write_matrix


def said(X, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        warn_of_suspects(X, **options)
    return " ".join(str(warning.message) for warning in caught)


def readings(seed, shape=(300, 6)):
    rng = np.random.default_rng(seed)
    return (rng.gamma(4, 5, (shape[0], 2)) @ rng.uniform(0.5, 2, (2, shape[1]))).round(1), rng


@pytest.mark.parametrize("code", [-200, -9999, -999.25, -1, 9999, 1e20, 65535, -3.4e38])
@pytest.mark.parametrize(
    "form", [np.asarray, sp.csr_array, lambda X: X.reshape(30, 10, 6), np.transpose]
)
def test_a_code_for_gaps_is_named_with_its_flag(code, form):
    X, rng = readings(0)
    assert said(form(X)) == ""
    X[rng.random(X.shape) < 0.02] = code
    assert f"--missing {code:.9g}" in said(form(X))


@pytest.mark.parametrize("place", [0, 3, 6])
def test_a_total_is_found_by_its_values_under_any_name(place):
    X, rng = readings(2)
    X[rng.random(X.shape) < 0.05] = np.nan
    summed = np.insert(X, place, np.nansum(X, axis=1), axis=1)
    assert f"the column {'abcdefg'[place]!r} is the sum" in said(summed, names=list("abcdefg"))
    assert f"row {place} is the sum" in said(summed.T)
    assert f"slice {place} of mode 1 is the sum" in said(summed.reshape(30, 10, 7).swapaxes(1, 2))


def test_a_column_that_is_only_about_half_of_each_row_is_no_total():
    X, rng = readings(3)
    assert said(np.c_[X, X.sum(axis=1) * rng.normal(1, 0.02, len(X))]) == ""
    assert said(np.c_[X[:, :2], X[:, :2].sum(axis=1)]) == ""  # Any mixture of two may be that.


@pytest.mark.parametrize("kind", [fz.BayesianCompletion, fz.LMaFit, fz.SeriesCompletion])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_new_column_in_another_unit_is_named(kind):
    X, rng = readings(4)
    X[:, 2] = 1000 + X[:, 2] / 10
    X[rng.random(X.shape) < 0.1] = np.nan
    frame = pd.DataFrame(X, columns=list("abcdef"))
    model, new = kind(random_state=0).fit(frame[:200]), frame[200:]
    with warnings.catch_warnings(action="error"):
        model.transform(new)
        model.transform(new.assign(c=new.c.mask(np.arange(100) % 5 == 0, np.arange(100.0))))
    with pytest.warns(UserWarning, match="1 column.* another unit.*'c' is about 100"):
        model.transform(new.assign(c=new.c / 10))


def test_a_code_in_one_column_of_small_values():
    X, rng = readings(1)
    X[:, 2] = np.where(rng.random(300) < 0.05, 99, rng.integers(1, 6, 300))
    assert "value 99 recurs" in said(X * [100, 100, 1, 100, 100, 100])


@pytest.mark.parametrize(
    ("values", "codes"), [(range(3), [-999]), (range(1, 6), [-1]), (range(20, 90), [-9999, -8888])]
)
def test_codes_beside_few_values_or_beside_each_other(values, codes):
    rng = np.random.default_rng(0)
    X = np.where(
        rng.random((200, 8)) < 0.05, rng.choice(codes, (200, 8)), rng.choice(values, (200, 8))
    )
    assert f"--missing {codes[0]}" in said(X.astype(float))


def test_axes_among_the_data_are_named():
    X, _ = readings(2, (48, 30))
    wavenumbers = 1e7 / 532 - 1e7 / np.linspace(540, 600, 48)
    assert "first column" in said(np.c_[wavenumbers, X])
    assert "first row" in said(np.c_[wavenumbers, X].T)
    months = np.arange(48)
    for grid in (
        [1990 + months // 12, 1 + months % 12],
        [2.5 * (months // 6), -7.5 + 2.5 * (months % 6)],
    ):
        message = said(np.c_[(*grid, X)], names=["a", "b", *"c" * 30])
        assert "first 2 columns ('a', 'b')" in message and "--id-columns 1,2" in message


def test_ordinary_data_is_not_suspected():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        shape = int(rng.integers(5, 400)), int(rng.integers(2, 300))
        mean = rng.gamma(0.3, 1, (shape[0], 3)) @ rng.gamma(0.3, 3, (3, shape[1]))
        tables = [
            rng.poisson(mean),
            rng.negative_binomial(1, 1 / (1 + mean)),
            rng.integers(1, 6, shape),
            rng.integers(-2, 9, shape),
            np.minimum(rng.lognormal(3, 1.5, shape).round(), 255),
            np.sort(rng.normal(size=shape), axis=0),
            np.cumsum(rng.normal(size=shape), axis=0).round(1),
            np.add.outer(np.arange(shape[0]), np.arange(shape[1])),
            rng.choice([-1, 1], shape),
            rng.choice([0, 1, 10, 100, 1000], shape),
            np.log2(rng.poisson(mean) + 0.5),
        ]
        assert [said(np.asarray(X, float)) for X in tables] == [""] * len(tables), seed


def test_equal_values_are_suspect_unless_the_zeros_between_them_count():
    clicks = sp.csr_array(sp.random_array((40, 30), density=0.2, rng=0) > 0, dtype=float)
    assert "all the values are 1" in said(clicks, takes_gaps=True) and said(clicks) == ""
    nearly = np.ones((9000, 100))
    nearly[4001, 7] = 2
    assert said(nearly) == "" and "all the values are 1" in said(nearly[:4000])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_every_kind_of_source_is_checked(tmp_path):
    X, rng = readings(3)
    X[rng.random(X.shape) < 0.02] = 9999
    write_matrix(tmp_path / "x.npy", X)
    for model, data in [
        (SPA(2), open_matrix(tmp_path / "x.npy")),
        (fz.LMaFit(2), pd.DataFrame(X)),
        (fz.NonnegativeCP(2), X.reshape(30, 10, 6)),
        (fz.Unmixing(2), X.reshape(30, 10, 6)),
    ]:
        with warnings.catch_warnings(record=True, action="always") as caught:
            model.fit(data)
        assert any("9999 recurs" in str(warning.message) for warning in caught), model


@pytest.mark.filterwarnings("ignore:.*(held-out|determine)")
def test_entries_that_a_reader_summed_are_mentioned(factorize):
    rows = [(f"u{u}", f"i{i}", 1 + u * i % 5) for u in range(12) for i in range(9)]
    pd.DataFrame(rows + rows[:7], columns=["user", "item", "rating"]).to_csv("r.csv", index=False)
    with pytest.warns(fz.UnreliableFitWarning, match="7 entries repeat"):
        fz.LMaFit(2).fit(read_matrix("r.csv"))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*entries repeat")
        with pytest.raises(fz.UnreliableFitWarning, match=r"7 entries repeat.*--repeats"):
            factorize("nmf r.csv -r 2")
        factorize("separable r.csv -r 2 --repeats mean")
