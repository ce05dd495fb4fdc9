"""A video from a fixed camera, split into its background and a mask of what moves."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import uniform_filter

from hottopixx.base import core
from hottopixx.base.abilities import Dense
from hottopixx.base.declaration import options_of

from ._robust import RobustCompletion, RobustPCA

_FITTED_ENTRIES, _FEWEST_FRAMES, _FRAMES_PER_COMPONENT = 3_000_000, 12, 6
"""A larger video's background is fitted to a draw of its frames. More add little to it."""
_PIXELS_PER_COMPONENT = 2000
"""So many tell a frame's weights on the background's components."""
_NOISE_FRAMES = 16
_OVER_TYPICAL, _OVER_OWN, _RESTLESS = 7, 5, 4
"""A pixel moves if it is so many times farther from the background than the median pixel is, and
than it usually is itself. The second excuses leaves and water, up to so many times the first."""
_FAINTEST = 0.02
"""Of the background's range. A video without noise has no other scale."""


class SplitFrame(NamedTuple):
    """The mask is height x width, and the others are flat."""

    background: Dense
    weights: Dense
    outliers: Dense
    mask: NDArray[np.bool_]


class VideoSplit:
    """Fits the model to frames x height x width, with any channels last, and NaN at any gaps.

    If `is_drawn`, the model's `weights_` and `outliers_` are of the drawn frames alone.
    """

    def __init__(self, model: RobustCompletion | RobustPCA, frames: Any) -> None:
        if frames.ndim not in (3, 4) or frames.dtype.kind not in "biuf" or not frames.size:
            raise ValueError(
                f"frames has the shape {frames.shape}, but must be frames x height x width"
            )
        self.model, self._shape = model, frames.shape[1:]
        self._X = frames.reshape(len(frames), -1)
        self._type = np.result_type(frames.dtype, np.float32)
        seen = 1 - np.isnan(self._X[:: 1 + len(frames) // 4]).mean()
        fewest = max(
            _FEWEST_FRAMES,
            _FRAMES_PER_COMPONENT
            * (model.n_components if isinstance(model.n_components, int) else 2),
        )
        count = math.ceil(max(_FITTED_ENTRIES / self._X.shape[1], fewest / max(seen, 0.01)))
        self.is_drawn = count < len(frames)
        model.fit(self._X[self._spread(count)].astype(self._type))
        if self.is_drawn:
            self._extend_to_all_frames()
        self._limits = self._limits_of_noise()

    def __iter__(self) -> Iterator[SplitFrame]:
        for k in range(len(self._X)):
            background, residuals = self._parts(k)
            weights = self._weights(residuals) if self.is_drawn else self.model.weights_[k]
            outliers = (1 - weights) * np.nan_to_num(residuals)
            distances = self._distances(residuals)
            # A pixel goes with the majority of the nine around it, among those that were seen.
            votes = np.where(np.isnan(distances), 0, np.where(distances > self._limits, 1, -1))
            yield SplitFrame(
                background, weights, outliers, uniform_filter(votes, 3, np.float32) > 0.05
            )

    def _spread(self, count: int) -> NDArray[np.intp]:
        """One frame from each of so many stretches, at places that no rhythm would match."""
        count = min(count, len(self._X))
        edges = np.arange(count + 1) * len(self._X) // count
        return edges[:-1] + np.random.default_rng(0).integers(np.diff(edges))

    def _extend_to_all_frames(self) -> None:
        model, (height, width) = self.model, self._X.shape
        count = min(width, _PIXELS_PER_COMPONENT * model.n_components_)
        pixels = np.sort(np.random.default_rng(0).choice(width, count, replace=False))
        entries = (
            self._X[:, pixels].astype(self._type).ravel(),
            np.tile(pixels, height),
            count * np.arange(height + 1),
        )
        model.W_ = model._fit_rows(sp.csr_array(entries, self._X.shape), model.components_)
        model.observed_ = np.array([np.packbits(~np.isnan(frame)) for frame in self._X])

    def _parts(self, k: int) -> tuple[Dense, Dense]:
        background = self.model._clipped(self.model.W_[k] @ self.model.components_)
        return background, self._X[k] - background

    def _weights(self, residuals: Dense) -> Dense:
        scaled = np.nan_to_num(residuals / self.model.column_scales_)
        if isinstance(self.model, RobustPCA):
            weights = abs(scaled) <= self.model.sigma_
        else:
            slopes = core.robust_loss(
                scaled, options_of(self.model)["loss"], self.model.sigma_range_[1]
            )[1]
            weights = np.divide(slopes, scaled, out=np.ones_like(slopes), where=scaled != 0)
        return (weights * ~np.isnan(residuals)).astype(self._type)

    def _distances(self, residuals: Dense) -> Dense:
        """Height x width: the largest of each pixel's channels."""
        channels = abs(residuals).reshape(*self._shape[:2], -1)
        return np.fmax.reduce(np.moveaxis(channels, 2, 0).copy())

    def _limits_of_noise(self) -> Dense:
        frames = self._spread(_NOISE_FRAMES)
        distances = np.array([self._distances(self._parts(k)[1]) for k in frames])
        background = self._parts(0)[0]
        faintest = _FAINTEST * float(np.ptp(background) or abs(background).max())
        seen = np.isfinite(distances).sum(axis=0, keepdims=True)  # Gaps are sorted to the end.
        own = _OVER_OWN * np.nan_to_num(np.take_along_axis(np.sort(distances, 0), seen // 2, 0)[0])
        typical = max(faintest, _OVER_TYPICAL * float(np.nanmedian(distances)))
        return np.clip(own, typical, _RESTLESS * typical)


def foreground_mask(
    frames: ArrayLike, model: RobustCompletion | RobustPCA | None = None
) -> NDArray[np.bool_]:
    """Returns a mask of the moving pixels in a video from a fixed camera.

    `frames` is frames x height x width, with any channels last, and the result is frames x height x
    width. `model` is fitted to give the background, and is ``RobustCompletion(1)`` by default. The
    threshold is set from the noise level of the residuals.
    """
    split = VideoSplit(model or RobustCompletion(1, random_state=0), np.asarray(frames))
    return np.array([frame.mask for frame in split])
