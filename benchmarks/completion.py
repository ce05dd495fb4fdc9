"""The completion methods on the paper's experiments, and on ratings beside cmfrec."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from harness import FIGURES, added_memory, dataset, main, mib, span, table, timed, workloads
from matplotlib.figure import Figure
from sklearn import datasets

from factorizations import FPCA, LMaFit, NonnegativeCompletion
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
    row = table("Observed, rank 20", "Relative error, 3 seeds", "Time")
    for observed in (0.5, 0.25):
        errors, seconds = zip(*(error_on(20, observed, seed) for seed in range(3)), strict=True)
        row(f"{observed:.0%}", span(errors, ".2%"), span(seconds, ".1f") + " s")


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
    kinds = NonnegativeCompletion, LMaFit, FPCA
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
        row(name, *(span(column, ".2f") for column in np.transpose(ratios)))


def simulated_ratings(users: int, items: int, count: int, seed: int) -> sp.coo_array:
    """One to five stars from ten tastes and noise. Some users and items are far more active."""
    rng = np.random.default_rng(seed)
    activity = [rng.lognormal(0, 0.8, size) for size in (users, items)]
    rows, columns = (rng.choice(len(a), int(1.08 * count), p=a / a.sum()) for a in activity)
    rows, columns = np.divmod(rng.permutation(np.unique(rows * items + columns))[:count], items)
    tastes, traits = (rng.gamma(2, 0.28, (size, 10)).astype(np.float32) for size in (users, items))
    stars = sum(tastes[rows, k] * traits[columns, k] for k in range(10)) + rng.normal(
        0, 0.6, len(rows)
    )
    return sp.coo_array(
        (np.clip(np.rint(stars), 1, 5).astype(np.float32), (rows, columns)), (users, items)
    )


def ratings() -> None:
    from cmfrec import CMF

    row = table("Ratings, rank 20", "Our RMSE", "Ours", "cmfrec's RMSE", "cmfrec", "Speed-up")
    for seed in range(2):
        R = simulated_ratings(20_000, 5_000, 1_100_000, seed)
        train, test = slice(100_000, None), slice(100_000)
        X = sp.coo_array((R.data[train], (R.row[train], R.col[train])), R.shape)
        ours_seconds, ours = timed(NonnegativeCompletion(20, random_state=seed).fit, X)
        peer_seconds, peer = timed(
            CMF(20, nonneg=True, center=False, nthreads=2).fit, sp.coo_matrix(X)
        )
        errors = [
            np.sqrt(np.mean((predict(R.row[test], R.col[test]) - R.data[test]) ** 2))
            for predict in (ours.predict_entries, peer.predict)
        ]
        times = f"{ours_seconds:.2f} s", f"{peer_seconds:.2f} s"
        row(
            f"seed {seed}",
            f"{errors[0]:.4f}",
            times[0],
            f"{errors[1]:.4f}",
            times[1],
            f"{peer_seconds / ours_seconds:.1f}",
        )


def scale() -> None:
    row = table(
        "100,000 x 20,000, rank 20",
        "als iteration",
        "adm iteration",
        "Default fit",
        "Its peak beyond the input",
    )
    for count in (5_000_000, 20_000_000):
        X = simulated_ratings(100_000, 20_000, count, 0).tocsr()
        steps = []
        for solver in ("als", "adm"):
            records: list[Any] = []
            NonnegativeCompletion(
                20, ridge=5, solver=solver, max_iter=4, callback=records.append
            ).fit(X)
            steps.append(f"{(records[-1].seconds - records[-4].seconds) / 3:.2f} s")
        model = NonnegativeCompletion(20, random_state=0)
        peak = added_memory(partial(model.fit, X))
        row(f"{X.nnz:,} entries", *steps, f"{model.summary_.seconds:.0f} s", mib(peak))


if __name__ == "__main__":
    main(planted, ranks, pictures, tables, ratings, scale)
