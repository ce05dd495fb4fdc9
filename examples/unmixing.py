"""Unmixes a simulated scene of four materials, and draws the result in unmixing.png."""

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import softmax

from factorizations import Unmixing
from factorizations.metrics import spectral_angles
from factorizations.plots import plot_unmixing

rng = np.random.default_rng(1)
wavelengths = np.linspace(400, 2400, 120)
peaks = rng.uniform(400, 2400, (4, 3, 1))
spectra = 0.1 + 0.4 * np.exp(-(((wavelengths - peaks) / 200) ** 2)).sum(axis=1)
abundances = softmax(90 * gaussian_filter(rng.standard_normal((80, 80, 4)), (7, 7, 0)), axis=2)
cube = (abundances @ spectra) * rng.lognormal(0, 0.05, (80, 80, 120))

for smoothing in (1, "auto"):
    model = Unmixing(4, smoothing=smoothing, sum_to_one=True, random_state=0).fit(cube)
    angle = spectral_angles(model.endmembers_, spectra).mean()
    print(f"with smoothing {smoothing}: the spectra are {angle:.2f} degrees from the true ones")
plot_unmixing(model, wavelengths).savefig("unmixing.png", dpi=80)
