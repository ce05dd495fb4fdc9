"""The swaps, the budget of effort, and the credit for the anchors."""

import numpy as np
import pytest
import scipy.sparse as sp
import workloads
from references import nnls_fit, relative_error
from sklearn.datasets import load_digits

from factorizations import cli
from hottopixx import Hottopixx
from hottopixx.datasets import make_separable


def smooth_spectra(seed, samples=60, bands=40):
    """Overlapping peaks on a baseline, so that all the columns are much alike."""
    rng, at = np.random.default_rng(seed), np.linspace(0, 1, bands)
    peaks = np.exp(-(((at - rng.random((9, 1))) / rng.uniform(0.05, 0.2, (9, 1))) ** 2))
    return 1 + rng.gamma(2, size=(samples, 9)) @ peaks + 0.01 * rng.random((samples, bands))


def error_of(X, anchors):
    return relative_error(X, X[:, anchors], nnls_fit(X[:, anchors], X))


def l1_error(X, rank, **options):
    model = Hottopixx(rank, loss="l1", random_state=0, **options).fit(X)
    return np.abs(X - model.inverse_transform(model.transform(X))).sum() / X.sum()


@pytest.mark.parametrize("seed", range(4))
def test_no_single_swap_gains_a_percent(seed):
    X = smooth_spectra(seed)
    anchors = Hottopixx(5, loss="squared", random_state=0).fit(X).anchors_
    others = np.setdiff1d(np.arange(X.shape[1]), anchors)
    swapped = (np.where(anchors == i, j, anchors) for i in anchors for j in others)
    assert error_of(X, anchors) <= 1.01 * min(error_of(X, trial) for trial in swapped)


@pytest.mark.parametrize("seed", range(4))
def test_the_l1_search_is_not_beaten_in_l1_by_the_squared_one(seed):
    X = smooth_spectra(seed, bands=200)
    rival = Hottopixx(6, loss="squared", random_state=0).fit(X).anchors_
    assert l1_error(X, 6) <= 1.02 * l1_error(X, 6, anchor_mask=np.isin(np.arange(200), rival))


def test_the_digits_reach_the_error_of_a_squared_search_with_swaps():
    assert l1_error(load_digits().data, 12) <= 1.02 * 0.2860


def test_effort_buys_a_lower_error():
    X = load_digits().data
    assert l1_error(X, 12) < 0.99 * l1_error(X, 12, effort=0)


def test_the_first_method_to_find_the_anchors_has_the_credit(tmp_path, capsys):
    clean = make_separable(200, 40, 4, noise=0, duplicates=0, random_state=0).X
    assert Hottopixx(4, random_state=0).fit(clean).summary_.chosen_by == "spa"
    X = load_digits().data
    assert Hottopixx(12, polish=False, random_state=0).fit(X).summary_.chosen_by == "lp"
    np.save(tmp_path / "x.npy", X)
    assert cli.run(["separable", str(tmp_path / "x.npy"), "-r", "12", "--effort", "2"]) == 0
    assert "rank 12, anchors chosen by the polish's swaps: " in capsys.readouterr().out


@pytest.fixture(scope="module")
def large_counts():
    """About a quarter of these documents are drawn."""
    return workloads.corpus(240_000, 3000, 8, seed=0)


def hurried(X, rank=8, effort=0.01):
    return Hottopixx(rank, effort=effort, random_state=0).fit(X)


def test_a_long_even_sample_judges_anchors_in_the_place_of_all_the_data(large_counts):
    model, thorough = hurried(large_counts.X), hurried(large_counts.X, effort=2)
    assert model.summary_.lp.samples < 130_000 < thorough.summary_.lp.samples
    assert large_counts.recovered(model.anchors_) == 1
    assert model.summary_.lp.objective == pytest.approx(thorough.summary_.lp.objective, rel=0.05)


@pytest.mark.parametrize("place", [0, 1])  # At most one of these two is drawn.
def test_one_long_document_makes_all_the_data_the_judge(large_counts, place):
    lengths = np.where(np.arange(240_000) == place, 600, 1).astype(np.float32)
    assert hurried(sp.csr_array(large_counts.X * lengths[:, None])).summary_.lp.samples == 240_000


def test_so_do_a_few_long_ones_even_if_the_sample_has_its_share_of_them(large_counts):
    X = sp.vstack([25 * large_counts.X[[0] * 600], large_counts.X[600:]], "csr")
    assert hurried(X).summary_.lp.samples == 240_000


def test_one_heavy_feature_that_the_sample_misses_makes_all_the_data_the_judge(large_counts):
    spikes = sp.csr_array((np.full(2, 340, np.float32), ([0, 1], [0, 1])), (240_000, 2))
    assert hurried(sp.hstack([spikes, large_counts.X], "csr")).summary_.lp.samples == 240_000


@pytest.mark.parametrize("noise", [0, 0.02])
def test_topics_of_a_few_samples_are_found_although_the_sample_misses_them(noise):
    rng, sizes = np.random.default_rng(0), [12_000] * 24 + [1, 1, 2, 2, 3, 3]
    rows = np.concatenate([rng.choice(200_000, size, replace=False) for size in sizes])
    values = rng.uniform(1, 2, len(rows)) * np.repeat([1] * 24 + [20] * 6, sizes)
    topics = sp.csr_array((values, (rows, np.repeat(np.arange(30), sizes))))
    pairs = rng.permuted(np.tile([0.3, 0.7] + [0] * 28, (1000, 1)), axis=1)
    X = (topics @ sp.csr_array(np.vstack([np.eye(30), pairs]).T)).astype(np.float32)
    X.data *= rng.lognormal(0, noise, X.nnz).astype(np.float32)
    assert hurried(X, 30).relative_error_ < 1e-5 + 1.5 * noise


def test_heavy_features_of_samples_that_were_not_drawn_become_anchors(large_counts):
    places = np.arange(8) * 29_001, np.arange(8)
    spikes = sp.csr_array((np.full(8, 2000, np.float32), places), (240_000, 8))
    model = hurried(sp.hstack([spikes, large_counts.X], "csr"), 16)
    assert set(range(8)) <= set(model.anchors_)
