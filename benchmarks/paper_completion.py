"""The experiments of Xu, Yin, Wen and Zhang, by their alternating direction method (ADM)."""

import warnings
from typing import Any

import numpy as np
import workloads as W
from harness import FIGURES, main, span, table, timed
from matplotlib.figure import Figure

from factorizations import FPCA, LMaFit, NonnegativeCompletion
from factorizations.metrics import psnr, relative_error

warnings.simplefilter("ignore")

PUBLISHED = {1: "About 0.4%", 0.75: "About 0.4%", 0.5: "About 0.4%", 0.25: "About 0.6%"}
"""The errors at rank 20, by the share observed. The paper gives them in words and in a figure."""


def adm(rank: int, **options: Any) -> NonnegativeCompletion:
    return NonnegativeCompletion(rank, ridge=0, solver="adm", scale_columns=False, **options)


def outcome(make: Any, rank: int, observed: float, seed: int) -> tuple[float, float]:
    truth, X = W.nonnegative_low_rank(rank, observed, seed)
    seconds, model = timed(make(rank, random_state=seed).fit, X)
    return relative_error(truth, model.reconstruct()), seconds


def planted() -> None:
    row = table("Observed", "Published", "ADM", "Its time", "Our default", "Its time")
    for observed, published in PUBLISHED.items():
        cells = []
        for make in adm, NonnegativeCompletion:
            errors, seconds = np.transpose([outcome(make, 20, observed, seed) for seed in range(3)])
            cells += span(errors, ".2%"), span(seconds, ".1f") + " s"
        row(f"{observed:.0%}", published, *cells)


def ranks() -> None:
    figure, ranks = Figure((9, 3.3), layout="constrained"), (20, 30, 40, 50)
    panels = figure.subplots(1, 2, sharey=True)
    methods = {"ADM": adm, "Our default": NonnegativeCompletion}
    for axes, (name, make) in zip(panels, methods.items(), strict=True):
        for observed in PUBLISHED:
            errors = [100 * outcome(make, rank, observed, 0)[0] for rank in ranks]
            axes.plot(ranks, errors, "o-", label=f"{observed:.0%} observed")
        axes.set(title=name, xlabel="Rank", xticks=ranks)
    panels[0].set(ylabel="Relative error, %", ylim=0)
    panels[1].legend(frameon=False)
    figure.savefig(FIGURES / "completion_ranks.png", dpi=90)


def compare(name: str, truth: Any, shares: tuple[float, ...], rank: int, picture: Any) -> None:
    """With the paper's limit of 2,000 iterations, and its tolerance for the first method."""
    models = {
        "ADM": adm(rank, tol=1e-5 / np.sqrt(0.05)),
        "LMaFit": LMaFit(rank, shrinkage=False, scale_columns=False),
        "FPCA": FPCA(rank, tol=1e-4),
        "Our default": NonnegativeCompletion(rank),
    }
    row = table(f"{name}, rank {rank}", *models)
    figure = Figure((11, 2.45 * len(shares)), layout="constrained")
    limits = np.percentile(picture(truth), (0.5, 99.5))
    for share, panels in zip(shares, figure.subplots(len(shares), 5), strict=True):
        X = np.where(np.random.default_rng(0).random(truth.shape) < share, truth, np.nan).astype(
            np.float32
        )
        shown, cells = [(f"{share:.0%} observed", np.nan_to_num(X))], []
        for label, model in models.items():
            seconds, _ = timed(model.set_params(max_iter=2000, random_state=0).fit, X)
            filled = np.where(np.isnan(X), model.reconstruct(), X)
            cells.append(f"{psnr(truth, filled):.1f} dB in {seconds:.1f} s")
            shown.append((f"{label}: {psnr(truth, filled):.1f} dB", filled))
        row(f"{share:.0%}", *cells)
        for axes, (title, matrix) in zip(panels, shown, strict=True):
            axes.imshow(picture(matrix), cmap="gray", vmin=limits[0], vmax=limits[1])
            axes.set_title(title, fontsize=9)
            axes.set_axis_off()
    figure.savefig(FIGURES / f"completion_{name.lower().replace(' ', '_')}.jpg", dpi=80)


def pictures() -> None:
    camera = W.dataset("images_grey", "camera")
    compare("camera", camera, (0.1, 0.2, 0.3), 30, lambda image: image)
    cube = W.dataset("hsi_indian_pines", "cube")
    compare(
        "Indian Pines",
        cube.reshape(-1, 200),
        (0.3, 0.4, 0.5),
        30,
        lambda X: X[:, 29].reshape(145, 145),
    )


if __name__ == "__main__":
    main(planted, ranks, pictures)
