"""Fitting to a catalogue: planted subsets, SciPy's optimum on them, and real signatures."""

import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import workloads
from scipy.optimize import nnls
from sklearn.base import clone

from factorizations import NMF, CatalogueFit, UnreliableFitWarning, load, save

pytestmark = pytest.mark.filterwarnings("error::factorizations.UnreliableFitWarning")

SIGNATURES = np.random.default_rng(0).dirichlet([0.4] * 60, 25)
NAMED = pd.DataFrame(SIGNATURES).add_prefix("c").rename(index="sig{}".format)
BANDS = np.linspace(0, 1, 120)
LIBRARY = 0.1 + np.exp(-(((BANDS - np.linspace(0, 1, 15)[:, None]) / 0.12) ** 2))


def planted(components, total, count=80, seed=1):
    rng, weights = np.random.default_rng(seed), np.zeros((count, components))
    for row in weights:
        row[rng.choice(components, 3, False)] = total * rng.dirichlet([8] * 3)
    return weights, rng


def counts(total=3000):
    truth, rng = planted(25, total)
    return rng.poisson(truth @ SIGNATURES).astype(float), truth


def spectra(noise=0.01):
    truth, rng = planted(15, 1)
    return rng.normal(truth @ LIBRARY, noise), truth


def errors(found, truth):
    """The share that went to absent components, and the share that was missed."""
    return found[truth == 0].sum() / found.sum(), truth[found == 0].sum() / truth.sum()


@pytest.mark.parametrize(
    ("known", "data", "loss"),
    [
        (SIGNATURES, counts(), "poisson"),
        (SIGNATURES, counts(300), "poisson"),
        (LIBRARY, spectra(), "squared"),
    ],
)
def test_the_planted_components_are_found_and_their_intervals_cover(known, data, loss):
    X, truth = data
    model = CatalogueFit(known).fit(X)
    assert model.loss_ == loss and max(errors(model.weights_, truth)) < 0.01
    is_covered = (model.low_ <= truth) & (truth <= model.high_)
    assert 0.9 < is_covered[truth > 0].mean() < 0.99
    assert np.array_equal(model.transform(X), model.weights_)
    assert model.relative_error_ == pytest.approx(
        np.linalg.norm(X - model.weights_ @ known) / np.linalg.norm(X)
    )


def test_the_weights_are_the_best_on_their_subset():
    X = spectra()[0][:5]
    for x, w in zip(X, CatalogueFit(LIBRARY).fit_transform(X), strict=True):
        assert w[w > 0] == pytest.approx(nnls(LIBRARY[w > 0].T, x)[0])
    X = counts()[0][:5]
    W = CatalogueFit(SIGNATURES).fit_transform(X)
    slopes = (X / (W @ SIGNATURES) - 1) @ SIGNATURES.T
    assert abs(slopes[W > 0]).max() < 2e-3


def test_exact_spectra_and_empty_samples():
    X, truth = spectra(0)
    X[3] = truth[3] = 0
    found = CatalogueFit(LIBRARY).fit_transform(X)
    assert found == pytest.approx(truth, abs=1e-8) and np.array_equal(found > 0, truth > 0)


def test_precision_scale_sparsity_and_threads_change_nothing():
    X = spectra()[0]
    expected = CatalogueFit(LIBRARY, n_threads=1).fit_transform(X)
    assert np.array_equal(
        CatalogueFit(LIBRARY, n_threads=3).fit_transform(sp.csr_array(X)), expected
    )
    assert CatalogueFit(1e-90 * LIBRARY).fit_transform(1e160 * X) / 1e250 == pytest.approx(expected)
    single = CatalogueFit(LIBRARY).fit_transform(X.astype("f4"))
    assert single.dtype == "f4" and single == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("known", "data"), [(SIGNATURES, counts()), (LIBRARY, spectra(0.002))])
def test_samples_with_a_barred_component_are_flagged(known, data):
    X, truth = data
    with pytest.warns(UnreliableFitWarning, match="does not explain"):
        model = CatalogueFit(known, excluded=[4]).fit(X)
    assert np.array_equal(model.unexplained_, truth[:, 4] > 0) and not model.high_[:, 4].any()


def test_a_required_component_needs_no_evidence():
    X, truth = counts()
    plain, forced = (CatalogueFit(NAMED, required=r).fit_transform(X) for r in (None, ["sig2"]))
    lacking = truth[:, 2] == 0
    assert np.mean(forced[lacking, 2] > 0) > 0.25 > 0.05 > np.mean(plain[lacking, 2] > 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"catalogue": None}, "catalogue is None"),
        ({"catalogue": LIBRARY}, "the data's 60 columns"),
        ({"catalogue": -SIGNATURES, "loss": "poisson"}, r"catalogue\[0, 0\]"),
        ({"required": ["sig99"]}, "'sig99', which is not in"),
        ({"required": [1], "excluded": ["sig1"]}, "both required and excluded"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        CatalogueFit(**{"catalogue": NAMED} | options).fit(counts()[0])


def test_a_bad_value_is_named_with_its_position():
    X = counts()[0]
    X[7, 3] = np.nan
    with pytest.raises(ValueError, match=r"X\[7, 3\] is nan"):
        CatalogueFit(SIGNATURES).fit(X)


def test_features_are_matched_by_name_and_the_model_is_kept_whole(tmp_path):
    X = pd.DataFrame(counts()[0]).add_prefix("c")
    model = clone(CatalogueFit(NAMED.iloc[:, ::-1], required=["sig3"])).fit(X)
    assert np.array_equal(model.components_, SIGNATURES)
    save(model, tmp_path / "out")
    for copy in (load(tmp_path / "out"), pickle.loads(pickle.dumps(model))):
        assert np.array_equal(copy.assign(X).high, model.high_)
        assert list(copy.get_feature_names_out()) == list(NAMED.index)


@pytest.mark.parametrize("is_turned", [False, True])
def test_the_command_takes_samples_in_rows_or_columns(is_turned, factorize):
    X, truth = counts()
    table = pd.DataFrame(X.astype(int)).add_prefix("c").rename(index="tumour{}".format)
    (table.T if is_turned else table).to_csv("x.tsv", sep="\t")
    NAMED.T.iloc[::-1].rename_axis("Type").to_csv("known.txt", sep="\t")
    assert "sig4" in factorize("assign x.tsv --catalogue known.txt -o out")
    found = pd.read_csv("out/weights.csv", index_col=0)
    assert list(found.index) == list(table.index) and max(errors(found.to_numpy(), truth)) < 0.01
    assert len(pd.read_csv("out/intervals.csv")) == np.count_nonzero(found)
    assert "<svg" in Path("out/report.html").read_text()
    again = pd.read_csv(io.StringIO(factorize("apply out x.tsv")), index_col=0)
    assert np.allclose(again, found) and list(again.columns) == list(NAMED.index)


def test_nmf_points_to_the_right_method():
    with pytest.warns(UnreliableFitWarning, match="factorize assign"):
        NMF(25, fixed_components=SIGNATURES).fit(counts()[0])
    with pytest.raises(ValueError, match=r"Unmixing\(refine=True\)"):
        NMF(3).fit(spectra(0.1)[0])


def test_breast_tumours():
    X, catalogue, exposures = workloads.tumours("breast", seed=5)
    absent, missed = errors(CatalogueFit(catalogue).fit_transform(X), exposures)
    assert absent < 0.02 and missed < 0.03
