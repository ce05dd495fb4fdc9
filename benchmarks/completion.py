"""The completion methods on the paper's experiments, and on tables beside IterativeImputer."""

import warnings
from functools import partial
from typing import Any

import numpy as np
from harness import FIGURES, best_times, dataset, main, span, table, timed, workloads
from matplotlib.figure import Figure
from sklearn import datasets
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

from factorizations import FPCA, BayesianCompletion, LMaFit, NonnegativeCompletion
from factorizations.metrics import psnr

W = workloads()
warnings.simplefilter("ignore")


def error_on(rank: int, observed: float, seed: int) -> tuple[float, float]:
    truth, X = W.nonnegative_low_rank(rank, observed, seed)
    model = NonnegativeCompletion(rank, random_state=seed).fit(X)
    return np.linalg.norm(model.reconstruct() - truth) / np.linalg.norm(
        truth
    ), model.summary_.seconds


def planted() -> None:
    row = table("Observed, rank 20", "Relative error, 3 seeds", "Time", "In SVDs of the matrix")
    for observed in (0.5, 0.25):
        [svd] = best_times(5, partial(np.linalg.svd, W.nonnegative_low_rank(20, 1)[0]))
        errors, seconds = zip(*(error_on(20, observed, seed) for seed in range(3)), strict=True)
        cost = span(np.divide(seconds, svd), ".0f")
        row(f"{observed:.0%}", span(errors, ".2%"), span(seconds, ".1f") + " s", cost)


def ranks() -> None:
    figure, ranks = Figure((9, 3.3), layout="constrained"), (20, 30, 40, 50)
    errors, times = figure.subplots(1, 2)
    for observed in (1, 0.75, 0.5, 0.25):
        error, seconds = np.transpose([error_on(rank, observed, 0) for rank in ranks])
        errors.plot(ranks, 100 * error, "o-", label=f"{observed:.0%} observed")
        times.plot(ranks, seconds, "o-")
    errors.set(xlabel="Rank", ylabel="Relative error, %", xticks=ranks, ylim=0)
    times.set(xlabel="Rank", ylabel="Seconds", xticks=ranks, ylim=0)
    errors.legend(frameon=False)
    figure.savefig(FIGURES / "completion_ranks.png", dpi=90)


def compare(name: str, truth: Any, shares: tuple[float, ...], rank: int, picture: Any) -> None:
    """With the paper's limit of 2,000 iterations, and its tolerance for the first method."""
    models = {
        "NonnegativeCompletion": NonnegativeCompletion(rank, tol=1e-5 / np.sqrt(0.05)),
        "LMaFit": LMaFit(rank),
        "FPCA": FPCA(rank, tol=1e-4),
    }
    row = table(f"{name}, rank {rank}", *models)
    figure = Figure((9, 2.45 * len(shares)), layout="constrained")
    limits = np.percentile(picture(truth), (0.5, 99.5))
    for share, panels in zip(shares, figure.subplots(len(shares), 4), strict=True):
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
    camera = dataset("images_grey", "camera")
    compare("camera", camera, (0.1, 0.2, 0.3), 30, lambda image: image)
    cube = dataset("hsi_indian_pines", "cube")
    compare(
        "Indian Pines",
        cube.reshape(-1, 200),
        (0.3, 0.4, 0.5),
        30,
        lambda X: X[:, 29].reshape(145, 145),
    )


def tables() -> None:
    kinds = BayesianCompletion, NonnegativeCompletion, LMaFit, FPCA, IterativeImputer
    row = table("Table, 5 seeds", *(kind.__name__ for kind in kinds))
    for name, truth in {
        "Wine": datasets.load_wine().data,
        "Diabetes, unscaled": datasets.load_diabetes(scaled=False).data,
        "Breast cancer": datasets.load_breast_cancer().data,
        "Iris": datasets.load_iris().data,
    }.items():
        ratios = []
        for seed in range(5):
            gaps = np.random.default_rng(seed).random(truth.shape) < 0.15
            X = np.where(gaps, np.nan, truth)
            fills = [np.nanmean(X, 0), *(k(random_state=seed).fit_transform(X) for k in kinds)]
            means, *ours = (np.linalg.norm(((F - truth) / truth.std(0))[gaps]) for F in fills)
            ratios.append(np.divide(ours, means))
        row(name, *(f"{ratio:.3f}" for ratio in np.mean(ratios, axis=0)))


def large_table() -> None:
    rng = np.random.default_rng(0)
    truth = (rng.normal(size=(5000, 20)) * np.linspace(1, 0.3, 20)) @ rng.normal(size=(20, 300))
    truth = rng.normal(truth, 0.5) * 10 ** rng.uniform(0, 3, 300)
    gaps = rng.random(truth.shape) < 0.15
    row = table("5,000 x 300, 15% gaps", "Error in column deviations", "Time")
    for kind in (BayesianCompletion, IterativeImputer):
        seconds, filled = timed(kind(random_state=0).fit_transform, np.where(gaps, np.nan, truth))
        error = np.sqrt(np.mean(((filled - truth) / truth.std(0))[gaps] ** 2))
        row(f"`{kind.__name__}`", f"{error:.4f}", f"{seconds:.1f} s")


if __name__ == "__main__":
    main(planted, ranks, pictures, tables, large_table)
