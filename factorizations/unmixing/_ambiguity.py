"""How far each curve of a nonnegative fit can move at the same error: its rotational ambiguity.

Adding t times curve j to curve k, and taking t times the amounts of k from those of j, leaves every
fitted value as it is. The moves that keep both factors nonnegative, to within the noise, form a
polytope for each k. Its extremes show at least how far the curve can go, since the others stay.
"""

import numpy as np
from scipy.optimize import linprog

from hottopixx.base.abilities import Dense

from .._shared.arrays import unit_rows

_SLACK = 2
"""A value may fall below zero by so many of its standard errors."""
_FARTHEST = 100
"""In lengths of the curve. It bounds a move that nothing else does."""


def movable_range(spectra: Dense, amounts: Dense, curves: Dense) -> tuple[Dense, Dense]:
    """The lowest and highest values of each curve at its own length, and its widest angle."""
    lengths = np.linalg.norm(curves, axis=1)
    noise = np.sqrt(np.mean((spectra - amounts @ curves) ** 2, dtype=float))
    C, S = amounts * lengths.astype(float), unit_rows(curves)
    slack_of_C, slack_of_S = (
        _SLACK * noise * np.sqrt(abs(np.linalg.pinv(A @ A.T).diagonal())) for A in (S, C.T)
    )
    bounds, angles = np.empty((2, *S.shape)), np.empty(len(S))
    for k, curve in enumerate(S):
        others, has_it = np.arange(len(S)) != k, C[:, k] > 0
        most = np.min((C + slack_of_C)[has_it] / C[has_it, k, None], axis=0, initial=_FARTHEST)
        limits = [(-_FARTHEST, top) for top in most[others]]
        programs = (
            linprog(sign * direction, -S[others].T, curve + slack_of_S[k], bounds=limits)
            for direction in np.eye(len(limits))
            for sign in (1, -1)
        )
        moved = [curve + found.x @ S[others] for found in programs if found.success]
        reached = unit_rows(np.maximum([curve, *moved], 0))
        bounds[:, k] = lengths[k] * reached.min(axis=0), lengths[k] * reached.max(axis=0)
        angles[k] = np.degrees(np.arccos(np.clip((reached @ curve).min(), 0, 1)))
    return bounds, angles
