"""Hyperspectral unmixing: a cube's purest pixels are the anchors of its bands x pixels matrix."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import TransformerTags, check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from hottopixx import SPA, Hottopixx, HottopixxSummary
from hottopixx.base import (
    Auto,
    Chosen,
    Count,
    Limits,
    budget_of,
    check_integer,
    core,
    engine_run,
    solver_bytes,
    warn,
)
from hottopixx.base.abilities import Dense, Reconstructs, Transforms
from hottopixx.base.alignment import aligned, difference
from hottopixx.base.declaration import (
    declaration_of,
    declared,
    fitted,
    options_of,
    replaces_state,
    state_of,
)
from hottopixx.base.estimator import Names, RandomizedSolver
from hottopixx.base.labelled import Axis, Labelled, is_frame, labelled
from hottopixx.base.running import (
    Summary,
    Watch,
    check_memory,
    running,
    seed_from,
    warn_unless_converged,
)
from hottopixx.base.suspicions import warn_of_new_suspects, warn_of_suspects
from hottopixx.base.validation import keep_names, known_names
from hottopixx.io import Cube
from hottopixx.separable import SeparableSummary

from .._shared.arrays import order_of, unit_rows
from .._shared.strips import strips
from ._ambiguity import movable_range
from ._bands import at_bands, band_places, bands_last, can_be_matched, has_band_labels
from ._checks import warn_of_ambiguity, warn_of_fill, warn_of_other_scale, warn_of_search
from ._pixels import Pixels
from ._smoothing import smoothed_anchors

_MOST_SMOOTHED_ENTRIES = 1 << 24
"""Of a streamed cube, an explicit `smoothing` searches a draw of so many values."""
_COPIES = 4
"""Of the searched pixels, in double precision, that a fit holds at once."""
_FEWEST_SEARCHED = 1000
"""A budget with no room for so many pixels is refused, since fewer would miss rare materials."""
_KEPT_SHARE = 16
"""`fit_by_strips` keeps all the abundances only if they take at most a sixteenth of the budget."""


@declared
class Unmixing(RandomizedSolver, Transforms, Reconstructs):
    """Hyperspectral unmixing: finds endmember spectra and their abundance maps.

    The input is a height x width x bands cube, a table of spectra x bands, or the result of
    `hottopixx.io.open_cube`. A pixel that is masked or NaN in any good band is left out, and gets
    abundances of NaN.

    Parameters
    ----------
    n_components : int or "auto", default 3
        The number of endmembers. "auto" estimates it from the singular values.
    smoothing : int or "auto", default "auto"
        With "auto", spikes are removed, and each endmember is the mean of the pixels that are pure
        to within their noise. If no pixel is pure, the endmembers are moved outside the data. With
        a number n, each endmember is the plain mean of its n purest pixels.
    sum_to_one : bool, default False
        Constrain each pixel's abundances to sum to one. Otherwise, they scale with its brightness.
    endmembers : array, shape (n_components, n_bands), optional
        Known spectra to use instead of a search. If both they and the data have wavelengths or band
        names, they are aligned by those, and interpolated if necessary.
    no_data : float, optional
        The value that marks missing data. By default, it is the one that the file declares. A value
        of 0 marks only pixels that are 0 in all bands.
    bad_bands : list of int, optional
        The 0-based indices of bands to leave out. The file's own bad bands, and bands that are
        missing in most pixels, are left out too.
    method : {"hottopixx", "spa"}, default "hottopixx"
        The method that finds the initial endmembers.
    refine : bool, default False
        Refine the spectra by alternating nonnegative least squares, as MCR-ALS does. This suits
        tables of spectra in which no sample is pure. Any given `endmembers` are then only the
        initial values.
    max_seconds, random_state, n_threads, callback, verbose
        As for `Hottopixx`.

    Attributes
    ----------
    endmembers_ : ndarray, shape (n_components, n_bands)
        The spectra of the materials. They are NaN in the bad bands.
    abundances_ : ndarray, shape (height, width, n_components)
        The abundance of each endmember in each pixel.
    abundance_step_ : int
        After `fit_by_strips`, `abundances_` is subsampled by this step along its rows and columns.
    pixels_ : ndarray of int, shape (n_components, 2)
        The row and column of the pixel that is most similar to each endmember. If `smoothing` is a
        number, it is the anchor pixel.
    spike_limits_ : ndarray
        For each good band, how far a value may differ from its neighbouring bands before it is a
        spike, relative to its pixel's mean. It is empty if spikes are not removed.
    instability_ : ndarray, shape (n_components,)
        The angle in degrees between each endmember and its counterpart in other solutions that fit
        nearly as well. It is empty if `smoothing` or `endmembers` is given.
    ambiguity_ : ndarray, shape (n_components,)
        With `refine`, the rotational ambiguity: the angle in degrees by which each spectrum can
        move without changing the error.
    endmember_bounds_ : ndarray, shape (2, n_components, n_bands)
        With `refine`, the lower and upper bounds of each spectrum under that ambiguity.
    wavelengths_ : ndarray, shape (n_bands,)
        The data's wavelengths, if it has any. New data is aligned by them, or by its band names.
    n_components_ : int
        The number of endmembers.
    relative_error_ : float
        The Frobenius norm of the residual, divided by that of the data.
    summary_ : Summary
        How the fit ended.

    Examples
    --------
    >>> import numpy as np
    >>> from factorizations import Unmixing
    >>> share = np.linspace(0, 1, 20).reshape(4, 5, 1)
    >>> cube = share * [1, 2, 6] + (1 - share) * [3, 1, 1]
    >>> sorted(Unmixing(2).fit(cube).pixels_.tolist())
    [[0, 0], [3, 4]]
    """

    n_components: Count | Chosen = 3
    _: KW_ONLY
    smoothing: Count | Auto = "auto"
    sum_to_one: bool = False
    endmembers: Any = None
    no_data: Any = None
    bad_bands: Sequence[Annotated[int, Limits(0)]] | None = None
    method: Literal["hottopixx", "spa"] = "hottopixx"
    refine: bool = False

    endmembers_: Dense = fitted()
    abundances_: Dense = fitted()
    abundance_step_: int = fitted(1)
    pixels_: NDArray[np.int64] = fitted()
    row_names_: Names = fitted()
    component_names_: Names | None = fitted(None)
    spike_limits_: Dense = fitted(np.empty(0))
    instability_: Dense = fitted(np.empty(0))
    ambiguity_: Dense = fitted(np.empty(0))
    endmember_bounds_: Dense = fitted()
    wavelengths_: Dense = fitted()
    n_components_: int = fitted()
    summary_: Summary | SeparableSummary | HottopixxSummary = fitted()

    _takes: ClassVar[tuple[str, ...]] = ("allow_nan", "three_d_array")

    @replaces_state
    def fit(self, cube: Any, y: object = None, mask: ArrayLike | None = None) -> Self:
        """Finds the endmembers and abundances of a cube.

        `mask` has the image's shape, and is true where a pixel has data.
        """
        deque(self._measured_strips(self._fit_endmembers(cube, mask, 0), 1), maxlen=0)
        return self

    @replaces_state
    def fit_by_strips(
        self,
        cube: Any,
        write: Callable[[Iterator[Dense], int], object] | None = None,
        *,
        mask: ArrayLike | None = None,
        memory: int | str | None = None,
    ) -> Self:
        """Fits a cube whose abundances may not fit in a memory budget, such as "1G".

        The function `write` receives all the abundances, as strips of rows, and the number of
        endmembers.
        """
        budget = budget_of(memory)
        pixels = self._fit_endmembers(cube, mask, solver_bytes(memory, budget, 0))
        size = math.prod(pixels.sides) * self.n_components_ * pixels.dtype.itemsize
        self.abundance_step_ = math.ceil((_KEPT_SHARE * size / budget) ** (1 / len(pixels.sides)))
        maps = self._measured_strips(pixels, self.abundance_step_)
        if write is not None:
            write(maps, self.n_components_)
        deque(maps, maxlen=0)  # A writer may stop asking at the last row.
        return self

    def _pixels(self, cube: Any, mask: ArrayLike | None, reset: bool) -> Pixels:
        given = labelled(turned := bands_last(cube))
        if turned is not cube and is_frame(cube):
            warn("the index is headed as an axis of bands, so each column was taken for a spectrum")
        values, bands, order = given.values, given.axis(-1), None
        if reset:
            keep_names(self, given if len(given.axes) < 3 else Labelled(values, (Axis(), bands)))
            if has_band_labels(bands) and bands.coordinates is not None:
                self.wavelengths_ = bands.coordinates
        elif can_be_matched(known := self._bands(), bands):
            order = band_places(known, bands)
            if (order < 0).any():
                raise ValueError(difference(known, bands, order, "the cube"))
        if not isinstance(values, Cube | np.ma.MaskedArray) and order_of(values) < 3:
            values = check_array(
                np.asarray(values) if is_frame(values) else values, ensure_all_finite=False
            )
            if order is None:
                validate_data(self, values, reset=reset, skip_check_array=True)
        return Pixels(values, aligned(mask, given.axes[:-1], "mask"), self.no_data, order)

    def _bands(self) -> Axis:
        return Axis(state_of(self).get("wavelengths_", known_names(self)))

    def _fit_endmembers(self, cube: Any, mask: ArrayLike | None, budget: int) -> Pixels:
        options = options_of(self)
        if options["smoothing"] and self.endmembers is not None:
            raise ValueError("smoothing does not apply to endmembers that are given")
        pixels = self._pixels(cube, mask, reset=True)
        most = pixels.bands + core.MOST_ENDMEMBERS_BEYOND_BANDS
        if self.endmembers is None and options["n_components"] > most:
            raise ValueError(
                f"n_components is {self.n_components}, but {pixels.bands} bands can tell at most"
                f" {most} endmembers apart"
            )
        given = None if self.endmembers is None else self._given_endmembers(pixels.bands)
        count = _searched_count(pixels, bool(options["smoothing"]), budget)
        spectra, places = pixels.draw(count, np.random.default_rng(seed_from(self.random_state)))
        is_good = _good_bands(
            spectra, given, options["bad_bands"], getattr(cube, "bad_bands", None)
        )
        is_whole = ~np.isnan(spectra[:, is_good]).any(axis=1)
        if not is_good.any() or not is_whole.any():
            raise ValueError("no pixel has data in all the good bands")
        spectra, places = spectra[np.ix_(is_whole, is_good)], places[is_whole]

        warn_of_suspects(spectra, None if not is_good.all() else known_names(self), takes_gaps=True)
        warn_of_fill(spectra)
        unit = _unit_of(spectra)
        spectra /= unit
        found, anchors = self._search(
            spectra, None if given is None else given[:, is_good] / unit, options
        )
        if options["refine"]:
            found, bounds = self._refined(spectra, found)
            self.endmember_bounds_ = np.full((2, len(found), pixels.bands), np.nan, pixels.dtype)
            self.endmember_bounds_[..., is_good] = bounds * unit
        self.n_components_, self.n_features_in_ = len(found), pixels.bands
        self.endmembers_ = np.full((len(found), pixels.bands), np.nan, pixels.dtype)
        self.endmembers_[:, is_good] = found * unit
        self.pixels_ = np.column_stack(np.unravel_index(places[anchors], pixels.sides))
        return pixels

    def _given_endmembers(self, bands: int) -> Dense:
        given = at_bands(self.endmembers, self._bands(), "endmembers")
        if names := labelled(bands_last(self.endmembers)).axis(0).names:
            self.component_names_ = np.array(names, object)
        if given.ndim != 2 or given.shape[1] != bands or not len(given) or np.isinf(given).any():
            raise ValueError(
                f"endmembers has the shape {given.shape}, but must be finite, with {bands} columns"
            )
        return given

    def _search(
        self, spectra: Dense, given: Dense | None, options: dict[str, Any]
    ) -> tuple[Dense, Any]:
        """The endmembers, and the row of the spectra that stands for each."""
        if given is None and (options["n_components"] or options["smoothing"]):
            check_integer("n_components", self.n_components, 1, len(spectra))
        if options["smoothing"]:
            shared = ("n_components", *declaration_of(RandomizedSolver).parameters)
            kind = SPA if self.method == "spa" else Hottopixx
            search = kind(loss="squared", **{name: options[name] for name in shared})
            count = check_integer("smoothing", self.smoothing, 1, len(spectra))
            found = smoothed_anchors(search, spectra, count)
            self.summary_, self.n_iter_ = search.summary_, search.n_iter_
            self.spike_limits_ = np.empty(0)
            return found, search.anchors_

        self.spike_limits_ = core.spike_limits(spectra, engine_run(self.n_threads))
        if given is not None:
            if self.sum_to_one:
                warn_of_other_scale(spectra, given)
            ending = Watch(self).summary([], "converged", "The endmembers were given.")
            self._keep({"summary": ending | {"threads": 1}})
            return given, _most_alike(given, spectra)
        run = running(self, spectra)
        found, self.instability_, summary = core.endmembers(
            spectra, options["n_components"], self.method, run
        )
        self._keep({"summary": summary})
        warn_unless_converged(self, self.summary_)
        warn_of_search(found, self.instability_)
        return found, _most_alike(found, spectra)

    def _refined(self, spectra: Dense, start: Dense) -> tuple[Dense, Dense]:
        """The curves that fit best, and their bounds."""
        rules = self.sum_to_one, self.spike_limits_
        run = running(self, spectra) | {"seconds_spent": self.summary_.seconds}
        found, summary = core.refined_endmembers(spectra, start, *rules, run)
        self._keep({"summary": summary})
        warn_unless_converged(self, self.summary_)
        amounts = core.abundances(spectra, found, *rules, engine_run(self.n_threads))[0]
        bounds, self.ambiguity_ = movable_range(spectra, amounts, found)
        warn_of_ambiguity(self.ambiguity_)
        return found, bounds

    def _unmixed_strips(self, pixels: Pixels, is_new: bool) -> Iterator[tuple[Dense, float, float]]:
        """Each strip's abundances, with the norms of its data and of its residual."""
        if pixels.bands != self.endmembers_.shape[1]:
            raise ValueError(
                f"the cube has {pixels.bands} bands, but the endmembers have"
                f" {self.endmembers_.shape[1]}"
            )
        good = np.flatnonzero(~np.isnan(self.endmembers_[0]))
        unit = _unit_of(self.endmembers_[:, good])
        model = self.endmembers_[:, good] / unit, self.sum_to_one, self.spike_limits_
        run = engine_run(self.n_threads)
        for strip in pixels.strips():
            spectra = strip.reshape(-1, pixels.bands)
            spectra = spectra if len(good) == pixels.bands else spectra.take(good, axis=1)
            if is_new:
                warn_of_new_suspects(spectra, takes_gaps=True)
            spectra = spectra if unit == 1 else spectra / unit
            shares, norm, missed = core.abundances(spectra, *model, run)
            yield shares.reshape(*strip.shape[:-1], -1), norm, missed

    def _measured_strips(self, pixels: Pixels, step: int) -> Iterator[Dense]:
        """The abundances. After the last, the model has their error and every `step`-th of them."""
        watch, kept, top, whole, residual = Watch(self), [], 0, 0.0, 0.0
        for shares, norm, missed in self._unmixed_strips(pixels, is_new=False):
            whole, residual = math.hypot(whole, norm), math.hypot(residual, missed)
            rows = shares[-top % step :: step]
            kept.append((rows[:, ::step] if shares.ndim == 3 else rows).copy())
            top += len(shares)
            watch.report("transform", top, pixels.sides[0], residual / whole if whole else 0.0)
            yield shares
        self.abundances_ = np.concatenate(kept)
        self.relative_error_ = residual / whole if whole else 0.0

    def transform(self, cube: Any, mask: ArrayLike | None = None) -> Dense:
        """Returns the abundance maps of a cube with the same bands."""
        return np.concatenate(list(self.transform_by_strips(cube, mask)))

    def transform_by_strips(self, cube: Any, mask: ArrayLike | None = None) -> Iterator[Dense]:
        """Yields the abundance maps of such a cube, one strip of rows at a time."""
        check_is_fitted(self)
        unmixed = self._unmixed_strips(self._pixels(cube, mask, reset=False), is_new=True)
        return (shares for shares, _, _ in unmixed)

    def fit_transform(self, cube: Any, y: object = None, mask: ArrayLike | None = None) -> Dense:
        """Fits the cube, and returns `abundances_`."""
        return self.fit(cube, mask=mask).abundances_

    def __sklearn_tags__(self) -> Any:
        """It has no `TransformerMixin`, whose data frames could not hold a cube's maps."""
        tags = super().__sklearn_tags__()
        tags.transformer_tags = TransformerTags(["float64", "float32"])
        return tags

    def reconstruct(self) -> Dense:
        """Returns the model of the training data, which is the abundances times the endmembers."""
        check_is_fitted(self)
        return self.abundances_ @ self.endmembers_


