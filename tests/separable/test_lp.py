"""The linear program itself, with no seeding and no polish to help it."""

import itertools

import numpy as np
import pytest
import workloads
from references import dense, localising_constraints, localising_lp
from scipy.optimize import minimize

from hottopixx import Hottopixx, _core
from hottopixx.datasets import make_separable, make_sparse_separable


def lp_alone(rank, **options):
    return Hottopixx(rank, candidates="all", polish=False, random_state=0, **options)


def solve_qp(objective, m, f, rank):
    return minimize(
        objective,
        np.full(m * f, rank / m),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * (m * f),
        constraints=localising_constraints(m, f, rank),
        options={"ftol": 1e-14, "maxiter": 1000},
    )


@pytest.mark.parametrize("seed", range(24))
def test_projection_equals_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    m = rng.integers(2, 6)
    f, rank = m + rng.integers(0, 5), rng.integers(1, m + 1)
    wanted = rng.normal(rng.uniform(-0.5, 1), rng.choice([0.1, 0.5, 3]), (m, f)).astype(np.float32)
    if seed % 4 == 0:
        wanted = wanted.round()  # Ties.
    rows, columns = (rng.uniform(0.2, 3, size) if seed % 2 else np.ones(size) for size in (m, f))
    metric = np.outer(rows, columns).ravel()

    def distance(c):
        gap = c - wanted.ravel()
        return metric @ gap**2 / 2, metric * gap

    expected = solve_qp(distance, m, f, rank).x.reshape(m, f)
    assert _core.project(wanted, rows, columns, rank) == pytest.approx(expected, abs=2e-5)


def test_projection_is_feasible_and_idempotent_under_extreme_weights():
    rng = np.random.default_rng(0)
    rows, columns = 10 ** rng.uniform(-6, 0, 50), 10 ** rng.uniform(-12, 0, 300)
    C = _core.project(rng.normal(0, 1, (50, 300)), rows, columns, 7)
    assert C.min() >= 0 and C.max() <= 1 and np.all(C.diagonal()[:, None] >= C)
    assert C.trace() == pytest.approx(7, abs=1e-5)
    assert _core.project(C, rows, columns, 7) == pytest.approx(C, abs=1e-3)


@pytest.mark.parametrize(
    ("weights", "shape", "problem"),
    [
        ("uniform", (400, 40, 5), {"noise": 0.08, "duplicates": 1}),
        ("mass", (150, 20, 3), {"noise": 0.15, "noise_shape": "spiky"}),
    ],
)
def test_l1_objective_is_within_five_percent_of_highs(weights, shape, problem):
    X = make_separable(*shape, **problem, random_state=1).X
    X *= np.random.default_rng(0).uniform(0.2, 5, X.shape[1])
    mass = X.sum(axis=0)
    optimum, _ = localising_lp(X / mass, shape[2], mass if weights == "mass" else mass / mass)

    lp = lp_alone(shape[2], weights=weights, max_iter=2000).fit(X).summary_.lp
    assert optimum * (1 - 1e-4) <= lp.objective <= optimum * 1.05
    assert lp.trace == pytest.approx(shape[2], abs=1e-4)
    assert lp.max_violation == 0
    assert (lp.candidates, lp.features, lp.samples) == (shape[1], shape[1], shape[0])


def test_sparse_l1_objective_counts_the_zeros():
    X = make_sparse_separable(200, 16, 4, density=0.1, random_state=0).X
    X.data *= np.random.default_rng(0).uniform(0.7, 1.3, X.nnz)
    X.data[::7] = 0
    mass = dense(X).sum(axis=0)
    optimum, _ = localising_lp(dense(X) / mass, 4, mass)
    lp = lp_alone(4, loss="l1", max_iter=3000).fit(X).summary_.lp
    assert optimum * (1 - 1e-4) <= lp.objective <= optimum * 1.05


@pytest.mark.parametrize("weights", ["mass", "uniform"])
def test_l2_objective_equals_a_general_solver(weights):
    X = make_separable(60, 8, 3, noise=0.2, random_state=2).X * np.linspace(1, 3, 8)
    mass = X.sum(axis=0)
    unit, w = X / mass, mass**2 if weights == "mass" else np.ones(8)

    def objective(c):
        residual = unit @ c.reshape(8, 8) - unit
        return 100 * np.sum(w * residual**2), 200 * (unit.T @ (w * residual)).ravel()

    optimum = solve_qp(objective, 8, 8, 3).fun / 100
    lp = lp_alone(3, loss="l2", weights=weights, max_iter=2000).fit(X).summary_.lp
    assert lp.objective == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize("duplicates", [0, 1, 2])
@pytest.mark.parametrize("generator", ["ours", "reference"])
def test_lp_alone_finds_the_planted_anchors(generator, duplicates):
    found, on_planted = [], []
    for shape, seed in itertools.product([(400, 40, 3), (400, 40, 5), (800, 80, 10)], range(3)):
        if generator == "ours":
            planted = make_separable(*shape, duplicates=duplicates, noise=0.08, random_state=seed)
        else:
            planted = workloads.separable(*shape, duplicates=duplicates, noise=0.08, seed=seed)
        model = lp_alone(shape[2]).fit(planted.X)
        assert len(model.summary_.stages["seed"].anchors) == 0
        found.append(planted.recovered(model.anchors_))
        on_planted.append(model.diagonal_[planted.topic_of >= 0].sum() / shape[2])
    assert np.mean(found) >= 0.95
    assert np.mean(on_planted) >= 0.70


def test_features_enter_a_working_set_whose_seed_misses_them():
    planted = make_separable(600, 1200, 8, noise=0.15, noise_shape="spiky", random_state=0)
    model = Hottopixx(8, candidates=24, polish=False, random_state=0).fit(planted.X)
    assert model.summary_.lp.candidates == 24
    assert model.summary_.lp.rounds > 1
    assert planted.recovered(model.summary_.stages["seed"].anchors) < 0.8
    assert planted.recovered(model.anchors_) == 1
