"""The defaults on data that is unlike the papers': mixed units, skew, zeros and few columns."""

import warnings

import numpy as np
import ordinary
import pytest
import scipy.sparse as sp
from sklearn import datasets

from factorizations import (
    FPCA,
    NMF,
    LMaFit,
    NonnegativeCompletion,
    NonnegativeCP,
    OrthogonalNMF,
    RobustCompletion,
    RobustPCA,
    TriFactorization,
    UnreliableFitWarning,
    load,
    save,
)
from factorizations.metrics import relative_error

pytestmark = pytest.mark.filterwarnings("error::factorizations.UnreliableFitWarning")

IMPUTERS = pytest.mark.parametrize("kind", [NonnegativeCompletion, LMaFit, FPCA])
TABLES = {
    "wine": datasets.load_wine().data,
    "diabetes": datasets.load_diabetes(scaled=False).data,
    "cancer": datasets.load_breast_cancer().data,
    "iris": datasets.load_iris().data,
}


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def with_gaps(X, share, seed=0):
    gaps = np.random.default_rng(seed).random(X.shape) < share
    return np.where(gaps, np.nan, X), gaps


def skewed(seed, shape=(200, 60), rank=3):
    rng = np.random.default_rng(seed)
    return rng.gamma(0.5, 1, (shape[0], rank)) @ rng.gamma(0.5, 1, (rank, shape[1])), rng


@pytest.mark.parametrize(
    "family",
    [
        "robust",
        "robust-no-rank",
        "completion",
        "completion-no-rank",
        "lmafit",
        "nmf",
        "cp",
        "anchors",
    ],
)
def test_nearly_all_of_a_range_of_ordinary_problems_are_solved(family):
    assert len(ordinary.failures(family, range(20))) <= 2


@IMPUTERS
@pytest.mark.parametrize("name", TABLES)
def test_an_imputer_beats_the_means_of_a_real_table(kind, name):
    truth = TABLES[name]
    X, gaps = with_gaps(truth, 0.15)
    model, complete = kind(random_state=0), kind(random_state=0).fit(truth[::2])
    estimates = np.nanmean(X, 0), model.fit_transform(X), model.reconstruct(), complete.transform(X)
    means, *ours = (rms(((filled - truth) / truth.std(0))[gaps]) for filled in estimates)
    assert max(ours) < 0.97 * means
    assert model.summary_.error_over_means == pytest.approx(ours[0] / means, abs=0.2)
    assert model.relative_error_ == pytest.approx(relative_error(truth[~gaps], estimates[2][~gaps]))


@pytest.mark.parametrize(
    "model", [NonnegativeCompletion(3), LMaFit(), FPCA(), RobustCompletion(3)], ids=repr
)
def test_a_columns_unit_does_not_matter_and_is_stored_with_the_model(model, tmp_path):
    truth, rng = skewed(0)
    truth *= 10 ** rng.uniform(-3, 3, 60)
    X, gaps = with_gaps(truth + 0.02 * truth.std(0) * rng.standard_normal(truth.shape), 0.3)
    save(model.set_params(random_state=0).fit(X[:150]), tmp_path / "out")
    filled = load(tmp_path / "out").transform(X)
    assert np.array_equal(filled, model.transform(X))
    assert rms(((filled - truth) / truth.std(0))[gaps]) < 0.03


def test_columns_that_share_their_noise_are_left_in_their_units():
    truth, rng = skewed(0)
    truth *= rng.lognormal(0, 1, 60)
    X, _ = with_gaps(truth + 0.1 * rng.standard_normal(truth.shape), 0.3)
    assert (LMaFit(random_state=0).fit(X).column_scales_ == 1).all()
    assert np.ptp(LMaFit(scale_columns=True, random_state=0).fit(X).column_scales_) > 3


@pytest.mark.parametrize("model", [NonnegativeCompletion(3), RobustCompletion(3)], ids=repr)
def test_a_few_noisy_sensors_do_not_spoil_the_others(model):
    rng = np.random.default_rng(0)
    truth = rng.random((300, 3)) @ rng.random((3, 60))
    noise = np.where(np.arange(60) < 6, 0.3, 0.01)
    X, _ = with_gaps(truth + noise * rng.standard_normal(truth.shape), 0.3)
    model.set_params(random_state=0).fit(X)
    assert rms((model.reconstruct() - truth)[:, 6:]) < 0.006
    assert model.column_scales_[:6].min() > 3 * model.column_scales_[6:].max()


@IMPUTERS
def test_weights_reach_the_gaps_that_fit_transform_fills(kind):
    truth, rng = skewed(0)
    is_wrong = rng.random(truth.shape) < 0.1
    X, gaps = with_gaps(truth + 50 * is_wrong, 0.3, seed=1)
    filled = kind(3, random_state=0).fit_transform(X, weights=~is_wrong)
    assert relative_error(truth[gaps], filled[gaps]) < 0.01


