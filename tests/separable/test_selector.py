"""The column selector, beside plain NumPy versions of what it promises."""

import json
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse as sp
import workloads
from references import dense
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression, Ridge, RidgeCV
from sklearn.pipeline import make_pipeline

from factorizations import load
from hottopixx import ColumnSelector, UnreliableFitWarning
from hottopixx.io import open_matrix, write_matrix


def sensors(seed, samples=200, columns=40, rank=5, noise=0.05):
    """Signed, smooth fields on baselines that are far larger than their changes."""
    rng, at = np.random.default_rng(seed), np.linspace(0, 1, columns)
    shapes = np.cos(np.pi * np.arange(1, rank + 1)[:, None] * at + rng.random((rank, 1)))
    fields = rng.normal(size=(samples, rank)) * np.linspace(2, 1, rank) @ shapes
    return fields + noise * rng.normal(size=fields.shape) + rng.uniform(-500, 500, columns)


def frame(X):
    return pd.DataFrame(X, columns=[f"s{j}" for j in range(X.shape[1])])


def fit(X, count, y=None, **options):
    return ColumnSelector(count, random_state=0, **options).fit(X, y)


def rebuilt(selector, X):
    return selector.inverse_transform(selector.transform(X))


def unseen_error(estimate, train, test):
    return np.linalg.norm(test - estimate) / np.linalg.norm(test - train.mean(axis=0))


def pivoted_qr(X, count):
    return scipy.linalg.qr(X - X.mean(axis=0), mode="r", pivoting=True)[1][:count]


def forward(X, count):
    left, chosen = X - X.mean(axis=0), []
    for _ in range(count):
        gains = ((left.T @ left) ** 2).sum(axis=0) / ((left**2).sum(axis=0) + 1e-9)
        chosen.append(gains.argmax())
        left = left - np.outer(v := left[:, chosen[-1]], v @ left) / (v @ v)
    return chosen


@pytest.mark.parametrize("peer", [pivoted_qr, forward])
@pytest.mark.parametrize(("seen", "columns"), [(200, 40), (40, 400)])
def test_unseen_samples_are_rebuilt_as_well_as_by_a_peer_with_a_tuned_ridge(peer, seen, columns):
    errors = []
    for seed in range(4):
        train, test = np.split(sensors(seed, seen + 300, columns, 8, 0.3), [seen])
        chosen = peer(train, 10)
        theirs = (
            RidgeCV(np.logspace(-6, 3, 28)).fit(train[:, chosen], train).predict(test[:, chosen])
        )
        theirs[:, chosen] = test[:, chosen]
        errors.append(
            [unseen_error(e, train, test) for e in (rebuilt(fit(train, 10), test), theirs)]
        )
    ours, theirs = np.mean(errors, axis=0)
    assert ours <= 1.02 * theirs


def test_the_rebuilding_is_a_ridge_regression_on_the_standardized_columns():
    X = sensors(0, 40, noise=0.5)
    selector = fit(X, 6)
    chosen = selector.get_support()
    standard = ((X - X.mean(axis=0)) / X.std(axis=0))[:, chosen]
    expected = Ridge(selector.ridge_).fit(standard, X).predict(standard)
    expected[:, chosen] = X[:, chosen]
    assert rebuilt(selector, X) == pytest.approx(expected, abs=1e-6)
    error = np.linalg.norm(X - expected) / np.linalg.norm(X)
    assert selector.relative_error_ == pytest.approx(error, rel=1e-4)


@pytest.mark.parametrize(("seen", "columns"), [(300, 40), (40, 400)])
def test_the_held_out_error_is_that_of_new_samples(seen, columns):
    train, test = np.split(sensors(1, seen + 2000, columns, noise=0.4), [seen])
    selector = fit(train, 8)
    true = unseen_error(rebuilt(selector, test), train, test)
    assert len(selector.held_out_errors_) == 8
    assert selector.held_out_errors_[-1] == pytest.approx(true, rel=0.15)


@pytest.mark.parametrize("rank", [2, 5, 11])
def test_auto_takes_the_fewest_columns_for_the_error(rank):
    selector = fit(sensors(rank, rank=rank, noise=0.001), "auto", max_error=0.02)
    assert selector.n_components_ == rank
    assert selector.held_out_errors_[rank - 1] <= 0.02 < selector.held_out_errors_[rank - 2]


def test_dense_sparse_and_streamed_copies_give_one_answer(tmp_path):
    X = load_digits().data * np.where(np.arange(64) % 3, 1, -1)
    write_matrix(tmp_path / "x.mtx", sp.csr_array(X))
    expected = fit(X, 9)
    for copy in (sp.csr_array(X), open_matrix(tmp_path / "x.mtx")):
        selector = fit(copy, 9)
        assert selector.anchors_.tolist() == expected.anchors_.tolist()
        assert rebuilt(selector, copy) == pytest.approx(rebuilt(expected, X), abs=1e-6)


def test_a_baseline_changes_nothing():
    X = sensors(2)
    assert fit(X, 5).anchors_.tolist() == fit(X + 1e6, 5).anchors_.tolist()


def test_required_columns_come_first_and_excluded_ones_are_still_rebuilt():
    X = frame(sensors(3))
    barred = X.columns[fit(X, 6).anchors_].tolist()
    wanted = [name for name in X if name not in barred][:2]
    selector = fit(X, 7, required=[wanted[1], X.columns.get_loc(wanted[0])], excluded=barred)
    assert X.columns[selector.anchors_[:2]].tolist() == wanted[::-1]
    assert not set(selector.get_feature_names_out()) & set(barred)
    assert abs(rebuilt(selector, X) - X)[barred].std().max() < 0.2


