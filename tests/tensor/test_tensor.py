"""The tensor products, nonnegative CP, and inpainting."""

import string

import numpy as np
import pytest
import scipy.sparse as sp
import workloads
from scipy.optimize import minimize
from sklearn.linear_model import Lasso

from factorizations import NonnegativeCP, load, save, tensor
from factorizations.metrics import congruence, factor_match_score, psnr, relative_error, ssim
from hottopixx.datasets import fetch_amino_acids

SHAPES = [(7, 5), (1, 6, 1), (60, 9, 70), (4, 3, 5, 6), (2, 3, 2, 4, 3)]
SOLVERS = pytest.mark.parametrize("solver", ["all-at-once", "hals", "als", "mu"])


def factors_for(shape, rank=3, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.random((side, rank)) ** 2 for side in shape]


def whole(factors):
    modes = string.ascii_lowercase[: len(factors)]
    return np.einsum(",".join(m + "z" for m in modes) + "->" + modes, *factors)


def plain_mttkrp(X, factors, mode):
    modes = string.ascii_lowercase[: X.ndim]
    others = [m + "z" for m in modes.replace(modes[mode], "")]
    return np.einsum(
        f"{modes},{','.join(others)}->{modes[mode]}z", X, *factors[:mode], *factors[mode + 1 :]
    )


def objective_and_gradient(X, factors, l1):
    residual = np.nan_to_num(whole(factors) - X)
    value = (residual**2).sum() / 2 + sum(w * F.sum() for w, F in zip(l1, factors, strict=True))
    return value, [plain_mttkrp(residual, factors, n) + l1[n] for n in range(X.ndim)]


def noisy(shape=(9, 8, 7), rank=3, gaps=0):
    rng = np.random.default_rng(1)
    X = whole(factors_for(shape, rank)) + 0.02 * rng.standard_normal(shape)
    return np.where(rng.random(shape) < gaps, np.nan, X)


@pytest.mark.parametrize("rank", [1, 11, 40])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, np.float32, sp.coo_array])
def test_mttkrp_equals_einsum(form, shape, rank):
    rng = np.random.default_rng(0)
    X = rng.integers(-3, 9, shape) * (rng.random(shape) < 0.6)
    factors = factors_for(shape, rank)
    for mode in range(len(shape)):
        assert np.allclose(
            tensor.mttkrp(form(X), factors, mode), plain_mttkrp(X, factors, mode), 1e-11
        )


def test_sparse_mttkrp_sums_repeats_and_splits_long_slices():
    rng = np.random.default_rng(0)
    shape = (2, 150, 400)
    places = tuple(rng.integers(side, size=90_000) for side in shape)
    X, factors = sp.coo_array((rng.random(90_000), places), shape), factors_for(shape)
    for mode in range(3):
        assert np.allclose(
            tensor.mttkrp(X, factors, mode), plain_mttkrp(X.toarray(), factors, mode), 1e-11
        )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_the_other_products_equal_numpys(shape, dtype):
    factors = [F.astype(dtype) for F in factors_for(shape)]
    X, weights = whole(factors), np.array([3, 1, 2], dtype)
    core = np.random.default_rng(0).random((3,) * len(shape)).astype(dtype)
    pairs = [
        (tensor.khatri_rao(factors).sum(axis=1), X.ravel()),
        (tensor.cp_to_tensor((None, factors)), X),
        (tensor.cp_to_tensor((weights, factors)), whole([factors[0] * weights, *factors[1:]])),
    ]
    expanded = core
    for mode, F in enumerate(factors):
        pairs.append((tensor.unfold(X, mode), np.moveaxis(X, mode, 0).reshape(len(F), -1)))
        pairs.append(
            (
                tensor.mode_product(X, F.T, mode),
                np.moveaxis(np.tensordot(F.T, X, (1, mode)), 0, mode),
            )
        )
        expanded = np.tensordot(expanded, F, (0, 1))
    for ours, expected in [*pairs, (tensor.tucker_to_tensor((core, factors)), expanded)]:
        assert (ours.dtype, ours.shape) == (dtype, expected.shape)
        assert np.allclose(ours, expected, 1e-4)


@pytest.mark.parametrize(
    "call",
    [
        lambda: tensor.mttkrp(np.ones((2, 3)), [np.ones((2, 2)), np.ones((4, 2))], 0),
        lambda: tensor.mttkrp(np.ones((2, 3)), [np.ones((2, 2))], 0),
        lambda: tensor.unfold(np.ones((2, 3)), 2),
        lambda: tensor.khatri_rao([np.ones((2, 2)), np.ones((2, 3))]),
        lambda: tensor.mode_product(np.ones((2, 3)), np.ones((4, 4)), 1),
        lambda: tensor.cp_to_tensor(([1], [np.ones((2, 2))])),
        lambda: tensor.tucker_to_tensor((np.ones((2, 2)), [np.ones((2, 3))] * 2)),
    ],
)
def test_shapes_that_do_not_fit_are_refused(call):
    with pytest.raises(ValueError, match=r"\d"):
        call()


