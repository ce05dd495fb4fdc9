"""NMF on counts: the Kullback-Leibler solvers, the rank, the consensus, and mini-batches."""

import contextlib
import io
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
import workloads as W
from harness import FIGURES, main, span, table, timed
from sklearn import decomposition

from factorizations import NMF, ConsensusNMF, MiniBatchNMF, TopicModel, compare_ranks
from factorizations.metrics import matched_cosines, spectral_angles

warnings.simplefilter("ignore")


def cells() -> Any:
    return sp.csr_matrix(W.labelled_counts("sc_pbmc_facs")[0]).astype(np.float64)


def divergence() -> None:
    X = cells()

    def fit(seed: int, **options: Any) -> Any:
        return NMF(10, beta_loss=1, random_state=seed, **options).fit(X)

    def from_topics(seed: int) -> Any:
        H = (
            TopicModel(10, random_state=seed).fit(X).components_
            + 0.05 * np.ravel(X.sum(0)) / X.sum()
        )
        return NMF(10, init="custom", beta_loss=1).fit(X, W=np.ones((X.shape[0], 10)), H=H)

    row = table("PBMC, rank 10, 3 seeds", "Time", "Iterations", "Divergence")
    for name, work in {
        "The default": fit,
        "From a random start": lambda seed: fit(seed, init="random"),
        "From `TopicModel`": from_topics,
        "130 multiplicative updates": lambda seed: fit(seed, solver="mu", max_iter=130, tol=0),
    }.items():
        seconds, models = zip(*(timed(work, seed) for seed in range(3)), strict=True)
        iterations = span((model.n_iter_ for model in models), "d")
        row(
            name,
            span(seconds, ".1f") + " s",
            iterations,
            span((m.objective_ for m in models), ",.0f"),
        )


def planted() -> None:
    row = table(
        "150 x 96, ranks 3 to 8", "Loss", "Right rank, of 10", "Mean angle", "Worst problem"
    )
    for name, depth, dispersion in (
        ("2,000 counts each", 2000, 0),
        ("300 each", 300, 0),
        ("2,000, overdispersed", 2000, 0.1),
    ):
        for loss in ("kullback-leibler", "frobenius"):
            right, angles = 0, []
            for seed in range(500, 510):
                rng, rank = np.random.default_rng(seed), 3 + seed % 6
                H = rng.dirichlet(np.full(96, 0.2), rank)
                rates = rng.gamma(0.5, 2 * depth / rank, (150, rank)) @ H
                X = rng.poisson(
                    rates
                    * (rng.gamma(1 / dispersion, dispersion, rates.shape) if dispersion else 1)
                )
                options = {"beta_loss": loss, "random_state": seed}
                right += compare_ranks(X, range(2, 11), 2, **options).best_rank == rank
                angles.append(
                    spectral_angles(ConsensusNMF(rank, **options).fit(X).components_, H).mean()
                )
            row(name, loss, right, f"{np.mean(angles):.1f}°", f"{max(angles):.1f}°")
    rng = np.random.default_rng(0)
    X = rng.poisson(rng.gamma(0.5, 2, (200, 4)) @ rng.gamma(0.5, 2, (4, 100)))
    compare_ranks(X, range(2, 9), beta_loss=1, random_state=0).plot().savefig(
        FIGURES / "ranks.png", dpi=80
    )


def consensus() -> None:
    import anndata
    from cnmf import cNMF

    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        anndata.AnnData(cells()).write_h5ad(Path(folder, "cells.h5ad"))
        peer = cNMF(folder, "pbmc")
        peer.prepare(str(Path(folder, "cells.h5ad")), [10], n_iter=20, seed=0)

        def job() -> None:
            peer.factorize()
            peer.combine()
            peer.consensus(10, show_clustering=False, build_ref=False)

        peer_seconds, _ = timed(job)
        X = anndata.read_h5ad(peer.paths["normalized_counts"]).X
        theirs = pd.read_csv(
            peer.paths["consensus_spectra__txt"] % (10, "0_5"), sep="\t", index_col=0
        )
    seconds, model = timed(ConsensusNMF(10, random_state=0).fit, X)
    errors = [
        NMF(fixed_components=H).fit(X).relative_error_
        for H in (model.components_, theirs.to_numpy())
    ]
    table(
        "PBMC, rank 10, 20 starts",
        "Ours",
        "cnmf",
        "Speed-up",
        "Our error",
        "Its error",
        "Median cosine between them",
    )(
        f"{X.shape[1]:,} genes, as cnmf scales them",
        f"{seconds:.1f} s",
        f"{peer_seconds:.0f} s",
        f"{peer_seconds / seconds:.0f}",
        *(f"{error:.4f}" for error in errors),
        f"{np.median(matched_cosines(model.components_, theirs)):.3f}",
    )


def minibatch() -> None:
    X = W.newsgroups()[0]
    row = table("20 Newsgroups, 3 seeds", "Rank", "Time", "Speed-up", "Error")
    for rank in (20, 50):
        peer_seconds = 0.0
        for name, kind, options in (
            ("scikit-learn", decomposition.MiniBatchNMF, {}),
            ("Ours", MiniBatchNMF, {}),
            ("Ours, one pass", MiniBatchNMF, {"max_iter": 1}),
        ):
            runs = [timed(kind(rank, random_state=seed, **options).fit, X) for seed in range(3)]
            seconds = float(np.median([seconds for seconds, _ in runs]))
            peer_seconds = peer_seconds or seconds
            errors = span((model.reconstruction_err_ for _, model in runs), ".2f")
            row(name, rank, f"{seconds:.2f} s", f"{peer_seconds / seconds:.1f}", errors)


if __name__ == "__main__":
    main(divergence, planted, consensus, minibatch)
