"""Robust completion on the paper's experiments, and beside pyrpca."""

import warnings
from typing import Any

import numpy as np
from harness import FIGURES, best_times, dataset, main, span, table, timed, workloads
from matplotlib.figure import Figure

from factorizations import RobustCompletion, RobustPCA
from factorizations.metrics import relative_error
from factorizations.plots import plot_images

W = workloads()
warnings.simplefilter("ignore")


def outcome(model: Any, X: Any, truth: Any) -> tuple[float, float]:
    seconds, _ = timed(model.set_params(random_state=0).fit, X)
    return relative_error(truth, model.reconstruct()), seconds


def planted() -> None:
    """Each cell is of two matrices, the second of them times 1000."""
    truths = [W.truncated_gaussian(seed=seed) for seed in (0, 2)]
    row = table("Missing", "Outliers", "Relative error", "Time", "One SVD", "Time in SVDs")
    for missing, outliers in ((0.2, 0.3), (0.3, 0.5), (0.3, 0.6)):
        damaged = [W.corrupt(truth, missing, outliers, 1 + k) for k, truth in enumerate(truths)]
        errors, seconds = zip(
            *(
                outcome(RobustCompletion(100), scale * X, scale * truth)
                for scale, X, truth in zip((1, 1000), damaged, truths, strict=True)
            ),
            strict=True,
        )
        [svd] = best_times(3, lambda X=damaged[0]: np.linalg.svd(np.nan_to_num(X)))
        times = span(seconds, ".1f") + " s", f"{svd:.2f} s", span(np.divide(seconds, svd), ".1f")
        row(f"{missing:.0%}", f"{outliers:.0%}", span(errors, ".0e"), *times)


def pyrpca() -> None:
    from pyrpca import rpca_pcp_ialm

    truth = W.truncated_gaussian()
    X = W.corrupt(truth, 0, 0.1)
    peer_seconds, (found, _) = timed(lambda: rpca_pcp_ialm(X, 1000**-0.5, verbose=False))
    row = table("10% outliers", "Relative error", "Time", "Speed-up")
    row("pyrpca", f"{relative_error(truth, found):.1e}", f"{peer_seconds:.1f} s", "")
    for model in (RobustPCA(), RobustCompletion(100)):
        name, (error, seconds) = f"`{model}`", outcome(model, X, truth)
        row(name, f"{error:.1e}", f"{seconds:.2f} s", f"{peer_seconds / seconds:.0f}")


def phases() -> None:
    size, ranks, levels = 200, (0.04, 0.1, 0.2, 0.3, 0.4), (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6)
    figure = Figure((9, 3), layout="constrained")
    methods = {
        "Hard thresholding": lambda rank: RobustCompletion(rank, max_iter=200),
        "No rank": lambda _: RobustCompletion(max_iter=60),
        "RobustPCA": lambda _: RobustPCA(max_iter=60),
    }
    for axes, (name, make) in zip(figure.subplots(1, 3, sharey=True), methods.items(), strict=True):
        errors = np.ones((len(levels), len(ranks)))
        for j, rank in enumerate(round(share * size) for share in ranks):
            truth = W.truncated_gaussian(size, rank)
            for i, level in enumerate(levels):
                errors[i, j] = outcome(make(rank), W.corrupt(truth, 0.2, level), truth)[0]
        image = axes.imshow(
            errors, "gray_r", "log", vmin=1e-4, vmax=1, origin="lower", aspect="auto"
        )
        axes.set(title=name, xlabel="Rank over side", xticks=range(len(ranks)), xticklabels=ranks)
    figure.axes[0].set(ylabel="Share of outliers", yticks=range(len(levels)), yticklabels=levels)
    figure.colorbar(image, label="Relative error", extend="both")
    figure.savefig(FIGURES / "robust_phases.png", dpi=90)


def camera() -> Any:
    U, s, Vt = np.linalg.svd(dataset("images_grey", "camera") / 255)
    return (U[:, :51] * s[:51]) @ Vt[:51]


def cells(models: dict[str, Any], X: Any, truth: Any) -> list[str]:
    return ["{:.4f} in {:.1f} s".format(*outcome(model, X, truth)) for model in models.values()]


def picture() -> None:
    truth, panels = camera(), []
    models = {
        "Hard, rank 51": RobustCompletion(51),
        "No rank": RobustCompletion(),
        "RobustPCA": RobustPCA(),
    }
    row = table("Outliers", *models)
    for outliers in (0.3, 0.6):
        X = W.corrupt(truth, 0.3, outliers)
        row(f"{outliers:.0%}", *cells(models, X, truth))
        panels += [(f"30% missing, {outliers:.0%} outliers", X)]
        panels += [(name, model.reconstruct()) for name, model in models.items()]
    plot_images(panels, limits=(0, 1)).savefig(FIGURES / "robust_camera.jpg", dpi=85)


def student() -> None:
    truth, rng = camera(), np.random.default_rng(0)
    models = {
        "Hard, rank 51": RobustCompletion(51),
        "No rank": RobustCompletion(),
        "No rank, squared loss": RobustCompletion(loss="squared"),
        "RobustPCA": RobustPCA(tol=1e-4),
    }
    row = table("Noise scale", "Missing", *models)
    for scale in (0.01, 0.05, 0.1):
        for missing in (0.1, 0.3, 0.5):
            X = W.corrupt(truth + scale * rng.standard_t(3, truth.shape), missing, 0)
            row(scale, f"{missing:.0%}", *cells(models, X, truth))


def video() -> None:
    frames = dataset("video_escalator", "frames")
    model, seconds = RobustCompletion(1), []
    for seed in range(3):
        X = np.where(np.random.default_rng(seed).random(frames.shape) < 0.5, np.nan, frames)
        seconds.append(timed(model.set_params(random_state=seed).fit, X.reshape(198, -1))[0])
    rejected = 1 - (model.weights_ >= 0.5).sum() / model.summary_.observed
    table("Escalator, 198 x 130 x 160, half missing, 3 seeds", "Pixels rejected")(
        span(seconds, ".2f") + " s", f"{rejected:.0%}"
    )


if __name__ == "__main__":
    main(planted, pyrpca, phases, picture, student, video)
