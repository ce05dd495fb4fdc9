"""An image's tri-factorizations at ever coarser levels."""

from dataclasses import KW_ONLY, replace
from functools import partial
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted, validate_data

from hottopixx import InvalidEntryError
from hottopixx.base import Chosen, Count, Limits, Nonnegative, Rank, Unset, check_integer, core
from hottopixx.base.abilities import Dense, Reconstructs
from hottopixx.base.declaration import declared, fitted, options_of, replaces_state
from hottopixx.base.labelled import labelled
from hottopixx.base.running import running, warn_unless_converged
from hottopixx.base.validation import FLOATS

from .._shared.arrays import with_gaps
from .._shared.strips import errors_by_strips
from ._orthogonal import OrthogonalSolver, OrthogonalSummary
from ._trifactor import Keep, TriFactorization


def rank_rule(shape: tuple[int, int], level: int = 0, ratio: int = 2, constant: float = 3.5) -> int:
    """The rank that Chow, Ito and Zou give an image of that shape, at one level of the analysis.

    >>> [rank_rule((1024, 1024), level) for level in range(5)]
    [43, 34, 28, 24, 24]
    """
    return core.rank_rule(shape[0], shape[1], level, ratio, constant)


@declared
class MultilevelAnalysis(OrthogonalSolver, Reconstructs):
    """Sparse approximations of a grey or colour image, from fine to coarse.

    Each level averages the image over larger blocks of pixels, and computes a `TriFactorization` of
    the result. A pixel's channels are adjacent columns of that matrix, so they share U.

    Parameters
    ----------
    n_components : int or "auto", optional
        One rank for all levels. By default, each level has the rank of `rank_rule`.
    n_levels : int, optional
        The number of levels. By default, levels are added while the shorter side exceeds
        ``ratio ** 3``.
    ratio : int, default 2
        The factor by which the sides shrink from one level to the next. They need not be multiples
        of it.
    rank_constant : float, default 3.5
        The constant factor in `rank_rule`.
    quantization : float or None, default 0.01
        As for `TriFactorization`.
    tol : float, default 1e-3
        As for `TriFactorization`.
    keep, alpha, nu, gamma, unit, signed, max_iter
        As for `TriFactorization`.
    max_seconds, random_state, n_threads, callback, verbose
        As for `Hottopixx`. A run that is stopped early has fewer levels.

    Attributes
    ----------
    levels_ : list of TriFactorization
        The model of each level, finest first. The first is fitted to the image itself.
    memory_ratios_ : ndarray, shape (n_levels,)
        The number of values that each level stores, divided by the number in the image.
    errors_ : ndarray, shape (n_levels,)
        The `metrics.affine_error` of each level.
    relative_error_ : float
        The relative error of the finest level.
    shape_ : ndarray
        The shape of the image.
    summary_ : OrthogonalSummary
        The combined summary of all levels.

    Examples
    --------
    >>> import numpy as np
    >>> from factorizations import MultilevelAnalysis
    >>> image = np.add.outer(np.arange(50.0), np.arange(70.0))
    >>> model = MultilevelAnalysis(random_state=0).fit(image)
    >>> [level.U_.shape for level in model.levels_], model.reconstruct(2).shape
    ([(50, 15), (25, 13), (13, 13)], (50, 70))
    """

    n_components: Rank | Chosen = None
    _: KW_ONLY
    n_levels: Count | Unset = None
    ratio: Annotated[int, Limits(2, 2**20)] = 2
    rank_constant: Nonnegative = 3.5
    keep: Keep = None
    quantization: Nonnegative | None = 0.01
    tol: Nonnegative = 1e-3

    levels_: list[TriFactorization] = fitted()
    memory_ratios_: Dense = fitted()
    errors_: Dense = fitted()
    shape_: NDArray[np.int64] = fitted()

    _takes: ClassVar[tuple[str, ...]] = ("three_d_array",)

    @replaces_state
    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Analyses an image of height x width, or of height x width x channels."""
        options = options_of(self)
        X = labelled(X).values
        if np.ma.isMaskedArray(X):
            X = with_gaps(X, None)
        image = validate_data(
            self, X, dtype=FLOATS, order="C", ensure_all_finite=False, allow_nd=True
        )
        if image.ndim > 3 or not image.size:
            raise ValueError(f"an array of shape {image.shape} is not an image")
        channels = image[0, 0].size
        run = running(self, image)
        try:
            fits = core.multilevel(image.reshape(len(image), -1), channels, options, run)
        except InvalidEntryError as error:
            column = error.feature // channels
            message = str(error).replace(f", {error.feature}]", f", {column}]")
            raise InvalidEntryError(message, error.sample, column, error.value) from None

        self.shape_ = np.array(image.shape)
        self.levels_ = list(map(self._level, fits))
        self.memory_ratios_ = np.array(
            [L.memory_ratio_ * len(L.U_) * len(L.V_) / image.size for L in self.levels_]
        )
        errors = [errors_by_strips(image, partial(self._rows, s)) for s in range(len(fits))]
        self.errors_ = np.array([affine for _, affine in errors])
        self.relative_error_ = errors[0][0]
        self.summary_ = _together([level.summary_ for level in self.levels_])
        self.n_iter_ = self.summary_.iterations
        warn_unless_converged(self, self.summary_)
        return self

    def reconstruct(self, level: int = 0) -> Dense:
        """Returns a level at the image's full size, with each value repeated over its block."""
        check_is_fitted(self)
        count = len(self.levels_)
        return self._rows(check_integer("level", level, -count, count - 1) % count, slice(None))

    def _rows(self, level: int, some: slice) -> Dense:
        model = self.levels_[level]
        down, across = (np.arange(side) // self.ratio**level for side in self.shape_[:2])
        rows = model.U_[down[some]] @ model.S_ @ model.V_.T
        rows = rows.reshape(len(rows), -1, *self.shape_[2:])
        return rows.take(across, axis=1) if level else rows

    def _level(self, fit: dict[str, Any]) -> TriFactorization:
        shared = TriFactorization().get_params().keys() - {"callback", "verbose"}
        level = TriFactorization(**{name: getattr(self, name) for name in shared})
        level._keep(fit)
        return level


def _together(summaries: list[OrthogonalSummary]) -> OrthogonalSummary:
    telling = [summaries[0], *(summary for summary in summaries if not summary.converged)][-1]
    return replace(
        telling,
        history=np.concatenate([summary.history for summary in summaries]),
        optimality=max(summary.optimality for summary in summaries),
        iterations=sum(summary.iterations for summary in summaries),
        seconds=sum(summary.seconds for summary in summaries),
        safeguarded=sum(summary.safeguarded for summary in summaries),
    )