@pytest.mark.parametrize("size", [0.01, 100])
@pytest.mark.parametrize("kind", [NonnegativeCompletion, LMaFit, FPCA, RobustCompletion, RobustPCA])
def test_the_overall_size_of_the_weights_does_not_matter(kind, size):
    truth, rng = skewed(0, (80, 40))
    X, _ = with_gaps(truth + 0.01 * rng.standard_normal(truth.shape), 0.2)
    model = kind(3 if kind is NonnegativeCompletion else None, random_state=0)
    expected = model.fit(X).transform(X)
    assert model.fit(X, weights=np.full(X.shape, size)).transform(X) == pytest.approx(
        expected, abs=1e-3
    )


@pytest.mark.parametrize("wobble", [0, 1e-16, 1e-4])
@pytest.mark.parametrize("kind", [LMaFit, FPCA, RobustCompletion])
def test_a_nearly_constant_column_does_not_spoil_the_others(kind, wobble):
    rng = np.random.default_rng(0)
    truth = rng.random((100, 3)) @ rng.random((3, 40))
    X, gaps = with_gaps(truth + 0.01 * rng.standard_normal(truth.shape), 0.3)
    X[:, 0], gaps[:, 0] = 0.3 + wobble * rng.standard_normal(100), False
    with warnings.catch_warnings(action="ignore"):  # That column's own mean is hard to beat.
        assert rms((kind(random_state=0).fit_transform(X) - truth)[gaps]) < 0.02


@pytest.mark.parametrize("kind", [NonnegativeCompletion, LMaFit, FPCA, RobustCompletion, RobustPCA])
@pytest.mark.parametrize("shape", [(8, 8), (100, 40)])
def test_constant_float32_data_comes_back(kind, shape):
    with pytest.warns(UnreliableFitWarning, match="all the values are 1"):
        model = kind(random_state=0).fit(np.ones(shape, np.float32))
    assert model.reconstruct() == pytest.approx(1, abs=1e-3)


def test_the_ridge_rises_for_skewed_counts():
    rng = np.random.default_rng(0)
    counts = np.ceil(rng.lognormal(0, 1.5, (400, 300)))
    seen = rng.random(counts.shape) < 0.3 * rng.random((400, 1)) ** 2 * rng.random(300)
    model = NonnegativeCompletion(10, random_state=0)
    with warnings.catch_warnings(action="ignore"):  # Some rows are empty.
        model.fit(sp.coo_array((counts[seen], np.nonzero(seen)), seen.shape))
    estimate = model.reconstruct()
    assert rms((estimate - counts)[~seen]) < 1.02 * rms(counts[seen].mean() - counts[~seen])


@pytest.mark.parametrize(
    "model",
    [
        NonnegativeCompletion(8, ridge=0),
        LMaFit(8, rank_estimation="none", shrinkage=False),
        FPCA(penalty=1e-3),
    ],
    ids=repr,
)
def test_losing_to_the_means_is_said(model):
    X, _ = with_gaps(np.random.default_rng(0).random((100, 20)), 0.3)
    with pytest.warns(UnreliableFitWarning, match="times the error of the columns' means"):
        model.set_params(tol=0, max_iter=300, random_state=0).fit(X)


def test_too_few_entries_for_the_rank_is_said():
    X, _ = with_gaps(TABLES["wine"][:8, :6], 0.3)
    with pytest.warns(UnreliableFitWarning, match="cannot determine 6 components"):
        NonnegativeCompletion(tol=0, max_iter=9, random_state=0).fit(X)


@pytest.mark.parametrize("rank", [3, None])
@pytest.mark.parametrize("seed", range(5))
def test_a_robust_fit_keeps_clean_data_with_many_zeros(seed, rank):
    rng = np.random.default_rng(seed)
    W, H = (rng.random(shape) * (rng.random(shape) < 0.3) for shape in ((200, 3), (3, 80)))
    assert (
        relative_error(W @ H, RobustCompletion(rank, random_state=0).fit(W @ H).reconstruct())
        < 1e-3
    )


def test_a_heavy_row_that_was_rejected_early_comes_back():
    rng = np.random.default_rng(0)
    truth = rng.random((300, 3)) @ rng.random((3, 60))
    truth[7] *= 300
    model = RobustCompletion(3, random_state=0).fit(with_gaps(truth, 0.2)[0])
    assert relative_error(truth[7], model.reconstruct()[7]) < 1e-3


def test_a_lone_spike_is_an_outlier_without_a_rank():
    X = np.full((20, 40), 3.0)
    X[2, 5] = 7
    assert RobustCompletion(random_state=0).fit(X).outliers_ == pytest.approx(X - 3, abs=1e-3)


