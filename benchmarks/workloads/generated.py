"""Simulated inputs with known answers. Every matrix is samples x features."""

import numpy as np
import scipy.sparse as sp

from hottopixx.datasets import Planted


def separable(
    n_samples: int,
    n_features: int,
    rank: int,
    *,
    duplicates: int = 0,
    noise: float = 0.0,
    spiky: bool = False,
    seed: int = 0,
) -> Planted:
    """Bittorf et al.'s generator. `noise` is the l1 size of a feature's perturbation.

    Spiky noise is positive, hits 1% of a feature's entries, and has a size uniform in [0, noise].
    """
    rng = np.random.default_rng(seed)
    pure = rank * (duplicates + 1)
    topics = rng.dirichlet(np.ones(n_samples), rank).astype(np.float32)
    mixed = rng.dirichlet(np.ones(rank), n_features - pure)
    mixing = np.vstack([np.tile(np.eye(rank), (duplicates + 1, 1)), mixed]).astype(np.float32)
    topic_of = np.r_[np.arange(pure) % rank, np.full(n_features - pure, -1)]
    order = rng.permutation(n_features)
    X = topics.T @ mixing[order].T
    E = rng.standard_normal(X.shape, dtype=np.float32)
    size = np.full(n_features, noise)
    if spiky:
        E = np.abs(E) * (rng.random(X.shape) < 0.01)
        E[rng.integers(n_samples, size=n_features), np.arange(n_features)] += 1e-3
        size *= rng.random(n_features)
    E *= (size / np.abs(E).sum(0)).astype(np.float32)
    X += E
    return Planted(np.maximum(X, 0, out=X), topic_of[order])


def jumbo(seed: int = 0) -> Planted:
    """The size of the paper's dense set: 64,000 x 1,600, rank 100."""
    return separable(64_000, 1_600, 100, duplicates=1, noise=0.06, seed=seed)


def sparse_separable(
    n_samples: int = 200_000, n_features: int = 20_000, rank: int = 100, seed: int = 0
) -> Planted:
    """Exactly separable and 1.5% dense: every other feature mixes two sparse topics."""
    rng = np.random.default_rng(seed)
    topics = sp.random_array((n_samples, rank), density=0.0075, rng=rng, dtype=np.float32)
    mixed = np.arange(rank, n_features)
    first = rng.integers(rank, size=mixed.size)
    second = (first + rng.integers(1, rank, size=mixed.size)) % rank
    share = rng.uniform(0.2, 0.8, mixed.size)
    order = rng.permutation(n_features)
    values = np.r_[np.ones(rank), share, 1 - share].astype(np.float32)
    where = np.r_[np.arange(rank), first, second], order[np.r_[np.arange(rank), mixed, mixed]]
    topic_of = np.full(n_features, -1)
    topic_of[order[:rank]] = np.arange(rank)
    return Planted(topics.tocsr() @ sp.csr_array((values, where), (rank, n_features)), topic_of)


def corpus(
    n_documents: int = 781_265, n_terms: int = 47_153, rank: int = 100, seed: int = 0
) -> Planted:
    """Word counts drawn from a topic model; by default RCV1's shape and about its 5.9e7 nonzeros.

    A document mixes two topics. A topic gives 4% of its words to its own anchor and the rest to
    a Zipf law over the other terms, in an order of its own.
    """
    rng = np.random.default_rng(seed)
    length = 80
    terms = rng.permutation(n_terms).astype(np.int32)
    vocabulary = np.array([np.r_[terms[t], rng.permutation(terms[rank:])] for t in range(rank)])
    zipf = 1 / (np.arange(n_terms - rank) + 10.0)
    law = np.cumsum(np.r_[0.04, 0.96 * zipf / zipf.sum()])
    blocks = []
    for start in range(0, n_documents, 50_000):
        n = min(50_000, n_documents - start)
        pair = rng.integers(rank, size=(n, 2))
        topic = np.where(rng.random((n, length)) < rng.random((n, 1)), pair[:, :1], pair[:, 1:])
        words = vocabulary[topic, np.searchsorted(law[:-1], rng.random((n, length)))]
        starts = np.arange(n + 1, dtype=np.int32) * length
        block = sp.csr_array((np.ones(words.size, np.float32), words.ravel(), starts), (n, n_terms))
        block.sum_duplicates()
        blocks.append(block)
    topic_of = np.full(n_terms, -1)
    topic_of[terms[:rank]] = np.arange(rank)
    return Planted(sp.vstack(blocks, format="csr"), topic_of)


def nonnegative_low_rank(
    rank: int, observed: float, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Xu et al.'s 500 x 500 test: the truth, and the same with NaN where unobserved."""
    rng = np.random.default_rng(seed)
    truth = (rng.random((500, rank)) * np.arange(1, rank + 1)) @ rng.random((rank, 500))
    return truth, np.where(rng.random(truth.shape) < observed, truth, np.nan)


def corrupt(truth: np.ndarray, missing: float, outliers: float, seed: int = 1) -> np.ndarray:
    """Yang et al.'s damage: outliers of 10 times chi-square(4), and NaN where missing."""
    rng = np.random.default_rng(seed)
    spikes = 10 * rng.chisquare(4, truth.shape) * (rng.random(truth.shape) < outliers)
    return np.where(rng.random(truth.shape) < missing, np.nan, truth + spikes)


def truncated_gaussian(size: int = 1000, rank: int = 100, seed: int = 0) -> np.ndarray:
    """The truth of Yang et al.'s Table 2: a Gaussian matrix cut to its leading singular values."""
    U, s, Vt = np.linalg.svd(np.random.default_rng(seed).standard_normal((size, size)))
    return (U[:, :rank] * s[:rank]) @ Vt[:rank]
