"""Nonnegative matrix completion, and the two methods that its paper compares it with."""

from dataclasses import KW_ONLY
from typing import Annotated, Any, Literal

import numpy as np

from hottopixx.base import Auto, Chosen, Count, Means, Nonnegative, Rank, core
from hottopixx.base.abilities import Dense
from hottopixx.base.declaration import declared, fitted

from .._shared.imputer import CompletionSummary, RidgeImputer, doubt_from_held_out
from ._baselines import Fit, better_with_baselines, shifted


@declared
class _Completion(RidgeImputer):
    has_baselines_: bool = fitted(False)
    summary_: CompletionSummary = fitted()

    def _solve(self, X: Any, weights: Any, options: dict[str, Any], run: dict[str, Any]) -> Fit:
        solve = super()._solve
        plain = solve(X, weights, options, run)
        rank, summary = options["n_components"], plain["summary"]
        is_prescribed = (
            options["scale_columns"] is False
            or options.get("variant") == "svt"
            or any(options.get(name) is not None for name in ("ridge", "penalty"))
        )
        if is_prescribed or rank == 1 or summary["stop_reason"] in ("callback", "max_seconds"):
            return plain

        def fit_rest(rest: Any) -> Fit:
            later = run | {"seconds_spent": summary["seconds"]}
            fit = solve(rest, weights, options | {"n_components": max(rank - 1, 0)}, later)
            summary["seconds"] = fit["summary"]["seconds"]
            return fit

        return better_with_baselines(plain, X, weights, self._is_nonnegative, fit_rest)

    def _fit_rows(self, X: Any, H: Dense, weights: Any = None) -> Dense:
        if not self.has_baselines_:
            return super()._fit_rows(X, H, weights)
        W = super()._fit_rows(shifted(X, H[-1]), H[:-1], weights)
        return np.c_[W, np.ones(len(W), W.dtype)]

    def _doubt(self) -> str | None:
        seen, rows, columns = self.summary_.observed, len(self.W_), self.n_features_in_
        rank = min(self.n_components_, rows, columns)
        is_unchecked = self.summary_.error_over_means is None and not self.ridge_
        if is_unchecked and 0 < seen < rank * (rows + columns - rank):
            return f"{seen} entries cannot determine {rank} components; lower n_components"
        return doubt_from_held_out(self)


@declared
class NonnegativeCompletion(_Completion):
    """Fills the gaps of a matrix from nonnegative low-rank factors, ``W_ @ components_``.

    An entry is missing if it is NaN, masked, or not stored in a sparse matrix. The factors are
    exactly nonnegative, and the data may have negative noise.

    Parameters
    ----------
    n_components : int or "auto", default 10
        "auto" chooses it by the error on held-out entries.
    ridge : float or "auto", default "auto"
        Pulls each row of either factor toward that factor's typical row, so that rows and columns
        with few observations are not overfitted. "auto" chooses it on held-out entries, which makes
        it nearly 0 on clean data. With nothing missing, or under 100 entries, "auto" is 0, and new
        rows are held by `row_precision_`.
    solver : {"auto", "adm", "als", "mu"}, default "auto"
        "adm" is the paper's alternating direction method, "als" solves each row and column exactly
        in turn, and "mu" takes multiplicative updates. "auto" is "als", with a short cut on clean
        data, or "adm" on noisy data without gaps.
    tol : float, default 2e-6
        End when the relative error f is below this, or has changed by less than ``tol * sqrt(f)``
        four times in a row.
    max_iter : int, default 10000
    scale_columns : bool or "auto", default "auto"
        Whether the loss measures each column in a scale of its own. "auto" does if their spreads or
        noises differ, unless `ridge` was given. The results are in the data's units either way.
    clip : bool or "nonnegative", default False
        Keep predictions within `observed_range_`, or just from going below zero.
    repeats : {"warn", "sum", "mean", "last"}, default "warn"
        What becomes of sparse entries that share a place. "warn" adds them up, and says so.
    path : {"auto", "dense", "sparse"}, default "auto"
        Work on the whole matrix by products, or on the observed entries one by one. The result is
        the same; "auto" takes the quicker.
    max_seconds, random_state, n_threads, callback, verbose
        As for `Hottopixx`.

    Attributes
    ----------
    W_ : ndarray, shape (n_samples, n_components)
    components_ : ndarray, shape (n_components, n_features)
    n_components_, ridge_
        The ones that were used.
    has_baselines_ : bool
        True if the last component holds the levels of columns that lie far from zero. Its weight is
        then 1 in every row.
    typical_row_ : ndarray, shape (n_components,)
        The mean row of `W_`, which `transform` pulls new rows toward.
    row_precision_ : ndarray, shape (n_components, n_components)
        That pull is ``ridge_`` times the identity, plus this.
    column_scales_ : ndarray, shape (n_features,)
        What each column's residuals were divided by. `ridge_` and the history are in the units of a
        column whose scale is one.
    observed_ : sparse array or ndarray
        Which entries were observed, for `recommend`. For dense data it is packed bits.
    observed_range_ : ndarray, shape (2, n_features)
        The least and greatest values: each column's own in a table, and those of all the entries
        if under half are observed and they share a unit.
    mean_weight_ : float
        The mean of any positive weights, which is what `transform` gives each entry.
    relative_error_ : float
        On the observed entries.
    n_iter_ : int
    summary_ : CompletionSummary

    References
    ----------
    Y. Xu, W. Yin, Z. Wen and Y. Zhang, "An alternating direction algorithm for matrix completion
    with nonnegative factors".

    Examples
    --------
    >>> import numpy as np
    >>> from factorizations import NonnegativeCompletion
    >>> X = [[1, 2, np.nan], [2, np.nan, 6], [3, 6, 9]]
    >>> NonnegativeCompletion(1, random_state=0).fit_transform(X).round(2).tolist()
    [[1.0, 2.0, 3.0], [2.0, 4.0, 6.0], [3.0, 6.0, 9.0]]
    """

    n_components: Rank | Annotated[Literal["auto"], Means(0)] = 10
    _: KW_ONLY
    ridge: Nonnegative | Auto = "auto"
    solver: Literal["auto", "adm", "als", "mu"] = "auto"
    tol: Nonnegative = 2e-6
    max_iter: Count = 10000

    _is_nonnegative = True
    _solver = staticmethod(core.nonnegative_completion)


