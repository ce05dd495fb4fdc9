"""Orthogonal NMF, the tri-factorization, and multilevel analysis."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
import workloads
from scipy.ndimage import gaussian_filter
from scipy.optimize import nnls
from sklearn.linear_model import Lasso
from sklearn.metrics import adjusted_rand_score

from factorizations import (
    MultilevelAnalysis,
    OrthogonalNMF,
    TriFactorization,
    load,
    rank_rule,
    save,
)
from factorizations._shared.strips import errors_by_strips
from factorizations.metrics import affine_error, relative_error

PENALTIES = {"alpha": 0.2, "nu": 0.02, "gamma": 0.05, "unit": 1}


def picture(*shape):
    image = gaussian_filter(np.random.default_rng(0).random(shape) ** 8, 2, axes=(0, 1))
    return image / image.max()


def quadratic_minima(hessian, products):
    """Per row b, the x >= 0 with the least x'Hx / 2 - b'x."""
    root = np.linalg.cholesky(hessian)
    return np.array([nnls(root.T, np.linalg.solve(root, b), maxiter=10**4)[0] for b in products])


@pytest.mark.parametrize("rank", [5, 70], ids=["in lanes", "one by one"])
def test_each_half_step_equals_a_general_solvers_answer(rank):
    rng = np.random.default_rng(0)
    Y, P = rng.random((90, 80)), rng.random((rank, 80)) ** 6
    P /= np.linalg.norm(P, axis=1, keepdims=True)
    model = OrthogonalNMF(rank, tol=0, max_iter=1, **PENALTIES).fit(Y, start=P)

    A = quadratic_minima(P @ P.T, Y @ P.T - 0.1)
    lengths = (0.2 * A.sum(axis=0) - 0.02 * P.sum(axis=1)) / 2 - 0.05 * (P @ P.T).sum(axis=1)
    pull = np.maximum(-lengths, 0)
    V = quadratic_minima(A.T @ A + 0.05 + np.diag(lengths + pull), Y.T @ A - 0.01 + P.T * pull)
    V /= np.linalg.norm(V, axis=0)
    order = (model.components_ @ V).argmax(axis=1)
    assert np.allclose(model.components_, V.T[order], atol=1e-6)
    assert np.allclose(model.W_, quadratic_minima(V.T @ V, Y @ V - 0.1)[:, order], atol=1e-5)


def test_signed_data_gets_signed_weights_from_the_lasso():
    Y = picture(40, 30) - 0.45
    model = OrthogonalNMF(4, random_state=0, **PENALTIES).fit(Y)
    peer = Lasso(0.1 / 30, fit_intercept=False, tol=1e-12, max_iter=10**5).fit(
        model.components_.T, Y.T
    )
    assert model.signed_ and model.W_.min() < 0 <= model.components_.min()
    assert np.allclose(model.W_, peer.coef_, atol=1e-7) and np.allclose(
        model.transform(Y), model.W_
    )
    with pytest.raises(ValueError, match=r"Negative.*X\[\d+, \d+\]"):
        model.set_params(signed=False).fit(Y)


@pytest.mark.parametrize("gamma", [0.05, 30], ids=["definite", "indefinite"])
def test_the_objective_falls_to_a_point_that_meets_the_optimality_system(gamma):
    Y = picture(40, 30)
    model = OrthogonalNMF(
        6, tol=1e-11, max_iter=5000, random_state=0, **PENALTIES | {"gamma": gamma}
    ).fit(Y)
    A, P, history = model.W_, model.components_, model.summary_.history
    overlap = abs(P @ P.T - np.eye(6)).sum()
    assert history[-1] == pytest.approx(
        ((Y - A @ P) ** 2).sum() + 0.2 * A.sum() + 0.02 * P.sum() + gamma * overlap
    )
    assert (np.diff(history) <= 0).all() and model.summary_.optimality < 1e-5
    slope = 2 * A.T @ (A @ P - Y) + 0.02 + 2 * gamma * P.sum(axis=0)
    along_sphere = slope - (slope * P).sum(axis=1, keepdims=True) * P
    assert abs(np.minimum(along_sphere, P)).max() < 1e-3
    assert gamma < 1 or overlap < 1e-9


def test_the_rank_rule_gives_the_papers_table():
    assert [rank_rule((1024, 1024), level) for level in range(5)] == [43, 34, 28, 24, 24]
    assert rank_rule((3, 1024)) == 3
    assert TriFactorization(random_state=0).fit(picture(50, 40)).n_components_ == rank_rule(
        (50, 40)
    )


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("seed", range(4))
def test_planted_co_clusters_are_recovered(seed, form):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(4, size=150), rng.integers(4, size=120)
    X = rng.poisson((0.3 + 4 * np.eye(4) + rng.random((4, 4)))[rows][:, columns])
    model = TriFactorization(4, random_state=seed).fit(form(X))
    assert adjusted_rand_score(rows, model.row_labels_) == 1
    assert adjusted_rand_score(columns, model.column_labels_) == 1


def test_components_come_in_order_and_can_be_cut_by_count_or_by_mass():
    model = TriFactorization(6, random_state=0).fit(picture(50, 40))
    sizes = model.S_[tuple(model.pairs_.T)]
    assert (np.diff(sizes) <= 0).all() and len(sizes) == np.count_nonzero(model.S_)
    assert np.allclose(sum(map(model.component, range(3))), model.reconstruct(3))
    assert np.allclose(sum(map(model.component, range(len(sizes)))), model.reconstruct())
    assert relative_error(picture(50, 40), model.reconstruct()) == pytest.approx(
        model.relative_error_
    )
    cut = TriFactorization(6, keep=0.8, random_state=0).fit(picture(50, 40))
    assert sizes[: len(cut.pairs_) - 1].sum() <= 0.8 * sizes.sum() < cut.S_.sum()
    assert np.allclose(cut.reconstruct(), model.reconstruct(0.8))
    with pytest.raises(ValueError, match=r"keep is 1\.5"):
        model.reconstruct(1.5)


def test_bytes_and_fractions_give_the_same_levels():
    image = np.rint(255 * picture(45, 70)).astype(np.uint8)
    ours, theirs = (MultilevelAnalysis(random_state=0).fit(X) for X in (image, image / 255))
    assert np.allclose(ours.errors_, theirs.errors_, rtol=1e-3)
    assert np.allclose(ours.memory_ratios_, theirs.memory_ratios_, rtol=1e-2)


@pytest.mark.parametrize("ratio", [2, 3])
@pytest.mark.parametrize("shape", [(37, 50), (37, 50, 3)], ids=["grey", "colour"])
def test_a_level_factors_the_means_of_blocks_and_repeats_them(shape, ratio, tmp_path):
    image = picture(*shape)
    exact = {"keep": None, "quantization": None, "alpha": 0, "nu": 0, "gamma": 0}
    save(
        MultilevelAnalysis(n_levels=3, ratio=ratio, random_state=0, **exact).fit(image),
        tmp_path / "out",
    )
    model, side, means = load(tmp_path / "out"), ratio**2, np.empty(shape)
    for i, j in np.ndindex(37 // side + 1, 50 // side + 1):
        block = np.s_[i * side : (i + 1) * side, j * side : (j + 1) * side]
        means[block] = image[block].mean(axis=(0, 1))
    assert relative_error(means, model.reconstruct(2)) < 0.02
    assert (np.diff(model.errors_) > 0).all() and (np.diff(model.memory_ratios_) < 0).all()


def test_quantised_factors_are_multiples_of_the_step_and_are_what_is_counted():
    image = 200 * picture(45, 70)
    model = MultilevelAnalysis(random_state=0).fit(image)
    level = model.levels_[1]
    steps = np.r_[level.U_.ravel(), level.V_.ravel()] / 0.01
    assert np.allclose(steps, np.rint(steps))
    assert model.memory_ratios_[1] * image.size == pytest.approx(
        np.count_nonzero(steps) + len(level.pairs_)
    )
    estimate = model.reconstruct(1)
    line = np.polyval(np.polyfit(estimate.ravel(), image.ravel(), 1), estimate)
    assert model.errors_[1] == pytest.approx(relative_error(image, line))
    assert affine_error(image, 3 - 2 * image) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
@pytest.mark.parametrize("gain", [0, 1, -3])
def test_errors_by_strips_are_those_of_the_whole(scale, gain):
    rng = np.random.default_rng(0)
    image = scale * rng.random((700, 600, 3))
    estimate = gain * (image + scale * 0.1 * rng.random(image.shape))
    expected = relative_error(image, estimate), affine_error(image, estimate)
    assert errors_by_strips(image, estimate.__getitem__) == pytest.approx(expected)


@pytest.mark.parametrize(
    "image",
    [
        np.full((40, 33), 7.0),
        np.zeros((40, 33)),
        1 + picture(1, 60),
        1 + picture(60, 1),
        np.ones((20, 20, 3)),
        100 + picture(16, 12_000),
    ],
    ids=["constant", "zero", "row", "column", "white", "wide"],
)
def test_degenerate_images_give_sensible_results(image):
    model = MultilevelAnalysis(random_state=0).fit(image)
    for level in range(len(model.levels_)):
        assert relative_error(image, model.reconstruct(level)) < 0.1
    assert model.errors_.max() < 0.05


def test_a_bad_pixel_or_option_is_named():
    image = picture(20, 20, 3)
    with pytest.raises(ValueError, match="n_levels is 9"):
        MultilevelAnalysis(n_levels=9).fit(image)
    image[4, 7, 2] = 9
    with pytest.raises(ValueError, match=r"X\[4, 7\] is nan"):
        MultilevelAnalysis().fit(np.ma.masked_equal(image, 9))


def test_the_example_finds_the_inclusions_and_drops_the_artefacts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = runpy.run_path(Path(__file__).parents[2] / "examples" / "inclusions.py")
    assert np.allclose(sorted(example["found"]), sorted(example["INCLUSIONS"]), atol=0.05)
    far = example["distance"] > 0.35
    assert example["cleaned"][far].mean() < 0.6 * example["indicator"][far].mean()


@pytest.mark.parametrize("name", ["camera", "coins"])
def test_near_the_svds_error_with_far_fewer_values(name):
    image = workloads.arrays("images_grey")[name] / 255
    U, s, Vt = np.linalg.svd(image)
    model = TriFactorization(32, random_state=1).fit(image)
    ours, theirs = (
        sum((abs(F) >= 0.01).sum() for F in factors)
        for factors in ((model.U_, model.S_, model.V_), (U[:, :32], s[:32], Vt[:32]))
    )
    assert model.relative_error_ < 1.3 * np.linalg.norm(s[32:]) / np.linalg.norm(s)
    assert ours < 0.6 * theirs
