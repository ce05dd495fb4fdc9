"""Robust completion, its affine form, and robust PCA."""

import numpy as np
import pytest
import scipy.sparse as sp
import workloads
from scipy.fft import dct, idct
from scipy.sparse.linalg import LinearOperator

from factorizations import RobustCompletion, RobustPCA, load, save
from factorizations.metrics import relative_error
from hottopixx import _core

LOSSES = {
    "correntropy": lambda t, s: -(s**2) / 2 * np.expm1(-((t / s) ** 2)),
    "cauchy": lambda t, s: s**2 / 2 * np.log1p((t / s) ** 2),
    "huber": lambda t, s: np.where(abs(t) < s, t**2 / 2, s * (abs(t) - s / 2)),
    "squared": lambda t, s: t**2 / 2,
}


def planted(missing=0.3, outliers=0.2, shape=(120, 90), rank=4, seed=0):
    rng = np.random.default_rng(seed)
    truth = rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))
    spikes = 10 * rng.chisquare(4, shape) * (rng.random(shape) < outliers)
    return truth, np.where(rng.random(shape) < missing, np.nan, truth + spikes)


def observed_entries(X):
    places = np.nonzero(~np.isnan(X))
    return sp.csr_array((X[places], places), X.shape)


def fitted(X, rank=4, **options):
    return RobustCompletion(rank, random_state=0, **options).fit(X)


@pytest.mark.parametrize("loss", LOSSES)
def test_each_loss_is_its_formula_and_its_gradient_that_of_finite_differences(loss):
    t = np.random.default_rng(0).standard_normal(37) * np.logspace(-2, 1, 37)
    total, slopes = _core.robust_loss(t, loss, 0.7)
    assert total == pytest.approx(LOSSES[loss](t, 0.7).sum(), rel=1e-13)
    ahead, behind = (
        [_core.robust_loss(t + h * e, loss, 0.7)[0] for e in np.eye(37)] for h in (1e-6, -1e-6)
    )
    assert slopes == pytest.approx(np.subtract(ahead, behind) / 2e-6, abs=1e-6)
    assert _core.robust_loss([1e-12], loss, 1)[0] == pytest.approx(5e-25, rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("missing", "outliers"), [(0, 0), (0.6, 0.1), (0.2, 0.5)])
def test_the_defaults_recover_a_planted_matrix(missing, outliers, seed):
    truth, X = planted(missing, outliers, seed=seed)
    assert relative_error(truth, fitted(X).reconstruct()) < 1e-4


@pytest.mark.parametrize("rank", [5, None], ids=["hard", "firm"])
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (255, 0), (1, 1e4), (1e3, -1e5)])
def test_scale_and_offset_do_not_matter(rank, scale, offset):
    truth, X = planted()
    found = (fitted(scale * X + offset, rank).reconstruct() - offset) / scale
    assert relative_error(truth, found) < (1e-3 if offset and rank else 0.05)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_fill_value_taken_for_data_is_rejected(dtype):
    truth, X = planted(outliers=0)
    X[::7, ::5] = 9.97e30
    model = fitted(X.astype(dtype))
    assert relative_error(truth, model.reconstruct()) < 1e-3
    assert model.outliers_[::7, ::5] == pytest.approx(9.97e30)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("sigma", [2.0, "auto"])
@pytest.mark.parametrize(
    "options", [{"n_components": 4}, {"penalty": 3.0}, {"thresholding": "soft"}], ids=str
)
def test_the_line_search_never_raises_the_objective(loss, sigma, options):
    X = planted(shape=(50, 40))[1]
    model = RobustCompletion(loss=loss, sigma=sigma, tol=0, max_iter=40, random_state=0, **options)
    history = model.fit(X).summary_.history
    assert (np.diff(history) <= 1e-12 * history[:-1]).all()
    estimate = model.reconstruct()
    nuclear_norm = np.linalg.norm(estimate, "nuc")
    objective = np.nansum(LOSSES[loss](X - estimate, model.sigma_)) + model.penalty_ * nuclear_norm
    assert history[-1] == pytest.approx(objective, rel=1e-7)


def test_firm_thresholding_never_raises_its_objective_and_leaves_little_beyond_the_rank():
    X = planted()[1] + 0.05 * np.random.default_rng(1).standard_normal((120, 90))
    history = fitted(X, None, tol=0, max_iter=40).summary_.history
    assert (np.diff(history) <= 1e-12 * history[:-1]).all()
    model = fitted(X, None)
    values = np.linalg.svd(model.reconstruct(), compute_uv=False)
    assert model.summary_.solver == "firm" and values[4] < 0.01 * values[3]


