"""The experiments of Chow, Ito and Zou, beside the SVD and the block DCT."""

from typing import Any

import numpy as np
import workloads as W
from harness import FIGURES, main, span, table, timed
from scipy.fft import dctn, idctn

from factorizations import MultilevelAnalysis, TriFactorization
from factorizations.metrics import affine_error
from factorizations.plots import plot_levels
from factorizations.trifactor._trifactor import quantized

# The luminance table of the JPEG standard, ITU-T T.81, Annex K.
STEPS = np.array(
    [
        [16, 11, 10, 16, 24, 40, 51, 61],
        [12, 12, 14, 19, 26, 58, 60, 55],
        [14, 13, 16, 24, 40, 57, 69, 56],
        [14, 17, 22, 29, 51, 87, 80, 62],
        [18, 22, 37, 56, 68, 109, 103, 77],
        [24, 35, 55, 64, 81, 104, 113, 92],
        [49, 64, 78, 87, 103, 121, 120, 101],
        [72, 92, 95, 98, 112, 100, 103, 99],
    ]
)


def grey(name: str) -> Any:
    return W.dataset("images_grey", name) / 255


def stored(*factors: Any) -> int:
    return sum(int((abs(factor) >= 0.01).sum()) for factor in factors)


def against_svd() -> None:
    row = table(
        "Rank 32, 3 seeds", "`gamma`", "Error over the SVD's", "Values over the SVD's", "Time"
    )
    for name in ("camera", "coins"):
        U, s, Vt = np.linalg.svd(image := grey(name))
        error, values = (
            np.linalg.norm(s[32:]) / np.linalg.norm(s),
            stored(U[:, :32], s[:32], Vt[:32]),
        )
        for label, options in (("default", {}), ("0.02", {"gamma": 0.02})):
            models = [TriFactorization(32, random_state=k, **options).fit(image) for k in range(3)]
            row(
                name,
                label,
                span((m.relative_error_ / error for m in models), ".2f"),
                span((stored(m.U_, m.S_, m.V_) / values for m in models), ".2f"),
                span((m.summary_.seconds for m in models), ".1f") + " s",
            )


def block_means(image: Any, side: int) -> Any:
    for axis, size in enumerate(image.shape):
        starts = np.arange(0, size, side)
        image = np.add.reduceat(image, starts, axis) / np.expand_dims(
            np.diff([*starts, size]), 1 - axis
        )
    return image


def cell(image: Any, parts: list[Any], decode: Any, side: int) -> str:
    """The memory ratio, and the errors of the parts as they are and with 25% noise."""
    rng, (rows, columns) = np.random.default_rng(0), (np.arange(n) // side for n in image.shape)
    noisy = [part * (1 + 0.25 * rng.uniform(-1, 1, part.shape)) for part in parts]
    errors = [affine_error(image, decode(*some)[np.ix_(rows, columns)]) for some in (parts, noisy)]
    return f"{sum(map(np.count_nonzero, parts)) / image.size:.4f}, {errors[0]:.3f}, {errors[1]:.3f}"


def dct_cell(image: Any, level: int) -> str:
    """Level s keeps the first 8 / 2^s frequencies each way, in blocks of 8 x 8."""
    if level > 3:
        return ""
    padded = np.pad(255 * image - 128, [(0, -size % 8) for size in image.shape], "edge")
    blocks = padded.reshape(len(padded) // 8, 8, -1, 8).swapaxes(1, 2)
    codes = np.rint(dctn(blocks, axes=(2, 3), norm="ortho") / STEPS)
    codes[..., 8 >> level :, :] = codes[..., 8 >> level :] = 0

    def decode(sent: Any) -> Any:
        return idctn(sent * STEPS, axes=(2, 3), norm="ortho").swapaxes(1, 2).reshape(padded.shape)

    return cell(image, [codes], decode, 1)


def levels() -> None:
    def product(U: Any, S: Any, V: Any) -> Any:
        return U @ S @ V.T

    row = table("Image", "Level", "Rank", "Components", "NMF", "SVD", "Block DCT")
    for name in ("camera", "coins", "text"):
        model = MultilevelAnalysis(n_levels=4, keep=0.95, random_state=0).fit(image := grey(name))
        for s, level in enumerate(model.levels_):
            p = level.n_components_
            U, values, Vt = np.linalg.svd(block_means(image, 2**s))
            svd = [quantized(part, 0.01) for part in (U[:, :p], np.diag(values[:p]), Vt[:p].T)]
            cells = [
                cell(image, parts, product, 2**s) for parts in ([level.U_, level.S_, level.V_], svd)
            ]
            row(name, s, p, len(level.pairs_), *cells, dct_cell(image, s))
        if name == "camera":
            plot_levels(model).savefig(FIGURES / "levels.jpg", dpi=90)


def speed() -> None:
    mosaic = np.block([[grey("camera"), grey("brick")], [grey("grass"), grey("gravel")]])
    row = table("All 7 levels of 1024 x 1024", "Time, 3 seeds")
    for name, image in (
        ("Four images in a square", mosaic),
        ("camera, doubled", np.kron(grey("camera"), np.ones((2, 2)))),
    ):
        seconds = [timed(MultilevelAnalysis(random_state=seed).fit, image)[0] for seed in range(3)]
        row(name, span(seconds, ".1f") + " s")


if __name__ == "__main__":
    main(against_svd, levels, speed)
