"""Measures of how well a factorization did."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linear_sum_assignment
from sklearn.utils import check_array

from hottopixx.metrics import inf_one_norm, robustness

__all__ = ["inf_one_norm", "matched_cosines", "robustness", "spectral_angles"]


def _unit_rows(rows: ArrayLike) -> Any:
    array = check_array(rows, dtype=np.float64)
    lengths = np.linalg.norm(array, axis=1, keepdims=True)
    return array / np.where(lengths > 0, lengths, 1)


def matched_cosines(found: ArrayLike, reference: ArrayLike) -> NDArray[np.float64]:
    """For each row of `reference`, its cosine with the row of `found` that it is paired with.

    The pairing is the one with the least sum of angles. `found` needs as many rows, or more.
    """
    ours, theirs = _unit_rows(found), _unit_rows(reference)
    if len(ours) < len(theirs) or ours.shape[1] != theirs.shape[1]:
        raise ValueError(f"rows of shape {ours.shape} cannot be matched to all of {theirs.shape}")
    cosines = np.clip(theirs @ ours.T, -1, 1)
    return cosines[linear_sum_assignment(np.arccos(cosines))]


def spectral_angles(found: ArrayLike, reference: ArrayLike) -> NDArray[np.float64]:
    """The angles of `matched_cosines`, in degrees. Each row is a spectrum."""
    return np.degrees(np.arccos(matched_cosines(found, reference)))
