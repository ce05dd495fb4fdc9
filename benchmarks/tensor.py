"""Nonnegative CP and Tucker, beside TensorLy and pyttb."""

import json
import subprocess
import sys
import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp
import workloads as W
from harness import FIGURES, best_times, main, mib, span, table, timed

from factorizations import NonnegativeCP, NonnegativeTucker, compare_cp_ranks
from factorizations.metrics import factor_match_score, relative_error
from factorizations.plots import plot_factors
from factorizations.tensor import cp_to_tensor, tucker_to_tensor
from hottopixx.datasets import fetch_amino_acids

warnings.simplefilter("ignore")


def bikes() -> Any:
    return sp.coo_array(W.dataset("tensor_oslo_bike", "X").astype(np.float64))


def solvers() -> None:
    names = "hals", "all-at-once", "als", "mu"
    row = table("Error and time, up to 5 s", *names)
    kinetic = np.where(
        W.dataset("tensor_kinetic", "missing"), np.nan, W.dataset("tensor_kinetic", "X")
    )
    for name, X, rank in (
        ("CBCL", W.cbcl_tensor(), 49),
        ("Kinetic, with gaps", kinetic, 4),
        ("Oslo bikes", bikes(), 10),
    ):
        models = [NonnegativeCP(rank, s, max_seconds=5, random_state=0).fit(X) for s in names]
        row(
            f"{name}, rank {rank}",
            *(f"{m.relative_error_:.5f} in {m.summary_.seconds:.2f} s" for m in models),
        )
    amino = NonnegativeCP(3, random_state=0).fit(fetch_amino_acids().data)
    plot_factors(amino).savefig(FIGURES / "amino.png", dpi=85)
    comparison = compare_cp_ranks(fetch_amino_acids().data, random_state=0)
    comparison.plot().savefig(FIGURES / "cp_ranks.png", dpi=75)


def peers() -> None:
    import pyttb
    from tensorly.decomposition import non_negative_parafac_hals

    def tensorly_hals(X: Any, rank: int, count: int) -> Any:
        return non_negative_parafac_hals(X, rank, count, init="random", tol=0, random_state=0)

    def pyttb_als(X: Any, rank: int, count: int) -> Any:
        is_sparse = hasattr(X, "coords")
        data = (
            pyttb.sptensor(np.transpose(X.coords), X.data[:, None], X.shape)
            if is_sparse
            else pyttb.tensor(X)
        )
        np.random.seed(0)  # noqa: NPY002
        found = pyttb.cp_als(data, rank, stoptol=0, maxiters=count, printitn=0)[0]
        return found.weights, found.factor_matrices

    pines, trips = W.dataset("hsi_indian_pines", "cube").astype(np.float64), bikes()
    row = table(
        "Input", "Iterations", "Peer", "Ours", "Its time", "Speed-up", "Our error", "Its error"
    )
    for name, X, rank, count, peer_name, peer in (
        ("Indian Pines", pines, 20, 100, "TensorLy's HALS", tensorly_hals),
        ("In float32", pines.astype(np.float32), 20, 100, "TensorLy's HALS", tensorly_hals),
        ("Indian Pines", pines, 20, 100, "pyttb's ALS, with signs", pyttb_als),
        ("Oslo bikes, sparse", trips, 10, 10, "pyttb's ALS, with signs", pyttb_als),
    ):
        model = NonnegativeCP(rank, "hals", tol=0, max_iter=count, random_state=0)
        [seconds] = best_times(2, lambda model=model, X=X: model.fit(X))
        peer_seconds, found = timed(peer, X, rank, count)
        error = relative_error(X.toarray() if X is trips else X, cp_to_tensor(tuple(found)))
        times = f"{seconds:.2f} s", f"{peer_seconds:.1f} s", f"{peer_seconds / seconds:.1f}"
        row(
            f"{name}, rank {rank}",
            count,
            peer_name,
            *times,
            f"{model.relative_error_:.4f}",
            f"{error:.4f}",
        )


