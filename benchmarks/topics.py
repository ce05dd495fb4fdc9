"""Topics of labelled counts beside LDA and NMF, their cost in products, and text end to end."""

import os
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import workloads as W
from harness import best_times, in_own_process, main, mib, span, table, timed
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS, TfidfTransformer
from sklearn.metrics import normalized_mutual_info_score
from sklearn.preprocessing import scale

from factorizations import NMF, TopicModel
from factorizations.topics._describing import coherence
from hottopixx.io import count_words

warnings.simplefilter("ignore")
RANKS = {"text_20news": 20, "sc_pbmc_facs": 10, "text_classic3": 3, "text_linux": 100}
SEEDS = range(3)
CORPORA = {"stackoverflow": 5000, "snippets": 3000, "agnews": 2000, "bbc": 800, "gnad": 500}
"""With the number of documents that are embedded."""


def score(labels: Any, proportions: Any) -> float:
    return normalized_mutual_info_score(labels, proportions.argmax(axis=1))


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
            span((coherence((X > 0).tocsc(), top) for _, _, top in runs), ".3f"),
            span((np.isin(words[t], list(ENGLISH_STOP_WORDS)).mean() for _, _, t in runs), ".1%"),
        )

    models = [TopicModel(20, random_state=seed) for seed in SEEDS]
    report("`TopicModel`", [(*timed(m.fit_transform, X), m.top_features(10)) for m in models])
    report("tomotopy's LDA, 300 iterations, without stop words", [lda(X, words, 20)])
    nmf, is_kept = NMF(20, random_state=0), ~np.isin(words, list(ENGLISH_STOP_WORDS))
    seconds, weights = timed(nmf.fit_transform, TfidfTransformer().fit_transform(X * is_kept))
    top = np.argsort(-nmf.components_)[:, :10]
    report("Our `NMF` of TF-IDF, without stop words", [(seconds, weights, top)])


def corpora() -> None:
    row = table("Corpus, topics", "Default", "Refined", "LDA", '`"auto"`', "Its numbers")
    for name in CORPORA:
        documents, labels = W.texts(name)
        X, rank = count_words(documents), len(set(labels))
        plain = count_words(documents, phrases=False)
        _, found, _ = lda(plain.in_memory(), np.array(plain.column_names), rank)
        autos = [TopicModel("auto", random_state=seed).fit(X) for seed in SEEDS]
        fits = [
            [TopicModel(rank, refine=refine, random_state=seed).fit(X) for seed in SEEDS]
            for refine in (False, True)
        ]
        default, refined, auto = (
            span((score(labels, model.transform(X)) for model in models), ".3f")
            for models in (*fits, autos)
        )
        numbers = ", ".join(str(model.n_components_) for model in autos)
        row(f"`{name}`, {rank}", default, refined, f"{score(labels, found):.3f}", auto, numbers)


def embeddings() -> None:
    """It downloads MiniLM, and embeds a draw of each corpus."""
    from sentence_transformers import SentenceTransformer

    encoder = SentenceTransformer("sentence-transformers/all-MiniLM-L6-v2")
    row = table("Corpus, documents", "Words and embeddings", "Words alone", "k-means on embeddings")
    for name, size in CORPORA.items():
        documents, labels = W.texts(name)
        some = np.random.default_rng(1).permutation(len(labels))[:size]
        texts, rank, found = [documents[i] for i in some], len(set(labels)), []
        X, vectors = count_words(texts), encoder.encode(texts)
        for seed in SEEDS:
            model = TopicModel(rank, random_state=seed)
            clusters = KMeans(rank, n_init=10, random_state=seed).fit_predict(vectors)
            fits = model.fit_transform(X, embeddings=vectors), model.fit_transform(X)
            found.append([score(labels[some], fit) for fit in (*fits, np.eye(rank)[clusters])])
        row(f"`{name}`, {size:,}", *(f"{mean:.3f}" for mean in np.mean(found, axis=0)))


def harmony(X: Any, batches: Any) -> Any:
    """Of 30 principal components of the 2,000 genes that vary most within the batches."""
    import harmonypy

    logs = np.log1p(1e4 * X.toarray() / X.sum(axis=1)[:, None])
    variances = sum(logs[batches == batch].var(axis=0) for batch in set(batches))
    scores = PCA(30, random_state=0).fit_transform(scale(logs[:, np.argsort(-variances)[:2000]]))
    labels = pd.DataFrame({"batch": batches.astype(str)})
    found = harmonypy.run_harmony(scores, labels, "batch", verbose=False).Z_corr
    return found if len(found) == len(batches) else found.T


def batches() -> None:
    X, types, batch = W.cells("mixology")
    shared = np.all([np.isin(types, types[batch == b]) for b in set(batch)], axis=0)
    row = table("Cell lines", "Method", "Time", "k-means", "Largest topic", "Mixing")
    for name, cells in (("All five", np.ones_like(shared)), ("The three in all batches", shared)):
        counts, labels, given = X[cells], types[cells], batch[cells]
        model = TopicModel(rank := len(set(labels)), random_state=0)
        methods = {
            "`TopicModel`": partial(model.fit_transform, counts),
            "With `batch=`": partial(model.fit_transform, counts, batch=given),
            "Harmony": partial(harmony, counts, given),
        }
        for method, fit in methods.items():
            seconds, found = timed(fit)
            clusters = KMeans(rank, n_init=10, random_state=0).fit_predict(found)
            row(
                name,
                method,
                f"{seconds:.1f} s",
                f"{normalized_mutual_info_score(labels, clusters):.2f}",
                "" if method == "Harmony" else f"{score(labels, found):.2f}",
                f"{W.batch_mixing(found, labels, given):.2f}",
            )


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
    main(scores, versus, corpora, batches, speed, on_request=[embeddings, text])
