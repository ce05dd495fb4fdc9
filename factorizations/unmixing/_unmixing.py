"""Hyperspectral unmixing: a cube's purest pixels are the anchors of its bands x pixels matrix."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from hottopixx import SPA, Hottopixx
from hottopixx.base import (
    Callback,
    check_choice,
    check_flag,
    check_integer,
    core,
    engine_run,
    float_type,
)

from .._shared.strips import errors_by_strips, strips

Cube = NDArray[np.floating[Any]]


class Unmixing(BaseEstimator):
    """From a height x width x bands cube to endmember spectra and their abundance maps.

    Parameters
    ----------
    n_components : int, default 3
        The number of endmembers.
    smoothing : int, default 1
        Each endmember is the mean of this many of its purest pixels, which averages their noise.
    sum_to_one : bool, default False
        Constrain each pixel's abundances to sum to one. Otherwise they follow its brightness too.
    method : {"hottopixx", "spa"}, default "hottopixx"
    random_state, n_threads, callback, verbose
        As for `Hottopixx`.

    Attributes
    ----------
    endmembers_ : ndarray, shape (n_components, bands)
    abundances_ : ndarray, shape (height, width, n_components)
    pixels_ : ndarray of int, shape (n_components, 2)
        The row and column of each endmember's anchor pixel.
    relative_error_ : float
    summary_ : Summary
        That of the search for the anchors.

    Examples
    --------
    >>> import numpy as np
    >>> from factorizations import Unmixing
    >>> share = np.linspace(0, 1, 20).reshape(4, 5, 1)
    >>> cube = share * [1, 2, 6] + (1 - share) * [3, 1, 1]
    >>> sorted(Unmixing(2).fit(cube).pixels_.tolist())
    [[0, 0], [3, 4]]
    """

    def __init__(
        self,
        n_components: int = 3,
        *,
        smoothing: int = 1,
        sum_to_one: bool = False,
        method: str = "hottopixx",
        random_state: Any = None,
        n_threads: int | None = None,
        callback: Callback | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_components = n_components
        self.smoothing = smoothing
        self.sum_to_one = sum_to_one
        self.method = method
        self.random_state = random_state
        self.n_threads = n_threads
        self.callback = callback
        self.verbose = verbose

    @property
    def _summary_type(self) -> Any:
        return self._search_type()._summary_type

    def _search_type(self) -> Any:
        return (
            SPA if check_choice("method", self.method, ("hottopixx", "spa")) == "spa" else Hottopixx
        )

    def fit(self, cube: ArrayLike, y: object = None) -> Self:
        cube = _checked(cube)
        pixels = cube.reshape(-1, cube.shape[2])
        check_integer("n_components", self.n_components, 1, len(pixels))
        check_integer("smoothing", self.smoothing, 1, len(pixels))
        check_flag("sum_to_one", self.sum_to_one)
        if (negatives := np.count_nonzero(pixels < 0)) > 0:
            warnings.warn(
                f"{negatives} negative values were taken as zero in the search", stacklevel=2
            )

        shared = ("n_components", "random_state", "n_threads", "callback", "verbose")
        search = self._search_type()(loss="l2", **{name: getattr(self, name) for name in shared})
        search.fit(_clipped_transpose(pixels))
        self.summary_ = search.summary_
        self.pixels_ = np.column_stack(np.unravel_index(search.anchors_, cube.shape[:2]))
        self.endmembers_ = _smoothed(pixels, search.anchors_, search.components_, self.smoothing)
        self.abundances_ = self.transform(cube)
        self.relative_error_, _ = errors_by_strips(
            cube, lambda rows: self.abundances_[rows] @ self.endmembers_
        )
        return self

    def transform(self, cube: ArrayLike) -> Cube:
        """The abundance maps of a cube with the same bands."""
        check_is_fitted(self)
        cube = _checked(cube)
        E = self.endmembers_.astype(np.float64)
        if cube.shape[2] != E.shape[1]:
            raise ValueError(
                f"the cube has {cube.shape[2]} bands, but the endmembers have {E.shape[1]}"
            )
        gram = E @ E.T
        products = np.hstack([E @ cube[rows].reshape(-1, E.shape[1]).T for rows in strips(cube)])
        with engine_run(self.n_threads) as run:
            solve = _on_simplex if self.sum_to_one else core.nnls
            return solve(gram, products, run).T.reshape(*cube.shape[:2], -1).astype(cube.dtype)

    def reconstruct(self) -> Cube:
        check_is_fitted(self)
        return self.abundances_ @ self.endmembers_


def _checked(given: ArrayLike) -> Cube:
    cube = np.asarray(given)
    if cube.ndim != 3 or not cube.size or cube.dtype.kind not in "biuf":
        raise ValueError(
            f"the cube has shape {cube.shape} and type {cube.dtype}, but must be real numbers,"
            " height x width x bands"
        )
    if not np.isfinite(cube).all():
        place = np.argwhere(~np.isfinite(cube))[0]
        raise ValueError(f"cube{place.tolist()} is {cube[tuple(place)]}, but must be finite")
    return cube.astype(float_type(cube.dtype), copy=False)


def _clipped_transpose(pixels: Any) -> Any:
    """In one step, NumPy would miss the cache at every entry."""
    transpose = np.empty(pixels.shape[::-1], pixels.dtype)
    for some in strips(pixels):
        np.maximum(pixels[some].T, 0, out=transpose[:, some])
    return transpose


def _smoothed(pixels: Any, anchors: Any, coefficients: Any, count: int) -> Any:
    """A pixel is pure as far as the anchor's part alone rebuilds it."""
    if count == 1:
        return np.maximum(pixels[anchors], 0)
    energies = np.einsum("pb,pb->p", pixels, pixels, dtype=np.float64)
    products = pixels[anchors] @ pixels.T
    explained = coefficients * (2 * products - coefficients * energies[anchors, None])
    purity = explained / np.where(energies > 0, energies, 1)
    purest = np.argpartition(-purity, count - 1, axis=1)[:, :count]
    return np.maximum([pixels[chosen].mean(axis=0) for chosen in purest], 0)


def _on_simplex(gram: Any, products: Any, run: dict[str, Any]) -> Any:
    """Nonnegative least squares whose solutions sum to one, by the method of multipliers."""
    penalty = 1e3 * (gram.diagonal().max() or 1)
    targets = np.ones(products.shape[1])
    for _ in range(8):
        shares = core.nnls(gram + penalty, products + penalty * targets, run)
        shortfall = 1 - shares.sum(axis=0)
        targets += shortfall
        if np.abs(shortfall).max() < 1e-9:
            break
    return shares / shares.sum(axis=0)
