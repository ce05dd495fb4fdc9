"""Fits to a catalogue, curves beside pyMCR's, and a video's foreground."""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import workloads as W
from harness import in_own_process, main, mib, table, timed
from scipy.optimize import nnls

from factorizations import NMF, CatalogueFit, Unmixing, foreground_mask
from factorizations.metrics import spectral_angles
from hottopixx.datasets import fetch_minerals

warnings.simplefilter("ignore")


def mixtures() -> Iterator[tuple[str, Any, Any, Any]]:
    rng, (counts, signatures, exposures) = np.random.default_rng(3), W.tumours("breast", seed=3)
    yield "Tumours", counts, signatures, exposures
    few = 300 * exposures / exposures.sum(axis=1, keepdims=True)
    yield "Tumours of 300 mutations", rng.poisson(few @ signatures), signatures, few
    minerals, shares = fetch_minerals().data, np.zeros((500, 12))
    for k, row in enumerate(shares):
        row[rng.choice(12, 1 + k % 4, False)] = rng.dirichlet([3] * (1 + k % 4))
    for noise in (0.002, 0.02):
        yield f"Minerals, noise {noise}", rng.normal(shares @ minerals, noise), minerals, shares
    yield "Real tumours", W.dataset("signatures_breast", "X"), signatures, exposures


def catalogues() -> None:
    row = table(
        "Samples",
        "Components, of the true",
        "Absent",
        "Missed",
        "Intervals cover",
        "Unexplained",
        "Time",
        "Absent by NNLS",
    )
    for name, X, known, truth in mixtures():
        seconds, model = timed(CatalogueFit(known).fit, X)
        found, plain = model.weights_, np.array([nnls(known.T, x)[0] for x in X.astype(float)])
        shares = (
            found[truth == 0].sum() / found.sum(),
            truth[found == 0].sum() / truth.sum(),
            ((model.low_ <= truth) & (truth <= model.high_))[truth > 0].mean(),
            model.unexplained_.mean(),
        )
        counts = " of ".join(f"{np.count_nonzero(w) / len(X):.1f}" for w in (found, truth))
        row(
            name,
            counts,
            *(f"{share:.1%}" for share in shares),
            f"{seconds:.2f} s",
            f"{plain[truth == 0].sum() / plain.sum():.1%}",
        )


def curves() -> None:
    from pymcr.mcr import McrAR

    X, truth = (W.dataset("spectra_hplc", key) for key in ("X", "spectra"))
    purest = Unmixing(4, smoothing=1, random_state=0).fit(X).endmembers_

    def mcr() -> Any:
        model = McrAR(max_iter=100, c_regr="NNLS", st_regr="NNLS")
        model.fit(X, ST=purest)
        return model.ST_opt_

    methods = {
        "`Unmixing`": lambda: Unmixing(4, random_state=0).fit(X).endmembers_,
        "`Unmixing(refine=True)`": lambda: (
            Unmixing(4, refine=True, random_state=0).fit(X).endmembers_
        ),
        "`NMF`, on the positive part": lambda: NMF(4, random_state=0).fit(X.clip(0)).components_,
        "pyMCR, 100 iterations": mcr,
    }
    row = table("Method", "Mean angle", "Relative error", "Time")
    for name, method in methods.items():
        seconds, found = timed(method)
        error = np.linalg.norm([nnls(found.T, x)[1] for x in X]) / np.linalg.norm(X)
        row(name, f"{spectral_angles(found, truth).mean():.1f}", f"{error:.4f}", f"{seconds:.2f} s")


def video() -> None:
    frames, truth = (W.dataset("video_highway", key) for key in ("frames", "truth"))

    def f_measure(mask: Any) -> str:
        hits, false = np.sum(mask & (truth == 255)), np.sum(mask & (truth <= 50))
        return f"{2 * hits / (hits + false + np.sum(truth == 255)):.3f}"

    row = table("Frames", "F-measure", "Time", "Peak memory")
    seconds, mask = timed(foreground_mask, frames)
    row("206 of 160 x 120", f_measure(mask), f"{seconds:.1f} s", "")
    with tempfile.TemporaryDirectory() as folder:
        large = frames.repeat(2, 1).repeat(2, 2)[..., None] * np.float32([1, 0.9, 0.8])
        large += np.random.default_rng(0).standard_normal(large.shape, np.float32)
        np.save(path := Path(folder, "frames.npy"), large.clip(0, 255).astype(np.uint8))
        command = "robust", path, "--threads", 1, "--output", Path(folder, "out")
        seconds, peak = in_own_process(sys.executable, "-m", "factorizations", *command)
        mask = np.load(Path(folder, "out", "foreground_mask.npy"))[:, ::2, ::2]
    row("206 of 320 x 240 x 3", f_measure(mask), f"{seconds:.1f} s", mib(peak))


if __name__ == "__main__":
    main(catalogues, curves, video)
