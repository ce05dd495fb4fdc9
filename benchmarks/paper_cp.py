"""The experiments of Flores Garrido's thesis, by its all-at-once method."""

import warnings
from typing import Any

import numpy as np
import workloads as W
from harness import FIGURES, main, span, table
from scipy.ndimage import gaussian_filter, zoom

from factorizations import NonnegativeCP
from factorizations.metrics import psnr, ssim
from factorizations.plots import plot_images

warnings.simplefilter("ignore")


def small_faces(height: int, width: int, rng: np.random.Generator) -> Any:
    """The AT&T faces, in a random order."""
    faces = gaussian_filter(W.dataset("faces_orl", "images").astype(np.float64), (0, 0.9, 0.9))
    return rng.permutation(zoom(faces, (1, height / 112, width / 92), order=1))


def compare(name: str, X: Any, published: dict[int, int], seeds: int) -> None:
    row = table(name, "Published", "All-at-once", "Its time", "Our default", "Its time")
    for rank, theirs in published.items():
        cells = []
        for solver in "all-at-once", "auto":
            models = [NonnegativeCP(rank, solver, random_state=s).fit(X) for s in range(seeds)]
            cells += [span((m.relative_error_ * np.linalg.norm(X) for m in models), ".0f")]
            cells += [span((m.summary_.seconds for m in models), ".2f") + " s"]
        row(f"Rank {rank}", theirs, *cells)


def cbcl() -> None:
    faces = W.cbcl_tensor()
    compare("CBCL, 19 x 19 x 80", faces, {12: 2595, 24: 2021, 49: 1466, 92: 948}, 3)
    matrix = faces.reshape(361, 80, order="F")
    compare("CBCL, 361 x 80", matrix, {3: 3262, 7: 2467, 13: 1843, 25: 1196}, 3)


def att() -> None:
    """The thesis does not say which 80 faces it took, so ours are scaled to the norm of those."""
    faces = np.moveaxis(small_faces(38, 30, np.random.default_rng(0))[:80], 0, -1)
    faces *= np.sqrt(2 * 6.938e8) / np.linalg.norm(
        faces
    )  # Table 5.7 has the zero solution's error.
    compare("AT&T, 38 x 30 x 80", faces, {27: 5790, 54: 4618, 81: 3940, 163: 2759}, 1)
    compare("AT&T, 1140 x 80", faces.reshape(-1, 80), {10: 6246, 20: 4748, 40: 2950}, 1)


def regularisation() -> None:
    """Table 5.3 at rank 24: each spacer step, and each l1 penalty."""
    published = {
        (0, None): (2021, 4734),
        (0, "1m"): (2038, 7859),
        (0, "2m"): (2036, 2840),
        (0, "1c"): (2037, 3971),
        (0, "2c"): (2027, 3238),
        (10, None): (2046, 4907),
        (0.1, None): (2046, 5844),
        (0.01, None): (2046, 7068),
        (0.001, None): (2048, 2678),
    }
    X = W.cbcl_tensor()
    row = table("Penalty", "Spacer step", "Residual", "Iterations", "Zeros in the factors")
    for (l1, spacer), (residual, iterations) in published.items():
        options = {"l1": l1, "spacer": spacer, "spacer_interval": 10}
        models = [
            NonnegativeCP(24, "all-at-once", random_state=s, **options).fit(X) for s in range(3)
        ]
        residuals = span((m.relative_error_ * np.linalg.norm(X) for m in models), ".0f")
        counts = span((m.n_iter_ for m in models), "d")
        zeros = span((np.mean(np.vstack(m.factors_) == 0) for m in models), ".0%")
        row(l1, spacer or "None", f"{residuals} ({residual})", f"{counts} ({iterations})", zeros)


def inpainting() -> None:
    """As in the thesis: 140 faces at 50 x 40, and a basis of rank 593."""
    faces = small_faces(50, 40, rng := np.random.default_rng(0))
    model = NonnegativeCP(593, max_iter=300, random_state=0).fit(np.moveaxis(faces[:140], 0, -1))
    row = table(
        f"80% removed. Basis: {model.summary_.seconds:.0f} s, error {model.relative_error_:.3f}",
        "Default",
        "`centre=False`, the thesis's",
    )
    panels = []
    for name, face in (("Inside the training set", faces[0]), ("Outside it", faces[200])):
        damaged = np.where(rng.random(face.shape) < 0.8, np.nan, face)
        images = [model.inpaint(damaged, centre=centre).image for centre in (True, False)]
        row(name, *(f"{psnr(face, x, 255):.1f} dB, SSIM {ssim(face, x, 255):.3f}" for x in images))
        panels += zip(
            (name, "20% known", "Default", "centre=False"), (face, damaged, *images), strict=True
        )
    plot_images(panels, limits=(0, 255)).savefig(FIGURES / "inpainting.png", dpi=60)


if __name__ == "__main__":
    main(cbcl, att, regularisation, inpainting)
