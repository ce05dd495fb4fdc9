"""Separates three inclusions from the artefacts in an indicator image, and draws inclusions.png.

The image is simulated, and no measurement. Like those of direct sampling methods, it has a peak at
each inclusion, a shadow from there to the edge of the disc, and noise.
"""

import numpy as np

from factorizations import TriFactorization
from factorizations.plots import plot_images

INCLUSIONS = [(-0.44, 0.36), (0.36, -0.44), (0.1, 0.0)]

axis = np.linspace(-1, 1, 101)
points = axis[:, None] + 1j * axis
offsets = np.array([points - complex(*place) for place in INCLUSIONS])
outward = np.array([np.exp(-1j * np.angle(complex(*place))) for place in INCLUSIONS])
turned = offsets * outward[:, None, None]
peaks = np.exp(-((abs(offsets) / 0.11) ** 2))
shadows = 0.22 * np.exp(-(((turned.real - 0.35) / 0.25) ** 2) - (turned.imag / 0.12) ** 2)
noise = 0.08 * np.random.default_rng(0).random(points.shape)
indicator = ((peaks + shadows).sum(axis=0) + noise) * (abs(points) < 1)
distance = abs(offsets).min(axis=0)

model = TriFactorization(5, keep=3, random_state=0).fit(indicator)
components, cleaned = [model.component(k) for k in range(3)], model.reconstruct()
found = [(points.flat[c.argmax()].real, points.flat[c.argmax()].imag) for c in components]
print("inclusions at", ", ".join(f"({y:.2f}, {x:.2f})" for y, x in found))

panels = [("Simulated indicator", indicator), ("Three components", cleaned)]
panels += [(f"Component {k}", image) for k, image in enumerate(components)]
plot_images(panels, columns=5).savefig("inclusions.png", dpi=90)
