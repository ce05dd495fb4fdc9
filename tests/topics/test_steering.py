"""Seeds, the number of topics, short texts, and labels that can be trusted."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import workloads
from references import planted_topics
from sklearn.metrics import normalized_mutual_info_score as nmi

from factorizations import TopicModel, UnreliableFitWarning, load, save
from hottopixx.io import count_words

SUBJECTS = ["sea", "farm", "law"]


def corpus(count=900, length=25, seed=0):
    """Each document has words of one subject, such as sea7, among common ones."""
    rng = np.random.default_rng(seed)
    labels, chances = rng.integers(3, size=count), 1 / np.arange(5, 85)

    def words(stem, number):
        return [f"{stem}{k}" for k in rng.choice(80, number, p=chances / chances.sum())]

    texts = [words(SUBJECTS[k], length // 2) + words("the", length) for k in labels]
    return [" ".join(rng.permutation(text)) for text in texts], labels


TEXTS, LABELS = corpus()


def top_words(model, count=5):
    return model.column_names_[model.top_features(count)]


def test_topic_k_follows_list_k_as_the_text_is_counted():
    model = TopicModel(seeds=[["LAW3,", "law1"], "Sea0", ["farm2 farm9"]], random_state=0)
    assert np.mean(model.fit_transform(TEXTS).argmax(axis=1) == np.take([1, 2, 0], LABELS)) > 0.99


def test_a_small_theme_is_raised_and_the_others_stay():
    rng = np.random.default_rng(1)
    texts, small = list(TEXTS), np.flatnonzero(LABELS == 0)[:30]
    for i in small:
        texts[i] += "".join(f" whale{k}" for k in rng.integers(25, size=8))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = TopicModel(3, seeds=[["whale3"]], random_state=0)
        found = model.fit_transform(texts)
    assert all(word.startswith("whale") for word in top_words(model)[0])
    assert found[small, 0].mean() > 0.2 > 10 * np.delete(found[:, 0], small).mean()


def test_seeds_that_steer_nothing_are_warned_of(monkeypatch):
    with pytest.warns(UnreliableFitWarning, match="not among the features.*'comet'"):
        TopicModel(3, seeds=[["sea0", "comet"]], random_state=0).fit(TEXTS)
    monkeypatch.setattr("factorizations.topics._seeds._FINER", ())
    with pytest.warns(UnreliableFitWarning, match="much broader than the seeds 'sea79'"):
        TopicModel(3, seeds=["sea79"], random_state=0).fit(TEXTS)
    with pytest.warns(UnreliableFitWarning, match="does not follow the seeds 'sea[01]'"):
        TopicModel(seeds=["sea0", "sea1", "law0"], random_state=0).fit(TEXTS)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"seeds": ["comet"]}, "none of the seeds"),
        ({"seeds": ["sea0"], "anchors": ["law0"]}, "not both"),
        ({"seeds": ["sea0", "law0"], "n_components": 1}, "2 lists of seeds"),
        ({"seeds": "sea0"}, "must be a list"),
        ({"n_components": "many"}, "'auto'"),
    ],
)
def test_impossible_options_are_refused(options, complaint):
    with pytest.raises(ValueError, match=complaint):
        TopicModel(**options).fit(TEXTS)


@pytest.mark.parametrize("option", ["seeds", "anchors"])
def test_class_names_give_news_its_classes(option):
    texts, labels = workloads.texts("bbc")
    names, classes = np.unique(labels, return_inverse=True)
    found = TopicModel(5, random_state=0, **{option: names}).fit_transform(texts)
    assert np.mean(found.argmax(axis=1) == classes) >= 0.94


def test_titles_get_no_topic_of_grammar():
    texts, labels = workloads.texts("stackoverflow")
    model = TopicModel(20, random_state=0)
    assert nmi(labels, model.fit_transform(texts).argmax(axis=1)) > 0.65
    assert not {"how", "what", "is", "do"} & set(top_words(model, 3).ravel())
    with pytest.warns(UnreliableFitWarning, match="too few for 20 proportions"):
        model.set_params(refine=True, max_iter=2, tol=0).fit(texts)


@pytest.mark.parametrize("rank", [2, 4, 7])
def test_the_planted_number_of_topics_is_chosen(rank):
    model = TopicModel("auto", random_state=0).fit(planted_topics(1200, 300, rank, seed=rank)[0])
    assert model.n_components_ == rank
    assert len(model.ranks_tried_) == len(model.stability_) == len(model.coherence_) > 8


def test_markup_names_no_topic_and_shares_are_mean_proportions():
    markup = " href aspx ticker quickinfo fullquote" * 6
    marked = set(np.flatnonzero(LABELS == 2)[:40])
    texts = [text + markup * (i in marked) for i, text in enumerate(TEXTS)]
    model = TopicModel(3, phrases=False, random_state=0)
    found = model.fit_transform(texts)
    assert set(model.column_names_[model.boilerplate_]) == set(markup.split())
    assert not set(markup.split()) & {*top_words(model, 20).ravel(), *model.get_feature_names_out()}
    assert np.allclose(model.shares_, found.mean(axis=0), atol=1e-4)


def test_shares_of_sorted_samples_are_not_those_of_one_end():
    counts = count_words(np.take(*(lambda t, y: (t, np.argsort(y)))(*corpus(1500))))
    model = TopicModel(3, random_state=0)
    assert np.allclose(model.fit_transform(counts).mean(axis=0), model.shares_, atol=0.01)


def test_a_phrase_describes_its_topic_and_has_no_vote():
    texts = [
        f"{text} High Court" if k == 2 else text for text, k in zip(TEXTS, LABELS, strict=True)
    ]
    model, plain = (TopicModel(3, phrases=given, random_state=0) for given in (True, False))
    leaders = [m.fit_transform(texts).argmax(axis=1) for m in (model, plain)]
    assert nmi(*leaders) > 0.99 and "high court" in top_words(model)
    assert not {"high", "court"} & set(top_words(model).ravel())
    assert model.feature_weights_[list(model.column_names_).index("high court")] == 0


def test_only_the_fitted_columns_of_a_new_frame_are_read(tmp_path):
    frame = pd.DataFrame({"body": TEXTS})
    save(TopicModel(3, random_state=0).fit(frame), tmp_path / "model")
    model = load(tmp_path / "model")
    expected = model.transform(frame)
    assert np.array_equal(model.transform(frame.assign(year=2020)), expected)
    with pytest.warns(UserWarning, match="'reply'.* left out"):
        assert np.array_equal(model.transform(frame.assign(reply=TEXTS[0])), expected)


def test_a_model_from_before_entities_were_decoded_counts_as_it_did():
    texts = [text.replace(" ", "&#233;x ") for text in TEXTS]
    new = TopicModel(3, random_state=0)
    assert np.allclose(new.fit_transform(texts), new.transform(texts))
    old = TopicModel(3, random_state=0)
    expected = old.fit_transform(count_words(texts, entities=False))
    del old.decodes_entities_
    assert np.allclose(old.transform(texts), expected)


def test_text_may_be_tokens_or_several_columns_and_have_stop_words():
    options = {"stop_words": ["the0"], "phrases": False, "random_state": 0}
    expected = TopicModel(3, **options).fit_transform(TEXTS)
    tokens = [text.split() for text in TEXTS]
    frame = pd.DataFrame([(" ".join(t[:5]), " ".join(t[5:])) for t in tokens], columns=["a", "b"])
    for given in (tokens, pd.Series(tokens), frame):
        model = TopicModel(3, **options)
        assert np.allclose(model.fit_transform(given), expected, atol=1e-3)
        assert np.allclose(model.transform(given), expected, atol=1e-3)
        assert "the0" not in model.column_names_
    with pytest.raises(ValueError, match="stop_words applies to documents"):
        TopicModel(3, **options).fit(count_words(TEXTS))


def test_a_model_of_an_earlier_release_keeps_its_rule():
    model = TopicModel(3, random_state=0).fit([text.replace("sea0", "ve") for text in TEXTS])
    assert model.transform(["we've the0 the1 the2"]).max() < 0.99
    del model.word_rule_
    assert model.transform(["we've ve"])[0] == pytest.approx(model.transform(["ve ve"])[0])


def test_pyldavis_gets_distributions_without_the_common_words():
    model = TopicModel(3, random_state=0).fit(TEXTS)
    given = model.to_pyldavis(TEXTS)
    assert not any(word.startswith("the") for word in given["vocab"])
    assert np.allclose(given["topic_term_dists"].sum(axis=1), 1)
    assert given["doc_lengths"].tolist() == [12] * 900 and given["term_frequency"].sum() == 10_800


def test_the_command_takes_seeds_and_chooses_the_number(factorize):
    Path("posts.txt").write_text("\n".join(TEXTS[:300] + TEXTS[:20] * 3))
    Path("seeds.txt").write_text("law0, law1\n\nsea0 sea1\n")
    printed = factorize("topics posts.txt --seeds seeds.txt -r auto -o out").splitlines()
    assert printed[0].startswith("law") and printed[1].startswith("sea")
    assert load("out").n_components_ == 3 and "Coherence" in Path("out/report.html").read_text()
    assert pd.read_csv("out/typical_samples.csv")["beginning"].is_unique
    assert "would destroy" in factorize("topics posts.txt --seeds seeds.txt -o seeds.txt", 2)


def test_an_anchor_of_text_may_be_a_columns_number(factorize):
    Path("posts.txt").write_text("\n".join(TEXTS[:200]))
    word = count_words(TEXTS[:200]).column_names[40]
    assert factorize("topics posts.txt -r 3 --anchor 40").startswith(f"{word} ")


def test_nmf_takes_text_and_applies_to_more(factorize):
    pd.DataFrame({"title": "C++ news", "body": TEXTS[:200]}).to_json("posts.json", orient="records")
    factorize("nmf posts.json --text-column title --text-column body --tfidf -r 3 -o out")
    factorize("apply out posts.json -o again.npy")
    assert "c++" in load("out")[-1].column_names_
    assert np.allclose(np.load("again.npy"), np.load("out/W.npy"), atol=0.02)
