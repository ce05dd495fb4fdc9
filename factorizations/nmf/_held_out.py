"""How well an NMF predicts entries that it has not seen: Owen and Perry's bi-cross-validation.

The components are fitted without some samples. Those samples' weights are then found without some
features, and predict them. Unlike thinning each count, this asks nothing of the noise, so counts
that vary more than Poisson's do not pass for more components.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.special import xlogy

from hottopixx.base import StreamedMatrix, core, engine_run, seed_from, source_of, validate

from .._shared.arrays import Dense
from .._shared.side_by_side import side_by_side
from ._base import beta_of, pointing_to_completion
from ._nmf import NMF

_SAMPLE_FOLDS, _FEATURE_FOLDS = 5, 10
_ENOUGH_SAMPLES = 1000
"""No more folds are held out than give so many."""
_MOST_ENTRIES = 20_000_000
"""Of more nonzeros than this, only every so-manyth sample is used."""
_HEDGE = 0.01
"""The share of a prediction that is left to the mean sample, so that none is zero."""


class HeldOut:
    """One split of the data, on which all ranks are tried."""

    def __init__(self, X: Any, random_state: Any, options: dict[str, Any]) -> None:
        self._X, self._options = _in_memory(X), options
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
        self._beta = beta_of(options.get("beta_loss", 2))
        self._unit = np.float64(self._X.max() or 1)
        known = options.get("fixed_components")
        self.least_rank = 1 if known is None else len(known)

    def mean_of(self, losses: Dense) -> float:
        """In the data's own units."""
        with np.errstate(over="ignore"):
            return float(losses.mean() * self._unit**self._beta)

    def losses(self, rank: int) -> Dense:
        """Of each held-out sample, in units of the largest entry, so that no square overflows."""

        def fold(samples: Any, running: dict[str, Any]) -> Dense:
            training = self._X[np.delete(np.arange(self._X.shape[0]), samples)]
            options: dict[str, Any] = self._options | running | {"random_state": self._seed}
            model = NMF(rank, **options)
            return self._predicted(
                model, model._components_of(training), training, self._X[samples]
            )

        size = sum(self._X.shape) * rank
        return np.concatenate(
            list(side_by_side(fold, self._samples, size, self._options.get("n_threads")))
        )

    def _predicted(self, model: NMF, H: Dense, training: Any, tested: Any) -> Dense:
        typical = np.asarray(training.sum(axis=0), float).ravel()
        typical += _HEDGE * typical.mean()
        losses, root = np.zeros(tested.shape[0]), np.sqrt(self._unit)
        for hidden in self._features:
            seen = np.delete(np.arange(tested.shape[1]), hidden)
            W, parts = model._weights_on(tested[:, seen], H[:, seen])[0].astype(float), H[:, hidden]
            if self._beta < 2:
                sizes = np.asarray(tested[:, seen].sum(axis=1), float).ravel()
                sizes = (sizes + _HEDGE * typical.sum() / training.shape[0]) / (
                    typical[seen].sum() or 1
                )
                W = np.c_[(1 - _HEDGE) * W, _HEDGE * sizes * root]
                parts = np.vstack([parts, typical[hidden] / root])
            X = tested[:, hidden].astype(float) / self._unit
            losses += _row_divergences(X, W / root, parts.astype(float) / root, self._beta)
        return losses


def _in_memory(X: Any) -> Any:
    X = validate(NMF(), X, reset=True)
    with engine_run() as run, pointing_to_completion():
        step = 1 + int(
            core.count_nonzeros(source_of(X, run["threads"]), run).sum() // _MOST_ENTRIES
        )
    X = X.map_blocks(lambda block: block[::step]) if isinstance(X, StreamedMatrix) else X[::step]
    return sp.csr_array(X) if sp.issparse(X) else X


def _row_divergences(X: Any, W: Dense, H: Dense, beta: float) -> Dense:
    if beta == 2:
        return ((X * X).sum(axis=1) + (W * (W @ (H @ H.T) - 2 * (X @ H.T))).sum(axis=1)) / 2
    if beta == 1:
        X = sp.coo_array(X)
        fitted = np.einsum("ek,ke->e", W[X.row], H[:, X.col])
        terms = xlogy(X.data, X.data / np.maximum(fitted, 1e-300)) - X.data
        return np.bincount(X.row, terms, len(W)) + W @ H.sum(axis=1)
    X, P = X.toarray() if sp.issparse(X) else X, W @ H
    if beta == 0:
        return (X / P - np.log(X / P) - 1).sum(axis=1)
    return (X**beta + (beta - 1) * P**beta - beta * X * P ** (beta - 1)).sum(axis=1) / (
        beta * (beta - 1)
    )