@pytest.mark.parametrize("options", [{"n_components": 4}, {"penalty": 2.0}], ids=str)
def test_a_fixed_step_ends_at_a_fixed_point_of_the_papers_iteration(options):
    X = planted(0.2, 0.1, (40, 30))[1]
    model = RobustCompletion(
        sigma=3, step=0.9, momentum=0, tol=0, max_iter=1500, random_state=0, **options
    )
    point = model.fit(X).reconstruct()
    t = np.nan_to_num(point - X)
    U, s, Vt = np.linalg.svd(point - 0.9 * t * np.exp(-((t / 3) ** 2)), full_matrices=False)
    s = np.maximum(s - 0.9 * 2, 0) if "penalty" in options else s * (np.arange(30) < 4)
    assert relative_error(point, (U * s) @ Vt) < 1e-6


def test_a_row_of_the_papers_table_2():
    truth = workloads.truncated_gaussian()
    model = fitted(workloads.corrupt(truth, 0.2, 0.3).astype(np.float32), 100, sigma=0.5)
    assert 7.0e-3 / 1.5 < relative_error(truth, model.reconstruct()) < 7.0e-3 * 1.5


def test_the_schedule_follows_the_residuals_down_to_its_floor():
    truth, X = planted(outliers=0)
    first = fitted(X, sigma="schedule", tol=0, max_iter=1)
    second = fitted(X, sigma="schedule", tol=0, max_iter=2)
    norm = np.sqrt(np.nansum((X - first.reconstruct()) ** 2))
    assert second.sigma_ == pytest.approx(norm / np.sqrt(2 * (1 - 0.99)))
    model = fitted(X, sigma="schedule", sigma_floor=0.5)
    assert model.sigma_ == pytest.approx(0.5)
    assert relative_error(truth, model.reconstruct()) < 1e-3


def test_the_robust_losses_are_robust_and_the_squared_one_is_not():
    truth, X = planted(outliers=0.1)
    errors = {loss: relative_error(truth, fitted(X, loss=loss).reconstruct()) for loss in LOSSES}
    assert errors.pop("squared") > 1
    assert max(errors.values()) < 0.02


@pytest.mark.parametrize("model", [RobustCompletion(4), RobustPCA()], ids=repr)
def test_both_paths_agree_and_show_what_was_rejected(model, tmp_path):
    truth, X = planted(0.2, 0.05)
    spikes = np.nan_to_num(X - truth)
    for path, data in (("dense", X), ("sparse", X), ("dense", observed_entries(X))):
        save(model.set_params(path=path, random_state=0).fit(data), tmp_path / "out", force=True)
        loaded = load(tmp_path / "out")
        assert sp.issparse(loaded.weights_) == sp.issparse(data)
        weights, outliers = (
            sp.csr_array(part).toarray() for part in (loaded.weights_, loaded.outliers_)
        )
        assert relative_error(truth, loaded.reconstruct()) < 1e-4
        assert outliers == pytest.approx(spikes, abs=2e-3)
        assert not weights[np.isnan(X) | (spikes > 0.1)].any()
        assert np.median(weights[truth == X]) > 0.9


@pytest.mark.parametrize("model", [RobustCompletion(4), RobustPCA()], ids=repr)
def test_new_rows_are_filled_in_spite_of_their_outliers(model):
    truth, X = planted(0.2, 0.05, (140, 90))
    filled = model.set_params(random_state=0).fit(X[:120]).transform(X[120:])
    gaps = np.isnan(X[120:])
    assert relative_error(truth[120:][gaps], filled[gaps]) < 1e-2
    assert np.array_equal(filled[~gaps], X[120:][~gaps])


def skewed(seed, outliers=0.0, missing=0.2, rank=3):
    """The rows differ much in size, and the noise on small entries is not normal."""
    rng = np.random.default_rng(seed)
    clean = rng.gamma(0.4, 1, (400, rank)) @ rng.gamma(0.4, 1, (rank, 60))
    truth = np.abs(clean + 0.05 * clean.std() * rng.standard_normal(clean.shape))
    spikes = rng.normal(0, 5 * clean.std(), clean.shape) * (rng.random(clean.shape) < outliers)
    return truth, np.where(rng.random(clean.shape) < missing, np.nan, truth + spikes)


def error_in_gaps(filled, truth, X):
    return np.sqrt(np.mean((filled - truth)[np.isnan(X)] ** 2))


