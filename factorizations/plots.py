"""Pictures of results. Each function returns a matplotlib figure, and needs no screen."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hottopixx._extras import require_extra

__all__ = ["plot_ranks", "plot_unmixing"]


def _figure(width: float, height: float) -> Any:
    return require_extra("matplotlib.figure", "plotting").Figure(
        (width, height), layout="constrained"
    )


def plot_ranks(comparison: Any) -> Any:
    """The errors and the stability that `compare_ranks` found."""
    figure = _figure(9, 3.4)
    errors, stability = figure.subplots(1, 2, sharex=True)
    errors.plot(comparison.ranks, comparison.errors, ".", color="0.7")
    errors.plot(comparison.ranks, comparison.errors.min(axis=1), "o-")
    errors.set(title="Error: each start, and the best", ylabel="Relative error")
    stability.plot(comparison.ranks, comparison.stability, "o-")
    stability.set(
        title="Stability across starts", ylabel="Cosine of the worst match", ylim=(0, 1.05)
    )
    for axes in (errors, stability):
        axes.set_xlabel("Rank")
        axes.locator_params("x", integer=True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def plot_unmixing(model: Any, wavelengths: ArrayLike | None = None) -> Any:
    """A fitted `Unmixing`'s spectra above its abundance maps, with each anchor pixel ringed."""
    height, width, count = model.abundances_.shape
    across = math.ceil(count / math.ceil(count / 6))
    down = math.ceil(count / across)
    map_height = min(3.0, 9 / across * min(height / width, 2)) + 0.4
    figure = _figure(10, 3 + down * map_height)
    top, bottom = figure.subfigures(2, height_ratios=[3, down * map_height])

    spectra = top.add_subplot(
        xlabel="Band" if wavelengths is None else "Wavelength", ylabel="Value"
    )
    spectra.spines[["top", "right"]].set_visible(False)
    bands = np.arange(model.endmembers_.shape[1]) if wavelengths is None else wavelengths
    for k, (row, column) in enumerate(model.pixels_):
        style = ("-", "--", ":")[k // 10 % 3]
        [line] = spectra.plot(bands, model.endmembers_[k], style, label=str(k))
        axes = bottom.add_subplot(down, across, k + 1, xticks=[], yticks=[])
        axes.set_title(f"Endmember {k}", color=line.get_color(), fontsize=10)
        image = axes.imshow(model.abundances_[..., k], vmin=0, vmax=1, interpolation="nearest")
        axes.scatter(column, row, s=80, facecolors="none", edgecolors="red", clip_on=False)
    top.legend(loc="outside right upper", ncols=math.ceil(count / 10), frameon=False)
    bottom.colorbar(
        image,
        ax=bottom.axes,
        label="Abundance",
        shrink=0.85,
        extend="neither" if model.sum_to_one else "max",
    )
    return figure
