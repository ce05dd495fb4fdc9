"""Signs that an unmixing is not what was wanted. Each gives a warning."""

import numpy as np

from hottopixx.base import core, engine_run, warn
from hottopixx.base.abilities import Dense

from .._shared.arrays import unit_rows

_LEAST_ANGLE, _UNSTABLE, _AMBIGUOUS = 0.05, 10, 3
"""In degrees. Endmembers that are closer than the first are one material."""
_FEWEST_FLAT_BANDS, _FEWEST_FLAT_PIXELS = 5, 3
_JUDGED_PIXELS = 1000
_OTHER_SCALE = 3
"""Shade and slopes change a pixel's brightness by less than this."""


def warn_of_fill(spectra: Dense) -> None:
    """No material has the very same value in every band."""
    levels = spectra[:, 0][(spectra == spectra[:, :1]).all(axis=1) & (spectra[:, 0] != 0)]
    values, counts = np.unique(levels, return_counts=True)
    if spectra.shape[1] >= _FEWEST_FLAT_BANDS and _FEWEST_FLAT_PIXELS <= counts.max(
        initial=0
    ) < len(spectra):
        value = values[counts.argmax()]
        warn(
            f"{counts.max() / len(spectra):.1%} of the pixels are {value:.7g} in every band. If"
            f" that marks fill or saturation, pass no_data={value:.9g}, or --no-data"
        )


def warn_of_other_scale(spectra: Dense, library: Dense) -> None:
    """For abundances that are to sum to one."""
    some = np.ascontiguousarray(spectra[:: 1 + len(spectra) // _JUDGED_PIXELS])
    totals = core.abundances(some, library, False, [], engine_run(1))[0].sum(axis=1)
    if (
        totals.any()
        and not 1 / _OTHER_SCALE < (ratio := np.median(totals[totals > 0])) < _OTHER_SCALE
    ):
        warn(
            f"the data is about {ratio:.3g} times as bright as the given endmembers, so abundances"
            " that sum to one mean little; bring both to one scale"
        )


def warn_of_search(found: Dense, instability: Dense) -> None:
    directions = unit_rows(found)
    if np.tril(directions @ directions.T, -1).max() > np.cos(np.radians(_LEAST_ANGLE)):
        warn(f"two of the {len(found)} endmembers are the same; ask for fewer")
    elif len(found) >= found.shape[1]:
        warn(
            f"with {len(found)} endmembers in {found.shape[1]} bands, noise cannot be told"
            " from mixing, so they are the most extreme pixels; ask for fewer, or set smoothing"
        )
    elif len(unstable := np.flatnonzero(instability > _UNSTABLE)):
        warn(
            f"endmember(s) {', '.join(map(str, unstable))} are unstable: other answers that fit"
            f" nearly as well differ there by up to {instability.max():.0f} degrees. A material may"
            " have been missed, or split in two; try another n_components"
        )


def warn_of_ambiguity(angles: Dense) -> None:
    if angles.max() > _AMBIGUOUS:
        warn(
            f"the curves are not unique: at the same error, they can move by"
            f" {', '.join(f'{angle:.1f}' for angle in angles)} degrees. Samples that lack a"
            " component would pin them down. endmember_bounds_ has their ranges"
        )
