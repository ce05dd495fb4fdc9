"""Topics of counts: planted ones, labelled real ones, and their command and report."""

import json
import pickle
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import workloads
from references import planted_topics
from scipy.optimize import minimize
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS
from sklearn.metrics import normalized_mutual_info_score

from factorizations import TopicModel, UnreliableFitWarning, add_topics, load, save
from hottopixx import SPA, Hottopixx, UninformativeAnchorsWarning
from hottopixx.datasets import make_sparse_separable
from hottopixx.io import open_matrix, write_matrix

X, W, H = planted_topics(2000, 300, 5)
WORDS = [f"w{j}" for j in range(300)]
DOCUMENTS = [" ".join(np.repeat(WORDS, row.astype(int))) for row in X[:600].toarray()]


@pytest.mark.parametrize("search", ["hottopixx", "spa"])
@pytest.mark.parametrize("seed", range(4))
def test_planted_topics_and_proportions_are_found(seed, search):
    X, W, H = planted_topics(2000, 300, 3 + 2 * seed, seed=seed)
    model = TopicModel(len(H), search=search, random_state=seed).fit(X)
    assert sorted(model.anchors_) == list(range(len(H)))
    assert np.abs(model.components_ - H[model.anchors_]).sum(axis=1).max() < 0.25
    found = model.transform(X)
    informed = np.ones_like(W)  # By EM from the true topics, so that only the sampling errs.
    for _ in range(50):
        informed *= (X / (informed @ H)) @ H.T
    floor = np.abs(informed / informed.sum(axis=1)[:, None] - W).mean()
    assert np.abs(found - W[:, model.anchors_]).mean() < 2 * floor
    assert np.allclose(found.sum(axis=1), 1) and np.allclose(model.components_.sum(axis=1), 1)
    assert np.allclose(model.shares_, W.mean(axis=0)[model.anchors_], atol=0.03)
    assert np.all(np.diff(model.shares_) <= 0)


def test_proportions_are_near_the_likeliest():
    model = TopicModel(5, random_state=0).fit(X)
    topics = 0.97 * model.components_ + 0.03 * model.frequencies_
    weights = model.feature_weights_
    present = (X[:10].toarray() > 0).astype(float)  # Single counts are not damped.
    for x, found in zip(present, model.transform(present), strict=True):

        def loss(w, x=x * weights):
            return x.sum() * np.log(w @ topics @ weights) - x @ np.log(w @ topics + 1e-300)

        best = minimize(loss, np.full(5, 0.2), bounds=[(1e-9, 1)] * 5).fun
        assert best - 1e-3 < loss(found) < best + 1


def test_top_features_pass_over_what_is_common_to_all_topics():
    model = TopicModel(5, random_state=0).fit(X)
    top = model.top_features(10)
    assert top.shape == (5, 10) and top.max() < 295 and np.array_equal(top[:, 0], model.anchors_)
    assert model.components_.argmax(axis=1).min() >= 295


def test_a_few_copies_with_features_of_their_own_take_no_topic():
    copies = sp.hstack([sp.csr_array((8, 300)), np.ones((8, 400))])
    model = TopicModel(4, random_state=0).fit(
        sp.vstack([sp.hstack([X, 0 * X, X[:, :100] * 0]), copies])
    )
    assert model.anchors_.max() < 5


def test_refining_lowers_the_divergence_at_every_step():
    history = TopicModel(5, refine=True, random_state=0).fit(X).summary_.history
    assert len(history) > 2 and np.all(np.diff(history) < 1e-5 * history[0])
    assert history[-1] < 0.999 * history[0]


def test_given_anchors_come_first_and_displace_their_like():
    like_three = int(np.argmax(H[3, 5:] / H[:, 5:].sum(axis=0))) + 5
    model = TopicModel(5, anchors=[WORDS[like_three], 1], random_state=0)
    anchors = model.fit(pd.DataFrame(X.toarray(), columns=WORDS)).anchors_.tolist()
    assert anchors[:2] == [like_three, 1] and sorted(anchors[2:]) == [0, 2, 4]


@pytest.mark.parametrize(
    ("anchors", "complaint"),
    [
        ([1, 1], "given twice"),
        ([300], "from 0 to 299"),
        (["x"], "no names"),
        (range(6), "6 anchors"),
    ],
)
def test_impossible_anchors_are_refused(anchors, complaint):
    with pytest.raises(ValueError, match=complaint):
        TopicModel(5, anchors=anchors).fit(X)


def test_more_topics_than_the_counts_hold_are_doubted():
    with pytest.warns(UnreliableFitWarning, match="tell only"):
        TopicModel(4, random_state=0).fit(np.kron(np.eye(2), np.ones((20, 10))))


def test_a_streamed_matrix_gives_the_same_topics(tmp_path):
    write_matrix(tmp_path / "x.mtx", X)
    with open_matrix(tmp_path / "x.mtx", memory="1M") as streamed:
        model = TopicModel(5, random_state=0).fit(streamed)
        assert np.array_equal(model.transform(streamed), model.transform(X))
    assert np.allclose(model.components_, TopicModel(5, random_state=0).fit(X).components_)


