"""NMF with its defaults, beside scikit-learn's with its own."""

import json
import shutil
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp
import workloads as W
from harness import best_times, in_own_process, main, mib, span, table, timed
from sklearn import decomposition

from factorizations import NMF
from hottopixx.io import write_matrix

warnings.simplefilter("ignore")


def faces() -> Any:
    """In 0 to 1. In 0 to 255, scikit-learn's rule ends it after two iterations, far from a fit."""
    return W.dataset("faces_orl", "images").reshape(400, -1) / 255


def cells() -> Any:
    return sp.csr_matrix(W.labelled_counts("sc_pbmc_facs")[0]).astype(np.float64)


def versus() -> None:
    kl = {"solver": "mu", "beta_loss": "kullback-leibler"}
    compare(
        ("20 Newsgroups", W.newsgroups()[0], 20, {}),
        ("ORL faces", faces(), 40, {}),
        ("PBMC counts, KL", cells(), 10, kl),
    )


def high_rank() -> None:
    compare(("20 Newsgroups", W.newsgroups()[0], 100, {}))


def compare(*cases: tuple[str, Any, int, dict[str, Any]]) -> None:
    row = table(
        "Input", "Rank", "Ours, 3 seeds", "scikit-learn", "Speed-up", "Our error", "Its error"
    )
    ours = [
        [timed(NMF(rank, random_state=seed, **options).fit, X) for seed in range(3)]
        for _, X, rank, options in cases
    ]
    for (name, X, rank, options), runs in zip(cases, ours, strict=True):
        norm = np.linalg.norm(X.data if sp.issparse(X) else X)
        peer_seconds, peer = timed(decomposition.NMF(rank, random_state=0, **options).fit, X)
        row(
            name,
            rank,
            span((seconds for seconds, _ in runs), ".2f") + " s",
            f"{peer_seconds:.1f} s",
            span((peer_seconds / seconds for seconds, _ in runs), ".0f"),
            span((model.reconstruction_err_ / norm for _, model in runs), ".5f"),
            f"{peer.reconstruction_err_ / norm:.5f}",
        )


RCPPML = """
suppressMessages({library(Matrix); library(RcppML)})
given <- commandArgs(TRUE); rank <- as.integer(given[2]); setRcppMLthreads(2)
A <- as(t(readMM(given[1])), "CsparseMatrix")
if (length(A@x) > prod(dim(A)) / 2) A <- as.matrix(A)
seconds <- system.time(fit <- nmf(A, rank, seed = 1, verbose = FALSE))[["elapsed"]]
w <- fit$w %*% diag(fit$d)
left <- sum(A^2) - 2 * sum((t(w) %*% A) * fit$h) + sum(crossprod(w) * tcrossprod(fit$h))
cat(seconds, sqrt(left / sum(A^2)))
"""


def rcppml() -> None:
    """It runs with its defaults. Our tolerance is the loosest that reaches its error."""
    probe = ["Rscript", "-e", "library(RcppML)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        print("skipped: this needs R with RcppML, such as conda-forge's r-rcppml")
        return
    row = table(
        "Input", "Rank", "RcppML", "Its error", "Ours", "Our error", "Our `tol`", "Speed-up"
    )
    news = W.newsgroups()[0].astype(np.float64)
    cases = [("20 Newsgroups", news, 20), ("20 Newsgroups", news, 50), ("ORL faces", faces(), 40)]
    for name, X, rank in [*cases, ("PBMC, logarithms", cells().log1p(), 10)]:
        with tempfile.TemporaryDirectory() as folder:
            scipy.io.mmwrite(path := Path(folder, "x.mtx"), sp.coo_array(X))
            Path(folder, "fit.R").write_text(RCPPML)
            printed = subprocess.check_output(["Rscript", Path(folder, "fit.R"), path, str(rank)])
        peer_seconds, peer_error = map(float, printed.split())
        for tol in (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5):
            model = NMF(rank, tol=tol, random_state=0, n_threads=2).fit(X)
            if model.relative_error_ <= peer_error + 5e-6:
                break
        [seconds] = best_times(2, partial(model.fit, X))
        ours = f"{seconds:.2f} s", f"{model.relative_error_:.5f}", f"{tol:g}"
        peer = f"{peer_seconds:.1f} s", f"{peer_error:.5f}"
        row(name, rank, *peer, *ours, f"{peer_seconds / seconds:.1f}")


def starts() -> None:
    inits = (None, "nndsvd", "nndsvda", "random", "anchors")
    row = table("Error and time by start", "default", *inits[1:])
    text, digits = W.newsgroups()[0], W.faces()
    for name, X, rank in [
        ("20 Newsgroups", text, 20),
        ("ORL", faces(), 40),
        ("CBCL", digits, 49),
        ("PBMC", cells(), 10),
    ]:
        runs = [timed(NMF(rank, init=init, random_state=0).fit, X) for init in inits]
        row(f"{name}, rank {rank}", *(f"{m.relative_error_:.5f} in {s:.2f} s" for s, m in runs))


def streamed() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, output = Path(folder, "corpus.mtx"), Path(folder, "out")
        write_matrix(path, W.corpus().X)
        options = "--rank", 100, "--memory", "2G", "--output", output
        seconds, peak = in_own_process(
            sys.executable, "-Pm", "factorizations", "nmf", path, *options
        )
        summary = json.loads((output / "summary.json").read_text())
    row = table("`corpus()` from text, `--memory 2G`", "Time", "Peak", "Iterations", "Error")
    error = f"{summary['relative_error']:.4f}"
    row("Rank 100", f"{seconds:.0f} s", mib(peak), summary["n_iter"], error)


if __name__ == "__main__":
    main(versus, high_rank, rcppml, starts, streamed)
