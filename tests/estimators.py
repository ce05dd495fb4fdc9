"""Every public estimator, found in the packages, with the traits that its declaration gives."""

from dataclasses import dataclass, field

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.base import BaseEstimator
from sklearn.utils import get_tags

import factorizations as fz
import hottopixx as hp
from hottopixx.base.abilities import FillsGaps, Reconstructs, Transforms
from hottopixx.base.declaration import declaration_of
from hottopixx.base.estimator import Solver

PUBLIC = {name: getattr(package, name) for package in (hp, fz) for name in package.__all__}
ESTIMATORS = [k for k in PUBLIC.values() if isinstance(k, type) and issubclass(k, BaseEstimator)]


@dataclass(frozen=True)
class Subject:
    name: str
    kind: type
    options: dict = field(default_factory=dict)
    #: False if `max_iter` does not count the iterations that the summary does.
    iterates: bool = True

    def has(self, parameter):
        return parameter in declaration_of(self.kind).parameters

    def can(self, ability):
        return issubclass(self.kind, ability)

    @property
    def takes(self):
        """scikit-learn's input tags."""
        return get_tags(self.kind()).input_tags

    @property
    def endless(self):
        """Options under which a fit would run for minutes. None if it has no such loop."""
        return {"max_iter": 10**8, "tol": 0} if self.iterates and self.has("max_iter") else None

    @property
    def scales(self):
        """False for those that refuse large matrices, and for those that take only dense ones."""
        return not self.has("max_size") and self.takes.sparse and self.approximates

    @property
    def approximates(self):
        """False for one that ranks what is absent, and so has no error on the data."""
        return not self.can(fz.Recommender)

    @property
    def takes_gaps(self):
        return self.takes.allow_nan

    @property
    def imputes(self):
        return self.can(FillsGaps)

    @property
    def damps(self):
        """It gives proportions, and fits the logarithms of large entries, so it is never exact."""
        return self.can(fz.TopicModel)

    def __call__(self, rank=4, /, **options):
        """The estimator, with a seed and those of the options that it has."""
        given = {"n_components": rank, "ranks": rank, "random_state": 0} | self.options | options
        return self.kind(**{name: value for name, value in given.items() if self.has(name)})

    def reconstruct(self, model, X):
        if self.can(Reconstructs):
            return model.reconstruct()
        totals = np.asarray(X.sum(axis=1)).reshape(-1, 1) if self.damps else 1
        return totals * model.inverse_transform(model.transform(X))


def components(model):
    """The factor with a column per feature."""
    match model:
        case fz.NonnegativeCP() | fz.NonnegativeTucker():
            return model.factors_[1].T
        case fz.TriFactorization():
            return model.V_.T
        case fz.MultilevelAnalysis():
            return components(model.levels_[0])
        case fz.SeriesCompletion():
            return model.filled_
        case fz.Recommender():
            return model.weights_.toarray()
        case fz.Unmixing():
            return model.endmembers_
    return model.components_


def output(model, X):
    if isinstance(model, fz.Recommender):
        return model.recommend(X)
    return model.transform(X) if isinstance(model, Transforms) else model.reconstruct()


UNPENALISED = {"alpha": 0, "nu": 0, "gamma": 0, "max_iter": 5000}
PATIENT = {"max_iter": 5000}
#: An estimator that is not here is tested with its defaults.
VARIANTS = [
    Subject("Hottopixx l1", hp.Hottopixx, {"loss": "l1"}),
    Subject("Hottopixx squared", hp.Hottopixx, {"loss": "squared"}),
    Subject("NMF", fz.NMF, {"max_iter": 2000}),
    Subject("NMF KL", fz.NMF, PATIENT | {"beta_loss": 1}),
    Subject("NMF mu", fz.NMF, PATIENT | {"beta_loss": 1, "solver": "mu"}),
    Subject("MiniBatchNMF", fz.MiniBatchNMF, PATIENT),
    Subject("ConsensusNMF", fz.ConsensusNMF, PATIENT | {"n_starts": 3}, iterates=False),
    Subject("RobustPCA", fz.RobustPCA, {"penalty": 2}),
    Subject("NonnegativeCP", fz.NonnegativeCP),
    Subject("NonnegativeCP at once", fz.NonnegativeCP, {"solver": "all-at-once"}),
    Subject("OrthogonalNMF", fz.OrthogonalNMF, UNPENALISED),
    Subject("TriFactorization", fz.TriFactorization, UNPENALISED),
    Subject(
        "MultilevelAnalysis",
        fz.MultilevelAnalysis,
        UNPENALISED | {"n_levels": 1, "quantization": 0},
    ),
    Subject("TopicModel", fz.TopicModel, iterates=False),
    Subject("TopicModel refined", fz.TopicModel, PATIENT | {"refine": True}),
    Subject("Scaling", fz.Scaling, {"log": True, "tfidf": True}),
]
ALL = [
    subject
    for kind in ESTIMATORS
    if kind is not fz.CatalogueFit  # Its catalogue must suit the data, so it has tests of its own.
    for subject in [v for v in VARIANTS if v.kind is kind] or [Subject(kind.__name__, kind)]
]
SUBJECTS = [subject for subject in ALL if subject.can(Solver)]


def over(subjects):
    return pytest.mark.parametrize("subject", list(subjects), ids=lambda subject: subject.name)


EVERY_ESTIMATOR = over(ALL)
EVERY = over(SUBJECTS)
SPARSE = over(subject for subject in SUBJECTS if subject.takes.sparse)
SCALABLE = over(subject for subject in SUBJECTS if subject.scales)
ITERATIVE = over(subject for subject in SUBJECTS if subject.endless)
EVERY_FORM = pytest.mark.parametrize(
    ("subject", "form"),
    [
        pytest.param(subject, form, id=f"{subject.name}-{name}")
        for subject in SUBJECTS
        for name, form in {"dense": np.asarray, "sparse": sp.csr_array}.items()
        if (name == "dense" or subject.takes.sparse) and subject.approximates
    ],
)
