"""Tucker, CP for counts, each mode's rule, labels, and the checks of a rank."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import xarray as xr
from scipy.special import kl_div

from factorizations import (
    NonnegativeCP,
    NonnegativeTucker,
    UnreliableFitWarning,
    compare_cp_ranks,
    load,
    save,
)
from factorizations.metrics import factor_match_score, relative_error
from factorizations.plots import plot_factors
from factorizations.tensor import (
    ListedFibres,
    core_consistency,
    cp_to_tensor,
    leverage,
    mttkrp,
    split_half,
    tucker_to_tensor,
)
from hottopixx.datasets import fetch_amino_acids

FORMS = pytest.mark.parametrize("form", [np.asarray, sp.coo_array], ids=["dense", "sparse"])


def planted(shape, rank, seed=0, noise=0):
    rng = np.random.default_rng(seed)
    cp = None, [rng.gamma(0.6, 1, (side, rank)) for side in shape]
    X = cp_to_tensor(cp)
    return X + noise * X.std() * rng.normal(size=shape), cp


@FORMS
@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize(
    ("shape", "ranks"),
    [((20, 15), (3, 2)), ((30, 12, 20), (4, 2, 3)), ((9, 3, 8, 12), (2, 3, 2, 3))],
)
def test_tucker_recovers_a_planted_tensor(form, missing, shape, ranks):
    rng = np.random.default_rng(0)
    factors = [rng.gamma(0.6, 1, pair) for pair in zip(shape, ranks, strict=True)]
    truth = tucker_to_tensor((rng.gamma(0.6, 1, ranks), factors))
    X = np.where(
        rng.random(shape) < missing, np.nan, truth + 0.01 * truth.std() * rng.normal(size=shape)
    )
    model = NonnegativeTucker(ranks, n_init=2, random_state=0).fit(form(X))
    found, seen = model.reconstruct(), ~np.isnan(X)
    assert relative_error(truth, found) < 0.02 and model.core_.min() >= 0
    assert model.relative_error_ == pytest.approx(relative_error(X[seen], found[seen]), rel=1e-4)
    for factor in model.factors_:
        assert factor.min() >= 0 and np.linalg.norm(factor, axis=0) == pytest.approx(1)


def test_tuckers_core_is_the_best_for_its_factors():
    X = planted((12, 10, 8), 6, noise=0.3)[0]
    model = NonnegativeTucker((3, 4, 2), tol=1e-9, random_state=0).fit(X)
    slope = np.einsum("ijk,ia,jb,kc->abc", model.reconstruct() - X, *model.factors_)
    assert abs(np.minimum(slope, model.core_)).max() < 1e-4 * np.linalg.norm(X)


@FORMS
@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize("l1", [0, 0.5])
def test_poisson_ends_where_its_gradient_says_that_it_should(form, missing, l1):
    rng = np.random.default_rng(0)
    X = rng.poisson(3 * planted((9, 7, 4, 8), 3)[0]).astype(float)
    X[rng.random(X.shape) < missing] = np.nan
    model = NonnegativeCP(3, loss="poisson", l1=l1, tol=1e-10, random_state=0).fit(form(X))
    P = model.reconstruct()
    sums = np.prod([F.sum(axis=0) for F in model.factors_], axis=0)
    penalty = 4 * l1 * ((model.weights_ * sums) ** 0.25).sum()  # At its least, all sums are equal.
    assert model.objective_ == pytest.approx(np.nansum(kl_div(X, P)) + penalty, rel=1e-5)
    assert model.relative_error_ == pytest.approx(
        np.sqrt(np.nansum((X - P) ** 2) / np.nansum(X**2))
    )
    for mode, factor in enumerate(model.factors_ * (l1 == 0)):
        slope = mttkrp(np.nan_to_num(1 - X / np.maximum(P, 1e-300)), model.factors_, mode)
        assert abs(np.minimum(slope, factor)).max() < 1e-2


def test_on_thin_counts_poisson_is_nearer_the_truth_than_least_squares():
    rates, cp = planted((60, 50, 40), 4, seed=1)
    X = sp.coo_array(np.random.default_rng(0).poisson(rates * 0.03 / rates.mean()))
    squared, poisson = (
        factor_match_score(NonnegativeCP(4, loss=loss, random_state=0).fit(X).to_cp(), cp, False)
        for loss in ("squared", "poisson")
    )
    assert poisson > max(squared, 0.85)
    with pytest.raises(ValueError, match=r"X\[0, 1, 0\] is -2"):
        NonnegativeCP(1, loss="poisson").fit([[[1], [-2]]])


@FORMS
@pytest.mark.parametrize(
    "model", [NonnegativeCP(3), NonnegativeCP(3, "als"), NonnegativeTucker(3)], ids=str
)
def test_a_free_mode_takes_either_sign(form, model):
    cp = planted((20, 15, 12), 3)[1]
    cp[1][1] = np.random.default_rng(1).normal(size=(15, 3))
    X = cp_to_tensor(cp)
    model.set_params(nonnegative=[True, False, True], n_init=3, random_state=0).fit(form(X))
    assert relative_error(X, model.reconstruct()) < 0.01
    assert model.factors_[0].min() >= 0 > model.factors_[1].min()


@pytest.mark.parametrize("modes", [[0], [2], [1, -1]])
@pytest.mark.parametrize(
    "model", [NonnegativeCP(3), NonnegativeCP(3, loss="poisson"), NonnegativeTucker(3)], ids=str
)
def test_a_fixed_factor_stays_as_it_was_given(model, modes, tmp_path):
    X, cp = planted((20, 15, 12), 3)
    known = {mode: cp[1][mode] * [1, 10, 100] for mode in modes}
    model.set_params(fixed_factors=known, random_state=0).fit(1e6 * X)
    assert relative_error(1e6 * X, model.reconstruct()) < 0.01
    assert all(np.array_equal(model.factors_[mode], known[mode]) for mode in modes)
    save(model, tmp_path / "model")
    assert np.array_equal(load(tmp_path / "model").fit(1e6 * X).reconstruct(), model.reconstruct())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nonnegative": [True]}, "1 flags"),
        ({"nonnegative": False, "loss": "poisson"}, "every mode nonnegative"),
        ({"nonnegative": False, "solver": "all-at-once"}, "no free or fixed"),
        ({"nonnegative": False, "l1": 1}, "takes no l1"),
        ({"fixed_factors": {0: np.ones((3, 2))}}, "must be 4 x 2"),
        ({"fixed_factors": {0: -np.ones((4, 2))}}, "not negative"),
        ({"fixed_factors": {n: np.ones((4, 2)) for n in range(3)}}, "nothing to fit"),
    ],
)
def test_rules_that_cannot_be_kept_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        NonnegativeCP(2, **options).fit(np.ones((4, 4, 4)))


@pytest.mark.parametrize("noise", [0, 0.2])
@pytest.mark.parametrize("shape", [(50, 61, 49), (50, 3, 31, 9)])
@pytest.mark.parametrize("model", [NonnegativeCP(5), NonnegativeTucker(3)], ids=str)
def test_float32_fits_as_closely_as_float64(model, shape, noise):
    X = planted(shape, 3 if isinstance(model, NonnegativeTucker) else 5, noise=noise)[0]
    model.set_params(random_state=0, tol=1e-6)
    double, single = (model.fit(X.astype(kind)).relative_error_ for kind in (float, np.float32))
    assert model.factors_[0].dtype == np.float32 and single < 1.001 * double + 1e-4


@pytest.mark.parametrize("rank", [1, 7, 13, 20])
@pytest.mark.parametrize("mode", range(3))
def test_the_product_of_three_long_modes(rank, mode):
    X, (_, factors) = planted((75, 301, 73), rank, noise=1)
    others = [F for n, F in enumerate(factors) if n != mode]
    expected = np.einsum("ijk,jr,kr->ir", np.moveaxis(X, mode, 0), *others, optimize=True)
    assert mttkrp(X, factors, mode) == pytest.approx(expected)


@pytest.mark.parametrize("shape", [(30, 20, 40), (2**11,) * 7], ids=["packed", "too wide to pack"])
def test_listed_fibres_give_every_modes_product(shape):
    rng = np.random.default_rng(0)
    places = [np.r_[index, index[:9]] for index in (rng.integers(side, size=500) for side in shape)]
    X = sp.coo_array((rng.random(509), tuple(places)), shape)
    listed, factors = ListedFibres(X), [rng.random((side, 3)) for side in shape]
    for mode, side in enumerate(shape):
        expected = np.zeros((side, 3))
        rows = [F[places[n]] for n, F in enumerate(factors) if n != mode]
        np.add.at(expected, places[mode], X.data[:, None] * np.prod(rows, axis=0))
        assert mttkrp(listed, factors, mode) == pytest.approx(expected)


@FORMS
def test_the_checks_against_their_definitions(form):
    X, (_, factors) = planted((8, 7, 6), 3, noise=0.5)
    lengths = [np.linalg.norm(F, axis=0) for F in factors]
    even = [F / n * np.cbrt(np.prod(lengths, 0)) for F, n in zip(factors, lengths, strict=True)]
    best = np.linalg.lstsq(np.kron(np.kron(even[0], even[1]), even[2]), X.ravel())[0]
    best[::13] -= 1
    assert core_consistency((None, factors), form(X)) == pytest.approx(100 - 100 * best @ best / 3)
    assert leverage((None, factors), 1) == pytest.approx(
        np.diag(factors[1] @ np.linalg.pinv(factors[1]))
    )

    X = planted((40, 15, 12), 3, noise=0.1)[0]
    right, excess = (split_half(NonnegativeCP(r, random_state=0), form(X)) for r in (3, 5))
    assert right > 0.99 > 0.9 > excess


@pytest.mark.parametrize("seed", range(100, 106))
def test_the_planted_rank_is_found(seed):
    rank, rng = 1 + seed % 6, np.random.default_rng(seed)
    X = planted((25, 18, 22), rank, seed, noise=[0, 0.05, 0.3][seed % 3])[0]
    X[rng.random(X.shape) < 0.2 * (seed % 2)] = np.nan
    assert compare_cp_ranks(X, random_state=0, sample_mode=None).best_rank == rank


def test_too_few_ranks_get_a_warning_and_the_amino_acids_are_three():
    with pytest.warns(UnreliableFitWarning, match="no rank up to 3"):
        compare_cp_ranks(planted((20, 20, 20), 8)[0], [1, 2, 3], random_state=0)
    found = compare_cp_ranks(fetch_amino_acids().data, random_state=0)
    assert found.best_rank == 3 and len(found.plot().axes) == 4


def test_labels_from_xarray_reach_the_plot_and_the_tables(tmp_path):
    coords = {"who": list("abcd$"), "nm": 300.5 + np.arange(6)}
    X = xr.DataArray(planted((5, 6, 3), 2)[0], coords, ["who", "nm", "run"])
    for model in (NonnegativeCP(2), NonnegativeTucker(2)):
        save(model.set_params(random_state=0).fit(X), tmp_path / "out", force=True)
        panels = plot_factors(load(tmp_path / "out")).axes
        assert [axes.get_title() for axes in panels] == list(X.dims)
        assert panels[1].lines[0].get_xdata()[0] == 300.5
        assert pd.read_csv(tmp_path / "out" / "factors_0.csv").who.tolist() == coords["who"]


def test_the_command_on_a_long_table(factorize):
    rates, cp = planted((12, 10, 8), 2)
    labels = [[f"{name}{k}" for k in range(n)] for name, n in zip("psd", rates.shape, strict=True)]
    table = pd.DataFrame(itertools.product(*labels), columns=["person", "site", "day"])
    table.assign(count=np.random.default_rng(0).poisson(20 * rates).ravel()).to_csv(
        "t.csv", index=False
    )
    assert "12 x 10 x 8: ids from person, site and day" in factorize("inspect t.csv")

    assert "tensor, rank 2" in factorize("tensor t.csv -r auto --loss poisson -o out")
    assert json.loads(Path("out/summary.json").read_text())["rank_comparison"]["best_rank"] == 2
    assert Path("out/ranks.png").exists() and pd.read_csv("out/leverage_0.csv").person[1] == "p1"

    pd.DataFrame(cp[1][1], labels[1], ["u", "v"])[::-1].to_csv("known.csv")
    Path("days.txt").write_text("\n".join("abcdefgh"))
    factorize(
        "tensor t.csv -r 2,2,3 --fixed site=known.csv --free 0 --labels day=days.txt -o out --force"
    )
    model = load("out")
    assert model.core_.shape == (2, 2, 3) and model.factors_[1] == pytest.approx(cp[1][1])
    assert model.labels_[2][0] == "a" and list(pd.read_csv("out/core.csv"))[:2] == [
        "person",
        "site",
    ]
    assert "modes are person" in factorize("tensor t.csv -r 2 --free place", 2)
    assert "--loss does not apply" in factorize("tensor t.csv -r 2,2,2 --loss poisson", 2)


def labelled_cube():
    factors = list(np.random.default_rng(0).gamma(0.6, 1, (3, 12, 3)))
    genes = [f"g{i}" for i in range(12)]
    X = xr.DataArray(cp_to_tensor((None, factors)), {"gene": genes}, ["site", "gene", "day"])
    return X, pd.DataFrame(factors[1], index=genes)


def shuffled(X):
    return X.transpose("day", "site", "gene").isel(gene=np.roll(np.arange(12), 5))


@pytest.mark.parametrize("kind", [NonnegativeCP, NonnegativeTucker])
def test_fixed_factors_and_masks_are_matched_by_label(kind):
    X, known = labelled_cube()
    mask = X.copy(data=np.random.default_rng(1).random(X.shape) > 0.1)
    model = kind(3, fixed_factors={"gene": known[::-1]}, random_state=0)
    assert model.fit(X.where(mask, 999), mask=shuffled(mask)).relative_error_ < 0.01
    with pytest.raises(ValueError, match="it lacks 'g0'"):
        model.set_params(fixed_factors={"gene": known.rename(str.upper)}).fit(X)
    with pytest.raises(ValueError, match="the modes are site, gene, day"):
        model.set_params(fixed_factors={"cell": known}).fit(X)


def test_the_checks_follow_names_and_labels():
    X, known = labelled_cube()
    model = NonnegativeCP(3, fixed_factors={"gene": known[::-1]}, random_state=0).fit(X)
    assert core_consistency(model, shuffled(X)) == pytest.approx(100)
    assert leverage(model, "day").tolist() == leverage(model, 2).tolist()
    assert split_half(model, X, "site") > 0.99


def test_an_exact_model_is_consistent_though_a_side_is_shorter_than_its_rank():
    cp = None, [np.random.default_rng(side).random((side, 3)) for side in (9, 8, 2)]
    assert core_consistency(cp, cp_to_tensor(cp)) == pytest.approx(100)


def test_negative_data_and_too_high_ranks_get_a_warning():
    X = labelled_cube()[0].to_numpy()
    with pytest.warns(UnreliableFitWarning, match="the model is zero"):
        NonnegativeTucker(3, random_state=0).fit(-X)
    with pytest.warns(UnreliableFitWarning, match="lowest that was tried, 5"):
        compare_cp_ranks(X, [5, 6], random_state=0, sample_mode=None)


def test_whole_numbers_far_from_zero_are_not_taken_for_counts(factorize):
    X = (100 * labelled_cube()[0] + 500).round().astype(int)
    X.to_dataframe("intensity").sample(frac=0.8, random_state=0).to_csv("long.csv")
    factorize("tensor long.csv --rank 4 -o out")
    assert load("out").relative_error_ < 0.01


def test_a_large_tucker_fit_starts_on_a_compressed_tensor_and_ends_as_low_as_without():
    rng = np.random.default_rng(0)
    factors = [rng.random((side, 4)) ** 3 for side in (90, 80, 70)]
    X = np.einsum("abc,ia,jb,kc->ijk", rng.random((4, 4, 4)) ** 3, *factors, optimize=True)
    X += 0.1 * X.std() * rng.random(X.shape)
    model = NonnegativeTucker(4, random_state=0).fit(X)
    plain = NonnegativeTucker(4, random_state=0, tol=0, max_iter=200).fit(X)
    assert model.n_iter_ < 40 and model.relative_error_ < 1.01 * plain.relative_error_
    error = np.linalg.norm(X - model.reconstruct()) / np.linalg.norm(X)
    assert model.relative_error_ == pytest.approx(error)
