"""The ridge of masked CP and Tucker, and the held-out test that chooses it."""

from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
import workloads

from factorizations import NonnegativeCP, NonnegativeTucker, UnreliableFitWarning
from factorizations.tensor import cp_to_tensor
from hottopixx.base import core

BOTH = pytest.mark.parametrize("kind", [NonnegativeCP, NonnegativeTucker])


def planted(noise, seed=0):
    rng = np.random.default_rng(seed)
    truth = cp_to_tensor((None, [rng.random((side, 3)) for side in (30, 12, 10)]))
    gaps = (rng.random((30, 12, 1)) < 0.25).repeat(10, axis=2)
    noisy = truth + noise * rng.standard_normal(truth.shape)
    return noisy, np.where(gaps, np.nan, noisy), gaps


def rmse(a, b, where):
    return np.sqrt(np.mean((a - b)[where] ** 2))


@pytest.mark.parametrize("mode", range(3))
def test_whole_fibres_are_held_out_if_the_gaps_are_fibres(mode):
    gaps = np.moveaxis(planted(0)[2], 2, mode)
    hidden = np.zeros(gaps.shape, bool)
    hidden.flat[core.like_the_gaps(np.flatnonzero(gaps), gaps.shape, 300, 0)] = True
    assert hidden.sum() == 300 and not (hidden & gaps).any()
    assert hidden.all(axis=mode).sum() >= 0.8 * hidden.any(axis=mode).sum()


@pytest.mark.parametrize("solver", ["hals", "als", "all-at-once"])
def test_the_ridge_is_on_the_squared_weights(solver):
    X, ridge = planted(0.05)[0], 0.05
    model = NonnegativeCP(2, solver, ridge=ridge, tol=1e-9, random_state=0).fit(X)
    residual = X - model.reconstruct()
    assert model.objective_ == pytest.approx(
        (np.sum(residual**2) + ridge * np.sum(model.weights_**2)) / 2
    )
    assert model.relative_error_ == pytest.approx(np.linalg.norm(residual) / np.linalg.norm(X))
    slopes = np.einsum("ijk,ir,jr,kr->r", residual, *model.factors_)
    assert slopes == pytest.approx(ridge * model.weights_, rel=1e-2)


@BOTH
def test_exact_data_gets_no_ridge(kind):
    truth, X, gaps = planted(0)
    model = kind(3, random_state=0).fit(X)
    assert model.ridge_ == 0 and rmse(model.reconstruct(), truth, gaps) < 0.01
    places = gaps.nonzero()
    assert model.predict_entries(*places) == pytest.approx(model.reconstruct()[places])


@BOTH
def test_too_high_a_rank_is_held_by_the_ridge_and_its_error_is_stated(kind):
    truth, X, gaps = planted(0.2, seed=2)
    model, plain = (kind(9, ridge=ridge, random_state=0).fit(X) for ridge in ("auto", 0))
    error = rmse(model.reconstruct(), truth, gaps)
    assert error < 0.9 * rmse(plain.reconstruct(), truth, gaps)
    assert 0.75 < model.summary_.held_out_rmse / error < 1.6
    assert plain.summary_.held_out_rmse is None


def test_a_sparse_tensor_is_tested_as_the_dense_one_is():
    X = np.maximum(planted(0.2)[1], 0)
    dense, sparse = (NonnegativeCP(4, random_state=0).fit(x) for x in (X, sp.coo_array(X)))
    assert sparse.summary_.rmse_of_mean == pytest.approx(dense.summary_.rmse_of_mean)
    assert sparse.summary_.held_out_rmse == pytest.approx(dense.summary_.held_out_rmse, rel=0.05)


def test_fills_that_lose_to_the_mean_give_a_warning():
    X = np.where(planted(0)[2], np.nan, np.random.default_rng(0).poisson(2, (30, 12, 10)))
    with pytest.warns(UnreliableFitWarning, match="do not trust its fills"):
        NonnegativeCP(12, loss="poisson", tol=1e-3, random_state=0).fit(X)


@BOTH
def test_beijings_blackouts(kind):
    truth, X, period = workloads.series("beijing", "blackout")
    filled = kind(10, random_state=0).fit(X.reshape(-1, period, 12)).reconstruct()
    assert workloads.gap_rmse(filled.reshape(X.shape), truth, X) < 65


def test_the_command_writes_the_filled_tensor(factorize):
    truth, X, gaps = planted(0)
    np.save("t.npy", X)
    assert "On held-out gaps" in factorize("tensor t.npy -r 3 -o out")
    filled = np.load("out/completed.npy")
    assert np.array_equal(filled[~gaps], X[~gaps]) and rmse(filled, truth, gaps) < 0.01
    np.save("whole.npy", truth)
    factorize("tensor whole.npy -r 3 -o whole")
    assert not Path("whole/completed.npy").exists()
