"""Topics of labelled counts beside LDA and NMF, their cost in products, and text end to end."""

import os
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import best_times, in_own_process, main, mib, span, table, timed, workloads
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS, TfidfTransformer
from sklearn.metrics import normalized_mutual_info_score

from factorizations import NMF, TopicModel

W = workloads()
warnings.simplefilter("ignore")
RANKS = {"text_20news": 20, "sc_pbmc_facs": 10, "text_classic3": 3, "text_linux": 100}
SEEDS = range(3)


def score(labels: Any, proportions: Any) -> float:
    return normalized_mutual_info_score(labels, proportions.argmax(axis=1))


def coherence(X: Any, top: Any) -> float:
    """The mean NPMI of the pairs among each topic's top words, by the documents that they share."""
    present, means = (X > 0).astype(float).tocsc(), []
    for words in top:
        together = (present[:, words].T @ present[:, words]).toarray() / X.shape[0] + 1e-12
        alone = np.diag(together)
        npmi = np.log(together / np.outer(alone, alone)) / -np.log(together)
        means.append(npmi[np.triu_indices(len(words), 1)].mean())
    return float(np.mean(means))


def scores() -> None:
    variants = {"Default": {}, "SPA for the LP": {"search": "spa"}, "Refined": {"refine": True}}
    row = table("Input, rank", *variants)
    for name, rank in RANKS.items():
        X, _, labels = W.labelled_counts(name)
        cells = []
        for options in variants.values():
            is_slow = "refine" in options and name == "text_linux"
            models = [TopicModel(rank, random_state=seed, **options) for seed in SEEDS]
            found = (score(labels, model.fit_transform(X)) for model in models)
            cells.append("not run" if is_slow else span(found, ".3f"))
        row(f"`{name}`, {rank}", *cells)


def lda(X: Any, words: Any, rank: int) -> tuple[float, Any, Any]:
    """The seconds of its training alone, its proportions and its top words."""
    import tomotopy

    kept = np.flatnonzero(~np.isin(words, list(ENGLISH_STOP_WORDS)))
    model, rest = tomotopy.LDAModel(k=rank, seed=0), X[:, kept].tocsr()
    proportions, filled = np.zeros((X.shape[0], rank)), np.flatnonzero(np.diff(rest.indptr))
    for i in filled:
        entries = slice(*rest.indptr[i : i + 2])
        tokens = np.repeat(kept[rest.indices[entries]], rest.data[entries].astype(int))
        model.add_doc(tokens.astype(str).tolist())
    seconds, _ = timed(partial(model.train, 300, workers=os.cpu_count()))
    proportions[filled] = [document.get_topic_dist() for document in model.docs]
    top = [[int(word) for word, _ in model.get_topic_words(k, 10)] for k in range(rank)]
    return seconds, proportions, np.array(top)


def versus() -> None:
    X, words, labels = W.labelled_counts("text_20news")
    row = table("20 Newsgroups, rank 20", "Time", "Score", "NPMI", "Stop words in the top ten")

    def report(name: str, runs: list[tuple[float, Any, Any]]) -> None:
        row(
            name,
            span((seconds for seconds, _, _ in runs), ".2f") + " s",
            span((score(labels, proportions) for _, proportions, _ in runs), ".3f"),
            span((coherence(X, top) for _, _, top in runs), ".3f"),
            span((np.isin(words[t], list(ENGLISH_STOP_WORDS)).mean() for _, _, t in runs), ".1%"),
        )

    models = [TopicModel(20, random_state=seed) for seed in SEEDS]
    report("`TopicModel`", [(*timed(m.fit_transform, X), m.top_features(10)) for m in models])
    report("tomotopy's LDA, 300 iterations, without stop words", [lda(X, words, 20)])
    nmf, is_kept = NMF(20, random_state=0), ~np.isin(words, list(ENGLISH_STOP_WORDS))
    seconds, weights = timed(nmf.fit_transform, TfidfTransformer().fit_transform(X * is_kept))
    top = np.argsort(-nmf.components_)[:, :10]
    report("Our `NMF` of TF-IDF, without stop words", [(seconds, weights, top)])


def speed() -> None:
    row = table("Input, rank 100", "Fit", "SciPy's product", "Ratio", "Planted anchors found")
    planted = W.corpus()
    for name, X in (("text_linux", W.labelled_counts("text_linux")[0]), ("corpus()", planted.X)):
        model, dense = TopicModel(100, random_state=0), np.ones((X.shape[1], 100), np.float32)
        fit, product = best_times(3, partial(model.fit, X), partial(X.__matmul__, dense))
        found = len(set(planted.topic_of[model.anchors_]) - {-1}) if X is planted.X else ""
        row(f"`{name}`", f"{fit:.1f} s", f"{product:.2f} s", f"{fit / product:.2f}", found)


def text() -> None:
    """The variable LINUX_SOURCE names the folder where Debian's linux-source is unpacked."""
    source = os.environ["LINUX_SOURCE"]
    counting = (
        "import pathlib, sys; from sklearn.feature_extraction.text import CountVectorizer as C;"
        "files = [path for path in pathlib.Path(sys.argv[1]).rglob('*') if path.is_file()];"
        "C(input='filename', decode_error='ignore').fit_transform(files)"
    )
    row = table("The Linux 6.1 sources", "Time", "Peak memory")
    with tempfile.TemporaryDirectory() as folder:
        options = "--rank", 100, "--memory", "1G", "--output", Path(folder, "out")
        ours = in_own_process(sys.executable, "-Pm", "factorizations", "topics", source, *options)
    row("`factorize topics --rank 100 --memory 1G --output`", f"{ours[0]:.0f} s", mib(ours[1]))
    peer = in_own_process(sys.executable, "-c", counting, source)
    row("scikit-learn's `CountVectorizer`, counting alone", f"{peer[0]:.0f} s", mib(peer[1]))


if __name__ == "__main__":
    main(scores, versus, speed, on_request=[text])
