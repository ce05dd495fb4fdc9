"""What Hottopixx finds, and what it says about it."""

import itertools
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy
import scipy.sparse as sp
import workloads
from references import (
    dense,
    least_absolute_losses,
    nnls_fit,
    relative_error,
    successive_projection,
)
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from hottopixx import SPA, Hottopixx, _core
from hottopixx.datasets import make_separable, make_sparse_separable

LOSSES = pytest.mark.parametrize("loss", ["l1", "l2"])


def fit(X, rank, **options):
    return Hottopixx(rank, **{"random_state": 0} | options).fit(X)


def counts(n_samples, n_features, seed=0):
    rng = np.random.default_rng(seed)
    rates = rng.gamma(0.2, 1, (n_samples, 8)) @ rng.gamma(0.2, 1, (8, n_features))
    return rng.poisson(rates / 2).astype(np.float64)


@LOSSES
@pytest.mark.parametrize("weights", ["mass", "uniform"])
@pytest.mark.parametrize("make", [make_separable, make_sparse_separable])
def test_separable_data_is_factored_exactly(make, weights, loss):
    planted = make(900, 300, 8, duplicates=1, random_state=3)
    X = planted.X * np.random.default_rng(0).uniform(0.1, 10, 300)
    model = fit(X, 8, loss=loss, weights=weights)
    assert planted.recovered(model.anchors_) == 1
    assert relative_error(X, model.transform(X), model.components_) < 1e-9
    assert model.diagonal_.sum() == pytest.approx(8)


@LOSSES
def test_data_larger_than_the_sample_and_wider_than_the_draw(loss):
    planted = make_sparse_separable(60_000, 4000, 12, density=0.02, random_state=0)
    model = fit(planted.X.astype(np.float32), 12, loss=loss)
    assert model.summary_.lp.features < 4000
    assert (model.summary_.lp.samples < 60_000) == (loss == "l1")
    assert planted.recovered(model.anchors_) == 1
    assert model.relative_error_ < 1e-5


@LOSSES
@pytest.mark.parametrize(
    "X",
    [counts(300, 400), make_separable(200, 250, 6, noise=0.3, random_state=0).X],
    ids=["mostly zeros", "full"],
)
def test_dense_and_sparse_forms_give_the_same_fit(X, loss):
    from_dense, from_sparse = fit(X, 6, loss=loss), fit(sp.csr_array(X), 6, loss=loss)
    assert np.array_equal(from_dense.anchors_, from_sparse.anchors_)
    assert np.array_equal(from_dense.diagonal_, from_sparse.diagonal_)
    assert from_dense.objective_ == pytest.approx(from_sparse.objective_, rel=1e-3)


def test_automatic_loss_follows_the_values_and_not_the_storage():
    assert fit(counts(100, 30), 3).summary_.loss == "l2"
    assert fit(sp.csr_array(counts(100, 30) + 1), 3).summary_.loss == "l1"


@pytest.mark.parametrize("rank", [1, 3, 12, 20, 21, 45])
@pytest.mark.parametrize("kind", ["far apart", "alike", "nearly parallel", "dependent"])
def test_l2_coefficients_and_errors_by_rank_are_scipys(kind, rank):
    if kind == "dependent" and scipy.__version__.startswith("1.15."):
        pytest.skip("this SciPy's nnls stops above the minimum on dependent columns")
    rng = np.random.default_rng(rank)
    X = {
        "far apart": counts(150, 60),
        "alike": rng.random((150, 60)),
        "nearly parallel": np.outer(rng.random(150), rng.random(60)) + 1e-3 * rng.random((150, 60)),
        "dependent": rng.random((10, 60)),
    }[kind]
    model = fit(X, rank, loss="l2", polish=False)
    bases = [X[:, model.anchors_[:k]] for k in range(1, rank + 1)]
    expected = [relative_error(X, W, nnls_fit(W, X)) for W in bases]
    assert model.rank_errors_ == pytest.approx(expected, rel=1e-6, abs=1e-7)
    assert relative_error(X, bases[-1], model.components_) == pytest.approx(expected[-1], abs=1e-8)
    assert np.array_equal(model.components_[:, model.anchors_], np.eye(rank))


def test_estimated_errors_by_rank_are_close_and_never_rise():
    X = counts(400, 3000)
    model = fit(X, 70)
    assert np.all(np.diff(model.rank_errors_) <= 0)
    for k in (1, 5, 30):
        W = X[:, model.anchors_[:k]]
        expected = relative_error(X, W, nnls_fit(W, X))
        assert model.rank_errors_[k - 1] == pytest.approx(expected, rel=0.02)


