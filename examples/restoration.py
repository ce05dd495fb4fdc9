"""Restores a drawn colour picture with gaps and impulse noise, and draws restoration.png."""

import numpy as np

from factorizations import RobustCompletion
from factorizations.metrics import psnr
from factorizations.plots import plot_images

rng = np.random.default_rng(0)
threads = [rng.random((12, 3))[np.repeat(np.arange(12), rng.integers(4, 24, 12))] for _ in range(2)]
tartan = 255 * (threads[0][:, None] + threads[1]) / 2
damaged = np.where(rng.random(tartan.shape) < 0.3, rng.choice([0, 255], tartan.shape), tartan)
damaged[rng.random(tartan.shape[:2]) < 0.3] = np.nan

model = RobustCompletion(random_state=0).fit(damaged.reshape(len(tartan), -1))
restored, weights = (part.reshape(tartan.shape) for part in (model.reconstruct(), model.weights_))
print(f"rank {model.n_components_}, {psnr(tartan, restored, 255):.0f} dB")
panels = [("Damaged", damaged), ("Restored", restored), ("Weights", 255 * weights.min(axis=2))]
plot_images(panels, limits=(0, 255)).savefig("restoration.png", dpi=80)
