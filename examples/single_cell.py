"""Gene programs in simulated single-cell counts: cell types, and an activity that they share."""

import numpy as np
import scipy.sparse as sp
from matplotlib.figure import Figure

from factorizations import ConsensusNMF

rng = np.random.default_rng(0)
cells, genes, types = 900, 1500, 4

# Each program raises 60 genes above a common baseline. The last is active in a third of all cells.
programs = rng.lognormal(0, 1, genes) * np.ones((types + 1, 1))
for k, program in enumerate(programs):
    program[60 * k : 60 * (k + 1)] *= 25
programs /= programs.sum(axis=1, keepdims=True)
kind = np.sort(rng.integers(types, size=cells))
activity = rng.uniform(0.1, 0.7, cells) * (rng.random(cells) < 1 / 3)
usage = np.c_[np.eye(types)[kind] * (1 - activity[:, None]), activity]
counts = sp.csr_array(rng.poisson(rng.lognormal(6.3, 0.4, (cells, 1)) * usage @ programs))

# The Poisson likelihood takes raw counts, so they need no logarithm and no scaling.
model = ConsensusNMF(types + 1, n_starts=10, beta_loss="kullback-leibler", random_state=0)
weights = model.fit_transform(counts)
shares = weights / weights.sum(axis=1, keepdims=True)

figure = Figure((9, 2.8), layout="constrained")
axes = figure.add_subplot(
    xlabel="Cells, by type and then by activity", title="Usage of each program"
)
order = np.lexsort((activity, kind))
figure.colorbar(axes.imshow(shares[order].T, aspect="auto", interpolation="nearest"))
axes.set_yticks(range(types + 1), [f"stability {s:.2f}" for s in model.stability_])
figure.savefig("single_cell.png", dpi=100)
correlation = max(np.corrcoef(share, activity)[0, 1] for share in shares.T)
print(f"The shared activity is recovered with a correlation of {correlation:.3f}")