def test_anchors_come_in_order_of_importance():
    X = np.kron(np.diag([1.0, 9, 3, 27]), np.ones((5, 2)))
    assert (fit(X, 4).anchors_ // 2).tolist() == [3, 1, 2, 0]


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("kind", ["spiky", "gaussian", "counts"])
def test_l1_coefficients_are_nearly_highs(kind, form):
    if kind == "counts":
        X = counts(200, 30)
    else:
        X = make_separable(200, 30, 4, noise=0.15, noise_shape=kind, random_state=0).X
    model = fit(form(X), 4, loss="l1")
    W = X[:, model.anchors_]
    assert np.abs(X - W @ model.components_).sum() == pytest.approx(model.objective_)
    assert model.objective_ <= 1.005 * least_absolute_losses(W, X).sum()


@LOSSES
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("weights", ["mass", "uniform"])
def test_reported_errors_are_the_measured_ones(weights, form, loss):
    X = counts(300, 50) + np.eye(300, 50)
    model = fit(form(X), 5, loss=loss, weights=weights)
    residual = X - model.inverse_transform(model.transform(form(X)))
    assert model.relative_error_ == pytest.approx(np.linalg.norm(residual) / np.linalg.norm(X))
    residual /= X.sum(axis=0) if weights == "uniform" else 1
    assert model.objective_ == pytest.approx(np.sum(np.abs(residual) ** int(loss[1])))


@pytest.mark.parametrize("noise", [0, 0.05])
def test_large_dense_data_is_measured_as_closely_as_its_noise_needs(noise):
    planted = make_separable(30_000, 1000, 80, noise=noise, random_state=0)
    X = planted.X.astype(np.float32)
    model = fit(X, 80)
    assert model.summary_.lp.features < 1000 and planted.recovered(model.anchors_) == 1
    measured = relative_error(X, model.transform(X), model.components_)
    assert model.relative_error_ == pytest.approx(measured, rel=1e-3, abs=1e-5)


@pytest.mark.parametrize("shape", [(400, 40, 3), (400, 40, 10)])
def test_spiky_noise_misleads_spa_but_not_hottopixx(shape):
    ours, planted_losses, spa = np.zeros(3)
    for seed in range(2):
        planted = make_separable(*shape, noise=0.15, noise_shape="spiky", random_state=seed)
        X = planted.X
        ours += fit(X, shape[2]).objective_
        planted_losses += least_absolute_losses(X[:, planted.anchors], X).sum()
        spa += least_absolute_losses(X[:, successive_projection(X / X.sum(0), shape[2])], X).sum()
    assert ours <= 1.25 * planted_losses < spa


@pytest.mark.parametrize("seed", range(6))
def test_polish_is_no_worse_than_the_lp_or_spa(seed):
    X = np.random.default_rng(seed).gamma(2, 1, (40, 25))
    W = X[:, successive_projection(X / X.sum(axis=0), 4)]
    polished, plain = (fit(X, 4, loss="l2", polish=polish) for polish in (True, False))
    assert polished.relative_error_ <= plain.relative_error_ + 1e-7
    assert polished.relative_error_ <= relative_error(X, W, nnls_fit(W, X)) + 1e-7


def thin_topics(level, n_samples=12_000, n_features=3000, rank=100):
    """Counts in which a sample has two topics, and so has a feature that is no anchor."""
    rng = np.random.default_rng(0)

    def mixtures(count):
        entries = rng.dirichlet([1, 1], count).ravel(), rng.integers(rank, size=2 * count)
        return sp.csr_array((*entries, 2 * np.arange(count + 1)), (count, rank))

    X = (
        mixtures(n_samples) @ sp.vstack([sp.eye_array(rank), mixtures(n_features - rank)]).T
    ).tocsr()
    X.data = rng.poisson(level * X.data).astype(np.float64)
    return X


def test_a_program_that_ends_early_fits_as_well_as_one_that_does_not():
    X = thin_topics(level=10)
    early, whole = fit(X, 100), fit(X, 100, max_iter=32)
    assert early.summary_.lp.ended_early and not whole.summary_.lp.ended_early
    assert early.summary_.stop_reason == "early_exit" and not early.summary_.converged
    assert early.summary_.stop_message.startswith("Ended early after ")
    assert early.n_iter_ < whole.n_iter_ and early.diagonal_.sum() == pytest.approx(100)
    assert early.relative_error_ <= 1.002 * whole.relative_error_


def test_the_engine_takes_squared_for_l2_and_lists_the_names_that_it_knows(monkeypatch):
    X, spa = np.random.default_rng(0).random((20, 8)), _core.spa

    def summary_for(loss):
        monkeypatch.setattr(_core, "spa", lambda X, given, run: spa(X, given | {"loss": loss}, run))
        return SPA(2).fit(X).summary_

    assert summary_for("squared").loss == "l2"
    with pytest.raises(ValueError, match=r"'l3' .* one of 'auto', 'l1', 'l2', 'squared'"):
        summary_for("l3")


def test_the_program_goes_on_where_forward_selection_takes_mixtures():
    planted = make_sparse_separable(20_000, 3000, 100, density=0.02, random_state=0)
    model = fit(planted.X, 100)
    assert not model.summary_.lp.ended_early and planted.recovered(model.anchors_) == 1


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_coefficients_and_errors_at_a_high_rank_are_scipys(dtype):
    X = sp.random_array((900, 700), density=0.03, rng=0).toarray()
    model = fit(sp.csr_array(X, dtype=dtype), 300)
    W = X[:, model.anchors_]
    assert model.components_[:, :40] == pytest.approx(nnls_fit(W, X[:, :40]), abs=1e-5)
    assert model.relative_error_ == pytest.approx(relative_error(X, W, model.components_), rel=1e-5)
    expected = relative_error(X, W[:, :50], nnls_fit(W[:, :50], X))
    assert model.rank_errors_[49] == pytest.approx(expected, rel=0.005)


def test_mask_and_least_count_restrict_the_anchors():
    X = counts(200, 300)
    mask, least = np.arange(300) % 3 == 0, 40
    model = fit(X, 5, anchor_mask=mask, min_nonzeros=least)
    allowed = mask & (np.count_nonzero(X, axis=0) >= least)
    assert allowed[model.anchors_].all()
    assert not model.diagonal_[~allowed].any()
    assert model.components_[:, ~allowed].any()
    with pytest.raises(ValueError, match=r"only 0 features may be anchors.*min_nonzeros=201"):
        fit(X, 5, min_nonzeros=201)


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("loss", "l3"),
        ("weights", None),
        ("candidates", 2),
        ("candidates", "some"),
        ("polish", "yes"),
        ("max_iter", 0),
        ("effort", -1),
        ("min_nonzeros", -1),
        ("anchor_mask", [True, False]),
        ("anchor_mask", list(range(10))),
        ("n_components", 11),
    ],
)
def test_impossible_options_are_named(option, value):
    with pytest.raises(ValueError, match=option):
        Hottopixx(3).set_params(**{option: value}).fit(counts(20, 10))


