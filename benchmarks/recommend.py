"""`Recommender` beside popularity, a tuned EASE and implicit's ALS, and on a very large log."""

import json
import sys
import tempfile
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
import workloads as W
from harness import in_own_process, main, mib, table, timed
from scipy.linalg import inv
from sklearn.feature_extraction.text import CountVectorizer
from threadpoolctl import threadpool_limits

from factorizations import Recommender, load
from hottopixx.io import write_matrix

warnings.simplefilter("ignore")
ALS_SETTINGS = list(product((0.05, 30), (1, 5, 20)))
"""Regularisation and confidence."""


def split(X: Any) -> tuple[sp.csr_array, sp.csr_array]:
    X = sp.coo_array(X, dtype=np.float32)
    is_test = np.random.default_rng(0).random(X.nnz) < 0.2
    train, test = (
        sp.csr_array((X.data[m], (X.row[m], X.col[m])), X.shape) for m in (~is_test, is_test)
    )
    return train, test


def logs() -> Iterator[tuple[str, sp.csr_array, sp.csr_array]]:
    yield "Last.fm", *W.lastfm()
    yield "Douban, who rated what", *split(sum(W.douban()) > 0)
    titles = CountVectorizer(stop_words="english", min_df=3).fit_transform(
        W.texts("stackoverflow")[0]
    )
    yield "Words of StackOverflow titles", *split(titles)


def top_ten(scores: Any, train: sp.csr_array) -> Any:
    scores = np.where(train.toarray() > 0, -np.inf, scores)
    top = np.argpartition(-scores, 10)[:, :10]
    return np.take_along_axis(top, np.take_along_axis(-scores, top, 1).argsort(), 1)


def best_ease(ones: sp.csr_array, test: sp.csr_array) -> float:
    """At the ridge that is best on the test itself."""
    gram, found = (ones.T @ ones).toarray(), []
    for ridge in (10, 30, 100, 300):
        P = inv(gram + np.float32(ridge) * np.eye(len(gram), dtype=np.float32))
        found.append(W.ndcg(top_ten(ones @ (-P / P.diagonal()), ones), test))
    return max(found)


def als(train: sp.csr_array, test: sp.csr_array, **options: float) -> tuple[float, float]:
    from implicit.als import AlternatingLeastSquares

    with threadpool_limits(1, "blas"):  # As implicit asks.
        model = AlternatingLeastSquares(64, random_state=0, **options)
        seconds = timed(model.fit, sp.csr_matrix(train), False)[0]
    return seconds, W.ndcg(top_ten(model.user_factors @ model.item_factors.T, train), test)


def scores() -> None:
    ours = "Ours", "Its sparse solver"
    row = table(
        "NDCG@10",
        *ours,
        "Popularity",
        "Best EASE",
        "ALS",
        "Best of six ALS",
        "Our time",
        "Time of the six",
    )
    for name, train, test in logs():
        ones, users = (train > 0).astype(np.float32), np.arange(train.shape[0])
        fits = [timed(Recommender(solver=s, random_state=0).fit, train) for s in ("auto", "sparse")]
        searched = [als(ones, test, regularization=r, alpha=a) for r, a in ALS_SETTINGS]
        found = [W.ndcg(model.recommend(users), test) for _, model in fits]
        found += W.ndcg(top_ten(ones.sum(axis=0), train), test), best_ease(ones, test)
        found += als(train, test)[1], max(score for _, score in searched)
        times = fits[0][0], sum(seconds for seconds, _ in searched)
        row(name, *(f"{score:.3f}" for score in found), *(f"{t:.1f} s" for t in times))


def simulated(users: int, items: int, each: int, seed: int) -> sp.csr_array:
    """A user has two of 500 tastes. Half of the events follow those, and half popularity."""
    rng, tastes = np.random.default_rng(seed), 500
    lengths = np.maximum(rng.lognormal(np.log(each) - 0.32, 0.8, users), 1).astype(int)
    rows = np.repeat(np.arange(users, dtype=np.int32), lengths)
    ranks = (20 * (1 + items / 20) ** rng.random(len(rows), np.float32) - 20).astype(np.int32)
    taste = rng.integers(tastes, size=(users, 2), dtype=np.int32)[
        rows, rng.integers(2, size=len(rows))
    ]
    shelf = (items // tastes) ** rng.random(len(rows), np.float32)
    columns = np.where(
        rng.random(len(rows), np.float32) < 0.5,
        ranks,
        (shelf.astype(np.int32) - 1) * tastes + taste,
    )
    return sp.csr_array(
        (np.ones(len(rows), np.float32), (rows, np.minimum(columns, items - 1))), (users, items)
    )


def scale() -> None:
    with tempfile.TemporaryDirectory() as folder:
        log, out = simulated(1_000_000, 100_000, 56, seed=0), Path(folder, "out")
        write_matrix(path := Path(folder, "log.mtx"), log)
        command = "recommend", path, "--memory", "4G", "--output", out
        seconds, peak = in_own_process(sys.executable, "-m", "factorizations", *command)
        summary = json.loads((out / "summary.json").read_text())["summary"]
        serving = timed(load(out).recommend, log[:100_000])[0]
        row = table(
            "Events",
            "Fit",
            "Whole command",
            "Peak memory",
            "Model",
            "Users served a second",
            "NDCG@10",
            "Popularity",
        )
        row(
            f"{log.nnz:,}",
            f"{summary['seconds']:.0f} s",
            f"{seconds:.0f} s",
            mib(peak),
            mib((out / "weights.npz").stat().st_size),
            f"{100_000 / serving:,.0f}",
            *(f"{summary[name]:.3f}" for name in ("held_out_ndcg", "popularity_ndcg")),
        )


if __name__ == "__main__":
    main(scores, on_request=[scale])
