"""Bayesian completion, which needs no rank and no ridge, and knows how sure it is."""

from dataclasses import KW_ONLY
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from hottopixx.base import Chosen, Count, Nonnegative, Rank, core, engine_run, view_of
from hottopixx.base.abilities import Dense
from hottopixx.base.declaration import declared, fitted

from .._shared.arrays import in_chunks
from .._shared.imputer import CompletionSummary, LowRankImputer, doubt_from_held_out
from .._shared.observed import fill_gaps

_OFFSETS = 2


@declared
class BayesianCompletion(LowRankImputer):
    """Fills in a table or a rating matrix, with a standard deviation for each prediction.

    Each entry is modelled as a row offset, plus a column offset, plus a product of signed factors,
    plus noise. Variational Bayes learns the priors, each column's noise level and the number of
    factors, so nothing needs tuning. The methods are those of `NonnegativeCompletion`.

    Parameters
    ----------
    n_components : int or "auto", optional
        The maximum number of factors. By default, factors are added while the data supports them,
        up to 64.
    tol : float, default 1e-4
        The fit stops when an iteration lowers the free energy by less than this, in nats per entry.
    max_iter : int, default 1000
        The maximum number of iterations.
    scale_columns, clip, repeats, max_seconds, random_state, n_threads, callback, verbose
        As for `NonnegativeCompletion`.

    Attributes
    ----------
    n_components_ : int
        The number of factors that were kept, which may be 0. The last one or two may be weak.
    W_ : ndarray, shape (n_samples, 2 + n_components_)
        Each row's offset, a constant 1, and its factors in decreasing order of strength.
    components_ : ndarray, shape (2 + n_components_, n_features)
        Each column's scale, offset and factors. ``W_ @ components_`` is the posterior mean.
    noise_ : ndarray, shape (n_features,)
        The standard deviation of each column's noise, in a typical row.
    row_covariances_, column_covariances_ : ndarray
        The lower triangle of each posterior covariance, followed by that of the prior. The columns'
        covariances are in units of `column_scales_`.
    row_noises_, column_noises_ : ndarray
        The noise variance of an entry is the product of its row's and its column's values, in units
        of `column_scales_`. The last value of each array is the prior's.
    row_noise_shape_ : float
        The shape of the Gamma prior on the rows' precisions, or 0 if all rows share one noise
        level.
    row_precision_ : ndarray
        The inverse of the rows' prior covariance.
    typical_row_, column_scales_, observed_, observed_range_, relative_error_, summary_
        As for `NonnegativeCompletion`.

    References
    ----------
    Y. J. Lim and Y. W. Teh, "Variational Bayesian approach to movie rating prediction", 2007.
    A. Ilin and T. Raiko, "Practical approaches to principal component analysis in the presence of
    missing values", 2010.

    Examples
    --------
    >>> import numpy as np
    >>> from factorizations import BayesianCompletion
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(500, 2)) @ rng.normal(size=(2, 30)) + rng.normal(0, 0.5, (500, 30))
    >>> X[0, 0] = np.nan
    >>> model = BayesianCompletion(random_state=0).fit(X)
    >>> mean, deviation = model.predict_entries(0, 0, return_std=True)
    >>> model.n_components_, round(float(deviation), 1)
    (2, 0.5)
    """

    n_components: Rank | Chosen = None
    _: KW_ONLY
    tol: Nonnegative = 1e-4
    max_iter: Count = 1000

    noise_: Dense = fitted()
    row_covariances_: Dense = fitted()
    column_covariances_: Dense = fitted()
    row_noises_: Dense = fitted()
    column_noises_: Dense = fitted()
    row_noise_shape_: float = fitted()
    row_precision_: Dense = fitted()
    summary_: CompletionSummary = fitted()

    path = "auto"  # It has one path, so unlike the other imputers it takes no such parameter.
    _solver = staticmethod(core.bayesian_completion)

    def _doubt(self) -> str | None:
        return doubt_from_held_out(self)

    def _keep_model(self, fit: dict[str, Any], X: Any) -> None:
        def with_prior(side: str) -> tuple[Dense, Dense]:
            (covariances, noises), prior = fit[f"{side}s"], fit[f"{side}_prior"]
            last = prior["covariance"].astype(covariances.dtype)
            return np.vstack([covariances, last]), np.append(noises, prior["noise"])

        super()._keep_model(fit, X)
        self.n_components_ -= _OFFSETS
        self.row_covariances_, self.row_noises_ = with_prior("row")
        self.column_covariances_, self.column_noises_ = with_prior("column")
        prior = np.zeros((len(self.components_),) * 2)
        prior[np.tril_indices_from(prior)] = self.row_covariances_[-1]
        self.row_precision_ = np.linalg.pinv(prior + np.tril(prior, -1).T, hermitian=True)
        self.row_noise_shape_ = fit["row_prior"]["noise_shape"]
        self.noise_ = self.column_scales_ * np.sqrt(self.column_noises_[:-1] * self.row_noises_[-1])

    def predict_entries(self, rows: ArrayLike, columns: ArrayLike, return_std: bool = False) -> Any:
        """Returns ``reconstruct()[rows, columns]``, without forming the whole matrix.

        With `return_std`, it also returns the predictive standard deviations, which include the
        noise of a new observation.
        """
        places = self._places(rows, columns)
        means = self._predict(*places)
        return (means, self._deviations(*places)) if return_std else means

    def predict_table(self, rows: ArrayLike, columns: ArrayLike) -> dict[str, Dense]:
        """Returns the predictions as a dict of columns, with standard deviations under "std"."""
        places = self._places(rows, columns, least=-1)
        return {"prediction": self._predict(*places), "std": self._deviations(*places)}

    def transform(self, X: Any, return_std: bool = False) -> Any:
        """Returns X as a dense array with its missing entries filled.

        The rows may be new ones, and observed entries are returned unchanged. With `return_std`, it
        also returns an array of standard deviations, which is zero at the observed entries.
        """
        check_is_fitted(self)
        if not return_std:
            return self._filled(X)
        X = self._validate(X, reset=False)
        W, posteriors = self._infer_rows(X)
        i, j = np.nonzero(np.isnan(fill_gaps(X, np.full(X.shape, np.nan, X.dtype))))
        deviations = np.zeros(X.shape, X.dtype)
        deviations[i, j] = self._deviations(i, j, (W, *posteriors))
        return fill_gaps(X, self._clipped(W @ self.components_.astype(X.dtype))), deviations

    def _deviations(self, rows: Any, columns: Any, new_rows: Any = None) -> Dense:
        """`new_rows` are means, covariances and noises to take in place of the fitted rows'."""
        W, covariances, noises = new_rows or (self.W_, self.row_covariances_, self.row_noises_)
        k, m = np.tril_indices(W.shape[1])
        copies = np.where(k == m, 1, 2)
        scales = np.append(self.column_scales_, np.median(self.column_scales_))
        H = (self.components_ / self.column_scales_).T
        H[:, 1] = 0  # The rows' one is certain, so the columns' offsets add no variance through it.
        H = np.vstack([H, H.mean(axis=0)])

        def deviation(i: Any, j: Any) -> Dense:
            u, v = np.where(i[:, None] < 0, self.typical_row_, W[i]), H[j]
            of_row, of_column = covariances[i], self.column_covariances_[j]
            doubt = of_row * (v[:, k] * v[:, m] + of_column) + of_column * u[:, k] * u[:, m]
            noise = noises[i] * self.column_noises_[j]
            return scales[j] * np.sqrt(np.maximum(doubt @ copies, 0) + noise)

        return in_chunks(deviation, (rows, columns), len(k), W.dtype)

    def _fit_rows(self, X: Any, H: Dense, weights: Any = None) -> Dense:
        return self._infer_rows(X, None if weights is None else weights / self.mean_weight_)[0]

    def _infer_rows(self, X: Any, weights: Any = None) -> tuple[Dense, tuple[Dense, Dense]]:
        model = {
            "components": self.components_.astype(X.dtype, copy=False),
            "column_covariances": self.column_covariances_[:-1].astype(X.dtype, copy=False),
            "column_scales": self.column_scales_,
            "column_noises": self.column_noises_[:-1],
            "mean": self.typical_row_,
            "covariance": self.row_covariances_[-1],
            "noise": self.row_noises_[-1],
            "noise_shape": self.row_noise_shape_,
        }
        return core.bayesian_rows(view_of(X), weights, model, engine_run(self.n_threads))