def test_a_pipeline_keeps_column_names():
    planted = make_separable(100, 12, 3, random_state=0)
    table = pd.DataFrame(planted.X, columns=[f"gene {j}" for j in range(12)])
    pipeline = make_pipeline(Hottopixx(3).set_output(transform="pandas"), LinearRegression())
    pipeline.fit(table, table["gene 0"])
    names = pipeline[0].get_feature_names_out()
    assert sorted(names) == sorted(table.columns[planted.anchors])
    assert pipeline[0].transform(table).equals(table[names])
    assert pipeline.score(table, table["gene 0"]) == pytest.approx(1)


def test_transform_keeps_sparse_data_sparse():
    X = sp.csr_array(counts(100, 30))
    model = fit(X, 3)
    assert sp.issparse(model.transform(X))
    assert np.array_equal(dense(model.transform(X)), dense(X)[:, model.anchors_])


@pytest.mark.parametrize("level", ["baseline", "x86-64-v3", "x86-64-v4", "nonsense"])
def test_the_environment_chooses_the_instruction_level(level):
    script = """
from hottopixx import Hottopixx, _core, datasets
planted = datasets.make_separable(200, 60, 5, noise=0.02, random_state=0)
print(planted.recovered(Hottopixx(5, random_state=0).fit(planted.X).anchors_), _core.simd_level())
"""
    environment = os.environ | {"HOTTOPIXX_SIMD": level}
    done = subprocess.run(
        [sys.executable, "-Pc", script], env=environment, capture_output=True, text=True
    )
    if level == "nonsense":
        assert "HOTTOPIXX_SIMD is 'nonsense'" in done.stderr
    elif "runs only" in done.stderr:
        pytest.skip(f"this processor lacks {level}")
    else:
        assert done.stdout.split() == ["1.0", level]


def test_samson_endmembers():
    X, truth = workloads.scene_pixels("samson").T, workloads.scene("samson")[1].T
    found = X[:, fit(X, 3, loss="l2").anchors_]
    cosines = (found / np.linalg.norm(found, axis=0)).T @ (truth / np.linalg.norm(truth, axis=0))
    angles = np.degrees(np.arccos(cosines))
    assert min(angles[range(3), order].mean() for order in itertools.permutations(range(3))) <= 3
