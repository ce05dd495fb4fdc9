"""The paper's guarantees, for the exact programs, AGKM and SPA."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
import workloads
from references import least_absolute_losses, successive_projection

from hottopixx import AGKM, SPA, Hottopixx, SeparableLP
from hottopixx.datasets import make_separable
from hottopixx.metrics import inf_one_norm, robustness
from hottopixx.separable._highs import InfeasibleError, solved


def worst_error(model, X):
    return inf_one_norm(X - model.inverse_transform(model.transform(X)))


def perturbed(X, noise, seed):
    """Moves each column by `noise` in the l1 norm at most, and keeps its sum."""
    other = np.random.default_rng(seed).dirichlet(np.full(len(X), 0.3), X.shape[1]).T
    return X + noise / 2 * (other - X)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("duplicates", [0, 2])
def test_proposition_3_1_separable_data_is_factored_exactly(duplicates, dtype):
    planted = make_separable(200, 30, 5, duplicates=duplicates, random_state=duplicates)
    X = (planted.X * np.linspace(1, 50, 30)).astype(dtype)
    model = SeparableLP(5, noise=0).fit(X)
    assert planted.recovered(model.anchors_) == 1
    assert model.relative_error_ < 1e-6
    assert model.diagonal_ == pytest.approx(np.bincount(model.anchors_, minlength=30), abs=1e-2)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("knows_noise", [True, False])
def test_proposition_3_3_the_error_is_within_four_times_the_noise(seed, knows_noise):
    rng = np.random.default_rng(seed)
    topics = rng.dirichlet(np.full(40, 0.3), 3).T
    mixing = (rng.dirichlet(np.ones(3), 11).T + 1 / 3) / 2
    noise = robustness(topics) * (1 - mixing.max()) / 2  # The most that the proposition allows.
    X = perturbed(np.hstack([topics @ mixing, topics]), noise, seed)
    model = SeparableLP(3, noise if knows_noise else None).fit(X)
    assert worst_error(model, X) == pytest.approx(model.objective_, rel=1e-6)
    assert model.objective_ <= 4 * noise
    assert model.summary_.tolerance <= 2 * noise


@pytest.mark.parametrize("seed", range(4))
def test_proposition_3_2_with_near_copies_of_the_anchors(seed):
    planted = make_separable(40, 16, 3, duplicates=2, random_state=seed)
    alpha = robustness(planted.X, planted.anchors)
    noise = alpha**2 / (8 + 4 * alpha)
    assert SeparableLP(3, noise).fit(perturbed(planted.X, noise, seed)).objective_ <= 4 * noise


@pytest.mark.parametrize("seed", range(4))
def test_agkm_finds_the_rank_and_keeps_its_bound(seed):
    planted = make_separable(80, 24, 4, duplicates=seed % 3, random_state=seed)
    alpha = robustness(planted.X, planted.anchors)
    noise = alpha**2 / (20 + 13 * alpha) * (1 if seed else 0)
    X = perturbed(planted.X, noise, seed)
    model = AGKM(noise=noise, alpha=alpha).fit(X)
    assert model.n_components_ == 4
    assert worst_error(model, X) <= 10 * noise / alpha + 7 * noise + 1e-8


def test_the_components_have_the_least_l1_error_of_each_column():
    X = make_separable(50, 12, 3, noise=0.1, random_state=0).X
    model = AGKM(3).fit(X)
    errors = np.abs(X - model.inverse_transform(model.transform(X))).sum(axis=0)
    assert errors == pytest.approx(least_absolute_losses(X[:, model.anchors_], X), abs=1e-8)


@pytest.mark.parametrize(("rank", "noise"), [(4, 0), (4, 1e-3), (2, 0.06)])
def test_an_infeasible_program_says_what_is_too_small(rank, noise):
    with pytest.raises(ValueError, match=r"noise=.* or n_components=.* is too small"):
        SeparableLP(rank, noise).fit(make_separable(40, 12, 4, noise=0.05, random_state=0).X)


@pytest.mark.parametrize("estimator", [SeparableLP(5), AGKM()])
def test_a_large_problem_is_pointed_to_hottopixx(estimator):
    with pytest.raises(ValueError, match="use Hottopixx"):
        estimator.fit(np.ones((1000, 2000)))


def test_ctrl_c_ends_the_wait_for_highs_and_the_process():
    script = """
