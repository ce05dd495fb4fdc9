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
    """Fills in the missing entries of a matrix from nonnegative low-rank factors.

    The model is ``X ≈ W_ @ components_``. An entry is missing if it is NaN, masked, or not stored
    in a sparse matrix. The factors are exactly nonnegative, but the data may have negative noise.

    Parameters
    ----------
    n_components : int or "auto", default 10
        The rank. "auto" chooses it by the error on held-out entries.
    ridge : float or "auto", default "auto"
        The strength with which each row of a factor is shrunk toward that factor's mean row. It
        keeps rows and columns with few observations from being overfitted. "auto" chooses it on
        held-out entries, and gives nearly 0 on clean data. If nothing is missing, or there are
        fewer than 100 entries, "auto" is 0, and `row_precision_` regularises new rows instead.
    solver : {"auto", "adm", "als", "mu"}, default "auto"
        "adm" is the paper's alternating direction method, "als" is alternating nonnegative least
        squares, and "mu" is multiplicative updates. "auto" is "als", with a shortcut on clean data,
        except that it is "adm" on noisy data with nothing missing.
    tol : float, default 2e-6
        The fit stops when the relative error f is below this, or has changed by less than
        ``tol * sqrt(f)`` four times in a row.
    max_iter : int, default 10000
        The maximum number of iterations.
    scale_columns : bool or "auto", default "auto"
        Whether each column's residuals are divided by a scale of its own in the loss. "auto" does
        so if the columns differ in spread or in noise level, unless `ridge` is given. The results
        are in the data's units either way.
    clip : bool or "nonnegative", default False
        True clips predictions to `observed_range_`, and "nonnegative" only clips them at zero.
    repeats : {"warn", "sum", "mean", "last"}, default "warn"
        How duplicate entries of a sparse matrix are combined. "warn" sums them and gives a warning.
    path : {"auto", "dense", "sparse"}, default "auto"
        Whether the solver uses dense matrix products or loops over the observed entries. The result
        is the same, and "auto" takes the faster.
    max_seconds, random_state, n_threads, callback, verbose
        As for `Hottopixx`.

    Attributes
    ----------
    W_ : ndarray, shape (n_samples, n_components)
        The factor of the rows.
    components_ : ndarray, shape (n_components, n_features)
        The factor of the columns.
    n_components_, ridge_
        The rank and the ridge that were used.
    has_baselines_ : bool
        True if the last component holds the baselines of columns whose values lie far from zero.
        Its weight is then 1 in every row.
    typical_row_ : ndarray, shape (n_components,)
        The mean row of `W_`. `transform` shrinks new rows toward it.
    row_precision_ : ndarray, shape (n_components, n_components)
        The precision of that shrinkage is this matrix plus ``ridge_`` times the identity.
    column_scales_ : ndarray, shape (n_features,)
        The scales that the columns' residuals were divided by. `ridge_` and the objective's history
        are in the units of a column whose scale is 1.
    observed_ : sparse array or ndarray
        The pattern of observed entries, which `recommend` uses. For dense data it is packed bits.
    observed_range_ : ndarray, shape (2, n_features)
        The minimum and maximum of each column. If under half of the entries are observed and the
        columns share a unit, as ratings do, they are those of the whole matrix.
    mean_weight_ : float
        The mean of the positive weights given to `fit`. `transform` gives each entry this weight.
    relative_error_ : float
        The relative Frobenius error on the observed entries.
    n_iter_ : int
        The number of iterations.
    summary_ : CompletionSummary
        How the fit ended, and its errors on held-out entries.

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
    """Low-rank matrix completion by alternating least squares with over-relaxation.

    The factors may have any sign. The methods and attributes are those of `NonnegativeCompletion`.

    Parameters
    ----------
    n_components : int or "auto", optional
        The rank, or its upper limit if the rank is estimated.
    rank_estimation : {"increase", "decrease", "none"}, default "increase"
        "increase" starts at rank 1, and raises the rank whenever progress stalls. "decrease" cuts
        the rank at gaps in the singular values. Both keep a change only if it lowers an estimate of
        the error on unseen entries. "none" starts at `n_components`, and may stall on
        ill-conditioned data.
    shrinkage : bool, default True
        Shrink each component by the amount that noise adds to it, and shrink rows with few
        observations toward the mean row. It has no effect on exact data. If both this and
        `scale_columns` are false, the iterations are those of the original LMaFit.
    tol : float, default 1e-5
        The fit stops when the relative error is below this, or has almost stopped decreasing.
    max_iter : int, default 5000
        The maximum number of iterations.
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
    """Matrix completion by nuclear-norm minimisation, which also finds the rank.

    The methods and attributes are those of `NonnegativeCompletion`, and `ridge_` is the penalty
    that was used.

    Parameters
    ----------
    n_components : int or "auto", optional
        The maximum number of singular values to keep. By default, it is the highest rank that the
        number of observed entries can determine.
    variant : {"continuation", "svt"}, default "continuation"
        Fixed-point continuation minimises half the squared error plus `penalty` times the nuclear
        norm, and lowers the penalty by factors of four. Singular value thresholding ("svt") fits
        the observed entries exactly, so it suits only clean data. `penalty` is then its threshold.
    penalty : float, optional
        By default, the penalty is lowered until the error on held-out entries stops decreasing, but
        not below 1e-5 times the spectral norm of the observed entries. If nothing is missing, or
        with ``tol=0``, it goes down to that limit. For "svt", the default is five times the
        estimated norm of the whole matrix.
    tol : float, default 1e-7
        A stage of the continuation stops when the relative change of the objective is below this.
        "svt" stops when its squared relative error is below a tenth of this.
    max_iter : int, default 10000
        The maximum number of iterations.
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