@pytest.mark.filterwarnings("ignore::factorizations.UnreliableFitWarning")
@pytest.mark.parametrize(
    ("model", "data"),
    [
        (RobustCompletion(), {}),
        (RobustCompletion(), {"outliers": 0.05, "missing": 0.4}),
        (RobustCompletion(loss="cauchy"), {"rank": 8, "missing": 0.4}),
        (RobustPCA(), {"missing": 0.6}),
    ],
    ids=repr,
)
def test_transform_fills_fitted_rows_as_well_as_the_fit_and_new_ones_nearly_so(model, data):
    for seed in range(3):
        truth, X = skewed(seed, **data)
        old, new = (truth[:300], X[:300]), (truth[300:], X[300:])
        of_fit = error_in_gaps(model.set_params(random_state=0).fit_transform(old[1]), *old)
        assert error_in_gaps(model.transform(old[1]), *old) < 1.2 * of_fit
        assert error_in_gaps(model.transform(new[1]), *new) < 2 * of_fit


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_new_row_with_three_entries_is_filled_better_than_by_the_means(dtype):
    truth, X = skewed(0)
    model = fitted(X[:300].astype(dtype), rank=3)
    is_seen = np.random.default_rng(1).random((100, 60)).argsort(axis=1) < 3
    new = truth[300:], np.where(is_seen, truth[300:], np.nan).astype(dtype)
    of_means = error_in_gaps(truth[:300].mean(axis=0), *new)
    assert error_in_gaps(model.transform(new[1]), *new) < 0.8 * of_means


def test_a_weight_of_zero_hides_an_entry():
    truth, X = planted(0, 0.1)
    seen = np.random.default_rng(1).random(X.shape) < 0.8
    model = RobustCompletion(4, random_state=0).fit(
        np.where(seen, X, -3), weights=seen * np.linspace(1, 2, 90)
    )
    assert relative_error(truth, model.reconstruct()) < 1e-4


@pytest.mark.parametrize("rank", [2, None], ids=["hard", "firm"])
@pytest.mark.parametrize("kind", ["matrix", "operator"])
def test_affine_recovery_of_a_planted_matrix_with_outliers(kind, rank):
    rng = np.random.default_rng(0)
    truth = planted(shape=(25, 20), rank=2)[0]
    operator = 7 * rng.standard_normal((400, 500))
    if kind == "operator":
        signs = rng.choice([-1, 1], 500)
        operator = LinearOperator(
            (400, 500),
            lambda x: dct(signs * x.ravel(), norm="ortho")[:400],
            lambda y: signs * idct(y.ravel(), n=500, norm="ortho"),
        )
    values = operator @ truth.ravel()
    wrong = rng.random(400) < 0.1
    values[wrong] += 10 * values.std() * (1 + rng.random(wrong.sum()))
    model = RobustCompletion(rank, random_state=0).fit_measurements(operator, values, truth.shape)
    assert relative_error(truth, model.reconstruct()) < 1e-3
    assert model.weights_[wrong].max() < 1e-3 < 0.5 < np.median(model.weights_[~wrong])
    with pytest.raises(ValueError, match="must map the 525 entries"):
        model.fit_measurements(operator, values, (25, 21))


def test_robust_pca_reaches_the_minimum_where_that_is_not_the_truth():
    X = planted(0.15, 0.3, (30, 24))[1]
    seen, data, penalty, level = ~np.isnan(X), np.nan_to_num(X), 0.2, 10
    low_rank = dual = np.zeros(X.shape)
    for _ in range(2000):
        rest = data - low_rank + dual
        sparse = np.where(seen, rest - rest.clip(-penalty * level, penalty * level), rest)
        U, s, Vt = np.linalg.svd(data - sparse + dual, full_matrices=False)
        low_rank = (U * np.maximum(s - level, 0)) @ Vt
        dual = dual + data - low_rank - sparse
    found = RobustPCA(penalty=penalty, random_state=0).fit(X).reconstruct()
    ours, least = (
        np.linalg.norm(L, "nuc") + penalty * np.nansum(abs(X - L)) for L in (found, low_rank)
    )
    assert ours == pytest.approx(least, rel=1e-5)
    closer = (
        RobustPCA(penalty=penalty, tol=1e-11, max_iter=9000, random_state=0).fit(X).reconstruct()
    )
    assert relative_error(low_rank, closer) < relative_error(low_rank, found) / 3 < 0.005


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"thresholding": "hard"}, "needs n_components"),
        ({"thresholding": "hard", "n_components": 2, "penalty": 1}, "takes no penalty"),
        ({"sigma": 0}, "sigma is 0"),
        ({"sigma": "wide"}, "sigma is 'wide'"),
        ({"momentum": 1}, "momentum is 1"),
        ({"step": 50, "loss": "squared", "n_components": 2}, "step is 50.*diverged"),
    ],
)
def test_impossible_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        RobustCompletion(**options).fit(planted(shape=(20, 20))[1])


def test_a_picture_with_gaps_and_outliers_is_restored():
    U, s, Vt = np.linalg.svd(workloads.arrays("images_grey")["camera"] / 255)
    truth = (U[:, :51] * s[:51]) @ Vt[:51]
    X = (255 * workloads.corrupt(truth, 0.3, 0.3)).astype(np.float32)
    assert relative_error(255 * truth, fitted(X, 51).reconstruct()) < 0.03
