"""Hyperspectral unmixing: a cube's purest pixels are the anchors of its bands x pixels matrix."""

import math
import warnings
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from hottopixx import SPA, Hottopixx
from hottopixx.base import (
    Callback,
    Summary,
    check_choice,
    check_flag,
    check_integer,
    core,
    engine_run,
    running,
    seed_from,
)

from .._shared.arrays import Dense, unit_rows
from .._shared.doubts import UnreliableFitWarning
from ._pixels import Pixels
from ._smoothing import smoothed_anchors

_MOST_SMOOTHED_ENTRIES = 1 << 24
"""Of a streamed cube, an explicit `smoothing` searches a draw of so many values."""
_LEAST_ANGLE = 0.05
"""In degrees. Endmembers that are closer are one material."""


class Unmixing(BaseEstimator):
    """From a height x width x bands cube to endmember spectra and their abundance maps.

    It also takes spectra x bands, and what `hottopixx.io.open_cube` gives. A pixel has no data, and
    gets abundances of NaN, if it is masked or NaN in any good band.

    Parameters
    ----------
    n_components : int or "auto", default 3
        The number of endmembers. "auto" estimates it from the singular values.
    smoothing : int or "auto", default "auto"
        "auto" averages the pixels that are as pure as their noise can tell, removes spikes, and
        reaches beyond the pixels if none is pure. With a number, each endmember is the mean of so
        many of its purest pixels, as they are.
    sum_to_one : bool, default False
        Constrain each pixel's abundances to sum to one. Otherwise they follow its brightness too.
    endmembers : array of n_components x bands, optional
        Known spectra to unmix against, in place of a search.
    no_data : float, optional
        The value that marks missing data; by default the file's. A 0 does so only in all bands.
    bad_bands : list of int, optional
        Bands to leave out, from 0. So are the file's bad bands, and those missing in most pixels.
    method : {"hottopixx", "spa"}, default "hottopixx"
        What finds the anchors.
    random_state, n_threads, callback, verbose
        As for `Hottopixx`.

    Attributes
    ----------
    endmembers_ : ndarray, shape (n_components, bands)
        They are NaN in the bad bands.
    abundances_ : ndarray, shape (height, width, n_components)
    pixels_ : ndarray of int, shape (n_components, 2)
        The row and column of the pixel most like each endmember, or with `smoothing` its anchor.
    spike_limits_ : ndarray
        Per good band, how far a value may stand out, in units of its pixel's mean, or empty.
    wavelengths_ : ndarray, shape (bands,)
        Only if the file has them.
    n_components_, relative_error_, summary_

    Examples
    --------
    >>> import numpy as np
    >>> from factorizations import Unmixing
    >>> share = np.linspace(0, 1, 20).reshape(4, 5, 1)
    >>> cube = share * [1, 2, 6] + (1 - share) * [3, 1, 1]
    >>> sorted(Unmixing(2).fit(cube).pixels_.tolist())
    [[0, 0], [3, 4]]
    """

    endmembers = no_data = bad_bands = None  # An estimator that version 0.1.0 pickled has none.
    max_seconds = None

    def __init__(
        self,
        n_components: int | str = 3,
        *,
        smoothing: int | str = "auto",
        sum_to_one: bool = False,
        endmembers: Any = None,
        no_data: Any = None,
        bad_bands: Any = None,
        method: str = "hottopixx",
        random_state: Any = None,
        n_threads: int | None = None,
        callback: Callback | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_components = n_components
        self.smoothing = smoothing
        self.sum_to_one = sum_to_one
        self.endmembers = endmembers
        self.no_data = no_data
        self.bad_bands = bad_bands
        self.method = method
        self.random_state = random_state
        self.n_threads = n_threads
        self.callback = callback
        self.verbose = verbose

    @property
    def _summary_type(self) -> Any:
        return Summary if self.smoothing == "auto" else self._search_type()._summary_type

    def _search_type(self) -> Any:
        return SPA if self.method == "spa" else Hottopixx

    def fit(self, cube: Any, y: object = None, mask: ArrayLike | None = None) -> Self:
        """`mask`, with the image's shape, is true where a pixel has data."""
        pixels = self._fit_endmembers(cube, mask)
        self.abundances_ = np.concatenate(list(self._measured_strips(pixels)))
        return self

    def _fit_endmembers(self, cube: Any, mask: ArrayLike | None) -> Pixels:
        check_choice("method", self.method, ("hottopixx", "spa"))
        check_flag("sum_to_one", self.sum_to_one)
        if self.smoothing != "auto" and self.endmembers is not None:
            raise ValueError("smoothing does not apply to endmembers that are given")
        pixels = Pixels(cube, mask, self.no_data)
        count = core.MOST_SEARCHED_PIXELS
        if self.smoothing != "auto":
            is_streamed = getattr(cube, "is_streamed", False)
            count = (
                _MOST_SMOOTHED_ENTRIES // pixels.bands if is_streamed else math.prod(pixels.sides)
            )
        spectra, places = pixels.draw(count, np.random.default_rng(seed_from(self.random_state)))
        given = None if self.endmembers is None else self._given_endmembers(pixels.bands)
        is_good = self._good_bands(spectra, getattr(cube, "bad_bands", None), given)
        is_whole = ~np.isnan(spectra[:, is_good]).any(axis=1)
        if not is_good.any() or not is_whole.any():
            raise ValueError("no pixel has data in all the good bands")
        spectra, places = spectra[np.ix_(is_whole, is_good)], places[is_whole]

        found, anchors = self._search(spectra, None if given is None else given[:, is_good])
        self.n_components_ = len(found)
        self.endmembers_ = np.full((len(found), pixels.bands), np.nan, pixels.dtype)
        self.endmembers_[:, is_good] = found
        self.pixels_ = np.column_stack(np.unravel_index(places[anchors], pixels.sides))
        self.__dict__.pop("wavelengths_", None)
        if getattr(cube, "wavelengths", None) is not None:
            self.wavelengths_ = cube.wavelengths
        return pixels

    def _given_endmembers(self, bands: int) -> Dense:
        given = np.asarray(self.endmembers, np.float64)
        if given.ndim != 2 or given.shape[1] != bands or not len(given) or np.isinf(given).any():
            raise ValueError(
                f"endmembers has the shape {given.shape}, but must be finite, with {bands} columns"
            )
        return given

    def _good_bands(self, spectra: Dense, of_file: Any, given: Dense | None) -> Any:
        is_good = 2 * np.isnan(spectra).sum(axis=0) <= len(spectra)
        for listed in (self.bad_bands, of_file):
            for band in () if listed is None else listed:
                is_good[check_integer("a bad band", band, most=len(is_good) - 1)] = False
        return is_good if given is None else is_good & ~np.isnan(given).any(axis=0)

    def _search(self, spectra: Dense, given: Dense | None) -> tuple[Dense, Any]:
        """The endmembers, and the row of the spectra that stands for each."""
        if self.smoothing != "auto":
            count = check_integer("smoothing", self.smoothing, 1, len(spectra))
            check_integer("n_components", self.n_components, 1, len(spectra))
            shared = ("n_components", "random_state", "n_threads", "callback", "verbose")
            search = self._search_type()(
                loss="l2", **{name: getattr(self, name) for name in shared}
            )
            found = smoothed_anchors(search, spectra, count)
            self.summary_, self.spike_limits_ = search.summary_, np.empty(0)
            return found, search.anchors_

        self.spike_limits_ = core.spike_limits(spectra)
        if given is not None:
            self.summary_ = Summary("converged", 0, 0.0, 1, np.empty(0))
            return given, _most_alike(given, spectra)
        is_auto = self.n_components == "auto"
        rank = 0 if is_auto else check_integer("n_components", self.n_components, 1, len(spectra))
        with running(self, spectra) as run:
            found, summary = core.endmembers(spectra, rank, self.method, run)
        self.summary_ = Summary.from_fields(summary)
        directions = unit_rows(found)
        if np.tril(directions @ directions.T, -1).max() > np.cos(np.radians(_LEAST_ANGLE)):
            message = f"two of the {len(found)} endmembers are the same; ask for fewer"
            warnings.warn(message, UnreliableFitWarning, stacklevel=4)
        elif len(found) >= spectra.shape[1]:
            message = (
                f"with {len(found)} endmembers in {spectra.shape[1]} bands, noise cannot be told"
                " from mixing, so they are the most extreme pixels; ask for fewer, or set smoothing"
            )
            warnings.warn(message, UnreliableFitWarning, stacklevel=4)
        return found, _most_alike(found, spectra)

    def _unmixed_strips(self, pixels: Pixels) -> Iterator[tuple[Dense, float, float]]:
        """Each strip's abundances, with the norms of its data and of its residual."""
        if pixels.bands != self.endmembers_.shape[1]:
            raise ValueError(
                f"the cube has {pixels.bands} bands, but the endmembers have"
                f" {self.endmembers_.shape[1]}"
            )
        good = np.flatnonzero(~np.isnan(self.endmembers_[0]))
        model = self.endmembers_[:, good], self.sum_to_one, getattr(self, "spike_limits_", [])
        with engine_run(self.n_threads) as run:
            for strip in pixels.strips():
                spectra = strip.reshape(-1, pixels.bands)
                spectra = spectra if len(good) == pixels.bands else spectra.take(good, axis=1)
                shares, norm, missed = core.abundances(spectra, *model, run)
                yield shares.reshape(*strip.shape[:-1], -1), norm, missed

    def _measured_strips(self, pixels: Pixels) -> Iterator[Dense]:
        """The abundances. After the last of them, `relative_error_` is set."""
        whole = residual = 0.0
        for shares, norm, missed in self._unmixed_strips(pixels):
            whole, residual = math.hypot(whole, norm), math.hypot(residual, missed)
            yield shares
        self.relative_error_ = residual / whole if whole else 0.0

    def transform(self, cube: Any, mask: ArrayLike | None = None) -> Dense:
        """The abundance maps of a cube with the same bands."""
        check_is_fitted(self)
        strips = self._unmixed_strips(Pixels(cube, mask, self.no_data))
        return np.concatenate([shares for shares, _, _ in strips])

    def reconstruct(self) -> Dense:
        check_is_fitted(self)
        return self.abundances_ @ self.endmembers_


def _most_alike(endmembers: Dense, spectra: Dense) -> Any:
    return (unit_rows(endmembers) @ unit_rows(spectra).T).argmax(axis=1)