@SOLVERS
@pytest.mark.parametrize("shape", [(12, 10, 8), (6, 5, 7, 4)], ids=str)
@pytest.mark.parametrize(
    ("form", "gaps"), [(np.asarray, 0), (np.asfortranarray, 0.4), (sp.coo_array, 0.2)]
)
def test_planted_factors_are_recovered(solver, shape, form, gaps):
    factors = factors_for(shape)
    X = np.where(np.random.default_rng(0).random(shape) < gaps, np.nan, whole(factors))
    model = NonnegativeCP(
        3,
        solver,
        n_init=2,
        random_state=0,
        **({"tol": 0, "max_iter": 3000} if solver == "mu" else {}),
    ).fit(form(X))
    assert factor_match_score(model.to_cp(), (None, factors)) > (0.95 if solver == "mu" else 0.999)
    assert (np.diff(model.weights_) <= 0).all() and model.summary_.missing == np.isnan(X).sum()
    assert np.allclose([np.linalg.norm(F, axis=0) for F in model.factors_], 1)
    assert (np.diff(model.summary_.history) <= 1e-12).all()
    error = np.sqrt(np.nansum((model.reconstruct() - X) ** 2) / np.nansum(X**2))
    assert model.relative_error_ == pytest.approx(error, abs=1e-7)


@pytest.mark.parametrize("solver", ["all-at-once", "hals", "als"])
@pytest.mark.parametrize(("l1", "gaps"), [([0, 0, 0], 0), ([0.01, 0.02, 0.04], 0.3)])
def test_the_minimum_is_that_of_scipys_l_bfgs_b(solver, l1, gaps):
    X, start = noisy(gaps=gaps), [F + 0.2 for F in factors_for((9, 8, 7))]

    def problem(x):
        value, slopes = objective_and_gradient(X, np.split(x.reshape(-1, 3), [9, 17]), l1)
        return value, np.vstack(slopes).ravel()

    options = {"ftol": 1e-15, "gtol": 1e-10}
    theirs = minimize(
        problem, np.vstack(start).ravel(), jac=True, bounds=[(0, None)] * 72, options=options
    )
    model = NonnegativeCP(3, solver, l1=l1, tol=1e-10).fit(X, start=start)
    assert model.objective_ == pytest.approx(theirs.fun, rel=1e-6)
    assert model.summary_.optimality < 1e-5


@pytest.mark.parametrize("spacer", ["1m", "2m", "1c", "2c"])
@pytest.mark.parametrize("l1", [0, 0.02, [0.1, 0.001, 0.01], [0, 0, 0.05]], ids=str)
def test_a_spacer_step_never_raises_the_objective(spacer, l1):
    start = [
        F * scale for F, scale in zip(factors_for((9, 8, 7), seed=5), (50, 1, 0.02), strict=True)
    ]
    model = NonnegativeCP(
        3, "all-at-once", l1=l1, spacer=spacer, spacer_interval=1, tol=0, max_iter=60
    )
    summary = model.fit(noisy(), start=start).summary_
    assert (np.diff(summary.history) <= 1e-12).all()
    assert summary.spacer_steps > 0 or l1 == [0, 0, 0.05]
    assert model.set_params(spacer=None).fit(noisy(), start=start).summary_.spacer_steps == 0


def test_a_penalty_makes_the_factors_sparser():
    zeros = [
        sum((F == 0).sum() for F in NonnegativeCP(3, l1=l1, random_state=0).fit(noisy()).factors_)
        for l1 in (0, 0.1)
    ]
    assert zeros[1] > zeros[0] + 5


def test_nan_a_masked_array_and_a_mask_are_the_same_gaps():
    X = noisy(gaps=0.3)
    model, junk = NonnegativeCP(3, random_state=0), np.nan_to_num(X, nan=99)
    expected = model.fit(X).weights_
    assert np.array_equal(model.fit(np.ma.array(junk, mask=np.isnan(X))).weights_, expected)
    assert np.array_equal(model.fit(junk, mask=~np.isnan(X)).weights_, expected)


def test_the_best_start_is_kept_and_saved(tmp_path):
    model = NonnegativeCP(5, n_init=4, random_state=0).fit(
        np.random.default_rng(0).random((6, 7, 8), np.float32)
    )
    assert len(set(model.summary_.start_objectives)) == 4
    assert model.objective_ == min(model.summary_.start_objectives)
    save(model, tmp_path / "out")
    assert np.array_equal(load(tmp_path / "out").reconstruct(), model.reconstruct())
    assert model.reconstruct().dtype == np.float32


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, sp.coo_array])
def test_an_infinite_entry_is_named(form):
    X = noisy()
    X[4, 2, 6] = np.inf
    with pytest.raises(ValueError, match=r"X\[4, 2, 6\] is inf"):
        NonnegativeCP(2).fit(form(X))