def _searched_count(pixels: Pixels, smooths: bool, budget: int) -> int:
    count, each = core.MOST_SEARCHED_PIXELS, _COPIES * 8 * pixels.bands
    if smooths:
        count = math.prod(pixels.sides) if pixels.held else _MOST_SMOOTHED_ENTRIES // pixels.bands
    if not budget:
        return count
    fewest = min(_FEWEST_SEARCHED, math.prod(pixels.sides))
    check_memory("the search for endmembers", pixels.held + fewest * each, budget)
    return min(count, (budget - pixels.held) // each)


def _unit_of(spectra: Dense) -> float:
    """One, unless the squares of the values would leave their type. Dividing by it is exact."""
    exponent = math.frexp(max(spectra.max(), -spectra.min()))[1]
    return 2.0 ** (exponent - 1) if abs(exponent) > np.finfo(spectra.dtype).maxexp // 4 else 1.0


def _good_bands(spectra: Dense, given: Dense | None, *lists_of_bad: Any) -> Any:
    is_good = 2 * np.isnan(spectra).sum(axis=0) <= len(spectra)
    for listed in lists_of_bad:
        for band in () if listed is None else listed:
            is_good[check_integer("a bad band", band, most=len(is_good) - 1)] = False
    return is_good if given is None else is_good & ~np.isnan(given).any(axis=0)


def _most_alike(endmembers: Dense, spectra: Dense) -> Any:
    directions = unit_rows(endmembers)
    cosines = [directions @ unit_rows(spectra[some]).T for some in strips(spectra)]
    return np.hstack(cosines).argmax(axis=1)