@pytest.mark.parametrize("noise", [0, 2])
def test_a_moving_square_is_foreground_without_a_rank(noise):
    rng = np.random.default_rng(0)
    background = rng.uniform(50, 150, (32, 32))
    frames = background + noise * rng.standard_normal((50, 32, 32))
    for t in range(50):
        frames[t, 10:16, t // 2 : t // 2 + 6] = 255
    found = RobustCompletion(random_state=0).fit(frames.reshape(50, -1)).reconstruct()
    assert np.abs(found - background.ravel()).max() < 0.01 + 2 * noise


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_rejecting_whole_columns_is_said():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 3)) @ rng.standard_normal((3, 80))
    X[:, :3] *= 1000
    with pytest.warns(UnreliableFitWarning, match="0 rows and 3 columns.*scale_columns=True"):
        RobustPCA(random_state=0).fit(X)
    assert (
        relative_error(X, RobustPCA(scale_columns=True, random_state=0).fit(X).reconstruct()) < 1e-4
    )


def blocks_tensor():
    members = np.eye(6).repeat(5, axis=0)
    return np.einsum("ir,jr,kr->ijk", members * np.linspace(1, 2, 6), members, members)


@pytest.mark.parametrize("form", [np.asarray, sp.coo_array, lambda X: with_gaps(X, 0.2)[0]])
def test_cp_finds_disjoint_blocks_from_any_seed(form):
    fits = [NonnegativeCP(6, random_state=seed).fit(form(blocks_tensor())) for seed in range(10)]
    assert max(fit.relative_error_ for fit in fits) < 0.01
    assert all((np.diff(fit.summary_.history) <= 0).all() for fit in fits)


def test_cp_starts_from_its_own_result():
    first = NonnegativeCP(6, random_state=0).fit(blocks_tensor())
    again = NonnegativeCP(6, "mu", tol=0, max_iter=1).fit(blocks_tensor(), start=first.to_cp())
    assert again.weights_ == pytest.approx(first.weights_, rel=1e-3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("axis", [0, 1])
def test_itakura_saito_fits_a_wide_range_and_reports_its_true_loss(axis, dtype):
    rng = np.random.default_rng(0)
    X = rng.gamma(1, 1, (80, 3)) @ rng.gamma(1, 1, (3, 80)) * rng.exponential(1, (80, 80))
    X = (X * np.expand_dims(np.logspace(12, 0, 80), axis)).astype(dtype)
    model = NMF(3, beta_loss="itakura-saito", max_iter=2000, random_state=0)
    ratios = X / (model.fit_transform(X).astype(float) @ model.components_)
    loss = np.sum(ratios - np.log(ratios) - 1)
    assert loss == pytest.approx(model.reconstruction_err_**2 / 2, rel=1e-3)
    assert loss < np.euler_gamma * X.size * 1.05  # That is the noise's own.


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_float32_on_a_baseline_is_fitted_as_float64_is():
    X = (skewed(0, rank=5)[0] + 1000).astype(np.float32)
    model = NMF(6, max_iter=2000, random_state=0)
    for W in (model.fit_transform(X), model.transform(X)):
        assert W.dtype == np.float32
        assert rms(W.astype(float) @ model.components_ - X) < 0.02 * X.std()


@pytest.mark.parametrize(
    ("model", "name"),
    [(NMF(3, alpha_W=0.05, alpha_H=0), "alpha_H"), (NonnegativeCP(3, l1=[0.1, 0]), "l1")],
    ids=["NMF", "CP"],
)
def test_a_penalty_on_one_factor_alone_is_named(model, name):
    with pytest.warns(UnreliableFitWarning, match=f"{name} .*undo the penalty"):
        model.set_params(max_iter=20).fit(skewed(0)[0])


@pytest.mark.parametrize("kind", [OrthogonalNMF, TriFactorization])
@pytest.mark.parametrize("seed", range(12))
def test_co_clusters_of_any_size_strength_and_unit_are_fitted(kind, seed):
    rng = np.random.default_rng(seed)
    rank, unit = rng.integers(2, 7), 10 ** rng.uniform(-4, 4)
    U, V = (
        np.eye(rank)[np.r_[:rank, rng.choice(rank, side, p=rng.dirichlet([3] * rank))]]
        * rng.lognormal(0, 0.5, (side + rank, 1))
        for side in [(150, 80), (40, 300), (400, 30)][seed % 3]
    )
    links = np.diag(rng.uniform(1, 3, rank)) + seed % 2 * 0.5 * rng.random((rank, rank))
    truth = unit * U @ links @ V.T
    noise = rng.choice([0, 0.1])
    X = np.abs(truth + noise * rms(truth) * rng.standard_normal(truth.shape))
    assert relative_error(truth, kind(rank, random_state=0).fit(X).reconstruct()) < 0.05 + noise


@pytest.mark.parametrize("rank", [20, 28])
def test_without_a_rank_many_equal_components_are_not_taken_for_noise(rank):
    rng = np.random.default_rng(rank)
    left, right = (np.linalg.qr(rng.standard_normal((100, rank)))[0] for _ in range(2))
    truth = left @ right.T
    X = np.where(rng.random(truth.shape) < 0.2, np.nan, truth)
    found = RobustCompletion(random_state=0).fit(X).reconstruct()
    assert np.linalg.norm(found - truth) < 0.01 * np.linalg.norm(truth)
