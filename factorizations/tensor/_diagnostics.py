"""The checks by which chemists judge a CP model."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import orth
from sklearn.base import clone

from hottopixx.base import check_integer, core, engine_run
from hottopixx.base.abilities import Dense
from hottopixx.base.alignment import aligned
from hottopixx.base.labelled import labelled
from hottopixx.base.running import seed_from

from .._shared.arrays import real_array, real_matrices, tensor_view, with_gaps
from .._shared.labels import axes_of, mode_number, take_labels
from ..metrics import factor_match_score
from ._products import cp_to_tensor


def values_of(X: Any) -> Any:
    """A float array with NaN at its gaps, or a sparse one in coordinates."""
    X = labelled(X).values
    return real_array(X) if sp.issparse(X) else with_gaps(X, None)


def core_consistency(model: Any, X: Any) -> float:
    """The core consistency (Bro and Kiers's CORCONDIA) of a CP model, in percent.

    `model` is a fitted estimator or ``(weights, factors)``. The best Tucker core for its factors is
    compared with the diagonal core that CP assumes. A value near 100 means that the components do
    not interact. A value below 50 means that there are too many, or that they are too similar for
    this check. The weights are spread evenly over the modes, and missing entries take the model's
    values.

    >>> import numpy as np
    >>> cp = None, [np.eye(3, 2) + 1] * 3
    >>> round(core_consistency(cp, cp_to_tensor(cp)))
    100
    """
    if hasattr(model, "to_tucker"):
        raise ValueError("core consistency is a check of CP models, and this is a Tucker model")
    weights, factors = model.to_cp() if hasattr(model, "to_cp") else model
    factors, X = (
        [F.astype(float) for F in real_matrices(factors)],
        values_of(aligned(X, axes_of(model), "X")),
    )
    if X.shape != (sides := tuple(map(len, factors))):
        raise ValueError(f"the model is of the shape {sides}, but X has {X.shape}")
    lengths = [np.linalg.norm(F, axis=0) for F in factors]
    sizes = np.prod(lengths, axis=0) * (1 if weights is None else np.asarray(weights, float))
    factors = [
        F / np.where(n > 0, n, 1) * sizes ** (1 / X.ndim)
        for F, n in zip(factors, lengths, strict=True)
    ]
    if (gaps := np.isnan(X.data if sp.issparse(X) else X)).any():
        if sp.issparse(X):
            X = X.copy()
            X.data[gaps] = np.prod(
                [F[i[gaps]] for F, i in zip(factors, X.coords, strict=True)], 0
            ).sum(1)
        else:
            X = np.where(gaps, cp_to_tensor((None, factors)), X)
    run = engine_run(getattr(model, "n_threads", None))
    found = core.project_tensor(tensor_view(X), [np.linalg.pinv(F).T for F in factors], run)
    # A side shorter than the rank leaves part of the core open, and that part is not judged.
    rank = len(sizes)
    judged = [np.linalg.pinv(F) @ F if len(F) < rank else np.eye(rank) for F in factors]
    excess = found.ravel() - cp_to_tensor((None, judged)).ravel()
    return float(100 * (1 - excess @ excess / rank))


def leverage(model: Any, mode: int | str = 0) -> Dense:
    """The leverage of each sample, from 0 to 1: the diagonal of its factor's hat matrix.

    The leverages sum to the rank. A sample with a leverage near 1 has a component to itself, and
    may be an outlier.

    >>> leverage((None, [[[1.0, 0], [1, 0], [0, 5]], [[1.0, 2]]])).round(2).tolist()
    [0.5, 0.5, 1.0]
    """
    factors = real_matrices(model.factors_ if hasattr(model, "factors_") else model[1])
    mode = mode_number(mode, getattr(model, "mode_names_", None), len(factors), "mode")
    return np.sum(orth(factors[mode]) ** 2, axis=1)


def split_half(model: Any, X: Any, mode: int | str = 0, n_splits: int = 3) -> float:
    """The agreement, from 0 to 1, between fits to two random halves of the samples.

    `model` is a `NonnegativeCP`, which need not be fitted, and `mode` is the mode of the samples.
    The result is the median over the splits of `factor_match_score` in the other modes, without
    weights. A value above 0.95 means that the components are reproducible. Each half needs several
    samples per component.
    """
    ridge = getattr(model, "ridge_", 0) if model.ridge == "auto" else model.ridge
    model = clone(model).set_params(ridge=ridge)
    X = values_of(take_labels(model, X))
    mode = mode_number(mode, getattr(model, "mode_names_", None), X.ndim, "mode")
    fixed = {n: F for n, (_, F) in enumerate(model._rules(X.ndim)) if F is not None}
    if X.shape[mode] < 2:
        raise ValueError(f"mode {mode} has one sample, which cannot be split")
    if mode in fixed:
        raise ValueError(f"the factor of mode {mode} is fixed, so its samples cannot be split")
    rng = np.random.default_rng(seed_from(model.random_state))

    def others(is_kept: Any) -> tuple[None, list[Dense]]:
        half = clone(model).set_params(random_state=int(rng.integers(2**31)), fixed_factors=fixed)
        factors = half.fit(_slices(X, mode, is_kept)).factors_
        return None, factors[:mode] + factors[mode + 1 :]

    scores = []
    for _ in range(check_integer("n_splits", n_splits, least=1)):
        is_first = rng.permutation(X.shape[mode]) % 2 == 0
        scores.append(factor_match_score(others(is_first), others(~is_first), False))
    return float(np.median(scores))


def _slices(X: Any, mode: int, is_kept: Any) -> Any:
    if not sp.issparse(X):
        return np.compress(is_kept, X, mode)
    entries = is_kept[X.coords[mode]]
    places, shape = [index[entries] for index in X.coords], list(X.shape)
    places[mode], shape[mode] = (np.cumsum(is_kept) - 1)[places[mode]], int(is_kept.sum())
    return sp.coo_array((X.data[entries], tuple(places)), tuple(shape))
