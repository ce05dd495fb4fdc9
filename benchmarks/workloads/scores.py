"""Measures of an answer's quality that use none of the product's code."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import NearestNeighbors


def batch_mixing(W: np.ndarray, types: np.ndarray, batches: np.ndarray) -> float:
    """The share of 30 neighbours from other batches, over that of perfect mixing within types."""
    near = NearestNeighbors(n_neighbors=30).fit(W).kneighbors(return_distance=False)
    perfect = np.mean(
        [(batches[types == t] != b).mean() for t, b in zip(types, batches, strict=True)]
    )
    return float((batches[near] != batches[:, None]).mean() / perfect)


def gap_rmse(
    filled: np.ndarray, truth: np.ndarray, seen: np.ndarray, standardise: bool = False
) -> float:
    errors = (filled - truth) / (np.nanstd(truth, 0) if standardise else 1)
    return float(np.sqrt(np.mean(errors[np.isnan(seen) & ~np.isnan(truth)] ** 2)))


def ndcg(top: np.ndarray, test: sp.csr_array) -> float:
    """Of each user's items, best first; the mean over the users who have something to find."""
    wanted, discount = np.diff(test.indptr), 1 / np.log2(np.arange(2, top.shape[1] + 2))
    users = np.arange(len(top)).repeat(top.shape[1])
    hits = (test[users, np.maximum(top, 0).ravel()].reshape(top.shape) > 0) & (top >= 0)
    best = np.cumsum(discount)[np.minimum(wanted[wanted > 0], top.shape[1]) - 1]
    return float(((hits @ discount)[wanted > 0] / best).mean())


def panel_accuracy(choose: Callable, counts: sp.csr_array, types: np.ndarray) -> float:
    """How well the genes that `choose(log_counts, types)` picks tell the types of unseen cells."""
    counts = counts[:, (counts > 0).sum(0) >= 30]
    X = sp.csr_array(counts.multiply(1e4 / counts.sum(1)[:, None]), dtype=np.float32).log1p()
    scores = []
    for seed in range(3):
        train, test = np.split(
            np.random.default_rng(seed).permutation(len(types)), [len(types) * 2 // 3]
        )
        panel = X[:, np.asarray(choose(X[train], types[train]))].toarray()
        panel = (panel - panel[train].mean(0)) / (panel[train].std(0) + 1e-9)
        scores.append(
            LogisticRegression(max_iter=300)
            .fit(panel[train], types[train])
            .score(panel[test], types[test])
        )
    return float(np.mean(scores))
