"""Gaps in real sensor logs beside interpolation and `BayesianCompletion`, and a long series."""

import sys
import warnings

import numpy as np
import pandas as pd
import workloads as W
from harness import in_own_process, main, mib, table, timed

from factorizations import BayesianCompletion, SeriesCompletion

warnings.simplefilter("ignore")
GAPS = {
    "hangzhou": ("random", "day", "blackout"),
    "beijing": ("real", "day", "blackout"),
    "station": ("random",),
}


def errors() -> None:
    ours = "RMSE", "Stated over true", "90% intervals cover", "Time"
    row = table(
        "Series, gaps", *ours, "Interpolation", "Bayesian", "Its stated over true", "Its time"
    )
    for name, gaps in ((name, gaps) for name, kinds in GAPS.items() for gaps in kinds):
        truth, X, _ = W.series(name, gaps)
        cells, places = [], np.nonzero(np.isnan(X) & ~np.isnan(truth))
        for model in (SeriesCompletion(random_state=0), BayesianCompletion(random_state=0)):
            seconds, filled = timed(model.fit_transform, X)
            stated = model.summary_.held_out_rmse / W.gap_rmse(filled, truth, X)
            cells += [f"{W.gap_rmse(filled, truth, X, name == 'station'):.3g}", f"{stated:.2f}"]
            if isinstance(model, BayesianCompletion):
                cells.append(f"{seconds:.1f} s")
                continue
            means, deviations = model.predict_entries(*places, return_std=True)
            covered = np.mean(abs(means - truth[places]) <= 1.645 * deviations)
            lines = pd.DataFrame(X).interpolate(limit_direction="both").to_numpy()
            cells += [f"{covered:.0%}", f"{seconds:.1f} s"]
            cells.append(f"{W.gap_rmse(lines, truth, X, name == 'station'):.3g}")
        row(f"`{name}`, {gaps}", *cells)


def length() -> None:
    fit = (
        "import sys, numpy as np; from scipy.signal import lfilter;"
        "from factorizations import SeriesCompletion;"
        "n, rng, f = int(sys.argv[1]), np.random.default_rng(0), np.float32;"
        "X = rng.standard_normal((n, 1000), f) + rng.standard_normal((n, 1), f);"
        "X = lfilter(f([1]), f([1, -0.9]), X, 0);"
        "X += f(3 * np.sin(np.arange(n) * np.pi / 12))[:, None];"
        "X[(rng.random((n // 5, 1000), f) < 0.1).repeat(5, 0)] = np.nan;"
        "SeriesCompletion(random_state=0).fit(X)"
    )
    row = table("Steps of 1,000 sensors", "Time", "Peak memory")
    for steps in (25_000, 100_000):
        seconds, peak = in_own_process(sys.executable, "-c", fit, steps)[:2]
        row(f"{steps:,}", f"{seconds:.0f} s", mib(peak))


if __name__ == "__main__":
    main(errors, on_request=[length])
