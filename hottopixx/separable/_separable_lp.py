"""The paper's Algorithms 2 and 3: the factorization-localising program, solved exactly."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.spatial.distance import cdist

from .._runtime.options import Count, Nonnegative
from ..base.declaration import declared, fitted, options_of, replaces_state
from ..base.validation import validate
from ._exact import ExactModel, ExactProblem
from ._highs import InfeasibleError, Vector, in_threads, solved
from ._model import SeparableSummary, rank_option


@dataclass(frozen=True)
class SeparableLPSummary(SeparableSummary):
    """The summary of an exact linear program, which counts as one iteration."""

    tolerance: float
    """The largest l1 residual that the program allowed: twice `noise`, or the least possible."""


@declared
class SeparableLP(ExactModel):
    """Finds anchors by one exact linear program, with the guarantees of the Hottopixx paper.

    The columns are scaled to sum to one. The program looks for a matrix C, with trace
    `n_components` and ``0 <= C_ij <= C_jj <= 1``, that reconstructs every column. Its diagonal
    gives the anchors. The components then minimise the largest l1 error of a column, which is
    `objective_`. The other attributes are those of `Hottopixx`. It suits only small matrices, and
    can take ten seconds at 400 x 40.

    Parameters
    ----------
    n_components : int, optional
        The number of anchors.
    noise : float, optional
        A bound ε on each scaled column's l1 distance from separable data. A value of 0 gives the
        paper's Algorithm 2. A positive value gives Algorithm 3, whose error is at most 4ε if ε is
        small enough. By default, no bound is needed, because the program minimises its own largest
        residual.
    max_size : float, default 5e6
        The maximum number of coefficients in the program, which is about nonzeros x features. A
        larger problem is refused.
    n_threads, callback, verbose
        As for `Hottopixx`, but the callback cannot interrupt the program itself.

    References
    ----------
    V. Bittorf, B. Recht, C. Ré and J. A. Tropp, "Factoring nonnegative matrices with linear
    programs", 2012.

    Examples
    --------
    >>> from hottopixx import SeparableLP, datasets
    >>> planted = datasets.make_separable(60, 12, 3, noise=0.01, random_state=0)
    >>> SeparableLP(3, noise=0.01).fit(planted.X).objective_ <= 0.04
    True
    """

    n_components: Count | None = None
    noise: Nonnegative | None = None
    _: KW_ONLY
    max_size: Nonnegative = 5e6

    summary_: SeparableLPSummary = fitted()

    @replaces_state
    def fit(self, X: Any, y: object = None) -> Self:
        """Finds the anchors of X, a small matrix of samples x features."""
        options = options_of(self)
        X = validate(self, X, reset=True)
        rank = rank_option(options["n_components"], X.shape[1])
        tolerance = None if self.noise is None else 2 * min(options["noise"], 1e6)
        with self._problem(X, rank) as problem:
            count, picks = min(rank, len(problem.columns)), []
            diagonal, reached = np.zeros(0), tolerance or 0.0
            if count:
                problem.report("lp", 0, 1)
                rounding = 16 * np.finfo(X.dtype).eps
                [answer] = in_threads(
                    lambda unit: _localise(unit, count, tolerance, rounding), [problem.unit]
                )
                if answer is None:
                    raise ValueError(
                        f"the program is infeasible: noise={self.noise} or n_components={rank}"
                        " is too small for this data; raise either, or leave noise unset"
                    )
                diagonal, objective = answer
                reached = objective if tolerance is None else tolerance
                problem.report("lp", 1, 1, objective)
                picks = _round(problem, diagonal, count)
            self._keep(problem.result(picks, rank, tolerance=reached))
        self.diagonal_[problem.columns] = diagonal
        return self


def _localise(
    unit: Any, rank: int, tolerance: float | None, rounding: float
) -> tuple[Vector, float] | None:
    """C's diagonal and the objective, or None if there is no C.

    The variables are C row by row, each residual's positive and negative parts, and a bound on
    the l1 norms of the residuals. All but C are times the number of samples.
    """
    n, f = unit.shape
    data = unit * n
    if tolerance == 0:
        # XC = X holds if it holds on a basis of the columns' span, which has few dimensions.
        _, sizes, basis = scipy.linalg.svd(unit.toarray(), full_matrices=False)
        data = sp.csc_array(basis[sizes > rounding * sizes[0]])
    parts = 2 * data.shape[0] * f
    pick = sp.eye_array(f * f, f * f + parts + 1, format="csr")
    diagonal = np.arange(f) * (f + 1)
    off_diagonal = np.setdiff1d(np.arange(f * f), diagonal)

    slack = sp.eye_array(parts // 2)
    residuals = sp.hstack(
        [sp.kron(sp.eye_array(f), data), slack, -slack, sp.csr_array((parts // 2, 1))]
    )
    trace = sp.csr_array(np.ones((1, f))) @ pick[diagonal]
    norms = sp.kron(sp.eye_array(f), np.ones((1, data.shape[0])))
    within_bound = sp.hstack([sp.csr_array((f, f * f)), norms, norms, -np.ones((f, 1))])
    below_diagonal = pick[off_diagonal] - pick[diagonal[off_diagonal % f]]

    upper = np.r_[np.ones(f * f), np.full(parts + 1, np.inf)]
    cost = np.zeros(len(upper))
    if tolerance is None:
        cost[-1] = 1
    else:
        cost[diagonal] = np.linspace(1, 2, f)  # Any distinct costs break the ties among copies.
        upper[-1] = n * tolerance if tolerance else rounding * f
    try:
        result = solved(
            cost,
            sp.vstack([within_bound, below_diagonal]),
            np.zeros(f * f),
            sp.vstack([residuals, trace]),
            np.r_[data.toarray().T.ravel(), rank],
            np.c_[np.zeros_like(upper), upper],
            method="highs-ipm",
        )
    except InfeasibleError:
        return None
    return np.clip(result.x[diagonal], 0, 1), result.fun / (n if tolerance is None else 1)


def _round(problem: ExactProblem, diagonal: Vector, rank: int) -> list[int]:
    """The set with the least true error among several roundings.

    Noise lets near copies of an anchor share its weight, so that no entry is one. The diagonal is
    therefore also gathered into balls, of several radii in the l1 distance between columns, and
    SPA is run on its support.
    """
    largest = np.argsort(-diagonal, kind="stable")
    if diagonal[largest[rank - 1]] > 1 - 1e-6 or problem.watch.is_stopped():
        return largest[:rank].tolist()
    support = largest[: max(rank, np.count_nonzero(diagonal > 1e-9))]
    columns = problem.unit[:, support].toarray().T
    distances = cdist(columns, columns, "cityblock")

    def gathered(radius: float) -> list[int]:
        left = diagonal[support]
        picks: list[int] = []
        for _ in range(rank):
            near = distances <= radius
            held = near @ left + 1e-6 * diagonal[support]
            held[picks] = -1
            picks.append(int(held.argmax()))
            left = np.where(near[picks[-1]], 0, left)
        return support[picks].tolist()

    radii = distances.max() * np.array([0.05, 0.1, 0.2, 0.3, 0.45])
    roundings = [largest[:rank].tolist(), *map(gathered, radii)]
    for power in (0, 0.5):  # The pivots of a QR factorization are SPA's picks.
        pivots = scipy.linalg.qr(columns.T * diagonal[support] ** power, mode="r", pivoting=True)[1]
        roundings.append(support[pivots[:rank]].tolist())
    return min(roundings, key=lambda picks: problem.fit(picks)[1].max())
