"""Measures of how well a factorization did."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import norm
from scipy.ndimage import gaussian_filter
from scipy.optimize import linear_sum_assignment
from sklearn.utils import check_array

from hottopixx.metrics import inf_one_norm, robustness

from ._shared.arrays import unit_rows

__all__ = [
    "affine_error",
    "congruence",
    "factor_match_score",
    "inf_one_norm",
    "matched_cosines",
    "mse",
    "psnr",
    "relative_error",
    "robustness",
    "spectral_angles",
    "ssim",
]


def _pair(truth: ArrayLike, estimate: ArrayLike) -> tuple[Any, Any]:
    truth, estimate = np.asarray(truth, np.float64), np.asarray(estimate, np.float64)
    if truth.shape != estimate.shape or not truth.size:
        raise ValueError(
            f"the shapes {truth.shape} and {estimate.shape} must be equal and not empty"
        )
    return truth, estimate


def _peak_of(truth: ArrayLike, peak: float | None) -> float:
    truth = np.asarray(truth)
    if peak is None:
        peak = 255 if truth.dtype == np.uint8 else float(np.abs(truth.astype(np.float64)).max())
    if not peak > 0:
        raise ValueError(f"peak is {peak}, but must be positive")
    return float(peak)


def _norm(values: Any) -> float:
    """BLAS scales as it sums, so that the squares neither overflow nor vanish."""
    return float(norm(values.ravel(), check_finite=False))


def mse(truth: ArrayLike, estimate: ArrayLike) -> float:
    """The mean squared difference of two arrays of one shape."""
    return float(np.mean(np.subtract(*_pair(truth, estimate)) ** 2))


def relative_error(truth: ArrayLike, estimate: ArrayLike) -> float:
    """The Frobenius norm of the error, divided by that of the truth. It is 0 if both are zero."""
    x, y = _pair(truth, estimate)
    error, size = _norm(x - y), _norm(x)
    return error / size if size else np.inf if error else 0.0


def affine_error(truth: ArrayLike, estimate: ArrayLike) -> float:
    """The smallest `relative_error` of ``a * estimate + b`` over all numbers a and b.

    It compares two images without regard to brightness and contrast.
    """
    x, y = _pair(truth, estimate)
    size, x, y = _norm(x), x - x.mean(), y - y.mean()
    if spread := _norm(y):
        y /= spread
        x -= np.vdot(x, y) * y
    return _norm(x) / size if size else 0.0


def congruence(truth: ArrayLike, estimate: ArrayLike) -> float:
    """The cosine of the angle between two arrays of one shape. It is 0 if either is zero."""
    x, y = _pair(truth, estimate)
    return float(np.vdot(x / (_norm(x) or 1), y / (_norm(y) or 1)))


def psnr(truth: ArrayLike, estimate: ArrayLike, peak: float | None = None) -> float:
    """The peak signal-to-noise ratio in decibels, which is infinite for an exact estimate.

    By default, `peak` is 255 for 8-bit data, and otherwise the largest absolute true value.
    """
    error, peak = mse(truth, estimate), _peak_of(truth, peak)
    return float(10 * np.log10(peak**2 / error)) if error else np.inf


def ssim(truth: ArrayLike, estimate: ArrayLike, peak: float | None = None) -> float:
    """The mean structural similarity (SSIM) of two images, which is 1 only if they are equal.

    It follows Wang, Bovik, Sheikh and Simoncelli, with Gaussian windows of 11 pixels and a standard
    deviation of 1.5. A third axis holds channels. `peak` is as for `psnr`.
    """
    x, y = (image / _peak_of(truth, peak) for image in _pair(truth, estimate))
    if x.ndim not in (2, 3):
        raise ValueError(f"an array of shape {x.shape} is not an image")

    def local_mean(image: Any) -> Any:
        return gaussian_filter(image, 1.5, radius=5, axes=(0, 1))

    mean_x, mean_y = local_mean(x), local_mean(y)
    squares, product = mean_x**2 + mean_y**2, mean_x * mean_y
    luminance = (2 * product + 0.01**2) / (squares + 0.01**2)
    structure = (2 * (local_mean(x * y) - product) + 0.03**2) / (
        local_mean(x * x + y * y) - squares + 0.03**2
    )
    whole_windows = tuple(slice(5, -5) if side > 10 else slice(None) for side in x.shape[:2])
    return float((luminance * structure)[whole_windows].mean())


def _unit_rows(rows: ArrayLike) -> Any:
    return unit_rows(check_array(rows, dtype=np.float64))


def matched_cosines(found: ArrayLike, reference: ArrayLike) -> NDArray[np.float64]:
    """The cosine between each row of `reference` and the row of `found` that matches it.

    Rows are paired so that the sum of the angles is smallest. `found` must have at least as many
    rows as `reference`.
    """
    ours, theirs = _unit_rows(found), _unit_rows(reference)
    if len(ours) < len(theirs) or ours.shape[1] != theirs.shape[1]:
        raise ValueError(f"rows of shape {ours.shape} cannot be matched to all of {theirs.shape}")
    cosines = np.clip(theirs @ ours.T, -1, 1)
    return cosines[linear_sum_assignment(np.arccos(cosines))]


def spectral_angles(found: ArrayLike, reference: ArrayLike) -> NDArray[np.float64]:
    """The angle in degrees between each reference spectrum and the one that matches it.

    Each row is a spectrum, and rows are paired as in `matched_cosines`.
    """
    return np.degrees(np.arccos(matched_cosines(found, reference)))


def factor_match_score(
    found: tuple[ArrayLike | None, Sequence[ArrayLike]],
    reference: tuple[ArrayLike | None, Sequence[ArrayLike]],
    consider_weights: bool = True,
) -> float:
    """The similarity of two CP models, from 0 to 1, whatever the order and scale of their columns.

    Each model is ``(weights, factors)``. A pair of components scores the product of its cosines in
    all modes, times the ratio of its smaller weight to its larger if `consider_weights` is true.
    The result is the mean over the best pairing, in which an unpaired component scores zero.
    """
    shapes = [[len(np.asarray(F)) for F in factors] for _, factors in (found, reference)]
    if shapes[0] != shapes[1]:
        raise ValueError(f"the models are of tensors with the shapes {shapes[0]} and {shapes[1]}")
    cosines = [
        _unit_rows(np.transpose(ours)) @ _unit_rows(np.transpose(theirs)).T
        for ours, theirs in zip(found[1], reference[1], strict=True)
    ]
    scores = np.abs(np.prod(cosines, axis=0))
    if consider_weights:
        a, b = (
            np.abs(1 if weights is None else weights)
            * np.prod([norm(F, axis=0) for F in factors], axis=0)
            for weights, factors in (found, reference)
        )
        scores *= np.minimum.outer(a, b) / np.maximum.outer(a, b).clip(np.finfo(float).tiny)
    return float(scores[linear_sum_assignment(scores, maximize=True)].sum() / max(scores.shape))
