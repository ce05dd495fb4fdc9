"""Do the defaults give a right answer on ordinary, varied inputs?

    python tests/ordinary.py [FIRST_SEED] [COUNT] [FAMILY ...]

Each seed draws one small problem per family, with its own shape, law of the factors, units, noise,
gaps and outliers. The answer is judged against the planted truth or a plain baseline. It prints
each failure, and each family's score.
"""

import sys
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.optimize import linear_sum_assignment

import factorizations as fz
from hottopixx import Hottopixx
from hottopixx.datasets import fetch_minerals

LAWS = {
    "uniform": lambda rng, shape: rng.random(shape),
    "skewed": lambda rng, shape: rng.gamma(0.5, 1, shape),
    "lognormal": lambda rng, shape: rng.lognormal(0, 0.7, shape),
    "sparse": lambda rng, shape: rng.uniform(0.3, 1, shape) * (rng.random(shape) < 0.4),
    "offset": lambda rng, shape: 2 + rng.random(shape),
    "signed": lambda rng, shape: rng.standard_normal(shape),
}
NONNEGATIVE = [law for law in LAWS if law != "signed"]


class Outcome(NamedTuple):
    about: str
    value: float
    bound: float


class Table(NamedTuple):
    about: str
    rank: int
    truth: np.ndarray
    noisy: np.ndarray
    spread: np.ndarray  # Of each column: errors are counted in these.
    noise: float


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def kind_of(units: np.ndarray) -> str:
    return "mixed" if np.ptp(units) else "same"


def table(rng: np.random.Generator, laws: list[str]) -> Table:
    law, rank = rng.choice(laws), int(rng.integers(2, 6))
    n, f = [(200, 80), (80, 300), (500, 50)][rng.integers(3)]
    units = (
        10 ** rng.uniform(0, 3, f) if rng.random() < 0.4 else np.full(f, 10 ** rng.uniform(-4, 4))
    )
    truth = LAWS[law](rng, (n, rank)) @ LAWS[law](rng, (rank, f)) * units
    spread = np.where(truth.std(0) > 0, truth.std(0), units)
    noise = rng.choice([0, 0.05])
    noisy = truth + noise * truth.std(0) * rng.standard_normal(truth.shape)
    about = f"{n} x {f}, rank {rank}, {law}, {kind_of(units)} units, noise {noise}"
    return Table(about, rank, truth, noisy, spread, noise)


def robust(rng: np.random.Generator, knows_rank: bool) -> Outcome:
    t = table(rng, list(LAWS))
    outliers, gaps = rng.choice([0, 0.01, 0.1]), rng.choice([0, 0.2])
    sizes = rng.uniform(5, 20, t.truth.shape) * t.spread
    X = t.noisy + sizes * (rng.random(t.truth.shape) < outliers)
    X[rng.random(X.shape) < gaps] = np.nan
    model = fz.RobustCompletion(t.rank if knows_rank else None, random_state=0).fit(X)
    error = rms((model.reconstruct() - t.truth) / t.spread)
    return Outcome(f"{t.about}, outliers {outliers}, gaps {gaps}", error, 0.02 + 1.5 * t.noise)


def imputer(rng: np.random.Generator, make: Callable, laws: list[str]) -> Outcome:
    t, share = table(rng, laws), rng.choice([0.15, 0.5])
    gaps = rng.random(t.truth.shape) < share
    filled = make(t.rank).fit_transform(np.where(gaps, np.nan, t.noisy))
    error = rms(((filled - t.truth) / t.spread)[gaps])
    return Outcome(f"{t.about}, gaps {share}", error, 0.02 + 1.5 * t.noise)


def nmf(rng: np.random.Generator) -> Outcome:
    """It should fit as well as the truth does, to a hundredth of the columns' spread."""
    t, dtype = table(rng, NONNEGATIVE), rng.choice(["float32", "float64"])
    X = np.maximum(t.noisy, 0).astype(dtype)
    model = fz.NMF(t.rank, random_state=0)
    fitted = model.fit_transform(X).astype(float) @ model.components_
    unit = rms(t.spread)
    return Outcome(f"{t.about}, {dtype}", rms(fitted - X) / unit, rms(t.truth - X) / unit + 0.01)


