"""The Hottopixx estimator."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._runtime.options import Count, Means, Nonnegative, Squared, Unset
from ..base.declaration import declared, fitted, replaces_state
from ._model import AnchorSearch, SeparableSummary

_Candidates = (
    Count
    | Annotated[Literal["auto"], Means(0)]
    | Annotated[Literal["all"], Means(_core.ALL_CANDIDATES)]
)


@dataclass(frozen=True)
class LpSummary:
    """The linear program's solution C, on the working set that gave the anchors."""

    objective: float
    """The objective of the relaxed solution."""
    trace: float
    """The trace of C, which should equal `n_components`."""
    max_violation: float
    """The largest violation of the constraints 0 <= C_ij <= C_jj <= 1."""
    candidates: int
    """The number of columns of C in the working set."""
    features: int
    """The number of rows of C. They are all nonempty features, or a weighted sample of them."""
    samples: int
    """The number of samples on which the objective is measured."""
    rounds: int
    """The number of working sets that were solved."""
    step_gflops: float
    """The rate of the gradient's dense products, or 0 if it has none."""
    rounding: str
    """The rule that won: "largest", "projection" or "greedy"."""
    ended_early: bool = False
    """Forward selection left the program nothing to gain, so it took a few steps from there."""


@dataclass(frozen=True)
class Stage:
    """One stage of a Hottopixx fit."""

    seconds: float
    """The time that the stage took."""
    anchors: NDArray[np.int64] = field(repr=False)
    """The best anchors after this stage."""


@dataclass(frozen=True)
class HottopixxSummary(SeparableSummary):
    """The summary of a Hottopixx fit. Its iterations are those of the linear program."""

    lp: LpSummary
    """Details of the linear program's solution."""
    swaps: int
    """The number of anchors that the local search replaced after rounding."""
    stages: dict[str, Stage]
    """The time and the anchors of each stage that ran, among "scan", "seed", "lp", "polish" and
    "fit"."""
    chosen_by: str = ""
    """The first method that found the final anchors: "spa", "greedy", "lp" or "polish"."""

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Self:
        stages = {
            name: Stage(stage["seconds"], np.asarray(stage["anchors"], np.int64))
            for name, stage in fields["stages"].items()
        }
        return super().from_fields(fields | {"lp": LpSummary(**fields["lp"]), "stages": stages})


@declared
class Hottopixx(AnchorSearch):
    """Separable NMF: finds the few columns of a nonnegative matrix that explain all the others.

    The model is ``X ≈ X[:, anchors_] @ components_``, with nonnegative components. The anchors come
    from a linear program, which is solved by incremental gradient steps and then rounded.

    Parameters
    ----------
    n_components : int, optional
        The number of anchors. By default, it is 10, or the number of features if that is less.
    loss : {"auto", "l1", "squared"}, default "auto"
        The absolute or the squared error. "l2" is another name for "squared". "auto" is "l1", which
        resists outliers, unless most entries are zero. In such data a column can seldom lower
        another's absolute error, so "auto" is "squared".
    weights : {"mass", "uniform"}, default "mass"
        "mass" measures errors in the data's own units. "uniform" first scales every feature to sum
        to one, as the paper does.
    candidates : "auto", "all" or int, default "auto"
        The number of columns in the program's working set. "all" solves the paper's full program,
        whose memory grows with the square of the number of features.
    polish : bool, default True
        Improve the rounded solution by a local search, which swaps anchors while the objective
        falls.
    minimize : {"mean", "worst"}, default "mean"
        Whether to minimise the mean or the maximum of the features' weighted errors. "worst" runs
        the paper's dual update of the weights. With ``loss="l1", weights="uniform"``, it minimises
        the paper's (∞,1) norm.
    anchor_mask : array of bool, shape (n_features,), optional
        True for the features that may be anchors. All features are still fitted.
    min_nonzeros : int, default 0
        The minimum number of nonzero entries in an anchor.
    max_iter : int, optional
        The number of gradient steps per working set. By default, it is from 32 to 300, and is lower
        when a step is costly.
    effort : float, default 1
        Scales the optional work of each stage. At 1, the local search stops after about 0.1 to 0.2
        seconds without a gain. The budget counts operations and not time, so results are
        reproducible.
    max_seconds : float, optional
        A time limit. When it is reached, the search stops, and the best anchors so far are fitted.
    random_state : int, RandomState or Generator, optional
        The seed. The same seed gives the same result for any number of threads.
    n_threads : int, optional
        The number of threads. By default, it is ``OMP_NUM_THREADS``, or else the number of cores.
    callback : callable, optional
        Receives a `Progress` record after each iteration. If it returns true, the search stops, and
        the best anchors so far are fitted.
    verbose : bool, default False
        Print progress to standard error.

    Attributes
    ----------
    anchors_ : ndarray of int, shape (n_components,)
        The column indices of the anchors, in decreasing order of importance.
    components_ : ndarray, shape (n_components, n_features)
        The coefficients of every feature on the anchors.
    diagonal_ : ndarray, shape (n_features,)
        The diagonal of the program's solution. Each entry, from 0 to 1, says how strongly the
        program selects that feature. With noise or near duplicates, an anchor's entry can be well
        below 1.
    relative_error_ : float
        The Frobenius norm of the residual, divided by that of X.
    rank_errors_ : ndarray, shape (n_components,)
        ``rank_errors_[k - 1]`` is the smallest relative error of a fit to the first k anchors.
    objective_ : float
        The sum, or with ``minimize="worst"`` the maximum, of the features' weighted losses.
    n_iter_ : int
        The number of gradient steps.
    summary_ : HottopixxSummary
        How the fit ended, and what each stage did.

    References
    ----------
    V. Bittorf, B. Recht, C. Ré and J. A. Tropp, "Factoring nonnegative matrices with linear
    programs", 2012.

    Examples
    --------
    >>> import numpy as np
    >>> from hottopixx import Hottopixx
    >>> a, b = np.random.default_rng(0).random((2, 50))
    >>> X = np.column_stack([a + b, a, 2 * a + b, b])
    >>> sorted(Hottopixx(2).fit(X).anchors_.tolist())
    [1, 3]
    """

    n_components: Count | None = None
    loss: Literal["auto", "l1"] | Squared = "auto"
    weights: Literal["mass", "uniform"] = "mass"
    candidates: _Candidates = "auto"
    polish: bool = True
    _: KW_ONLY
    minimize: Literal["mean", "worst"] = "mean"
    max_iter: Count | Unset = None
    effort: Nonnegative = 1.0

    summary_: HottopixxSummary = fitted()

    @replaces_state
    def fit(self, X: Any, y: object = None) -> Self:
        """Finds the anchors of X, a dense, sparse or streamed matrix of samples x features."""
        return self._search(_core.hottopixx, X)
