"""The speed of robust completion, beside an SVD and pyrpca."""

import warnings
from typing import Any

import numpy as np
import workloads as W
from harness import best_times, main, span, table, timed

from factorizations import RobustCompletion, RobustPCA
from factorizations.metrics import relative_error
from hottopixx.datasets import fetch_escalator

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


def video() -> None:
    frames = fetch_escalator().data
    model, seconds = RobustCompletion(1), []
    for seed in range(3):
        X = np.where(np.random.default_rng(seed).random(frames.shape) < 0.5, np.nan, frames)
        seconds.append(timed(model.set_params(random_state=seed).fit, X.reshape(198, -1))[0])
    rejected = 1 - (model.weights_ >= 0.5).sum() / model.summary_.observed
    table("Escalator, 198 x 130 x 160, half missing, 3 seeds", "Pixels rejected")(
        span(seconds, ".2f") + " s", f"{rejected:.0%}"
    )


if __name__ == "__main__":
    main(planted, pyrpca, video)