def cp(rng: np.random.Generator) -> Outcome:
    law, rank = rng.choice([*NONNEGATIVE[:4], "blocks"]), int(rng.integers(2, 9))
    shape = [(30, 30, 30), (12, 100, 40), (16, 12, 10, 20)][rng.integers(3)]
    if law == "blocks":
        factors = [np.eye(rank)[np.arange(s) % rank] * rng.uniform(0.5, 1, (s, 1)) for s in shape]
    else:
        factors = [LAWS[law](rng, (side, rank)) for side in shape]
    modes = "ijkl"[: len(shape)]
    truth = np.einsum(",".join(m + "r" for m in modes) + "->" + modes, *factors)
    noise, gaps = rng.choice([0, 0.1]), rng.choice([0, 0.3])
    X = truth + noise * rms(truth) * rng.standard_normal(shape)
    X[rng.random(shape) < gaps] = np.nan
    error = rms(fz.NonnegativeCP(rank, random_state=0).fit(X).reconstruct() - truth) / rms(truth)
    return Outcome(
        f"{shape}, rank {rank}, {law}, noise {noise}, gaps {gaps}", error, 0.005 + noise / 3
    )


def anchors(rng: np.random.Generator) -> Outcome:
    """The share of planted anchors that it misses, which may be the lightest columns."""
    law, rank = rng.choice(NONNEGATIVE[:4]), int(rng.integers(3, 11))
    mixing = np.vstack([np.eye(rank), rng.dirichlet(np.full(rank, 2.0), 120)]).T
    units = 10 ** rng.uniform(0, 2, mixing.shape[1]) if rng.random() < 0.5 else 1
    noise = rng.choice([0, 0.03])
    X = LAWS[law](rng, (400, rank)) @ mixing * units
    X = np.maximum(X + noise * X.std(0) * rng.standard_normal(X.shape), 0)
    missed = np.mean(Hottopixx(rank, random_state=0).fit(X).anchors_ >= rank)
    return Outcome(f"rank {rank}, {law}, {kind_of(units)} units, noise {noise}", missed, 0)


def unmixing(rng: np.random.Generator) -> Outcome:
    """The worst endmember's angle in degrees, in a scene of patches with blurred borders."""
    library = fetch_minerals().data
    rank = int(rng.integers(3, 6))
    spectra = library[rng.choice(len(library), rank, replace=False)]
    patches = np.kron(rng.permutation(36).reshape(6, 6) % rank, np.ones((8, 8), int))
    cube = gaussian_filter(np.eye(rank)[patches], (1.5, 1.5, 0)) @ spectra
    shade, noise, spikes = rng.choice([0, 0.4]), rng.choice([0.003, 0.02]), rng.choice([0, 5])
    cube = cube * (1 - shade * rng.random((48, 48, 1))) + rng.normal(0, noise, cube.shape)
    cube.flat[rng.integers(cube.size, size=spikes)] = 20
    found = fz.Unmixing(rank, random_state=0).fit(cube).endmembers_
    a, b = (m / np.linalg.norm(m, axis=1, keepdims=True) for m in (found, spectra))
    angles = np.degrees(np.arccos(np.clip(a @ b.T, -1, 1)))
    worst = angles[linear_sum_assignment(angles)].max()
    return Outcome(f"rank {rank}, shade {shade}, noise {noise}, spikes {spikes}", worst, 1.5)


FAMILIES: dict[str, Callable[[np.random.Generator], Outcome]] = {
    "robust": lambda rng: robust(rng, knows_rank=True),
    "robust-no-rank": lambda rng: robust(rng, knows_rank=False),
    "completion": lambda rng: imputer(
        rng, lambda r: fz.NonnegativeCompletion(r, random_state=0), NONNEGATIVE
    ),
    "completion-no-rank": lambda rng: imputer(
        rng, lambda r: fz.NonnegativeCompletion("auto", random_state=0), NONNEGATIVE
    ),
    "lmafit": lambda rng: imputer(rng, lambda r: fz.LMaFit(random_state=0), list(LAWS)),
    "nmf": nmf,
    "cp": cp,
    "anchors": anchors,
    "unmixing": unmixing,
}


def failures(family: str, seeds: range) -> list[tuple[int, Outcome]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        outcomes = [(seed, FAMILIES[family](np.random.default_rng(seed))) for seed in seeds]
    return [(seed, o) for seed, o in outcomes if not o.value <= o.bound]


if __name__ == "__main__":
    first, count = (int(word) for word in [*sys.argv[1:3], *["0", "40"][len(sys.argv[1:3]) :]])
    for name in sys.argv[3:] or FAMILIES:
        failed = failures(name, range(first, first + count))
        for seed, outcome in failed:
            print(f"  seed {seed}: {outcome.value:.3g} over {outcome.bound:.3g}: {outcome.about}")
        print(f"{name}: {count - len(failed)} of {count}", flush=True)