def test_inpainting_solves_the_lasso_and_finds_its_own_penalty():
    rng = np.random.default_rng(0)
    X = whole(factors_for((14, 12, 31), 8))
    model = NonnegativeCP(8, random_state=0).fit(X[..., :30])
    basis, image, known = model.basis_images(), X[..., 30], rng.random((14, 12)) < 0.3
    assert np.allclose(np.einsum("kij,nk->ijn", basis, model.factors_[2]), model.reconstruct())
    peer = Lasso(0.5 / known.sum(), fit_intercept=False, tol=1e-12, max_iter=10**5)
    ours = model.inpaint(image, known, penalty=0.5, centre=False)
    assert ours.coefficients == pytest.approx(
        peer.fit(basis[:, known].T, image[known]).coef_, abs=1e-7
    )
    clean = model.inpaint(np.where(known, image, np.nan))
    assert relative_error(image, clean.image) < 0.01
    assert (
        model.inpaint(image + rng.normal(0, 0.3, image.shape), known).penalty > 20 * clean.penalty
    )


def test_the_measures_of_likeness():
    rng = np.random.default_rng(0)
    image, factors = rng.random((11, 11)), factors_for((5, 6, 7))
    other = image + rng.normal(0, 0.2, image.shape)
    bell = np.exp(-((np.arange(11) - 5) ** 2) / 4.5)
    weights = np.outer(bell, bell).ravel()
    a, b = (np.average(x.ravel(), weights=weights) for x in (image, other))
    (aa, ab), (_, bb) = np.cov(image.ravel(), other.ravel(), aweights=weights, ddof=0)
    one_window = (2 * a * b + 1e-4) * (2 * ab + 9e-4) / ((a * a + b * b + 1e-4) * (aa + bb + 9e-4))
    assert ssim(image, other, 1) == pytest.approx(one_window)
    assert ssim(image, image) == pytest.approx(1) and psnr(image, image) == np.inf
    assert congruence([1, 0], [3, 3]) == pytest.approx(0.5**0.5)
    shuffled = [F[:, ::-1] * scale for F, scale in zip(factors, (4, 0.5, 1), strict=True)]
    assert factor_match_score((None, shuffled), ([2, 2, 2], factors)) == pytest.approx(1)
    assert factor_match_score((None, shuffled), (None, factors)) == pytest.approx(0.5)
    assert factor_match_score(
        (None, [F[:, :2] for F in factors]), (None, factors)
    ) == pytest.approx(2 / 3)


@pytest.mark.parametrize("solver", ["all-at-once", "auto"])
def test_the_amino_acids_give_their_three_spectra(solver):
    model = NonnegativeCP(3, solver, random_state=0).fit(fetch_amino_acids().data)
    # Phenylalanine, tyrosine and tryptophan emit near these nanometres. Three samples are pure.
    assert sorted(250 + model.factors_[1].argmax(axis=0)) == pytest.approx([285, 305, 355], abs=6)
    pure = model.factors_[0][:3] * model.weights_
    assert (pure.max(axis=1) > 0.95 * pure.sum(axis=1)).all() and len(set(pure.argmax(axis=1))) == 3


def test_real_tensors_fit_with_their_gaps():
    kinetic, il2 = (workloads.arrays(f"tensor_{name}") for name in ("kinetic", "il2"))
    model = NonnegativeCP(4, random_state=0).fit(kinetic["X"], mask=~kinetic["missing"])
    assert model.relative_error_ < 0.03 and model.summary_.missing == 1754
    assert model.fit(il2["X"]).relative_error_ < 0.24 and model.summary_.missing == 192


def test_the_thesiss_residual_on_its_faces():
    X = workloads.cbcl_tensor()
    model = NonnegativeCP(12, "all-at-once", random_state=0).fit(X)
    assert model.relative_error_ * np.linalg.norm(X) == pytest.approx(2595, rel=0.02)


def test_what_was_never_observed_is_not_made_up_in_silence():
    X = noisy()
    X[:, 3] = np.nan
    with pytest.warns(UserWarning, match="mode 1 has slices.*such as 3"):
        whole = NonnegativeCP(3, random_state=0).fit(X).reconstruct()
    assert np.allclose(whole[:, 3], np.delete(whole, 3, axis=1).mean(axis=1))
    with pytest.raises(ValueError, match="no observed entry"):
        NonnegativeCP(3).fit(X * np.nan)
    with pytest.raises(ValueError, match="mask="):
        NonnegativeCP(3).fit(X, X > 0)
    with pytest.warns(UserWarning, match="the data is negative"):
        NonnegativeCP(3).fit(-np.ones((3, 4, 5)))
