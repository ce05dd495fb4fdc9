"""Unmixing of real scenes, of scenes without pure pixels, and of a cube larger than its budget."""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import workloads as W
from harness import best_times, in_own_process, main, mib, span, table, timed
from scipy.optimize import linear_sum_assignment
from spectral.io import envi

from factorizations import Unmixing, load
from factorizations.metrics import spectral_angles
from hottopixx.datasets import fetch_minerals, fetch_scene

warnings.simplefilter("ignore")


def scenes() -> None:
    row = table("Scene, 5 seeds", "Mean angle", "Abundances' RMSE", "Time", "Angle of the anchors")
    for name in ("samson", "jasper", "muufl"):
        cube, truth = W.scene(name)
        runs = [timed(Unmixing(len(truth), random_state=seed).fit, cube) for seed in range(5)]
        errors = []
        for _, model in runs if name != "muufl" else ():  # It has no reference abundances.
            shares = fetch_scene(name).abundances
            angles = [[spectral_angles([e], [t])[0] for e in model.endmembers_] for t in truth]
            order = linear_sum_assignment(angles)[1]
            # The reference's shares are of spectra at its own scales, and sum to one.
            scales = np.linalg.norm(model.endmembers_[order], axis=1) / np.linalg.norm(
                truth, axis=1
            )
            found = model.abundances_[..., order] * scales
            errors.append(np.sqrt(np.mean((found / found.sum(axis=2)[..., None] - shares) ** 2)))
        anchors = [Unmixing(len(truth), smoothing=1, random_state=s).fit(cube) for s in range(5)]
        row(
            "MUUFL" if name == "muufl" else name.capitalize(),
            span((spectral_angles(m.endmembers_, truth).mean() for _, m in runs), ".2f"),
            span(errors, ".3f") if errors else "",
            span((seconds for seconds, _ in runs), ".2f") + " s",
            span((spectral_angles(m.endmembers_, truth).mean() for m in anchors), ".2f"),
        )


def mixed() -> None:
    library = fetch_minerals().data
    row = table("Noise, 8 scenes each", "Mean angle", "Of the anchors", "Scenes where it is worse")
    for noise in (0, 0.003, 0.02):
        angles = []
        for seed in range(8):
            rng, rank = np.random.default_rng(100 + seed), 3 + seed % 4
            truth, shares = rng.choice(library, rank, False), rng.dirichlet(np.ones(rank), 9000)
            spectra = rng.normal(shares[shares.max(axis=1) <= 0.8][:2500] @ truth, noise)
            models = (Unmixing(rank, smoothing=s, random_state=0) for s in ("auto", 1))
            angles.append(
                [spectral_angles(m.fit(spectra).endmembers_, truth).mean() for m in models]
            )
        ours, anchors = np.transpose(angles)
        row(noise, f"{ours.mean():.2f}", f"{anchors.mean():.2f}", np.sum(ours > anchors))


def ranks() -> None:
    row = table("Scene", "Rank", "Time", "At ten times the rank", "Ratio")
    for name in ("samson", "jasper"):
        cube, truth = W.scene(name)
        models = (Unmixing(times * len(truth), random_state=0) for times in (1, 10))
        low, high = best_times(2, *(partial(model.fit, cube) for model in models))
        row(name.capitalize(), len(truth), f"{low:.2f} s", f"{high:.2f} s", f"{high / low:.0f}")


def large() -> None:
    cube, truth = W.scene("jasper")
    with tempfile.TemporaryDirectory() as folder:
        header, output = Path(folder, "cube.hdr"), Path(folder, "out")
        with header.with_suffix(".img").open("wb") as file:
            for band in np.moveaxis(cube.astype("<u2"), 2, 0):
                file.write(np.tile(band, (32, 32)).tobytes())
        sizes = {"lines": 3200, "samples": 3200, "bands": 198, "data type": 12}
        envi.write_envi_header(header, sizes | {"interleave": "bsq", "byte order": 0})
        options = "--rank", 4, "--memory", "1G", "--output", output
        seconds, peak = in_own_process(
            sys.executable, "-Pm", "factorizations", "unmix", header, *options
        )
        angle = spectral_angles(load(output).endmembers_, truth).mean()
    row = table("Jasper Ridge, tiled to 4.1 GB of ENVI", "Time", "Peak", "Mean angle")
    row("`factorize unmix --memory 1G`", f"{seconds:.0f} s", mib(peak), f"{angle:.2f}")


if __name__ == "__main__":
    main(scenes, mixed, ranks, large)
