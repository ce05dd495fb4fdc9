"""Takes a simulated video with half its pixels missing apart, and draws background.png."""

import numpy as np
from scipy.ndimage import gaussian_filter

from factorizations import RobustCompletion
from factorizations.metrics import relative_error
from factorizations.plots import plot_images

rng = np.random.default_rng(0)
rows, columns = np.indices((60, 80))
scene = 120 + 300 * gaussian_filter(rng.standard_normal((60, 80)), 3) + 40 * (columns // 10 % 2)
backgrounds = scene * np.linspace(0.8, 1.1, 90)[:, None, None]  # The light changes.
video = backgrounds + rng.normal(0, 2, backgrounds.shape)
for t, frame in enumerate(video):
    frame[np.hypot(rows - 30 - 15 * np.sin(t / 9), columns - t) < 7] = 10
video[rng.random(video.shape) < 0.5] = np.nan

model = RobustCompletion(1, random_state=0).fit(video.reshape(90, -1))
found, outliers = (part.reshape(video.shape) for part in (model.reconstruct(), model.outliers_))
print(f"the background's relative error is {relative_error(backgrounds, found):.4f}")
panels = [("Frame 40", video[40]), ("Background", found[40]), ("Foreground", abs(outliers[40]))]
plot_images(panels, limits=(0, 255)).savefig("background.png", dpi=80)
