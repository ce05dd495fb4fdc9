"""What else is known of the samples: their batches, embeddings and groups."""

import os
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import workloads
from sklearn.cluster import KMeans
from sklearn.metrics import normalized_mutual_info_score as nmi

from factorizations import TopicModel, UnreliableFitWarning, add_topics, load, save, shares_by
from hottopixx.io import open_matrix, write_matrix


def cells(count=1200, genes=300, seed=0):
    """Four types in four batches, which differ more than the types. Type 3 is in batch 0 alone."""
    rng = np.random.default_rng(seed)
    types = rng.integers(4, size=count)
    batches = np.where(types == 3, 0, rng.integers(4, size=count))
    profiles = np.ones((4, genes)) + 6 * (np.arange(genes) % 20 == np.arange(4)[:, None])
    means = profiles[types] * rng.lognormal(0, 1, (4, genes))[batches]
    return sp.csr_array(rng.poisson(means), dtype=np.float32), types, batches


X, TYPES, BATCHES = cells()


def score(proportions, labels=TYPES):
    return nmi(labels, proportions.argmax(axis=1))


def test_topics_follow_types_and_not_batches(tmp_path):
    assert score(TopicModel(4, random_state=0).fit_transform(X)) < 0.7
    model = TopicModel(4, random_state=0)
    found = model.fit_transform(X, batch=BATCHES)
    assert score(found) > 0.95 and np.allclose(found.sum(axis=1), 1)
    save(model, tmp_path / "m")
    again = load(tmp_path / "m").transform(X[5:9].toarray(), batch=BATCHES[5:9].astype(str))
    assert np.array_equal(again, found[5:9])


def test_a_new_batch_is_compared_with_the_known_ones():
    known = BATCHES < 3
    model = TopicModel(4, random_state=0).fit(X[known], batch=BATCHES[known])
    assert score(model.transform(X, batch=BATCHES)) > 0.95
    with pytest.warns(UnreliableFitWarning, match="one new batch"):
        assert score(model.transform(X[~known]), TYPES[~known]) > 0.95


def test_batches_stream(tmp_path):
    write_matrix(tmp_path / "x.npz", X)
    with open_matrix(tmp_path / "x.npz", memory="1M") as streamed:
        assert score(TopicModel(4, random_state=0).fit_transform(streamed, batch=BATCHES)) > 0.95


def test_cell_lines_are_found_across_their_batches():
    counts, types, batches = workloads.cells("mixology")
    found = TopicModel(5, random_state=0).fit_transform(counts[:, ::2], batch=batches)
    assert nmi(types, KMeans(5, n_init=5, random_state=0).fit_predict(found)) > 0.9
    assert score(found, types) > 0.8


def test_anndata_and_the_command_take_a_column_of_batches(factorize):
    obs = pd.DataFrame({"lab": [f"lab {b}" for b in BATCHES]}, [f"c{i}" for i in range(len(TYPES))])
    adata = anndata.AnnData(X, obs.assign(run=BATCHES))
    adata.write_h5ad("cells.h5ad")
    add_topics(adata, 4, batch_key="lab", random_state=0)
    assert nmi(TYPES, adata.obs["topics"]) > 0.95
    factorize("topics cells.h5ad -r 4 --batch lab -o out")
    Path("labs.txt").write_text("\n".join(obs["lab"]))
    for batch in ("lab", "labs.txt"):
        factorize(f"apply out cells.h5ad --batch {batch} -o W.npy --force")
        assert np.array_equal(np.load("W.npy"), np.load("out/W.npy"))
    assert score(np.load("W.npy")) > 0.95
    assert factorize("topics cells.h5ad -r 4 --batch run --by lab").count("\nlab ") == 4
    assert "it has 'lab'" in factorize("topics cells.h5ad --batch donor", 2)


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"batch": BATCHES[1:]}, "1200 samples"),
        ({"batch": [None, *BATCHES[1:]]}, "missing for 1 sample"),
        ({"embeddings": np.ones((5, 3))}, "needs 1200 rows"),
        ({"embeddings": np.full((1200, 3), np.nan)}, "sample 0 is not finite"),
    ],
)
def test_what_does_not_suit_the_samples_is_refused(given, complaint):
    with pytest.raises(ValueError, match=complaint):
        TopicModel(4).fit(X, **given)
    with pytest.raises(ValueError, match="was fitted without"):
        TopicModel(4).fit(X).transform(X, **given)


def test_embeddings_place_documents_whose_words_do_not(factorize):
    rng = np.random.default_rng(0)
    labels = rng.integers(3, size=900)
    stems = np.where(
        rng.random((900, 6)) < 0.2, np.take(["sea", "law", "art"], labels)[:, None], "a"
    )
    texts = [" ".join(f"{stem}{rng.integers(15)}" for stem in row) for row in stems]
    vectors = 3 * np.eye(3, 8)[labels] + rng.normal(size=(900, 8))
    model = TopicModel(3, random_state=0)
    alone = score(model.fit_transform(texts), labels)
    model.fit(texts[:600], embeddings=vectors[:600])
    found = model.transform(texts, embeddings=vectors)
    assert score(found[600:], labels[600:]) > max(0.8, alone + 0.2)
    assert sorted(name[:3] for name in model.get_feature_names_out()) == ["art", "law", "sea"]
    assert np.allclose(model.components_.sum(axis=1), 1)
    with pytest.warns(UnreliableFitWarning, match="only the counts"):
        assert model.get_feature_names_out()[model.transform(["sea1 a1"]).argmax()][:3] == "sea"

    Path("posts.txt").write_text("\n".join(texts))
    np.save("vectors.npy", vectors)
    factorize("topics posts.txt --text -r 3 --embeddings vectors.npy -o out")
    factorize("apply out posts.txt --embeddings vectors.npy -o W.npy")
    assert np.array_equal(np.load("W.npy"), np.load("out/W.npy"))
    assert score(np.load("W.npy"), labels) > 0.8


