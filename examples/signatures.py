"""Mutational signatures in simulated tumours: how many there are, and how far to trust them."""

from itertools import product

import numpy as np
from matplotlib.figure import Figure

from factorizations import NMF, ConsensusNMF, compare_ranks
from factorizations.metrics import spectral_angles

rng = np.random.default_rng(0)
changes = ["C>A", "C>G", "C>T", "T>A", "T>C", "T>G"]
contexts = [
    f"{before}[{change}]{after}" for change, before, after in product(changes, "ACGT", "ACGT")
]

# Each process favours one or two kinds of change, and is active in most tumours.
favoured = rng.dirichlet(np.full(6, 0.4), 5).repeat(16, axis=1)
signatures = np.array([rng.dirichlet(4 * weights + 0.02) for weights in favoured])
exposures = rng.lognormal(5.5, 1, (200, 5)) * (rng.random((200, 5)) < 0.7)
counts = rng.poisson(exposures @ signatures)

poisson = {"beta_loss": "kullback-leibler", "random_state": 0}
rank = compare_ranks(counts, range(2, 9), **poisson).best_rank
model = ConsensusNMF(rank, **poisson).fit(counts)

# New tumours are then explained by the signatures that are known.
new = rng.poisson(exposures[:3] @ signatures)
print(NMF(fixed_components=model.components_, **poisson).fit_transform(new).round())

figure = Figure((10, 1.3 * rank), layout="constrained")
colours = np.repeat(["#1fb8e8", "#222222", "#e0302a", "#b0b0b0", "#9bcb60", "#eab8b8"], 16)
panels = figure.subplots(rank, sharex=True)
for axes, shares, stability in zip(panels, model.components_, model.stability_, strict=True):
    axes.bar(range(96), shares, color=colours)
    axes.set_title(f"Stability {stability:.2f}, peak at {contexts[shares.argmax()]}", loc="left")
    axes.set_xticks(np.arange(6) * 16 + 7.5, changes)
figure.savefig("signatures.png", dpi=100)
angle = spectral_angles(model.components_, signatures).mean()
print(f"{rank} signatures; their mean angle to the true ones, in degrees, is {angle:.1f}")
