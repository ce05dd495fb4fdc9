"""Online NMF with scikit-learn's interface."""

from dataclasses import KW_ONLY
from typing import Any, Literal, Self

import numpy as np
from sklearn.utils import check_array

from hottopixx.base import Count, Nonnegative, Rank, Share, Unset, core
from hottopixx.base.abilities import Dense
from hottopixx.base.declaration import declared, fitted, replaces_state, updates_state
from hottopixx.base.running import running
from hottopixx.base.validation import on_blocks, validate

from ._base import (
    Factorization,
    Init,
    aligned_start,
    custom_start,
    pointing_elsewhere,
    rank_for,
)


@declared
class MiniBatchNMF(Factorization):
    """Online NMF, which updates the components after each batch. It replaces scikit-learn's.

    It reaches a rough fit quickly, and `partial_fit` takes samples as they arrive. For the best fit
    to data that is larger than memory, stream the data through `NMF` instead.

    Parameters
    ----------
    init : str, optional
        As for `NMF`. By default, each component starts as the mean of a few random samples.
    batch_size : int, default 1024
        The maximum number of samples in a batch.
    tol : float, default 1e-4
        The tolerance of the stopping rule, which `max_no_improvement` describes.
    max_no_improvement : int or None, default 10
        From the second pass on, the fit stops when this many steps together lower the relative
        error e by less than ``tol * sqrt(e)``. If a pass has more steps than this, the fit also
        stops when their gain is below the variation among batches. With None, the rule is applied
        to whole passes.
    max_iter : int, default 200
        The maximum number of passes over the data.
    forget_factor : float, default 0.7
        The weight that a batch still has after one more pass, or after the next `partial_fit`.
    fresh_restarts : bool, default False
        Solve for each batch's weights from scratch in every pass, and not only in the first.
    fresh_restarts_max_iter : int, default 30
        The maximum number of steps of such a solve.
    transform_max_iter : int, optional
        The maximum number of steps of `transform`, for losses other than the squared one. By
        default, it is `max_iter`.
    n_components, beta_loss, alpha_W, alpha_H, l1_ratio
        As for `NMF`.
    random_state, verbose, max_seconds, n_threads, callback
        As for `Hottopixx`.

    Attributes
    ----------
    n_steps_ : int
        The number of batches processed so far.
    components_, n_components_, reconstruction_err_, relative_error_, n_iter_, summary_
        As for `NMF`. `partial_fit` sets only the first two.

    References
    ----------
    J. Mairal, F. Bach, J. Ponce and G. Sapiro, "Online learning for matrix factorization and sparse
    coding" (2010). A. Lefèvre, F. Bach and C. Févotte, "Online algorithms for nonnegative matrix
    factorization with the Itakura-Saito divergence" (2011).

    Examples
    --------
    >>> import numpy as np
    >>> from factorizations import MiniBatchNMF
    >>> model = MiniBatchNMF(2, random_state=0)
    >>> for batch in np.random.default_rng(0).random((3, 20, 5)):
    ...     model = model.partial_fit(batch)
    >>> model.components_.shape, model.n_steps_
    ((2, 5), 3)
    """

    n_components: Rank | Literal["auto"] | None = "auto"
    _: KW_ONLY
    init: Init = None
    batch_size: Count = 1024
    max_no_improvement: Count | Unset = 10
    max_iter: Count = 200
    alpha_W: Nonnegative = 0.0
    alpha_H: Nonnegative | Literal["same"] = "same"
    l1_ratio: Share = 0.0
    forget_factor: Share = 0.7
    fresh_restarts: bool = False
    fresh_restarts_max_iter: Count = 30
    transform_max_iter: Count | Unset = None

    past_sums_: Dense = fitted()
    past_gram_: Dense = fitted()
    past_samples_: float = fitted()
    n_steps_: int = fitted()

    @updates_state
    def partial_fit(self, X: Any, y: object = None, W: Any = None, H: Any = None) -> Self:
        """Updates the components with X as one batch.

        With ``init="custom"``, `H` gives the initial components in the first call.
        """
        options, is_first = self._options(), not hasattr(self, "components_")
        W, H = aligned_start(X, W, H)
        X = validate(self, X, reset=is_first)
        if not is_first:
            H = np.asarray(self.components_, X.dtype)
        elif self.init == "custom" and H is not None:
            H = check_array(H, dtype=X.dtype)
        else:
            H = custom_start(options, X, W, H)[1]
        options["n_components"] = rank_for(options["n_components"], X, H) if is_first else len(H)
        memory = None
        if hasattr(self, "n_steps_"):
            memory = self.past_sums_, self.past_gram_, self.past_samples_, self.n_steps_
        with pointing_elsewhere():
            H, memory = on_blocks(core.minibatch_step, X, H, memory, options, running(self, X))
        self.components_, self.n_components_ = H, len(H)
        self._remember(memory)
        return self

    @replaces_state
    def _fit(self, X: Any, W: Any = None, H: Any = None) -> Dense:
        options = self._options()
        W, H = aligned_start(X, W, H)
        X = validate(self, X, reset=True)
        W, H = custom_start(options, X, W, H)
        options["n_components"] = rank_for(options["n_components"], X, H)
        with pointing_elsewhere():
            fit, memory = on_blocks(core.minibatch_nmf, X, W, H, options, running(self, X))
        self._remember(memory)
        return self._take(fit, options)

    def _remember(self, memory: Any) -> None:
        self.past_sums_, self.past_gram_, self.past_samples_, self.n_steps_ = memory