@pytest.mark.skipif("EMBEDDING_MODEL" not in os.environ, reason="it may download a model")
def test_a_real_model_embeds_text_and_new_text(factorize):
    texts, labels = (np.asarray(part)[::20] for part in workloads.texts("stackoverflow"))
    pd.DataFrame({"text": texts}).to_csv("posts.csv", index=False)
    factorize(f"topics posts.csv -r 20 --embed {os.environ['EMBEDDING_MODEL']} -o out")
    factorize("apply out posts.csv -o W.npy")
    assert np.allclose(np.load("W.npy"), np.load("out/W.npy"), atol=1e-3)
    alone = TopicModel(20, random_state=0).fit_transform(texts)
    assert score(np.load("W.npy"), labels) > score(alone, labels) + 0.03


@pytest.mark.parametrize("size", [1, 4, 100])
def test_intervals_cover_the_true_shares(size):
    rng, years = np.random.default_rng(0), np.repeat(np.arange(1800, 2000), size)
    trend = 0.3 + 0.2 * np.sin(years / 30)
    truth = np.c_[trend, 0.8 - trend, np.full(len(years), 0.2)]
    proportions = np.array([rng.dirichlet(8 * row) for row in truth])
    found = shares_by(proportions, years)
    assert np.allclose(found.shares, pd.DataFrame(proportions).groupby(years).mean())
    assert 0.92 < np.mean((found.low <= truth[::size]) & (truth[::size] <= found.high)) < 0.98


def test_many_dates_become_periods_and_gaps_are_left_out():
    days = pd.Series(pd.date_range("2020-01-01", "2021-12-31"))
    found = shares_by(np.full((731, 2), 0.5), days)
    assert found.groups.astype(str)[[0, -1]].tolist() == ["2020-01", "2021-12"]
    assert found.counts[:2].tolist() == [31, 29]
    with pytest.warns(UnreliableFitWarning, match="1 sample"):
        found = shares_by(np.eye(3), ["b", None, "a"])
    assert found.groups.tolist() == ["a", "b"] and found.shares.argmax(axis=1).tolist() == [2, 0]


def test_the_command_gives_shares_by_a_column(factorize):
    frame = pd.DataFrame(X[:200, :40].toarray()).add_prefix("g")
    frame.insert(0, "party", np.take(["<left>", "right"], TYPES[:200] % 2))
    frame.assign(year=1990 + BATCHES[:200]).to_csv("x.csv", index=False)
    assert "\n1993  " in factorize("topics x.csv -r 3 --by year")
    factorize("topics x.csv -r 3 --by party --drop-columns year -o party")
    table = pd.read_csv("party/shares_by.csv")
    means = pd.DataFrame(np.load("party/W.npy")).groupby(frame["party"]).mean()
    assert np.allclose(table["share"], means.to_numpy().ravel(), atol=1e-6)
    assert (table["low"] < table["share"]).all() and (table["share"] < table["high"]).all()
    page = Path("party/report.html").read_text()
    assert "Shares by party" in page and "<left>" not in page


@pytest.mark.parametrize(
    "form",
    [
        "%d/%m/%Y",
        "%b %d, %Y",
        "%Y%m%d",
        "%Y%m%dT%H:%M",
        "%Y-%m-%d %H:%M:%S,123",
        "%Y-%m-%d/2021-01-01",
        "%d %B %Y %I:%M %p",
        "%Y-%m-%dT%H:%M:%S-08:00",
        "%a %b %d %H:%M:%S +0100 %Y",
    ],
)
def test_shares_by_takes_dates_in_any_form_as_the_days_that_are_written(form):
    times = pd.to_datetime(["2020-04-13 23:30", "2019-12-31 00:10", "2020-02-01 12:00"])
    found = shares_by([[1, 0], [0, 1], [0.5, 0.5]], times.strftime(form))
    assert found.groups.astype(str).tolist() == ["2019-12-31", "2020-02-01", "2020-04-13"]
    assert found.shares[:, 0].tolist() == [0, 0.5, 1]


def test_shares_by_takes_months_as_months():
    months = shares_by(np.eye(2), ["Feb 2020", "Nov 2019"]).groups
    assert months.astype(str).tolist() == ["2019-11", "2020-02"]


@pytest.mark.parametrize(
    "names", [["3.10.12", "3.11.10"], ["Dec 30", "Jan 01"], ["2019-20", "2020-21"]]
)
def test_shares_by_makes_no_dates_of_names(names):
    assert shares_by(np.eye(2), names).groups.tolist() == names