@declared
class LMaFit(_Completion):
    """Low-rank completion by alternating least squares with over-relaxation. Factors have any sign.

    Its methods and attributes are those of `NonnegativeCompletion`.

    Parameters
    ----------
    n_components : int or "auto", optional
        The rank, or the most that it may be if it is estimated.
    rank_estimation : {"increase", "decrease", "none"}, default "increase"
        "increase" raises the rank from one whenever progress stalls, while that lowers an estimate
        of the error on unseen entries. "decrease" cuts it at gaps in the singular values, on the
        same terms. "none" starts at `n_components`, and may stall if the data is ill-conditioned.
    shrinkage : bool, default True
        Shrinks each component by what noise adds to it, and pulls rows with few observations toward
        the typical row. On exact data it does nothing. Without it and without `scale_columns`, the
        iterations are the paper's.
    tol : float, default 1e-5
        End when the relative error is below this, or has all but stopped falling.
    max_iter : int, default 5000
    scale_columns, clip, repeats, path, max_seconds, random_state, n_threads, callback, verbose
        As for `NonnegativeCompletion`.
    """

    n_components: Rank | Chosen = None
    _: KW_ONLY
    rank_estimation: Literal["increase", "decrease", "none"] = "increase"
    shrinkage: bool = True
    tol: Nonnegative = 1e-5
    max_iter: Count = 5000

    _solver = staticmethod(core.lmafit)


@declared
class FPCA(_Completion):
    """Completion by the least nuclear norm, through shrinking singular values. It finds the rank.

    Its methods and attributes are those of `NonnegativeCompletion`; `ridge_` is the penalty.

    Parameters
    ----------
    n_components : int or "auto", optional
        The most singular values to keep. By default, as many as the observed entries determine.
    variant : {"continuation", "svt"}, default "continuation"
        Fixed-point continuation minimises half the squared error plus `penalty` times the nuclear
        norm, as the penalty falls by factors of four. Singular value thresholding fits the observed
        entries exactly, so it is for clean data, and `penalty` is its threshold.
    penalty : float, optional
        By default it falls until the error on held-out entries stops falling, and at most to 1e-5
        of the observed entries' spectral norm. With nothing missing, or with ``tol=0``, it falls
        all the way. For "svt" it is five times the estimated norm of the whole matrix.
    tol : float, default 1e-7
        The relative change of the objective that ends a stage. "svt" ends when its squared
        relative error is a tenth of this.
    max_iter : int, default 10000
    scale_columns, clip, repeats, path, max_seconds, random_state, n_threads, callback, verbose
        As for `NonnegativeCompletion`.
    """

    n_components: Rank | Chosen = None
    _: KW_ONLY
    variant: Literal["continuation", "svt"] = "continuation"
    penalty: Nonnegative | None = None
    tol: Nonnegative = 1e-7
    max_iter: Count = 10000

    _solver = staticmethod(core.fpca)
