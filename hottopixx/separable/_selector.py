"""The column selector."""

from dataclasses import KW_ONLY
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from .. import _core
from .._runtime.errors import warn
from .._runtime.options import Count, Means, Nonnegative
from ..base.abilities import Dense
from ..base.alignment import aligned
from ..base.declaration import declared, fitted, options_of, replaces_state
from ..base.estimator import Names, RandomizedSolver
from ..base.labelled import Axis, labelled
from ..base.running import running, warn_unless_converged
from ..base.validation import known_names, on_blocks, validate
from ._model import ColumnModel, rank_option
from ._requests import places_named, responses_in

_NO_BETTER = 0.99
"""A held-out error above this is that of the means, to within its noise."""
_FAR_APART = 100
"""Columns in one unit seldom differ so many times in their standard deviations."""


@declared
class ColumnSelector(ColumnModel, RandomizedSolver, SelectorMixin):
    """Selects the few columns that best reconstruct unseen samples, or that best predict `y`.

    The data may have any sign and any baseline, and may be dense, sparse or streamed. The model is
    ``X ≈ transform(X) @ components_ + intercept_``. As in every scikit-learn selector, `transform`
    keeps the selected columns in their original order.

    Parameters
    ----------
    n_components : int or "auto", optional
        The number of columns, including the required ones. By default, it is 10, or all columns if
        there are fewer. "auto" takes the fewest, up to 256, whose held-out error is at most
        `max_error`.
    required, excluded : list of int or str, optional
        Columns that must be selected, and columns that must not, by index or by name. Excluded
        columns are still reconstructed.
    max_error : float, default 0.1
        The target for "auto", relative to the error of the column means. With `y`, it applies to
        the error in predicting `y`.
    scale_columns : bool, default False
        Measure each column's error in units of its standard deviation. Use this if the columns have
        different units.
    effort : float, default 1
        Scales the work on swaps and on cross-validation. It counts operations and not time.
    max_seconds : float, optional
        A time limit, after which no further fold or swap is started.
    random_state : int, RandomState or Generator, optional
        The seed. The same seed gives the same result for any number of threads.
    n_threads : int, optional
        The number of threads. By default, it is ``OMP_NUM_THREADS``, or else the number of cores.
    callback : callable, optional
        Receives a `Progress` record for each fold and each column. If it returns true, no further
        fold or swap is started.
    verbose : bool, default False
        Print progress to standard error.

    Attributes
    ----------
    anchors_ : ndarray of int, shape (n_components,)
        The indices of the selected columns. Required ones come first, and the others follow in
        decreasing order of usefulness.
    held_out_errors_ : ndarray
        ``held_out_errors_[k - 1]`` is the cross-validated error with k columns, relative to that of
        the column means. With "auto", it covers all the numbers that were tried.
    target_errors_ : ndarray
        The cross-validated errors in predicting `y`. It is empty if no `y` was given.
    classes_ : ndarray
        The classes, if `y` was treated as labels.
    components_ : ndarray, shape (n_components, n_features)
        The regression coefficients, with a row for each column that `transform` returns.
    intercept_ : ndarray, shape (n_features,)
        The regression's intercepts.
    mean_, scale_ : ndarray, shape (n_features,)
        The columns' means and standard deviations.
    ridge_ : float
        The value that the regression adds to the diagonal of the standardised columns' Gram matrix.
    relative_error_ : float
        The Frobenius norm of the residual on the training samples, divided by that of X.
    n_components_ : int
        The number of selected columns.
    summary_ : Summary
        How the fit ended.

    Examples
    --------
    >>> import numpy as np
    >>> from hottopixx import ColumnSelector
    >>> a, b = np.random.default_rng(0).normal(size=(2, 50))
    >>> X = np.column_stack([a, 20 - a, a + b, 3 * b + 7])
    >>> selector = ColumnSelector("auto", required=[0]).fit(X)
    >>> selector.n_components_
    2
    >>> np.allclose(selector.inverse_transform(selector.transform(X)), X)
    True
    """

    n_components: Count | Annotated[Literal["auto"], Means(0)] | None = None
    required: Any = None
    excluded: Any = None
    _: KW_ONLY
    max_error: Nonnegative = 0.1
    scale_columns: bool = False
    effort: Nonnegative = 1.0

    held_out_errors_: NDArray[np.float64] = fitted()
    target_errors_: NDArray[np.float64] = fitted()
    classes_: Names = fitted()
    intercept_: NDArray[np.float64] = fitted()
    mean_: NDArray[np.float64] = fitted()
    scale_: NDArray[np.float64] = fitted()
    ridge_: float = fitted()

    _takes: ClassVar[tuple[str, ...]] = ("sparse",)

    @replaces_state
    def fit(self, X: Any, y: Any = None) -> Self:
        """Selects columns of X, a matrix of samples x features.

        `y` has a label, a number or a row of numbers for each sample. It may also be the name of an
        annotation column of X, such as one in an AnnData's `obs`. Integers are treated as labels if
        they take only a few values.
        """
        options, rows = options_of(self), labelled(X).axis(0)
        X = validate(self, X, reset=True)
        (samples, features), names = X.shape, known_names(self)
        required = places_named(self.required, names, features, "required")
        excluded = places_named(self.excluded, names, features, "excluded")
        for j in sorted(set(required) & set(excluded)):
            raise ValueError(f"the column {names[j] if names else j} is both required and excluded")
        if options["n_components"] is None:
            usual = rank_option(None, features - len(excluded))
            options["n_components"] = max(usual, len(required))
        responses = responses_in(y, rows, samples)
        options |= responses | {"required": required, "excluded": excluded}

        fit = on_blocks(_core.select_columns, X, options, running(self, X))
        fit["components"] = fit["components"][np.argsort(fit["anchors"])]
        self._keep(responses | fit)
        self.intercept_ = self.mean_ - self.mean_[self._kept] @ self.components_
        warn_unless_converged(self, self.summary_)
        self._warn_if_doubtful()
        return self

    def inverse_transform(self, W: Any) -> Dense:
        """Reconstructs all the columns from the selected ones. Named columns are matched by
        name."""
        check_is_fitted(self)
        if known_names(self) and len(labelled(W).axes) == 2:
            W = aligned(W, [Axis(), Axis(self.get_feature_names_out())], "W")
        rebuilt = super().inverse_transform(W)
        return rebuilt + self.intercept_.astype(rebuilt.dtype)

    @property
    def _kept(self) -> NDArray[np.int64]:
        return np.sort(self.anchors_)

    def _get_support_mask(self) -> NDArray[np.bool_]:
        check_is_fitted(self)
        return np.isin(np.arange(self.n_features_in_), self.anchors_)

    def _warn_if_doubtful(self) -> None:
        has_y = len(self.target_errors_) > 0
        errors = self.target_errors_ if has_y else self.held_out_errors_
        error, task = errors[self.n_components_ - 1], "predict y" if has_y else "rebuild the data"
        if self.n_components == "auto" and error > self.max_error:
            warn(
                f"no choice of up to {len(errors)} columns reaches max_error={self.max_error:g};"
                f" the {self.n_components_} that were taken have a held-out error of {error:.3g}"
            )
        elif error > _NO_BETTER:
            warn(f"on held-out samples, the chosen columns {task} no better than the means do")
        scales = self.scale_[self.scale_ > 0]
        if not (has_y or self.scale_columns) and len(scales) > self.n_components_:
            ratio = scales.max() / np.median(scales)
            if ratio > _FAR_APART:
                warn(
                    f"one column varies {ratio:.0f} times as much as the median one, so the choice"
                    " follows their sizes; if their units differ, set scale_columns=True"
                )
