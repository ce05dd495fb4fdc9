"""The experiments of Bittorf, Recht, Ré and Tropp."""

import itertools
from typing import Any

import numpy as np
from engine import newsgroups
from harness import FIGURES, main, span, table, timed
from matplotlib.figure import Figure

from factorizations.metrics import inf_one_norm, robustness
from hottopixx import AGKM, SPA, Hottopixx, SeparableLP
from hottopixx.datasets import make_separable

SIZES, RANKS, DUPLICATES = [(400, 40), (800, 80), (1600, 160)], (3, 5, 10), (0, 1, 2)
NOISES = (0.25, 0.95, 4, 10, 100, "spiky")
METHODS = ("LP", "AGKM", "Hottopixx, paper's objective", "Hottopixx", "SPA")


def trial(
    size: tuple[int, int], rank: int, duplicates: int, eta: Any, seed: int, methods: Any
) -> dict[str, Any]:
    """Per method: the mean and the worst l1 error of a feature, and seconds.

    The noise is eta times the most that AGKM's bound allows, or spiky of size 0.15.
    """
    options = {"duplicates": duplicates, "random_state": seed}
    clean = make_separable(*size, rank, **options)
    alpha = robustness(clean.X, clean.anchors)
    noise = 0.15 if eta == "spiky" else eta * alpha**2 / (20 + 13 * alpha)
    X = make_separable(
        *size, rank, noise=noise, noise_shape="spiky" if eta == "spiky" else "gaussian", **options
    ).X
    models = {
        "Hottopixx": Hottopixx(rank, random_state=seed),
        "Hottopixx, paper's objective": Hottopixx(
            rank,
            loss="l1",
            weights="uniform",
            minimize="worst",
            candidates="all",
            polish=False,
            random_state=seed,
        ),
        "SPA": SPA(rank),
        "LP": SeparableLP(rank, noise),
        "AGKM": AGKM(rank, noise, alpha),
    }
    results = {}
    for name in methods:
        seconds, model = timed(models[name].fit, X)
        residual = X - model.inverse_transform(model.transform(X))
        results[name] = np.abs(residual).sum(axis=0).mean(), inf_one_norm(residual), seconds
    return results


def draw_profiles(trials: list[dict[str, Any]], name: str) -> None:
    """For each factor, the share of trials in which a method is within it of the best method."""
    figure = Figure((10, 3.1), layout="constrained")
    measures = np.array([list(results.values()) for results in trials])
    factors = measures / measures.min(axis=1, keepdims=True)
    for k, title in enumerate(("Mean l1 error", "(∞,1) error", "Time")):
        axes = figure.add_subplot(1, 3, k + 1, title=title, xlabel="Within this factor of the best")
        for m, method in enumerate(trials[0]):
            steps = np.r_[1, np.sort(factors[:, m, k]), 1.05 * factors[..., k].max()]
            axes.step(
                steps,
                np.r_[0 : len(trials) + 1, len(trials)] / len(trials),
                where="post",
                label=method,
            )
        axes.set(xscale="log" if title == "Time" else "linear", ylim=(0, 1.03))
    figure.axes[0].set_ylabel(f"Share of {len(trials)} trials")
    figure.axes[0].legend(frameon=False, loc="lower right")
    figure.savefig(FIGURES / f"{name}.png", dpi=90)


def grid() -> None:
    """Every size with every noise; ranks and duplicates take turns."""
    row = table(
        "Mean l1 error, Hottopixx over SPA",
        *(f"η = {eta}" if eta != "spiky" else eta for eta in NOISES),
    )
    trials = []
    for s, size in enumerate(SIZES):
        cells = [
            [
                trial(size, rank, DUPLICATES[(s + e + k) % 3], eta, k, ("Hottopixx", "SPA"))
                for k, rank in enumerate(RANKS)
            ]
            for e, eta in enumerate(NOISES)
        ]
        trials += itertools.chain(*cells)
        row(
            f"{size[0]} x {size[1]}",
            *(span((t["Hottopixx"][0] / t["SPA"][0] for t in cell), ".3f") for cell in cells),
        )
    draw_profiles(trials, "profiles_grid")


def profiles() -> None:
    """Every method, on each of the paper's 45 settings of its smallest size."""
    settings = itertools.product(RANKS, DUPLICATES, NOISES[:-1])
    trials = [trial(SIZES[0], *setting, k, METHODS) for k, setting in enumerate(settings)]
    summarise(trials)
    draw_profiles(trials, "profiles_exact")


def full_grid() -> None:
    """All 405 settings, five times each. As in the paper, the LP takes the smallest size alone."""
    sizes = itertools.product((400, 800, 1600), (40, 80, 160))
    small, every = [], []
    for size, *setting in itertools.product(sizes, RANKS, DUPLICATES, NOISES[:-1], range(5)):
        results = trial(size, *setting, [m for m in METHODS if m != "LP" or size == SIZES[0]])
        small += [results] * (size == SIZES[0])
        every.append({name: results[name] for name in METHODS if name != "LP"})
    for trials, name in (small, "profiles_exact"), (every, "profiles_full"):
        summarise(trials)
        draw_profiles(trials, name)


def summarise(trials: list[dict[str, Any]]) -> None:
    measures = np.array([list(results.values()) for results in trials])
    factors = measures / measures.min(axis=1, keepdims=True)
    row = table(
        f"{len(trials)} trials",
        "(∞,1) error over the best: median",
        "Worst",
        "Mean l1 error over the best: median",
        "Median time",
    )
    for m, name in enumerate(trials[0]):
        ratios = np.median(factors[:, m, 1]), factors[:, m, 1].max(), np.median(factors[:, m, 0])
        row(name, *(f"{ratio:.2f}" for ratio in ratios), f"{np.median(measures[:, m, 2]):.3f} s")


def against_agkm() -> None:
    row = table("1600 x 160: Hottopixx", "AGKM", "Ratio")
    for seed in range(2):
        results = trial(SIZES[2], 5, 1, 0.95, seed, ("Hottopixx", "AGKM"))
        ours, theirs = (results[name][2] for name in results)
        row(f"{ours:.2f} s", f"{theirs:.1f} s", f"{theirs / ours:.0f}")


def feature_selection() -> None:
    X, accuracy = newsgroups()
    seconds, model = timed(Hottopixx(1500, random_state=0).fit, X)
    counts = (25, 50, 100, 200, 400, 800, 1500)
    scores, whole = [accuracy(model.anchors_[:k]) for k in counts], accuracy(np.arange(X.shape[1]))
    table("One fit", *map(str, counts), "All terms")(
        f"{seconds:.0f} s", *(f"{s:.3f}" for s in (*scores, whole))
    )
    figure = Figure((5.5, 3.2), layout="constrained")
    axes = figure.add_subplot(xlabel="Anchors", ylabel="Test accuracy", title="20 Newsgroups")
    axes.plot(counts, scores, "o-", label="The first anchors of one fit")
    axes.axhline(whole, color="0.5", linestyle="--", label=f"All {X.shape[1]:,} terms")
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(FIGURES / "feature_selection.png", dpi=90)


if __name__ == "__main__":
    main(profiles, grid, against_agkm, feature_selection, on_request=[full_grid])
