"""Two Dask workers with one thread each, beside one process with two."""

import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import scipy.sparse as sp
import workloads as W
from harness import added_memory, best_times, main, mib, table, timed

from factorizations import NMF
from hottopixx import SPA, Hottopixx
from hottopixx.cluster import connect, shard_array

CHUNK = 50_000


def saved_chunks(X: Any, folder: str) -> Any:
    """Chunks that the workers load themselves."""
    chunks = []
    for first in range(0, X.shape[0], CHUNK):
        path, rows = Path(folder, f"{first}.npz"), X[first : first + CHUNK]
        sp.save_npz(path, rows, compressed=False)
        chunks.append(
            da.from_delayed(
                dask.delayed(sp.load_npz)(path),
                rows.shape,
                meta=sp.csr_matrix((0, 0), dtype=X.dtype),
            )
        )
    return chunks


def corpus() -> None:
    planted = W.corpus()
    models = {
        "Hottopixx": Hottopixx(100, random_state=0),
        "SPA": SPA(100, weights="mass"),
        "NMF, rank 20, 5 iterations": NMF(20, init="random", tol=0, max_iter=5, random_state=0),
    }
    alone = [best_times(2, partial(model.fit, planted.X))[0] for model in models.values()]
    errors = [model.relative_error_ for model in models.values()]
    with tempfile.TemporaryDirectory() as folder, connect(workers=2, threads=2):
        chunks = saved_chunks(planted.X, folder)
        loading, X = timed(shard_array, da.concatenate(chunks))
        row = table(
            f"`corpus()`, loaded in {loading:.1f} s",
            "One process",
            "Two workers",
            "Ratio",
            "Errors differ by",
        )
        for (name, model), own, error in zip(models.items(), alone, errors, strict=True):
            [seconds] = best_times(2, partial(model.fit, X))
            row(
                name,
                f"{own:.1f} s",
                f"{seconds:.1f} s",
                f"{seconds / own:.2f}",
                f"{abs(model.relative_error_ - error):.0e}",
            )

        X.traffic.clear()
        models["Hottopixx"].fit(X)
        NMF(100, init="random", tol=0, max_iter=1, random_state=0).fit(X)
        row, passes = (
            table("Pass, at rank 100", "To each worker", "Merged reply"),
            defaultdict(list),
        )
        for name, sent, received in X.traffic:
            passes[name].append((sent / 1e6, received / 1e6))
        for name in ("features", "sample", "gram", "improve"):
            row(
                name,
                *(
                    " and ".join(f"{x:.1f}" for x in sizes) + " MB"
                    for sizes in np.transpose(passes[name])
                ),
            )

        row = table("Samples", "The client's added memory: Hottopixx", "NMF")
        for count in (4, 8, 16):
            X = shard_array(da.concatenate(chunks[:count]))
            fits = partial(models["Hottopixx"].fit, X), partial(list(models.values())[-1].fit, X)
            row(f"{X.shape[0]:,}", *(mib(added_memory(fit)) for fit in fits))


if __name__ == "__main__":
    main(corpus)
