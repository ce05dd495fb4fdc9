"""The experiments of Yang, Feng and Suykens, by their algorithms and with their parameters."""

import itertools
import warnings
from functools import partial
from typing import Any

import numpy as np
import workloads as W
from harness import FIGURES, main, table
from matplotlib.figure import Figure
from robust import outcome

from factorizations import RobustCompletion, RobustPCA
from factorizations.plots import plot_images

warnings.simplefilter("ignore")

TABLE_2 = {
    (0.2, 0.1): (3.80e-3, 4.55e-2, 2.58e-6),
    (0.2, 0.3): (7.00e-3, 7.01e-2, 3.16e-1),
    (0.3, 0.5): (1.68e-2, 1.50e-1, 8.02e-1),
    (0.3, 0.6): (3.26e-2, 2.78e-1, 1.07),
}
"""By the shares missing and of outliers, the errors of Algorithms 1 and 3 and of the l1 method."""
TABLE_3 = {
    0.3: (1.74e-2, 1.83e-2, 4.36e-2),
    0.5: (2.61e-2, 2.95e-2, 6.57e-2),
    0.6: (3.37e-2, 4.51e-2, 1.61e-1),
}
"""By the share of outliers, the errors of Algorithm 3, the Cauchy loss and the l1 method."""

as_published = partial(RobustCompletion, sigma=0.5, momentum=0, max_iter=500)


def penalty(side: int) -> float:
    """The paper's min(m, n) / (10 sqrt(max(m, n))), for a square matrix."""
    return float(np.sqrt(side) / 10)


def methods(side: int, rank: int) -> dict[str, Any]:
    return {
        "Algorithm 1": as_published(rank),
        "Algorithm 3": as_published(penalty=penalty(side)),
        "RobustPCA": RobustPCA(max_iter=60),
        "Our default": RobustCompletion(max_iter=60),
    }


def errors(models: dict[str, Any], X: Any, truth: Any, published: tuple[float, ...]) -> list[str]:
    """The first ones have the published errors in brackets."""
    found = [f"{outcome(model, X, truth)[0]:.1e}" for model in models.values()]
    pairs = itertools.zip_longest(found, published)
    return [ours + (f" ({theirs:.1e})" if theirs else "") for ours, theirs in pairs]


def planted() -> None:
    truth, models = W.truncated_gaussian(), methods(1000, 100)
    models["Our default"] = RobustCompletion(100)
    models["Algorithm 3, λ/2"] = as_published(penalty=penalty(1000) / 2)
    models["Algorithm 1, to convergence"] = as_published(100, max_iter=3000, tol=1e-5)
    row = table("Missing", "Outliers", *models)
    for shares, published in TABLE_2.items():
        found = errors(models, W.corrupt(truth, *shares), truth, published)
        row(*(f"{share:.0%}" for share in shares), *found)


def phases() -> None:
    side, ranks, levels, gaps = (
        150,
        (0.04, 0.1, 0.2, 0.4),
        (0, 0.15, 0.3, 0.45, 0.6),
        (0, 0.15, 0.3),
    )
    names = list(methods(side, 1))
    found = np.ones((len(gaps), len(names), len(levels), len(ranks)))
    for (g, missing), (i, level), (j, share) in itertools.product(
        *map(enumerate, (gaps, levels, ranks))
    ):
        truth = W.truncated_gaussian(side, rank := round(share * side))
        X = W.corrupt(truth, missing, level)
        found[g, :, i, j] = [outcome(model, X, truth)[0] for model in methods(side, rank).values()]
    figure = Figure((10, 6.5), layout="constrained")
    panels = figure.subplots(len(gaps), len(names), sharex=True, sharey=True)
    for (g, m), axes in np.ndenumerate(panels):
        image = axes.imshow(
            found[g, m], "gray_r", "log", vmin=1e-3, vmax=1, origin="lower", aspect="auto"
        )
        axes.set(xlabel="Rank over side", xticks=range(len(ranks)), xticklabels=ranks)
        axes.set(ylabel="Share of outliers", yticks=range(len(levels)), yticklabels=levels)
        axes.set_title(f"{names[m]}, {gaps[g]:.0%} missing", fontsize=10)
        axes.label_outer()
    figure.colorbar(image, ax=panels, label="Relative error", extend="both")
    figure.savefig(FIGURES / "robust_phases.png", dpi=85)


def camera() -> Any:
    U, s, Vt = np.linalg.svd(W.dataset("images_grey", "camera") / 255)
    return (U[:, :51] * s[:51]) @ Vt[:51]


def picture() -> None:
    truth, panels = camera(), []
    models = {
        "Algorithm 3, λ/10": as_published(penalty=penalty(512) / 10),
        "Cauchy loss, λ/10": as_published(penalty=penalty(512) / 10, loss="cauchy", sigma=0.15),
        "RobustPCA": RobustPCA(max_iter=100),
        "Our default": RobustCompletion(),
        "Algorithm 3": as_published(penalty=penalty(512)),
    }
    row = table("Outliers", *models)
    for outliers, published in TABLE_3.items():
        X = W.corrupt(truth, 0.3, outliers)
        row(f"{outliers:.0%}", *errors(models, X, truth, published))
        panels = [(f"{outliers:.0%} outliers", X)]
        panels += [(name, model.reconstruct()) for name, model in models.items()]
    plot_images(panels, 3, limits=(0, 1)).savefig(FIGURES / "robust_camera.jpg", dpi=85)


def student() -> None:
    truth, rng = camera(), np.random.default_rng(0)
    models = {
        "Algorithm 3": as_published(penalty=penalty(512)),
        "Squared loss": as_published(penalty=penalty(512), loss="squared"),
        "RobustPCA": RobustPCA(tol=1e-4),
        "Our default": RobustCompletion(),
    }
    row = table("Noise scale", "Missing", *models)
    for scale, missing in itertools.product((0.01, 0.05, 0.1), (0.1, 0.3, 0.5)):
        X = W.corrupt(truth + scale * rng.standard_t(3, truth.shape), missing, 0)
        row(scale, f"{missing:.0%}", *errors(models, X, truth, ()))


if __name__ == "__main__":
    main(planted, phases, picture, student)
