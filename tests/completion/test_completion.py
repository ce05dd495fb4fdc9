"""The completion methods, against a plain version of the paper's and against planted matrices."""

import io
import json
from pathlib import Path

import imageio.v3 as imageio
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import workloads
from scipy.optimize import nnls

from factorizations import FPCA, LMaFit, NonnegativeCompletion, cli, load
from factorizations.metrics import mse, psnr

METHODS = {
    "adm": lambda **options: NonnegativeCompletion(4, solver="adm", **options),
    "als": lambda **options: NonnegativeCompletion(4, solver="als", **options),
    "mu": lambda **options: NonnegativeCompletion(4, solver="mu", **options),
    "lmafit": lambda **options: LMaFit(4, rank_estimation="none", **options),
    "fpca": FPCA,
    "svt": lambda **options: FPCA(variant="svt", **options),
}
EVERY_METHOD = pytest.mark.parametrize("method", METHODS)


def planted(observed=0.5, noise=0.0, shape=(120, 90), rank=4, seed=0):
    rng = np.random.default_rng(seed)
    truth = 3 * rng.random((shape[0], rank)) ** 2 @ (3 * rng.random((rank, shape[1])) ** 2)
    return truth, np.where(rng.random(shape) < observed, rng.normal(truth, noise), np.nan)


def as_sparse(X):
    places = np.nonzero(~np.isnan(X))
    return sp.csr_array((X[places], places), X.shape)