@pytest.mark.parametrize(
    ("name", "rank", "floor"),
    [("text_20news", 20, 0.58), ("sc_pbmc_facs", 10, 0.68), ("text_classic3", 3, 0.92)],
)
def test_real_counts_are_clustered_by_their_labels(name, rank, floor):
    counts, words, labels = workloads.labelled_counts(name)
    model = TopicModel(rank, random_state=0)
    assert normalized_mutual_info_score(labels, model.fit_transform(counts).argmax(axis=1)) > floor
    assert np.isin(words[model.top_features(10)], list(ENGLISH_STOP_WORDS)).mean() <= 0.05


@pytest.mark.parametrize("seed", range(6))
def test_no_topic_swallows_all_the_cells(seed):
    counts, _, labels = workloads.labelled_counts("sc_pbmc_facs")
    some = np.random.default_rng(0).choice(len(labels), 1000, False)
    leaders = TopicModel(10, random_state=seed).fit_transform(counts[some]).argmax(axis=1)
    assert normalized_mutual_info_score(labels[some], leaders) > 0.62


def test_a_model_of_documents_takes_new_ones_also_once_stored(tmp_path):
    model = TopicModel(5, random_state=0)
    proportions = model.fit_transform(iter(DOCUMENTS))
    assert sorted(model.get_feature_names_out()) == WORDS[:5]
    save(model, tmp_path / "m")
    for copy in (pickle.loads(pickle.dumps(model)), load(tmp_path / "m")):
        assert np.array_equal(copy.transform(pd.Series(DOCUMENTS[:9])), proportions[:9])
        assert copy.get_feature_names_out()[copy.transform(["W3, w3, unheard"]).argmax()] == "w3"
        with pytest.warns(UnreliableFitWarning, match="knows only 0% of the words"):
            assert np.allclose(copy.transform(["unheard of"]), 0.2) and copy.reads_text_


def test_an_anndata_gets_its_results_in_one_call():
    obs = pd.DataFrame(index=range(2000))
    adata = SimpleNamespace(X=-X, layers={"counts": X}, var_names=WORDS, obs=obs)
    adata.obsm, adata.varm, adata.uns = {}, {}, {}
    model = add_topics(adata, 5, anchors=["w2"], random_state=0)
    assert np.array_equal(adata.obsm["X_topics"], model.transform(X))
    assert np.array_equal(adata.varm["topics"], model.components_.T)
    assert adata.uns["topics"]["anchors"][0] == "w2"
    assert np.mean(obs["topics"] == np.take(WORDS, W.argmax(axis=1))) > 0.9


def test_separable_fits_of_counts_point_to_topics():
    rare = sp.hstack([X, sp.eye_array(2000, 50)], format="csr")
    with pytest.warns(UninformativeAnchorsWarning, match="heaviest.*TopicModel"):
        Hottopixx(5, random_state=0).fit(rare)
    with pytest.warns(UninformativeAnchorsWarning, match="so rare that at least 99%.*TopicModel"):
        SPA(5).fit(rare)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        Hottopixx(5, random_state=0).fit(rare * 0.37)
        SPA(3).fit(make_sparse_separable(3000, 100, 3, density=0.01, random_state=0).X)


def test_the_command_reports_on_text_and_applies_to_more(factorize):
    rows = [{"id": f"<d{i}>", "body": f"<i>{text}"} for i, text in enumerate(DOCUMENTS[:200])]
    pd.DataFrame(rows).to_csv("posts.csv.gz", index=False)
    Path("stop.txt").write_text("W299\nw298")
    printed = factorize("topics posts.csv.gz -r 5 -o out --anchor W4 --stop-words stop.txt")
    assert printed.startswith("w4 ") and "200 documents (from the column 'body')" in printed
    model, found = load("out"), np.load("out/W.npy")
    assert not {"w298", "w299"} & set(model.column_names_)
    assert np.array_equal(found, model.transform(DOCUMENTS[:200]))

    typical = pd.read_csv("out/typical_samples.csv")
    assert np.all(found[typical["row"], typical["component"]] > 0.8) and len(typical) == 25
    page = Path("out/report.html").read_text()
    assert page.count("<circle") == 200 and page.count("<section") == 5
    assert f"&lt;d{typical['row'][0]}&gt;" in page and "<i>" not in page

    Path("new.txt").write_text("w4 w4\n")
    assert float(factorize("apply out new.txt").splitlines()[1].split(",")[0]) > 0.9


def test_the_command_takes_counts_and_records_their_exact_error(factorize):
    write_matrix("x.mtx", X[:19])
    assert "19 samples x 300 features" in factorize("topics x.mtx -r 2 -o out --refine")
    fitted = X[:19].sum(axis=1)[:, None] * np.load("out/W.npy") @ np.load("out/components.npy")
    error = np.linalg.norm(X[:19] - fitted) / np.linalg.norm(X[:19].data)
    assert json.loads(Path("out/summary.json").read_text())["relative_error"] == pytest.approx(
        error
    )
    assert "applies to text" in factorize("topics x.mtx --max-words 5", 2)
    assert "only with --refine" in factorize("topics x.mtx --tol 0.1", 2)