def rate() -> None:
    """An iteration makes one and a half passes, each a product of the tensor with one factor."""
    X, square = W.dataset("hsi_indian_pines", "cube").astype(np.float64), np.ones((2000, 2000))
    model = NonnegativeCP(20, "hals", tol=0, max_iter=100, random_state=0)
    fit, gemm = best_times(4, lambda: model.fit(X), lambda: square @ square)
    ours, theirs = 150 * 2 * X.size * 20 / fit / 1e9, 2 * 2000**3 / gemm / 1e9
    table(
        "Indian Pines, rank 20",
        "The MTTKRP's operations over the whole fit's time",
        "DGEMM",
        "Share",
    )("float64", f"{ours:.0f} GFLOP/s", f"{theirs:.0f} GFLOP/s", f"{ours / theirs:.0%}")


def tucker() -> None:
    from tensorly.decomposition import non_negative_tucker_hals

    X, ranks = W.dataset("faces_orl", "images")[:200].astype(np.float64), (20, 12, 10)
    runs = [timed(NonnegativeTucker(ranks, random_state=seed).fit, X) for seed in range(3)]
    peer_seconds, found = timed(lambda: non_negative_tucker_hals(X, ranks, random_state=0))
    table(
        "200 ORL faces", "Ours, 3 seeds", "TensorLy's HALS", "Speed-up", "Our error", "Its error"
    )(
        str(ranks),
        span((seconds for seconds, _ in runs), ".2f") + " s",
        f"{peer_seconds:.1f} s",
        span((peer_seconds / seconds for seconds, _ in runs), ".0f"),
        span((model.relative_error_ for _, model in runs), ".4f"),
        f"{relative_error(X, tucker_to_tensor(tuple(found))):.4f}",
    )


def poisson() -> None:
    import pyttb

    X = bikes()
    constant = (X.data * np.log(X.data) - X.data).sum()
    runs = [timed(NonnegativeCP(10, loss="poisson", random_state=s).fit, X) for s in range(3)]
    seconds, likelihoods = [t for t, _ in runs], [constant - m.objective_ for _, m in runs]
    data = pyttb.sptensor(np.transpose(X.coords), X.data[:, None], X.shape)
    np.random.seed(0)  # noqa: NPY002
    peer_seconds, found = timed(
        lambda: pyttb.cp_apr(data, 10, stoptime=20 * max(seconds), printitn=0)
    )
    row = table("Oslo bikes, rank 10", "Time", "Log-likelihood")
    row("Ours, 3 seeds", span(seconds, ".1f") + " s", span(likelihoods, ",.0f"))
    row(
        "pyttb's `cp_apr`, given 20 times as long",
        f"{peer_seconds:.0f} s",
        f"{found[2]['obj']:,.0f}",
    )

    row = table("100 x 80 x 60, rank 5, 5 seeds", "Match of Poisson's factors", "Of least squares'")
    for mean in (0.1, 0.02, 0.005):
        scores = []
        for rng in map(np.random.default_rng, range(5)):
            truth = None, [rng.gamma(0.5, 1, (side, 5)) for side in (100, 80, 60)]
            rates = cp_to_tensor(truth)
            counts = rng.poisson(mean * rates / rates.mean())
            models = (
                NonnegativeCP(5, loss=loss, random_state=0) for loss in ("poisson", "squared")
            )
            scores.append([factor_match_score(m.fit(counts).to_cp(), truth, False) for m in models])
        row(f"{mean} counts an entry", *(span(column, ".3f") for column in np.transpose(scores)))


_SPARSE_FIT = """
import sys, numpy as np, scipy.sparse as sp
from factorizations import NonnegativeCP
rng, count, times = np.random.default_rng(0), int(sys.argv[1]), []
places = rng.integers(10**5, size=(3, count), dtype=np.int32)
X = sp.coo_array((rng.random(count), places), (10**5,) * 3)
NonnegativeCP(20, tol=0, max_iter=6, callback=lambda record: times.append(record.seconds)).fit(X)
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print([times[1], (times[-1] - times[2]) / 5, 1024 * int(peak.split()[1])])
"""


def scale() -> None:
    row = table(
        "Nonzeros, sides of 100,000, rank 20",
        "Listing fibres",
        "An iteration",
        "The process's peak",
    )
    for count in (2_500_000, 5_000_000, 10_000_000):
        listing, step, peak = json.loads(
            subprocess.check_output([sys.executable, "-Pc", _SPARSE_FIT, str(count)])
        )
        row(f"{count:,}", f"{listing:.1f} s", f"{step:.2f} s", mib(peak))


if __name__ == "__main__":
    main(solvers, peers, rate, tucker, poisson, scale)