@pytest.mark.parametrize("form", ["names", "numbers", "values", "obs"])
def test_a_target_draws_the_choice_to_the_weak_columns_that_tell_it(form):
    rng = np.random.default_rng(0)
    X, kinds = 10 * sensors(4, 300), rng.integers(3, size=300)
    X[:, [7, 21]] = np.eye(3)[kinds][:, :2] + 0.1 * rng.normal(size=(300, 2))
    names = np.array(["B", "NK", "T"])[kinds]
    y = {"names": names, "numbers": kinds, "values": X[:, 7] - 2 * X[:, 21], "obs": "type"}[form]
    if form == "obs":
        X = anndata.AnnData(X, pd.DataFrame({"type": names}, [f"c{i}" for i in range(300)]))
    selector = fit(X, 2, y)
    assert sorted(selector.anchors_) == [7, 21] and selector.target_errors_[-1] < 0.4
    assert not {7, 21} & set(fit(X, 2).anchors_)


def test_it_serves_in_a_pipeline():
    X, y = load_digits(return_X_y=True)
    pipeline = make_pipeline(ColumnSelector(20, random_state=0), LogisticRegression(max_iter=5000))
    assert pipeline.fit(X[::2], y[::2]).score(X[1::2], y[1::2]) > 0.88
    selector = pipeline[0]
    assert np.array_equal(dense(selector.transform(X)), X[:, selector.get_support()])


def test_scaled_columns_count_alike_whatever_their_units():
    X = sensors(5)
    units = np.where(np.arange(40) < 3, 1e5, 1)
    with pytest.warns(UnreliableFitWarning, match="set scale_columns=True"):
        fit(X * units, 5)
    scaled = [fit(data, 5, scale_columns=True).anchors_.tolist() for data in (X, X * units)]
    assert scaled[0] == scaled[1]


def test_a_choice_that_does_not_do_its_job_says_so():
    noise = np.random.default_rng(0).normal(size=(60, 500))
    with pytest.warns(UnreliableFitWarning, match="no better than the means"):
        fit(noise, 3)
    with pytest.warns(UnreliableFitWarning, match="reaches max_error=0.1"):
        fit(noise, "auto")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"required": [1, 2, 3, 4]}, "n_components is 3, but 4 columns are required"),
        ({"required": ["s1", "s99"]}, "required has 's99', but no column has that name"),
        ({"excluded": [40]}, "excluded has 40, but the data has 40 feature"),
        ({"required": "s2", "excluded": [2]}, "the column s2 is both required and excluded"),
        ({"excluded": range(38)}, "only 2 feature.* that are not excluded"),
        ({"y": [0, 1] * 7}, r"y has the shape \(14,\), but X has 200 samples"),
        ({"y": [np.nan] + [0.5] * 199}, "y has no value for 1 sample"),
        ({"y": [f"id{i}" for i in range(200)]}, "as ids do"),
        ({"y": "kind"}, "no such side column"),
    ],
)
def test_an_impossible_request_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        fit(frame(sensors(0)), 3, **options)


def test_the_genes_of_a_panel_tell_the_types_of_unseen_cells():
    counts, _, types = workloads.labelled_counts("sc_pbmc_facs")
    assert workloads.panel_accuracy(lambda X, _: fit(X, 32).anchors_, counts, types) >= 0.84
    assert workloads.panel_accuracy(lambda X, y: fit(X, 32, y).anchors_, counts, types) >= 0.87


def table_in(path):
    return pd.read_csv(path, encoding="utf-8-sig", index_col=0)


def test_the_command_chooses_and_apply_rebuilds_from_the_chosen_columns_alone(factorize):
    X = frame(sensors(6)).rename(index="t{}".format)
    X.to_csv("x.csv")
    Path("barred.txt").write_text("s0\ns39\n")
    printed = factorize("select x.csv --max-error 0.05 --required s3,4 --excluded barred.txt -o m")
    selector, listed = load("m"), table_in("m/anchors.csv")
    chosen = listed.anchor.tolist()
    assert chosen[:2] == ["s3", "s4"] and not {"s0", "s39"} & set(chosen)
    assert [line.split()[0] for line in printed.splitlines()[1 : len(chosen) + 1]] == chosen
    assert listed.column.tolist() == selector.anchors_.tolist()
    assert table_in("m/W.csv").columns[listed.index].tolist() == chosen
    assert listed.held_out_error_up_to_here.iloc[-1] <= 0.05
    assert "Rebuilding unseen samples" in Path("m/report.html").read_text()

    factorize("apply m x.csv -o again")
    pd.testing.assert_frame_equal(table_in("again/W.csv"), table_in("m/W.csv"))
    error = json.loads(Path("again/summary.json").read_text())["relative_error"]
    assert error == pytest.approx(selector.relative_error_, rel=1e-3)
    X[chosen].to_csv("panel.csv")
    factorize("apply m panel.csv -o whole.csv")
    pd.testing.assert_frame_equal(table_in("whole.csv"), X, atol=1, rtol=0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["labels", "numbers"])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_the_target_of_the_command_is_no_part_of_the_data(factorize, kind, suffix):
    X = frame(sensors(7))
    X["s9"] = np.random.default_rng(0).normal(size=200)
    X.insert(5, "goal", np.where(X.s9 > 0, "high", "low") if kind == "labels" else 3 * X.s9)
    getattr(X, f"to_{suffix}")(f"x.{suffix}", index=False)
    assert factorize(f"select x.{suffix} -r 1 --target goal -o m").splitlines()[1].startswith("s9 ")
    assert load("m").n_features_in_ == 40
    X.drop(columns="goal").to_csv("new.csv", index=False)
    assert factorize("apply m new.csv").splitlines()[0].endswith("s9")
