"""Hottopixx with its defaults: speed beside NumPy and SciPy, and the quality of its anchors."""

import itertools
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
import workloads as W
from harness import added_memory, best_times, main, mib, span, table, timed
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.svm import LinearSVC

from hottopixx import SPA, Hottopixx
from hottopixx.datasets import make_sparse_separable


def estimator(rank: int, seed: int = 0, threads: int = 2, **options: Any) -> Hottopixx:
    return Hottopixx(rank, random_state=seed, n_threads=threads, **options)


def fit(X: Any, rank: int, seed: int = 0, **options: Any) -> Hottopixx:
    return estimator(rank, seed, **options).fit(X)


def refit(X: Any, anchors: Any, loss: str) -> Hottopixx:
    """The engine's final fit to given anchors."""
    return fit(X, len(anchors), loss=loss, anchor_mask=np.isin(np.arange(X.shape[1]), anchors))


def l1_error(X: Any, anchors: Any) -> float:
    return refit(X, anchors, "l1").objective_ / X.sum()


def speed_on(planted: Any, loss: str) -> list[str]:
    X = planted.X
    D = np.random.default_rng(0).random((X.shape[1], 100), np.float32)
    models: list[Hottopixx] = []
    extra = added_memory(lambda: fit(X, 100, loss=loss))
    peer, two, one = best_times(
        2,
        lambda: X @ D if sp.issparse(X) else X.T @ X,
        lambda: models.append(fit(X, 100, len(models), loss=loss)),
        lambda: fit(X, 100, len(models) - 1, threads=1, loss=loss),
    )
    size = X.data.nbytes + X.indices.nbytes if sp.issparse(X) else X.nbytes
    found = span((100 * planted.recovered(model.anchors_) for model in models), ".0f")
    return [
        found,
        ", ".join(sorted({model.summary_.chosen_by for model in models})),
        f"{two:.2f} s",
        f"{peer:.2f} s",
        f"{two / peer:.2f}",
        f"{one / two:.2f}",
        f"{mib(extra)} of {mib(size)}",
    ]


def speed() -> None:
    row = table(
        "Input",
        "Anchors found",
        "By",
        "Fit",
        "Peer",
        "Ratio",
        "Gain from 2 threads",
        "Memory beyond the input",
    )
    for name, loss in [("jumbo", "auto"), ("corpus", "auto"), ("sparse_separable", "l1")]:
        row(f"`{name}(seed=1)`", *speed_on(getattr(W, name)(seed=1), loss))


def text() -> None:
    linux = TfidfTransformer(sublinear_tf=True).fit_transform(W.labelled_counts("text_linux")[0])
    news = W.newsgroups()[0]
    row = table("Input", "Rank", "Fit", "SciPy's product", "Ratio", "Relative error")

    def add(name: str, X: Any, rank: int) -> None:
        D, models = np.random.default_rng(0).random((X.shape[1], rank), np.float32), []
        peer, ours = best_times(3, lambda: X @ D, lambda: models.append(fit(X, rank, len(models))))
        errors = span((model.relative_error_ for model in models), ".4f")
        row(name, f"{rank:,}", f"{ours:.2f} s", f"{peer:.2f} s", f"{ours / peer:.1f}", errors)

    add("The Linux sources", linux.astype(np.float32), 100)
    add("20 Newsgroups", news, 400)
    add("20 Newsgroups", news, 1500)


def rcv1() -> None:
    planted, runs = W.corpus(), []
    extra = added_memory(lambda: runs.append(timed(fit, planted.X, 1500)))
    [(seconds, model)] = runs
    table("Input", "Rank", "Fit", "Memory beyond the input", "Planted anchors found")(
        "`corpus()`",
        "1,500",
        f"{seconds:.0f} s",
        mib(extra),
        f"{100 * planted.recovered(model.anchors_):.0f} of 100",
    )


def step_rate() -> None:
    X, A = W.jumbo().X, np.random.default_rng(0).random((3000, 3000), np.float32)
    rates = [
        (fit(X, 100, polish=False).summary_.lp.step_gflops, 54 / best_times(2, lambda: A @ A)[0])
        for _ in range(4)
    ]
    ours, sgemm = np.max(rates, axis=0)
    table("Dense step", "SGEMM", "Share")(
        f"{ours:.0f} GFLOP/s", f"{sgemm:.0f} GFLOP/s", f"{ours / sgemm:.0%}"
    )


def spiky() -> None:
    row = table("Spiky noise", "Planted", "Ours", "Ratio of means", "Worst of 6 seeds")
    for (n, f), rank in itertools.product([(400, 40), (800, 160)], [3, 10]):
        losses = []
        for seed in range(6):
            problem = W.separable(n, f, rank, noise=0.15, spiky=True, seed=seed)
            losses.append(
                [
                    refit(problem.X, np.flatnonzero(problem.topic_of >= 0), "l1").objective_,
                    fit(problem.X, rank, seed).objective_,
                ]
            )
        planted, ours = np.transpose(losses) / f
        ratios = f"{ours.mean() / planted.mean():.2f}", f"{max(ours / planted):.2f}"
        row(f"{n} x {f}, rank {rank}", f"{planted.mean():.3f}", f"{ours.mean():.3f}", *ratios)


