"""Choosing the rank of a CP model."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from sklearn.base import clone

from hottopixx.base import check_integer

from .._selection.ranks import CLIFF, rank_before_cliff
from ._diagnostics import core_consistency, split_half

_EXACT = 1e-3
"""What is left of a smaller relative error is the solver's."""
_PATIENCE = 3
_CONSISTENT = 50
_ALWAYS_TRIED, _HIGHEST = 8, 40
_MOST_CORE_ENTRIES = 1 << 22


@dataclass(frozen=True)
class CPRankComparison:
    """The result of `compare_cp_ranks`: the error, the gain and the diagnostics at each rank."""

    ranks: NDArray[np.int64]
    """The ranks that were compared."""
    errors: NDArray[np.float64]
    """The relative Frobenius error of the best start at each rank."""
    gains: NDArray[np.float64]
    """How much each rank lowers the loss, relative to what its additional parameters would gain by
    fitting noise."""
    core_consistency: NDArray[np.float64]
    """The core consistency at each rank, in percent."""
    split_half: NDArray[np.float64]
    """The split-half agreement at each rank. It is NaN if a half has fewer samples than
    components."""
    best_rank: int
    """The highest rank whose gain is at least four times that of noise, and four times that of
    every later rank."""

    def plot(self) -> Any:
        """Returns a matplotlib figure of these measures against the rank."""
        from ..plots import plot_cp_ranks

        return plot_cp_ranks(self)


def compared(
    template: Any, X: Any, ranks: Iterable[int] | None, sample_mode: int | None
) -> CPRankComparison:
    """Fits copies of a `NonnegativeCP` at each rank. The arguments are `compare_cp_ranks`'s."""
    if template.fixed_factors:
        raise ValueError("a fixed factor sets the rank, so there are none to compare")
    wanted = (
        range(1, _HIGHEST + 1)
        if ranks is None
        else sorted({check_integer("a rank", r, 1) for r in ranks})
    )
    if not wanted:
        raise ValueError("there are no ranks to compare")

    if template.ridge == "auto":  # Gains compare likelihoods, which a ridge per rank would distort.
        template = clone(template).set_params(ridge=0, callback=template.callback)

    def fitted(rank: int) -> Any:
        return clone(template).set_params(n_components=rank).fit(X)

    rows: list[tuple[int, float, float, float, float]] = []
    before = fitted(wanted[0] - 1) if wanted[0] > 1 else None
    for rank in wanted:
        model = fitted(rank)
        consistency = core_consistency(model, X) if rank**X.ndim <= _MOST_CORE_ENTRIES else math.nan
        is_split = sample_mode is not None and X.shape[sample_mode] >= 2 * rank
        agreement = split_half(model, X, sample_mode or 0) if is_split else math.nan
        rows.append((rank, model.relative_error_, _gain(X, before, model), consistency, agreement))
        before = model
        if ranks is None and _has_ended(rows):
            break
    tried, errors, gains, consistencies, agreements = map(np.array, zip(*rows, strict=True))
    return CPRankComparison(
        tried, errors, gains, consistencies, agreements, rank_before_cliff(tried, gains)
    )


def _gain(X: Any, before: Any, model: Any) -> float:
    """Twice the rise in log-likelihood for each further parameter."""
    added = model.n_components_ - (before.n_components_ if before else 0)
    parameters = added * (sum(X.shape) - X.ndim + 1)
    entries = math.prod(X.shape) - model.summary_.missing
    if model.loss != "poisson":
        errors = np.maximum(
            [before.relative_error_ if before else 1, model.relative_error_], _EXACT
        )
        # Of a sparse tensor, only the stored entries have noise that a component could fit.
        return float(
            2 * (X.nnz if sp.issparse(X) else entries) * np.log(errors[0] / errors[1]) / parameters
        )
    if before is None:
        return math.inf
    values = X.data if sp.issparse(X) else X
    dispersion = max(values[values > 0].min(initial=math.inf), 2 * model.objective_ / entries)
    return float(2 * (before.objective_ - model.objective_) / dispersion / parameters)


def _has_ended(rows: list[tuple[int, float, float, float, float]]) -> bool:
    """Real data always gains a little more, but its core then loses its consistency."""
    last = rows[-_PATIENCE:]
    return len(rows) > _PATIENCE and (
        all(gain < CLIFF for _, _, gain, _, _ in last)
        or (len(rows) >= _ALWAYS_TRIED and not any(row[3] >= _CONSISTENT for row in last))
    )
