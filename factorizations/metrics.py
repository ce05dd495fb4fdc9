"""Measures of how well a factorization did."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linear_sum_assignment
from sklearn.utils import check_array

from hottopixx.metrics import inf_one_norm, robustness

__all__ = ["inf_one_norm", "matched_cosines", "mse", "psnr", "robustness", "spectral_angles"]


def mse(truth: ArrayLike, estimate: ArrayLike) -> float:
    """The mean squared difference of two arrays of one shape."""
    truth, estimate = np.asarray(truth, np.float64), np.asarray(estimate, np.float64)
    if truth.shape != estimate.shape or not truth.size:
        raise ValueError(
            f"the shapes {truth.shape} and {estimate.shape} must be equal and not empty"
        )
    return float(np.mean((truth - estimate) ** 2))


def psnr(truth: ArrayLike, estimate: ArrayLike, peak: float | None = None) -> float:
    """The peak signal-to-noise ratio in decibels, which is infinite for an exact estimate.

    `peak` is by default 255 for 8-bit data, and otherwise the largest size of a true value.
    """
    truth, error = np.asarray(truth), mse(truth, estimate)
    if peak is None:
        peak = 255 if truth.dtype == np.uint8 else float(np.abs(truth.astype(np.float64)).max())
    if not peak > 0:
        raise ValueError(f"peak is {peak}, but must be positive")
    return float(10 * np.log10(float(peak) ** 2 / error)) if error else np.inf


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
