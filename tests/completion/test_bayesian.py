"""Bayesian completion, against planted answers, its own formulas in NumPy, and its peers."""

import numpy as np
import pytest
import scipy.sparse as sp
import workloads
from sklearn import datasets
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

from factorizations import BayesianCompletion, load, save


def planted(shape=(400, 60), rank=4, observed=0.7, seed=0):
    """The truth, a noisy copy, that with gaps, and each column's noise."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1]))
    truth += rng.normal(size=(shape[0], 1)) + rng.normal(10, 2, shape[1])
    noise = rng.uniform(0.2, 1, shape[1])
    noisy = rng.normal(truth, noise)
    return truth, noisy, np.where(rng.random(shape) < observed, noisy, np.nan), noise


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def unpacked(triangle, size):
    square = np.zeros((size, size))
    square[np.tril_indices(size)] = triangle
    return square + np.tril(square, -1).T


@pytest.mark.parametrize(
    ("shape", "rank", "observed"),
    [((400, 60), 0, 0.7), ((400, 60), 4, 0.7), ((600, 400), 3, 0.1), ((300, 200), 13, 0.6)],
)
@pytest.mark.filterwarnings("ignore::factorizations.UnreliableFitWarning")
def test_the_rank_the_noise_and_the_intervals_are_the_planted_ones(shape, rank, observed):
    _, noisy, X, noise = planted(shape, rank, observed)
    model = BayesianCompletion(random_state=0).fit(X)
    strengths = model.W_[:, 2:].std(axis=0) * model.components_[2:].std(axis=1)
    assert np.sum(strengths > 0.1) == rank and model.n_components_ <= rank + 2
    assert np.median(abs(model.noise_ / noise - 1)) < 0.1
    gaps = np.nonzero(np.isnan(X))
    means, deviations = model.predict_entries(*gaps, return_std=True)
    assert 0.87 < np.mean(abs(means - noisy[gaps]) < 1.645 * deviations) < 0.93
    assert rms(means - noisy[gaps]) < 1.15 * rms(noise)
    assert model.summary_.held_out_rmse == pytest.approx(rms(means - noisy[gaps]), rel=0.1)


def test_the_free_energy_falls_once_the_factors_have_been_added():
    model = BayesianCompletion(3, tol=0, max_iter=60, random_state=0).fit(planted()[2])
    assert np.diff(model.summary_.history[3:]).max() < 1e-9


def test_a_new_rows_posterior_is_that_of_the_formulas():
    X = planted()[2]
    model = BayesianCompletion(random_state=0).fit(X[1:])
    size, scales = len(model.components_), model.column_scales_
    free = np.delete(np.arange(size), 1)
    V = (model.components_ / scales).T
    covariances = np.array([unpacked(c, size) for c in model.column_covariances_[:-1]])
    precisions = 1 / (model.column_noises_[:-1] * model.row_noises_[-1])
    seen = ~np.isnan(X[0])
    moments = np.tensordot(precisions * seen, covariances + V[:, :, None] * V[:, None], 1)
    prior = np.linalg.inv(unpacked(model.row_covariances_[-1], size)[np.ix_(free, free)])
    target = (precisions * np.nan_to_num(X[0]) / scales) @ V - moments[1]
    u, spread = np.ones(size), np.zeros((size, size))
    spread[np.ix_(free, free)] = np.linalg.inv(moments[np.ix_(free, free)] + prior)
    u[free] = spread[np.ix_(free, free)] @ (target[free] + prior @ model.typical_row_[free])
    second = np.einsum(
        "kl,jkl->j", spread + np.outer(u, u), covariances + V[:, :, None] * V[:, None]
    )

    [filled], [deviations] = model.transform(X[:1], return_std=True)
    assert filled == pytest.approx(np.where(seen, X[0], scales * (V @ u)))
    expected = scales * np.sqrt(second - (V @ u) ** 2 + 1 / precisions)
    assert deviations == pytest.approx(np.where(seen, 0, expected))


@pytest.mark.parametrize("observed", [0.2, 0.8])
def test_fitted_rows_are_filled_as_new_ones_also_once_stored(observed, tmp_path):
    X = planted(observed=observed)[2]
    model = BayesianCompletion(random_state=0).fit(X)
    save(model, tmp_path / "m")
    gaps = np.nonzero(np.isnan(X))
    filled, deviations = load(tmp_path / "m").transform(X, return_std=True)
    means, expected = load(tmp_path / "m").predict_entries(*gaps, return_std=True)
    assert rms(filled[gaps] - means) < 0.01 and deviations[gaps] == pytest.approx(
        expected, rel=0.03
    )


def test_a_row_with_no_entry_gets_the_columns_means_and_spreads():
    X = planted()[2]
    [filled], [deviations] = BayesianCompletion().fit(X).transform([[np.nan] * 60], return_std=True)
    assert filled == pytest.approx(np.nanmean(X, axis=0), abs=0.4)
    assert deviations == pytest.approx(np.nanstd(X, axis=0), rel=0.12)


def test_a_weight_divides_an_entrys_noise_variance():
    truth, _, X, _ = planted()
    is_rough = np.random.default_rng(1).random(X.shape) < 0.3
    X = X + is_rough * np.random.default_rng(2).normal(0, 6, X.shape)
    plain = BayesianCompletion(random_state=0).fit(X)
    weighted = BayesianCompletion(random_state=0).fit(X, weights=np.where(is_rough, 1, 100))
    assert rms(weighted.reconstruct() - truth) < 0.4 * rms(plain.reconstruct() - truth)


@pytest.mark.parametrize("name", ["wine", "diabetes", "breast_cancer", "iris"])
@pytest.mark.filterwarnings("ignore:.*Early stopping")
def test_real_tables_are_filled_as_well_as_by_chained_regressions(name):
    truth = getattr(datasets, f"load_{name}")().data
    gaps = np.random.default_rng(7).random(truth.shape) < 0.15
    ours, peers = (
        rms(
            (
                (kind(random_state=0).fit_transform(np.where(gaps, np.nan, truth)) - truth)
                / truth.std(0)
            )[gaps]
        )
        for kind in (BayesianCompletion, IterativeImputer)
    )
    assert ours < 1.15 * peers


@pytest.mark.filterwarnings("ignore:.*no observed entry")
def test_real_ratings_are_predicted_with_true_intervals():
    train, test = workloads.douban()
    model = BayesianCompletion(random_state=0).fit(sp.csr_array(train))
    means, deviations = model.predict_entries(test.row, test.col, return_std=True)
    assert rms(means - test.data) < 0.733
    assert 0.87 < np.mean(abs(means - test.data) < 1.645 * deviations) < 0.93
