"""Separable matrices with known anchors, for trying and testing methods."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from .._runtime.options import Nonnegative, check_choice, check_integer, checked


@dataclass(frozen=True)
class Planted:
    """A simulated matrix with known anchors."""

    X: Any
    """The matrix, as samples x features."""
    topic_of: NDArray[np.int64]
    """For each feature, the topic that it is a copy of, or -1 if it is a mixture."""

    @property
    def anchors(self) -> NDArray[np.int64]:
        """The first copy of each topic."""
        topics, first = np.unique(self.topic_of, return_index=True)
        return first[topics >= 0]

    def recovered(self, anchors: ArrayLike) -> float:
        """Returns the fraction of the topics that have a copy among `anchors`."""
        return float(
            np.isin(self.topic_of[self.anchors], self.topic_of[np.asarray(anchors)]).mean()
        )


def _place_copies(n_features: int, rank: int, duplicates: int, rng: np.random.Generator) -> Any:
    check_integer("rank", rank, least=1)
    copies = rank * (1 + check_integer("duplicates", duplicates))
    check_integer("n_features", n_features, least=copies)
    topic_of = np.full(n_features, -1)
    topic_of[rng.choice(n_features, copies, replace=False)] = np.resize(np.arange(rank), copies)
    return topic_of


def make_separable(
    n_samples: int = 400,
    n_features: int = 40,
    rank: int = 5,
    *,
    duplicates: int = 0,
    noise: float = 0.0,
    noise_shape: str = "gaussian",
    random_state: Any = None,
) -> Planted:
    """Simulates a dense, nearly separable matrix, as in section 5 of the Hottopixx paper.

    The topics are drawn uniformly from the unit simplex, and each appears `1 + duplicates` times as
    a feature. Every other feature is a uniformly random convex combination of the topics. Noise
    moves each feature by at most `noise` in the l1 norm. "gaussian" noise moves all entries, by
    that amount in total unless some would become negative. "spiky" noise raises one entry in a
    hundred, by a random fraction of that amount.
    """
    rng = np.random.default_rng(random_state)
    check_integer("n_samples", n_samples, least=1)
    checked("noise", noise, Nonnegative)
    topic_of = _place_copies(n_features, rank, duplicates, rng)
    shares = rng.exponential(size=(rank, n_features))
    shares = np.where(topic_of < 0, shares, topic_of == np.arange(rank)[:, None])
    topics = rng.exponential(size=(n_samples, rank))
    X = (topics / topics.sum(axis=0)) @ (shares / shares.sum(axis=0))

    moves = rng.standard_normal(X.shape)
    sizes = np.full(n_features, float(noise))
    if check_choice("noise_shape", noise_shape, ("gaussian", "spiky")) == "spiky":
        hit = rng.permuted(np.indices(X.shape)[0], axis=0) < max(1, n_samples // 100)
        moves = np.abs(moves) * hit
        sizes = rng.uniform(0, noise, n_features)
    return Planted(np.maximum(X + moves * sizes / np.abs(moves).sum(axis=0), 0), topic_of)


def make_sparse_separable(
    n_samples: int = 2000,
    n_features: int = 500,
    rank: int = 10,
    *,
    density: float = 0.02,
    duplicates: int = 0,
    random_state: Any = None,
) -> Planted:
    """Simulates an exactly separable sparse matrix, in CSR form.

    Each topic is nonzero in a fraction `density` of the samples. Every other feature is the sum of
    two different topics, each with a weight from 0.25 to 1.
    """
    rng = np.random.default_rng(random_state)
    check_integer("rank", rank, least=2)
    topic_of = _place_copies(n_features, rank, duplicates, rng)
    pairs = rng.random((n_features, rank)).argsort(axis=1)[:, :2]
    weights = rng.uniform(0.25, 1, pairs.shape)
    pairs[topic_of >= 0] = topic_of[topic_of >= 0, None]
    mixing = sp.csc_array(
        (weights.ravel(), pairs.ravel(), np.arange(0, pairs.size + 1, 2)), (rank, n_features)
    )
    topics = sp.random_array((n_samples, rank), density=density, format="csr", rng=rng)
    return Planted(sp.csr_array(topics @ mixing), topic_of)
