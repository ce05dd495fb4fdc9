"""The column selector beside PySensors, pivoted QR and forward selection, on unseen samples."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
import workloads as W
from harness import main, span, table, timed

from hottopixx import ColumnSelector, Hottopixx

SPLITS = 3

Rebuild = Callable[[Any], Any]
"""From whole samples to what their chosen columns make of them."""


def pivoted_qr(X: Any, count: int) -> Any:
    return scipy.linalg.qr(X - X.mean(axis=0), mode="r", pivoting=True)[1][:count]


def forward(X: Any, count: int) -> list[int]:
    """Each column is the one that lowers the squared error of the centred data most."""
    residual = np.linalg.qr(X - X.mean(axis=0), mode="r")
    floor, chosen = 1e-12 * (residual**2).sum(axis=0).max(), []
    for _ in range(count):
        gains = (residual * (residual @ residual.T @ residual)).sum(axis=0)
        chosen.append(int(np.argmax(gains / ((residual**2).sum(axis=0) + floor))))
        direction = residual[:, chosen[-1]] / np.linalg.norm(residual[:, chosen[-1]])
        residual -= np.outer(direction, direction @ residual)
    return chosen


def with_ridge(choose: Callable[[Any, int], Any], X: Any, count: int) -> Rebuild:
    """The peer's columns get a ridge regression too, chosen by leave-one-out."""
    from sklearn.linear_model import RidgeCV

    chosen = choose(X, count)
    ridges = len(X) * X[:, chosen].var(axis=0).mean() * np.logspace(-10, 1, 34)
    regression = RidgeCV(ridges).fit(X[:, chosen], X)

    def rebuild(new: Any) -> Any:
        rebuilt = regression.predict(new[:, chosen])
        rebuilt[:, chosen] = new[:, chosen]
        return rebuilt

    return rebuild


def ours(X: Any, count: int) -> Rebuild:
    selector = ColumnSelector(count, random_state=0, n_threads=2).fit(X)
    return lambda new: selector.inverse_transform(selector.transform(new))


def pysensors(X: Any, count: int) -> Any:
    """As many principal components as sensors, on centred data."""
    from pysensors import SSPOR
    from pysensors.basis import SVD

    model = SSPOR(SVD(count, random_state=0), n_sensors=count)
    return model.fit(X - X.mean(axis=0), quiet=True, seed=0).selected_sensors


def unseen_error(fit: Callable[[Any, int], Rebuild], X: Any, seen: int, count: int) -> Any:
    """The mean error over that of the means alone, and the least time."""
    errors, times = [], []
    for seed in range(SPLITS):
        train, test = np.split(X[np.random.default_rng(seed).permutation(len(X))], [seen])
        seconds, rebuild = timed(fit, train, count)
        errors.append(np.linalg.norm(test - rebuild(test)) / np.linalg.norm(test - train.mean(0)))
        times.append(seconds)
    return np.mean(errors), min(times)


def cases() -> Iterator[tuple[str, Any, int, int]]:
    """A name, the data, how many of its samples are seen, and how many columns to choose."""
    tables = W.dense_tables()
    for name, (X, count) in tables.items():
        yield name, X, 2 * len(X) // 3, count
    for name in ("pines", "jasper", "orl"):
        yield name, tables[name][0], 40, 10
    counts = W.labelled_counts("sc_pbmc_facs")[0]
    counts = counts[:, np.argsort(-(counts > 0).sum(axis=0))[:6000]][:1000].toarray()
    yield "PBMC", np.log1p(1e4 * counts / counts.sum(axis=1, keepdims=True), dtype=float), 100, 20


def unseen() -> None:
    fits = (ours, *(partial(with_ridge, peer) for peer in (pysensors, pivoted_qr, forward)))
    row = table("Table", "Seen", "Columns", "Ours", "PySensors", "Pivoted QR", "Forward selection")
    for name, X, seen, count in cases():
        results = (unseen_error(fit, X, seen, count) for fit in fits)
        cells = (f"{error:.4f} in {seconds:.2f} s" for error, seconds in results)
        row(f"`{name}`", f"{seen:,} x {X.shape[1]:,}", count, *cells)


def panels() -> None:
    from pysensors import SSPOC
    from pysensors.basis import SVD

    genes = 32

    def variable(X: Any, _: Any) -> Any:
        return np.argsort(np.asarray(X.mean(axis=0)) ** 2 - (X * X).mean(axis=0))[:genes]

    def centred(X: Any) -> Any:
        return (X := X.toarray()) - X.mean(axis=0)

    selector = ColumnSelector(genes, random_state=0, n_threads=2)
    classifier = SSPOC(SVD(genes, random_state=0), n_sensors=genes)
    choosers: dict[str, Callable[[sp.csr_array, Any], Any]] = {
        "`ColumnSelector`": lambda X, _: selector.fit(X).anchors_,
        "`ColumnSelector`, with the types": lambda X, y: selector.fit(X, y).anchors_,
        "PySensors": lambda X, _: pysensors(X.toarray(), genes),
        "PySensors, with the types": lambda X, y: (
            classifier.fit(centred(X), y, quiet=True).selected_sensors
        ),
        "Pivoted QR": lambda X, _: pivoted_qr(X.toarray(), genes),
        "The most variable genes": variable,
        "`Hottopixx`": lambda X, _: Hottopixx(genes, random_state=0, n_threads=2).fit(X).anchors_,
    }
    counts, _, types = W.labelled_counts("sc_pbmc_facs")
    row = table("32 genes of PBMC, by", "Accuracy", "Seconds")
    for name, choose in choosers.items():
        times: list[float] = []

        def clocked(X: Any, y: Any, choose: Any = choose, times: Any = times) -> Any:
            seconds, chosen = timed(choose, X, y)
            times.append(seconds)
            return chosen

        row(name, f"{W.panel_accuracy(clocked, counts, types):.3f}", span(times, ".2f"))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(unseen, panels)
