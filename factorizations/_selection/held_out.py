"""How well components predict unseen entries: Owen and Perry's bi-cross-validation.

The components are fitted without some samples. Those samples' weights are then found without some
features, and predict them. Unlike thinning each count, this asks nothing of the noise, so counts
that vary more than Poisson's do not pass for more components.
"""

import math
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp
from scipy.special import xlogy

from hottopixx.base import StreamedMatrix, core, engine_run
from hottopixx.base.abilities import Dense
from hottopixx.base.running import budget_for, seed_from
from hottopixx.base.validation import on_blocks

from .._shared.arrays import in_chunks
from .side_by_side import side_by_side

_SAMPLE_FOLDS, _FEATURE_FOLDS = 5, 10
_ENOUGH_SAMPLES = 1000
"""No more folds are held out than give so many."""
_MOST_ENTRIES = 20_000_000
"""Of more nonzeros than this, only every so-manyth sample is used."""
_COPIES = 6
"""The samples in use get one part in so many of a budget. Their folds and fits get the rest."""
_HEDGE = 0.01
"""The share of a prediction that is left to the mean sample, so that none is zero."""


class Learner(Protocol):
    """A way to fit ``X ≈ W @ H``. `run` has the engine's run options."""

    @property
    def beta(self) -> float:
        """That of the divergence by which it is judged."""

    def components(self, X: Any, rank: int, run: dict[str, Any]) -> Dense: ...

    def weights(self, X: Any, H: Dense, run: dict[str, Any]) -> Dense: ...


class HeldOut:
    """One split of a validated matrix, on which all ranks are tried."""

    def __init__(self, learner: Learner, X: Any, random_state: Any, n_threads: int | None) -> None:
        self._learner, self._n_threads, self._budget = learner, n_threads, budget_for(X)
        self._X = _in_memory(X, self._budget // _COPIES)
        samples, features = self._X.shape
        if min(samples, features) < 2:
            raise ValueError(f"the data is {samples} x {features}, so none of it can be held out")
        self._seed = seed_from(random_state) % 2**32
        rng = np.random.default_rng(self._seed)
        folds = np.array_split(rng.permutation(samples), min(samples, _SAMPLE_FOLDS))
        self._samples = folds[: -(-_ENOUGH_SAMPLES // len(folds[0]))]
        # The heavy features are dealt out evenly, since a component may rest on a few.
        by_size = np.argsort(np.asarray(self._X.sum(axis=0)).ravel(), kind="stable")
        self._features = [by_size[k::_FEATURE_FOLDS] for k in range(min(features, _FEATURE_FOLDS))]
        self._unit = np.float64(self._X.max() or 1)

    def mean_of(self, losses: Dense) -> float:
        """In the data's own units."""
        with np.errstate(over="ignore"):
            return float(losses.mean() * self._unit**self._learner.beta)

    def losses(self, rank: int) -> Dense:
        """Of each held-out sample, in units of the largest entry, so that no square overflows."""

        def fold(samples: Any, running: dict[str, Any]) -> Dense:
            training = self._X[np.delete(np.arange(self._X.shape[0]), samples)]
            seed = seed_from(self._seed)
            run = engine_run(**running, memory_bytes=self._budget // 2, seed=seed)
            H = self._learner.components(training, rank, run)
            return self._predicted(H, training, self._X[samples], run)

        size = sum(self._X.shape) * rank
        folds = side_by_side(fold, self._samples, size, self._n_threads, self._budget)
        return np.concatenate(list(folds))

    def _predicted(self, H: Dense, training: Any, tested: Any, run: dict[str, Any]) -> Dense:
        typical = np.asarray(training.sum(axis=0), float).ravel()
        typical += _HEDGE * typical.mean()
        losses, root = np.zeros(tested.shape[0]), np.sqrt(self._unit)
        for hidden in self._features:
            seen = np.delete(np.arange(tested.shape[1]), hidden)
            W = self._learner.weights(tested[:, seen], H[:, seen], run).astype(float)
            parts = H[:, hidden]
            if self._learner.beta < 2:
                sizes = np.asarray(tested[:, seen].sum(axis=1), float).ravel()
                sizes = (sizes + _HEDGE * typical.sum() / training.shape[0]) / (
                    typical[seen].sum() or 1
                )
                W = np.c_[(1 - _HEDGE) * W, _HEDGE * sizes * root]
                parts = np.vstack([parts, typical[hidden] / root])
            X = tested[:, hidden].astype(float) / self._unit
            losses += _row_divergences(X, W / root, parts.astype(float) / root, self._learner.beta)
        return losses


def _in_memory(X: Any, most_bytes: int) -> Any:
    """Every so-manyth sample. With 0 for `most_bytes`, only their nonzeros are limited."""
    nonzeros = int(on_blocks(core.count_nonzeros, X, engine_run()).sum())
    step = 1 + nonzeros // _MOST_ENTRIES
    if not isinstance(X, StreamedMatrix):
        return sp.csr_array(X[::step]) if sp.issparse(X) else X[::step]
    if most_bytes:
        each = X.dtype.itemsize
        size = math.prod(X.shape) * each if X.is_dense else nonzeros * (each + 4)
        step = max(step, 1 + size // most_bytes)
    return X.map_blocks(lambda block: block[::step].copy())  # A view would keep all the block.


def _row_divergences(X: Any, W: Dense, H: Dense, beta: float) -> Dense:
    if beta == 2:
        return ((X * X).sum(axis=1) + (W * (W @ (H @ H.T) - 2 * (X @ H.T))).sum(axis=1)) / 2
    if beta == 1:
        X = sp.coo_array(X)
        fitted = in_chunks(
            lambda i, j: np.einsum("ek,ke->e", W[i], H[:, j]), X.coords, len(H), float
        )
        terms = xlogy(X.data, X.data / np.maximum(fitted, 1e-300)) - X.data
        return np.bincount(X.row, terms, len(W)) + W @ H.sum(axis=1)
    X, P = X.toarray() if sp.issparse(X) else X, W @ H
    if beta == 0:
        return (X / P - np.log(X / P) - 1).sum(axis=1)
    return (X**beta + (beta - 1) * P**beta - beta * X * P ** (beta - 1)).sum(axis=1) / (
        beta * (beta - 1)
    )