def error(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def splitmix_uniforms(seed, count):
    z = np.uint64(seed) + np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        z = (z ^ z >> np.uint64(shift)) * np.uint64(factor)
    return ((z ^ z >> np.uint64(31)) >> np.uint64(11)) / 2.0**53


@pytest.mark.parametrize("path", ["dense", "sparse"])
@pytest.mark.parametrize("observed", [0.4, 1])
def test_adm_follows_the_papers_formulas(path, observed):
    _, A = planted(observed, noise=0.5, shape=(300, 70))
    (m, n), q, seen = A.shape, 4, ~np.isnan(A)
    model = METHODS["adm"](ridge=0, tol=0, max_iter=25, path=path, random_state=0).fit(A)

    scale = 2.5e5 / np.linalg.norm(A[seen])
    A = np.nan_to_num(A) * scale
    alpha, gamma = 50 * max(m, n) / q, 1.618
    beta = n * alpha / m
    seed = np.random.RandomState(0).randint(2**63, dtype=np.int64)
    Y = splitmix_uniforms(seed, n * q).reshape(n, q).T
    Y, Z, U, V, L, P = 500 * Y / np.linalg.norm(Y), A, 0, 0, 0, 0
    for _ in range(25):
        X = (Z @ Y.T + alpha * U - L) @ np.linalg.inv(Y @ Y.T + alpha * np.eye(q))
        Y = np.linalg.solve(X.T @ X + beta * np.eye(q), X.T @ Z + beta * V - P)
        Z = np.where(seen, A, X @ Y)
        U, V = np.maximum(X + L / alpha, 0), np.maximum(Y + P / beta, 0)
        L, P = L + gamma * alpha * (X - U), P + gamma * beta * (Y - V)
    assert model.reconstruct() == pytest.approx(U @ V / scale, rel=1e-6, abs=1e-8)


@EVERY_METHOD
def test_a_planted_matrix_is_recovered(method):
    truth, X = planted()
    model = METHODS[method](random_state=0).fit(X)
    assert error(model.reconstruct(), truth) < (0.02 if method == "mu" else 4e-3)
    assert model.summary_.solver == method and model.summary_.observed == np.isfinite(X).sum()
    assert model.relative_error_ == pytest.approx(error(model.reconstruct()[X == X], X[X == X]))
    if method in ("adm", "als", "mu"):
        assert model.W_.min() >= 0 and model.components_.min() >= 0 and model.ridge_ < 0.01


@EVERY_METHOD
def test_all_forms_of_a_gap_and_both_paths_agree(method):
    _, X = planted(0.3, noise=0.1)
    X[0, :9] = 0  # Stored zeros are observed.
    masked = np.ma.array(np.nan_to_num(X, nan=7), mask=np.isnan(X))
    first, *others = (
        METHODS[method](tol=0, max_iter=8, path=path, random_state=0).fit(form).reconstruct()
        for form, path in [(X, "dense"), (X, "sparse"), (masked, "auto"), (as_sparse(X), "sparse")]
    )
    assert all(error(other, first) < 1e-7 for other in others)


@pytest.mark.parametrize("solver", ["adm", "als", "mu"])
def test_the_kkt_residual_is_the_measured_one_and_small(solver):
    _, X = planted(noise=0.5)
    weights = np.random.default_rng(0).uniform(0.5, 3, X.shape)
    model = NonnegativeCompletion(
        4,
        ridge=2.0,
        solver=solver,
        tol=1e-9 if solver != "mu" else 1e-7,
        max_iter=10**5,
        random_state=0,
    )
    W, H = model.fit(X, weights=weights).W_, model.components_.T
    data, gap = weights * np.nan_to_num(X), weights * np.nan_to_num(X - W @ H.T)
    residuals = []
    for F, slope, scale in [(W, gap @ H, data @ H), (H, gap.T @ W, data.T @ W)]:
        slope -= 2 * (F - 0.9 * F.mean(axis=0))
        residuals.append(np.linalg.norm(slope[(F > 0) | (slope > 0)]) / np.linalg.norm(scale))
    assert model.summary_.kkt_residual == pytest.approx(max(residuals), rel=1e-3)
    assert max(residuals) < (1e-2 if solver == "mu" else 1e-4)


@pytest.mark.parametrize("form", [np.asarray, as_sparse])
def test_a_weight_of_zero_hides_an_entry(form):
    truth, X = planted()
    is_wrong = np.random.default_rng(1).random(X.shape) < 0.1
    model = NonnegativeCompletion(4, random_state=0).fit(form(X + 50 * is_wrong), weights=~is_wrong)
    assert error(model.reconstruct(), truth) < 4e-3
    with pytest.raises(ValueError, match="the weight of X"):
        model.fit(form(X), weights=-np.ones(X.shape))


def test_the_chosen_ridge_keeps_thin_noisy_data_from_overfitting():
    truth, X = planted(0.04, noise=2, shape=(700, 500))
    chosen, plain = (
        NonnegativeCompletion(8, ridge=r, max_iter=300, tol=0, random_state=0) for r in ("auto", 0)
    )
    assert error(chosen.fit(as_sparse(X)).reconstruct(), truth) < 0.7 * error(
        plain.fit(X).reconstruct(), truth
    )
    assert (
        chosen.summary_.solver == "als" and chosen.summary_.held_out_error > chosen.relative_error_
    )


@pytest.mark.parametrize("noise", [0, 0.2])
@pytest.mark.parametrize(
    "model",
    [NonnegativeCompletion("auto"), LMaFit(), LMaFit(9, rank_estimation="decrease")],
    ids=str,
)
def test_the_rank_is_found(model, noise):
    _, X = planted(0.6, noise, shape=(200, 150))
    assert model.set_params(random_state=0).fit(X).n_components_ == 4


def test_fpca_equals_proximal_steps_with_full_svds():
    _, X = planted(0.6, noise=0.3, shape=(40, 30))
    expected = np.zeros(X.shape)
    for _ in range(1500):
        U, s, Vt = np.linalg.svd(np.where(np.isnan(X), expected, X), full_matrices=False)
        expected = U * np.maximum(s - 3, 0) @ Vt
    assert error(FPCA(penalty=3, tol=1e-13, random_state=0).fit(X).reconstruct(), expected) < 1e-5


@pytest.mark.parametrize("method", ["adm", "lmafit", "fpca"])
def test_new_rows_are_filled_and_observed_entries_stay(method):
    truth, X = planted()
    model = METHODS[method](random_state=0).fit(X[:90])
    filled = model.transform(X[90:])
    assert error(filled, truth[90:]) < 0.01
    assert np.array_equal(filled[~np.isnan(X[90:])], X[90:][~np.isnan(X[90:])])
    assert model.transform(as_sparse(X[90:])) == pytest.approx(filled)


def test_a_new_row_is_fitted_by_nonnegative_least_squares():
    model = NonnegativeCompletion(4, ridge=0, random_state=0).fit(planted()[1])
    row = np.where(np.arange(90) % 2, np.random.default_rng(0).exponential(size=90) ** 3, np.nan)
    expected = nnls(model.components_.T[1::2], row[1::2])[0] @ model.components_
    assert model.transform([row])[0, ::2] == pytest.approx(expected[::2], rel=1e-6)


@EVERY_METHOD
def test_an_empty_row_or_column_warns_and_gets_the_mean(method):
    _, X = planted()
    X[3], X[:, [5, 6]] = np.nan, np.nan
    with pytest.warns(UserWarning, match="1 rows and 2 columns have no observed"):
        full = METHODS[method](random_state=0, tol=0, max_iter=30).fit(X).reconstruct()
    assert full[3] == pytest.approx(np.delete(full, 3, axis=0).mean(axis=0))


def test_signed_data_is_pointed_to_the_other_methods():
    with pytest.warns(UserWarning, match="LMaFit and FPCA"):
        NonnegativeCompletion(2, tol=0, max_iter=2).fit(planted()[1] - 5)


def test_predicting_entries():
    model = LMaFit(4, random_state=0).fit(planted()[1])
    rows, columns = np.indices((120, 90))
    assert model.predict_entries(rows, columns) == pytest.approx(model.reconstruct())
    with pytest.raises(ValueError, match="columns has the index 90"):
        model.predict_entries([0], [90])


@pytest.mark.parametrize("observed", [0.5, 0.25])
def test_the_papers_test_matrix(observed):
    truth, X = workloads.nonnegative_low_rank(20, observed)
    assert error(NonnegativeCompletion(20, random_state=0).fit(X).reconstruct(), truth) <= 0.004


def test_mse_and_psnr():
    truth = np.array([[0, 100]], np.uint8)
    assert mse(truth, [[3, 96]]) == 12.5
    assert psnr(truth, truth + 1) == pytest.approx(48.1308) and psnr([2.0], [1.8]) == pytest.approx(
        20
    )
    assert psnr(truth, truth) == np.inf


@pytest.fixture
def factorize(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def factorize(line):
        assert cli.run(["complete", *line.split()]) == 0, capsys.readouterr().err
        return capsys.readouterr().out

    return factorize


@pytest.mark.parametrize("options", ["", "-r 4 --transpose", "--method lmafit", "--method fpca"])
def test_the_command_fills_a_table(factorize, options):
    truth, X = planted(0.7, shape=(60, 40))
    table = pd.DataFrame(X, [f"r{i}" for i in range(60)], [f"c {j}" for j in range(40)])
    table.rename_axis("Probe").to_csv("a.csv", na_rep="NA" if options else "")
    factorize(f"a.csv -o out {options}")
    filled = pd.read_csv("out/completed.csv", index_col=0, float_precision="round_trip")
    assert filled.where(table.notna()).equals(table) and error(filled.to_numpy(), truth) < 0.02
    assert factorize(f"a.csv {options}").encode() == Path("out/completed.csv").read_bytes()
    assert filled.index.name == "Probe" and load("out").reconstruct().size == X.size


def test_the_command_scales_columns_in_mixed_units_unless_told_not_to(factorize):
    np.save("a.npy", planted(0.8)[1] * np.logspace(0, 4, 90))
    for option, is_scaled in (("", True), ("--no-scale-columns", False)):
        factorize(f"a.npy --method lmafit -o out --force {option}")
        assert (np.ptp(load("out").column_scales_) > 0) == is_scaled


@pytest.mark.parametrize("name", ["u{}", "{}"])
def test_the_command_predicts_pairs(factorize, name):
    truth, X = planted()
    X[0, 0] = truth[0] = X[0] = 0
    lines = (f"{name.format(i + 1)},{j + 1},{X[i, j]}\n" for i, j in np.argwhere(X == X))
    Path("a.csv").write_text("user,item,rating\n" + "".join(lines))
    Path("pairs.csv").write_text(
        f"user,item\n{name.format(8)},3\n{name.format(1)},9\n{name.format(999)},3\n"
    )
    predicted = pd.read_csv(io.StringIO(factorize("a.csv -r 4 --predict pairs.csv"))).prediction
    assert predicted.tolist() == pytest.approx([truth[7, 2], 0, truth[:, 2].mean()], abs=0.03)
    factorize("a.csv -r 4 --predict pairs.csv -o out")
    assert json.loads(Path("out/summary.json").read_text())["summary"]["observed"] == (X == X).sum()
    assert Path("out/predictions.csv").is_file()


@pytest.mark.parametrize("channels", [(), (3,)])
def test_the_command_fills_a_picture(factorize, channels):
    rng = np.random.default_rng(0)
    image = np.multiply.outer(
        np.linspace(0.2, 1, 50), rng.uniform(50, 255, (40, *channels))
    ).astype(np.uint8)
    seen = rng.random((50, 40)) < 0.5
    imageio.imwrite("a.png", (image.T * seen.T).T)
    imageio.imwrite("mask.png", seen.astype(np.uint8) * 255)
    factorize("a.png --mask mask.png -r 1 -o out")
    filled = imageio.imread("out/completed.png")
    assert np.array_equal(filled[seen], image[seen]) and psnr(image, filled) > 45


def test_the_command_fills_a_cube(factorize):
    truth, X = planted()
    np.save("cube.npy", X.reshape(10, 12, 90))
    factorize("cube.npy -r 4 -o out")
    assert error(np.load("out/completed.npy"), truth.reshape(10, 12, 90)) < 4e-3


@pytest.mark.parametrize("observed", [0.3, 1])
def test_the_default_solver_fits_clean_data_closely_in_few_rounds(observed):
    rng = np.random.default_rng(0)
    truth = (rng.random((250, 10)) * np.arange(1, 11)) @ rng.random((10, 250))
    X = np.where(rng.random(truth.shape) < observed, truth, np.nan)
    model = NonnegativeCompletion(10, random_state=0).fit(X)
    assert error(model.reconstruct(), truth) < 1e-3 and model.n_iter_ < 100
    assert model.W_.min() >= 0 and model.components_.min() >= 0


@pytest.mark.parametrize("stage", ["scan", "iterate"])
@pytest.mark.parametrize("solver", ["auto", "adm", "als", "mu"])
def test_a_run_that_is_stopped_before_its_first_step_has_factors(solver, stage):
    model = NonnegativeCompletion(4, ridge=0, solver=solver, callback=lambda r: r.stage == stage)
    assert model.fit(planted()[1]).W_.shape == (120, 4) and np.isfinite(model.reconstruct()).all()