def newsgroups() -> tuple[Any, Callable[[Any], float]]:
    """The matrix, and the test accuracy of a linear SVM on some of its columns."""
    X, _, labels, is_train = W.newsgroups()

    def accuracy(columns: Any) -> float:
        classifier = LinearSVC().fit(X[is_train][:, columns], labels[is_train])
        return classifier.score(X[~is_train][:, columns], labels[~is_train])

    return X, accuracy


def samson() -> tuple[Any, Callable[[Any], float]]:
    """The matrix, and the mean angle in degrees from some of its columns to the references."""
    X, truth = W.scene_pixels("samson").T, W.scene("samson")[1].T

    def angle(columns: Any) -> float:
        found = X[:, columns] / np.linalg.norm(X[:, columns], axis=0)
        angles = np.degrees(np.arccos(found.T @ truth / np.linalg.norm(truth, axis=0)))
        return min(angles[range(3), order].mean() for order in itertools.permutations(range(3)))

    return X, angle


def real_data() -> None:
    row = table("Input, 10 seeds", "Quality", "Relative error", "Fit")
    for name, (X, quality), rank, form in [
        ("20 Newsgroups, rank 100: SVM accuracy", newsgroups(), 100, ".3f"),
        ("Samson, rank 3, l2: mean angle in degrees", samson(), 3, ".2f"),
    ]:
        models = [fit(X, rank, seed, loss="l2") for seed in range(10)]
        errors = span((model.relative_error_ for model in models), ".4f")
        seconds = np.median([model.summary_.seconds for model in models])
        row(
            name,
            span((quality(model.anchors_) for model in models), form),
            errors,
            f"{seconds:.1f} s",
        )


def ablation() -> None:
    """The same seeds with and without the program's steps, and with and without the polish."""
    warnings.simplefilter("ignore")  # The parts are meant to fall short.
    variants: dict[str, dict[str, Any]] = {
        "One step": {"max_iter": 1, "polish": False},
        "All steps": {"polish": False},
        "One step, polished": {"max_iter": 1},
        "Default": {},
    }
    row = table("Input: measure", "SPA", *variants)

    def add(name: str, cases: list[tuple[Any, Any]], rank: int, loss: str, form: str) -> None:
        def cell(make: Callable[[int], Any]) -> str:
            runs = [timed(make(seed).fit, X) for seed, (X, _) in enumerate(cases)]
            scores = [judge(m.anchors_) for (_, m), (_, judge) in zip(runs, cases, strict=True)]
            return f"{np.mean(scores):{form}} in {np.mean([t for t, _ in runs]):.2f} s"

        makers = [partial(estimator, rank, loss=loss, **options) for options in variants.values()]
        row(name, cell(lambda _: SPA(rank)), *map(cell, makers))

    def spiky_case(rank: int, seed: int) -> tuple[Any, Any]:
        X = W.separable(800, 160, rank, noise=0.15, spiky=True, seed=seed).X
        return X, lambda anchors: refit(X, anchors, "l1").objective_ / X.shape[1]

    def add_planted(name: str, make: Callable[[int], Any], rank: int, loss: str) -> None:
        cases = [(planted.X, planted.recovered) for planted in map(make, range(3))]
        add(f"{name}, rank {rank}, {loss}: share of anchors", cases, rank, loss, ".2f")

    dense = partial(W.separable, 2000, 600, 30, noise=0.4)
    for loss in ("l1", "l2"):
        add_planted("Dense", lambda seed: dense(seed=seed), 30, loss)
    sparse = partial(make_sparse_separable, 20_000, 3000, 100, density=0.02)
    add_planted("Sparse", lambda seed: sparse(random_state=seed), 100, "l2")
    add_planted("Counts", lambda seed: W.corpus(20_000, 5000, 50, seed), 50, "l2")
    for rank in (3, 10):
        cases = [spiky_case(rank, seed) for seed in range(3)]
        add(f"Spiky, rank {rank}: l1 residual", cases, rank, "l1", ".3f")
    for name, (X, rank) in W.dense_tables().items():
        add(f"`{name}`, rank {rank}: l1 error", 3 * [(X, partial(l1_error, X))], rank, "l1", ".4f")
    add("20 Newsgroups, rank 100: SVM accuracy", 3 * [newsgroups()], 100, "l2", ".3f")
    add("Samson, rank 3: mean angle", 3 * [samson()], 3, "l2", ".2f")


if __name__ == "__main__":
    main(speed, text, rcv1, step_rate, spiky, real_data, ablation)
