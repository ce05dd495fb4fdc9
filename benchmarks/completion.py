"""The completion methods on tables, beside IterativeImputer."""

import warnings

import numpy as np
from harness import main, table, timed
from sklearn import datasets
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

from factorizations import FPCA, BayesianCompletion, LMaFit, NonnegativeCompletion

warnings.simplefilter("ignore")


def tables() -> None:
    kinds = BayesianCompletion, NonnegativeCompletion, LMaFit, FPCA, IterativeImputer
    row = table("Table, 5 seeds", *(kind.__name__ for kind in kinds))
    for name, truth in {
        "Wine": datasets.load_wine().data,
        "Diabetes, unscaled": datasets.load_diabetes(scaled=False).data,
        "Breast cancer": datasets.load_breast_cancer().data,
        "Iris": datasets.load_iris().data,
    }.items():
        ratios = []
        for seed in range(5):
            gaps = np.random.default_rng(seed).random(truth.shape) < 0.15
            X = np.where(gaps, np.nan, truth)
            fills = [np.nanmean(X, 0), *(k(random_state=seed).fit_transform(X) for k in kinds)]
            means, *ours = (np.linalg.norm(((F - truth) / truth.std(0))[gaps]) for F in fills)
            ratios.append(np.divide(ours, means))
        row(name, *(f"{ratio:.3f}" for ratio in np.mean(ratios, axis=0)))


def large_table() -> None:
    rng = np.random.default_rng(0)
    truth = (rng.normal(size=(5000, 20)) * np.linspace(1, 0.3, 20)) @ rng.normal(size=(20, 300))
    truth = rng.normal(truth, 0.5) * 10 ** rng.uniform(0, 3, 300)
    gaps = rng.random(truth.shape) < 0.15
    row = table("5,000 x 300, 15% gaps", "Error in column deviations", "Time")
    for kind in (BayesianCompletion, IterativeImputer):
        seconds, filled = timed(kind(random_state=0).fit_transform, np.where(gaps, np.nan, truth))
        error = np.sqrt(np.mean(((filled - truth) / truth.std(0))[gaps] ** 2))
        row(f"`{kind.__name__}`", f"{error:.4f}", f"{seconds:.1f} s")


if __name__ == "__main__":
    main(tables, large_table)
