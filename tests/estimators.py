"""Every estimator, with what the common promises need to know about it."""

from dataclasses import dataclass, field

import numpy as np
import pytest

from factorizations import (
    FPCA,
    NMF,
    BayesianCompletion,
    ConsensusNMF,
    LMaFit,
    MiniBatchNMF,
    NonnegativeCompletion,
    NonnegativeCP,
    NonnegativeTucker,
    OrthogonalNMF,
    RobustCompletion,
    RobustPCA,
    TopicModel,
    TriFactorization,
)
from hottopixx import AGKM, SPA, Hottopixx, SeparableLP


@dataclass(frozen=True)
class Subject:
    name: str
    kind: type
    options: dict = field(default_factory=dict)
    #: Options under which a fit would run for minutes. None if it has no such loop.
    endless: dict | None = None
    #: False for the exact methods, which refuse large matrices.
    scales: bool = True

    @property
    def takes_gaps(self):
        return self.imputes or self.kind in (NonnegativeCP, NonnegativeTucker)

    @property
    def takes_signs(self):
        return hasattr(self.kind, "reconstruct")

    @property
    def imputes(self):
        return hasattr(self.kind, "predict_entries")

    @property
    def damps(self):
        """It gives proportions, and fits the logarithms of large entries, so it is never exact."""
        return self.kind is TopicModel

    def __call__(self, rank=4, **options):
        """The estimator, with a seed and those of the options that it has."""
        estimator = self.kind(rank, **self.options)
        options = {"random_state": 0} | options
        return estimator.set_params(
            **{k: options[k] for k in options.keys() & estimator.get_params()}
        )

    def reconstruct(self, model, X):
        if self.takes_signs:
            return model.reconstruct()
        totals = np.asarray(X.sum(axis=1)).reshape(-1, 1) if self.damps else 1
        return totals * model.inverse_transform(model.transform(X))


def components(model):
    """The factor with a column per feature."""
    if hasattr(model, "factors_"):
        return model.factors_[1].T
    return model.V_.T if hasattr(model, "V_") else model.components_


def output(model, X):
    return model.transform(X) if hasattr(model, "transform") else model.reconstruct()


FOREVER = {"max_iter": 10**8}
UNPENALISED = {"alpha": 0, "nu": 0, "gamma": 0, "max_iter": 5000}
SUBJECTS = [
    Subject("Hottopixx l1", Hottopixx, {"loss": "l1"}, FOREVER),
    Subject("Hottopixx l2", Hottopixx, {"loss": "l2"}, FOREVER),
    Subject("NMF", NMF, {"max_iter": 2000}, FOREVER | {"tol": 0}),
    Subject("NMF KL", NMF, {"beta_loss": 1, "max_iter": 5000}, FOREVER | {"tol": 0}),
    Subject(
        "NMF mu", NMF, {"beta_loss": 1, "solver": "mu", "max_iter": 5000}, FOREVER | {"tol": 0}
    ),
    Subject("MiniBatchNMF", MiniBatchNMF, {"max_iter": 5000}, FOREVER | {"tol": 0}),
    Subject("ConsensusNMF", ConsensusNMF, {"n_starts": 3, "max_iter": 5000}),
    Subject("NonnegativeCompletion", NonnegativeCompletion, {}, FOREVER | {"tol": 0}),
    Subject("BayesianCompletion", BayesianCompletion, {}, FOREVER | {"tol": 0}),
    Subject("LMaFit", LMaFit, {}, FOREVER | {"tol": 0}),
    Subject("FPCA", FPCA, {}, FOREVER | {"tol": 0}),
    Subject("RobustCompletion", RobustCompletion, {}, FOREVER | {"tol": 0}),
    Subject("RobustPCA", RobustPCA, {"penalty": 2}, FOREVER | {"tol": 0}),
    Subject("NonnegativeCP", NonnegativeCP, {}, FOREVER | {"tol": 0}),
    Subject(
        "NonnegativeCP at once", NonnegativeCP, {"solver": "all-at-once"}, FOREVER | {"tol": 0}
    ),
    Subject("NonnegativeTucker", NonnegativeTucker, {}, FOREVER | {"tol": 0}),
    Subject("OrthogonalNMF", OrthogonalNMF, UNPENALISED, FOREVER | {"tol": 0}),
    Subject("TriFactorization", TriFactorization, UNPENALISED, FOREVER | {"tol": 0}),
    Subject("TopicModel", TopicModel),
    Subject(
        "TopicModel refined", TopicModel, {"refine": True, "max_iter": 5000}, FOREVER | {"tol": 0}
    ),
    Subject("SPA", SPA),
    Subject("SeparableLP", SeparableLP, scales=False),
    Subject("AGKM", AGKM, scales=False),
]


def _over(subjects):
    return pytest.mark.parametrize("subject", subjects, ids=lambda subject: subject.name)


EVERY = _over(SUBJECTS)
SCALABLE = _over([subject for subject in SUBJECTS if subject.scales])
ITERATIVE = _over([subject for subject in SUBJECTS if subject.endless])