import signal, threading, time
from hottopixx import SeparableLP, datasets
def interrupt():
    print(time.time(), flush=True)
    signal.raise_signal(signal.SIGINT)
start = lambda record: threading.Timer(1, interrupt).start()
try:
    SeparableLP(5, callback=start).fit(datasets.make_separable(noise=0.1).X)
except KeyboardInterrupt:
    print(time.time())
"""
    done = subprocess.run(
        [sys.executable, "-Pc", script], capture_output=True, check=True, timeout=60
    )
    sent, answered = map(float, done.stdout.split())
    assert answered - sent < 1


def test_agkm_needs_alpha_with_noise():
    with pytest.raises(ValueError, match="alpha is None"):
        AGKM(noise=0.1).fit(np.eye(3))


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("weights", ["uniform", "mass"])
def test_spa_equals_the_textbook_algorithm(weights, form):
    X = np.random.default_rng(0).gamma(0.5, 1, (150, 400))
    expected = successive_projection(X / X.sum(axis=0) if weights == "uniform" else X, 90)
    model = SPA(90, "l2", weights).fit(form(X))
    assert sorted(model.anchors_) == sorted(expected)
    assert np.all(np.diff(model.summary_.history) < 0)


@pytest.mark.parametrize("seed", range(3))
def test_the_dual_update_reaches_the_least_worst_residual(seed):
    X = make_separable(60, 16, 3, noise=0.3, noise_shape="spiky", random_state=seed).X
    least = SeparableLP(3).fit(X).summary_.tolerance
    options = {"weights": "uniform", "polish": False, "max_iter": 3000, "random_state": 0}
    lp = Hottopixx(3, minimize="worst", **options).fit(X).summary_.lp
    assert least * (1 - 1e-4) <= lp.objective <= 1.05 * least


@pytest.mark.parametrize("loss", ["l1", "l2"])
def test_minimizing_the_worst_error_serves_a_lone_feature(loss):
    X = np.kron(np.eye(3), np.full((10, 1), 0.1)) @ [[1, 0.7, 0], [0, 0.3, 0], [0, 0, 1]]
    X = X[:, [0] * 30 + [1] * 30 + [2]]  # Two large groups of similar features, and a lone one.
    mean, worst = (
        Hottopixx(2, loss, "uniform", minimize=goal, random_state=0).fit(X)
        for goal in ("mean", "worst")
    )
    errors = [
        (np.abs(X - X[:, m.anchors_] @ m.components_) ** int(loss[1])).sum(axis=0)
        for m in (mean, worst)
    ]
    assert errors[1].max() == pytest.approx(worst.objective_)
    assert errors[1].max() < errors[0].max() and errors[0].mean() < errors[1].mean()


def test_norm_and_robustness_of_known_cases():
    assert inf_one_norm([[1, -2], [1, 3]]) == inf_one_norm(sp.csr_array([[1, -2], [1, 3]])) == 5
    assert robustness(5 * np.eye(3)) == pytest.approx(2)
    assert robustness([[3, 1], [1, 3]]) == pytest.approx(1)
    assert robustness([[1, 0, 1], [0, 1, 1]]) == pytest.approx(0)
    assert robustness([[1, 0, 1], [0, 1, 1]], [0, 2]) == pytest.approx(1)


@pytest.mark.parametrize(
    "estimator",
    [
        Hottopixx(17, random_state=0),
        Hottopixx(17, "l1", random_state=0),
        SeparableLP(17, 0),
        AGKM(),
    ],
    ids=str,
)
def test_swimmers_sixteen_limb_positions_are_found(estimator):
    X = workloads.arrays("swimmer")["X"].T.astype(np.float64)
    limbs = {column.tobytes() for column in X.T if column.sum() == 64}
    assert len(limbs) == 16
    assert limbs <= {column.tobytes() for column in X.T[estimator.fit(X).anchors_]}
    assert estimator.relative_error_ < 1e-6


def test_a_model_that_highs_rejects_is_not_called_infeasible():
    with pytest.raises(InfeasibleError):
        solved([1.0], [[1.0]], [-1.0])
    with pytest.raises(RuntimeError, match="Model error") as caught:
        solved([1.0], [[1e30]], [1.0])
    assert not isinstance(caught.value, InfeasibleError)
