"""The successive projection algorithm."""

from typing import Any, Self

from numpy.typing import ArrayLike

from .. import _core
from .._runtime.engine import Callback
from ..base._running import running, warn_unless_converged
from ..base._validation import source_of, validate
from ._doubts import warn_if_uninformative
from ._model import SeparableModel, anchor_options


class SPA(SeparableModel):
    """Takes the longest column, projects it out of the others, and repeats.

    It is quick, and exact on separable data whose anchors are linearly independent, but a column
    with a few large errors looks long too. Its attributes are those of `Hottopixx`; `diagonal_` is
    one at the anchors and zero elsewhere.

    Parameters
    ----------
    n_components : int, optional
    loss : {"auto", "l1", "l2"}, default "auto"
        Of the final fit, as for `Hottopixx`. The picks do not depend on it.
    weights : {"uniform", "mass"}, default "uniform"
        "uniform" first scales every column to sum to one, which the guarantee needs. "mass" takes
        them as they are, which suits counts: there the scaled columns of rare words are longest.
    anchor_mask, min_nonzeros, max_seconds, n_threads, callback, verbose
        As for `Hottopixx`.
    random_state : int, RandomState or Generator, optional
        The picks are not random. This seeds only the estimate in `rank_errors_` of large problems.

    Examples
    --------
    >>> from hottopixx import SPA, datasets
    >>> planted = datasets.make_separable(rank=4, random_state=0)
    >>> planted.recovered(SPA(4).fit(planted.X).anchors_)
    1.0
    """

    def __init__(
        self,
        n_components: int | None = None,
        loss: str = "auto",
        weights: str = "uniform",
        *,
        anchor_mask: ArrayLike | None = None,
        min_nonzeros: int = 0,
        max_seconds: float | None = None,
        random_state: Any = None,
        n_threads: int | None = None,
        callback: Callback | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_components = n_components
        self.loss = loss
        self.weights = weights
        self.anchor_mask = anchor_mask
        self.min_nonzeros = min_nonzeros
        self.max_seconds = max_seconds
        self.random_state = random_state
        self.n_threads = n_threads
        self.callback = callback
        self.verbose = verbose

    def fit(self, X: Any, y: object = None) -> Self:
        """Finds the anchors of X, a dense, sparse or streamed matrix of samples x features."""
        X = validate(self, X, reset=True)
        options = anchor_options(self, X.shape[1])
        with running(self, X) as run:
            fit = _core.spa(source_of(X, run["threads"]), options, run)
        self._keep(fit)
        warn_unless_converged(self, self.summary_)
        warn_if_uninformative(fit, X)
        return self
