"""Which axis holds the bands, and how the bands of a second input are matched to the data's."""

from dataclasses import replace
from typing import Any

import numpy as np

from hottopixx.base import are_counted, band_axis, warn
from hottopixx.base.abilities import Dense
from hottopixx.base.alignment import Places, aligned, match
from hottopixx.base.labelled import Axis, Labelled, labelled
from hottopixx.io import Cube

_NEAR = 0.25
"""In steps between bands. Wavelengths that are closer are one band, in another rounding."""
_UNITS = (1, 1000, 0.001)
"""Nanometres and micrometres are both common, and seldom stated."""
_LEAST_COVER = 0.5


def _has_wavelengths(axis: Axis) -> bool:
    """They are in order, but for the few steps back where two detectors overlap."""
    points = axis.coordinates
    if points is None or are_counted(points) or are_counted(points[::-1]):
        return False
    return bool(abs(np.sign(np.diff(points)).sum()) > len(points) / 2)


def bands_last(cube: Any) -> Any:
    """If the name of another axis says that it holds the bands, that axis is moved to the end."""
    given = labelled(cube)
    axes = list(given.axes)
    place = band_axis([axis.name for axis in axes]) if any(axis.name for axis in axes) else None
    if place is None or place == len(axes) - 1 or "bands_in_rows" in given.reading:
        return cube
    if (
        len(axes) == 2
        and axes[0].labels
        and (_has_wavelengths(axes[1]) or not _has_wavelengths(axes[0]))
    ):
        return cube  # The labels of a table must bear its heading out.
    axes.append(axes.pop(place))
    if not isinstance(cube, Cube):
        return Labelled(np.moveaxis(np.asarray(given.values), place, -1), tuple(axes))
    names: Any = {"row_names": axes[0].labels, "column_names": axes[1].labels, "text_columns": []}
    reading: dict[str, Any] = cube.reading | {"transpose": not cube.reading["transpose"]}
    reading["bands_in_rows"] = True
    reading["recipe"] = reading.get("recipe", {}) | {"transpose": reading["transpose"]}
    return replace(
        cube, values=cube[:].T, reading=reading, wavelengths=axes[1].coordinates, **names
    )


def band_places(wanted: Axis, given: Axis) -> Places:
    """As `match`. Two calibrations of one instrument seldom have the very same numbers."""
    places = match(wanted, given)
    if (places >= 0).all() or (theirs := _wavelengths_like(wanted, given)) is None:
        return places
    ours = wanted.coordinates
    step = np.median(np.diff(np.sort(ours)))
    for order in (np.arange(len(ours)), np.arange(len(ours))[::-1]):
        if len(theirs) == len(ours) and np.abs(theirs[order] - ours).max() < step:
            return order
    rising = np.argsort(theirs)
    nearest = rising[np.rint(np.interp(ours, theirs[rising], np.arange(len(theirs)))).astype(int)]
    return np.where(np.abs(theirs[nearest] - ours) <= _NEAR * step, nearest, -1)


def _wavelengths_like(wanted: Axis, given: Axis) -> Any:
    """The given ones, in whichever unit covers most of the wanted ones. None if either has none."""
    ours, theirs = wanted.coordinates, given.coordinates
    if ours is None or theirs is None or min(len(ours), len(theirs)) < 2:
        return None
    return max(
        (theirs * unit for unit in _UNITS),
        key=lambda x: np.sum((x.min() <= ours) & (ours <= x.max())),
    )


def has_band_labels(axis: Axis) -> bool:
    """Numbers from 0 or from 1 are only places."""
    return bool(axis.names) and (axis.coordinates is None or not are_counted(axis.coordinates))


def can_be_matched(wanted: Axis, given: Axis) -> bool:
    """Mere places can too, if they are the same ones."""
    is_reordered = bool(wanted.labels) and sorted(wanted.labels or ()) == sorted(given.labels or ())
    return is_reordered or (has_band_labels(wanted) and has_band_labels(given))


def at_bands(library: Any, bands: Axis, what: str) -> Dense:
    """Known spectra at the data's bands. They are NaN at those that the library does not reach."""
    table = labelled(bands_last(library))
    spectra, own = np.asarray(table.values, np.float64), table.axis(1)
    if spectra.ndim != 2:
        return spectra
    if not can_be_matched(bands, own):
        if own.coordinates is not None and own.coordinates[0] > own.coordinates[-1]:
            warn(f"the wavelengths of {what} fall, and the data has none, so they go by position")
        return spectra
    if ((places := band_places(bands, own)) >= 0).all():
        return spectra[:, places]
    if (theirs := _wavelengths_like(bands, own)) is None:
        return np.asarray(aligned(table, [Axis(), bands], what), np.float64)
    rising = np.argsort(theirs)
    moved = np.array(
        [np.interp(bands.coordinates, theirs[rising], s[rising], np.nan, np.nan) for s in spectra]
    )
    moved[:, places >= 0] = spectra[:, places[places >= 0]]
    if (left := np.isnan(moved).all(axis=0).sum()) > (1 - _LEAST_COVER) * len(places):
        raise ValueError(
            f"the wavelengths of {what}, {theirs.min():g} to {theirs.max():g}, cover too few of"
            f" the data's, {bands.coordinates.min():g} to {bands.coordinates.max():g}"
        )
    beyond = f", and {left} bands beyond them were left out" if left else ""
    warn(f"the wavelengths of {what} are not the data's, so they were interpolated{beyond}")
    return moved
