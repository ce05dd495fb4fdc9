"""Pictures of results. Each function returns a matplotlib figure, and needs no screen."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hottopixx.base import require_extra

from ._shared.labels import labels_along, mode_name

__all__ = [
    "plot_assignment",
    "plot_components",
    "plot_factors",
    "plot_images",
    "plot_levels",
    "plot_ranks",
    "plot_selection",
    "plot_shares_by",
    "plot_topic_numbers",
    "plot_unmixing",
]

_MOST_MAP_SIDE = 1000
_MOST_TOPICS, _MOST_GROUPS = 60, 30
_MOST_BARS, _MOST_COLOURS, _MOST_NAMED_BARS = 400, 19, 60


def new_figure(width: float, height: float) -> Any:
    return require_extra("matplotlib.figure", "plotting", "plot").Figure(
        (width, height), layout="constrained"
    )


def plot_images(
    images: Sequence[tuple[str, ArrayLike]],
    columns: int = 4,
    limits: tuple[float, float] | None = None,
) -> Any:
    """Draws titled grey or colour images in a grid, all on one intensity scale.

    By default, the scale is that of the first image.
    """
    first = np.asarray(images[0][1], float)
    low, high = limits or (min(0, np.nanmin(first)), np.nanmax(first))
    across = min(columns, len(images))
    down, side = math.ceil(len(images) / across), min(3.2, 10 / across)
    figure = new_figure(
        across * side, down * (side * np.clip(len(first) / first.shape[1], 0.3, 2) + 0.45)
    )
    for k, (title, image) in enumerate(images):
        shades = np.clip((np.asarray(image, float) - low) / ((high - low) or 1), 0, 1)
        is_colour = shades.ndim == 3 and shades.shape[2] == 3
        axes = figure.add_subplot(down, across, k + 1, xticks=[], yticks=[], facecolor="#26456e")
        axes.set_title(title, fontsize=9)
        axes.imshow(
            np.nan_to_num(shades) if is_colour else np.atleast_3d(shades).mean(axis=2),
            cmap="gray",
            vmin=0,
            vmax=1,
            aspect="equal" if 0.3 < len(first) / first.shape[1] < 2 else "auto",
        )
    return figure


def plot_levels(model: Any) -> Any:
    """Draws each level of a fitted `MultilevelAnalysis`, with its memory ratio and its error."""
    images = [
        (
            f"Level {s}, rank {level.n_components_}\n"
            f"memory {model.memory_ratios_[s]:.2%}, error {model.errors_[s]:.3f}",
            model.reconstruct(s),
        )
        for s, level in enumerate(model.levels_)
    ]
    return plot_images(images, math.ceil(len(images) / math.ceil(len(images) / 4)))


def plot_components(model: Any, count: int = 7, by_cluster: bool = False) -> Any:
    """Draws the reconstruction and the largest components of a fitted `TriFactorization`.

    Large matrices are subsampled. `by_cluster` sorts the rows and columns by cluster, which suits a
    matrix that is not an image.
    """
    U, V = model.U_, model.V_
    if by_cluster:
        U = U[np.lexsort((-U.max(axis=1), model.row_labels_))]
        V = V[np.lexsort((-V.max(axis=1), model.column_labels_))]
    U, V = (factor[:: math.ceil(len(factor) / 600)] for factor in (U, V))
    whole = U @ model.S_ @ V.T
    images = [("All components", whole)]
    for i, j in model.pairs_[:count]:
        weight = model.S_[i, j]
        images.append((f"S[{i}, {j}] = {weight:.4g}", weight * np.outer(U[:, i], V[:, j])))
    brightest = np.percentile(whole, 95 if by_cluster else 100) or whole.max()
    return plot_images(images, limits=(min(0, whole.min()), brightest))


def plot_factors(model: Any, count: int = 10) -> Any:
    """Plots each mode's factor of a fitted CP or Tucker model, with a line per leading column."""
    order = len(model.factors_)
    across = math.ceil(order / math.ceil(order / 4))
    down = math.ceil(order / across)
    figure = new_figure(3 * across + 1.5, 3 * down)
    lines: list[Any] = []
    for mode, factor in enumerate(model.factors_):
        axes = figure.add_subplot(down, across, mode + 1, title=_literal(mode_name(model, mode)))
        places = _label_axis(axes, labels_along(model, mode))
        drawn = axes.plot(
            places,
            factor[:, :count],
            marker="o" if len(factor) <= 15 else "",
            markersize=4,
            linewidth=1.2,
        )
        lines = max(lines, drawn, key=len)
        axes.spines[["top", "right"]].set_visible(False)
    rank = max(factor.shape[1] for factor in model.factors_)
    labels, title = [str(k) for k in range(len(lines))], "Column"
    if hasattr(model, "weights_"):
        labels, title = (
            [f"{k}: {weight:.3g}" for k, weight in enumerate(model.weights_[:count])],
            "Weight",
        )
    title += f", {count} of {rank}" * (rank > count)
    figure.legend(lines, labels, loc="outside right upper", frameon=False, title=title)
    return figure


def _literal(text: str) -> str:
    """matplotlib takes dollars for mathematics."""
    return text.replace("$", r"\$")


def _label_axis(axes: Any, labels: list[str]) -> Any:
    """Numbers in order are their own places. Other labels are spread evenly, and some are shown."""
    with suppress(ValueError):
        numbers = np.array(labels, float)
        if np.isfinite(numbers).all() and abs(np.sign(np.diff(numbers)).sum()) == len(labels) - 1:
            axes.locator_params("x", integer=not (numbers % 1).any())
            return numbers
    shown = range(0, len(labels), math.ceil(len(labels) / 12))
    axes.set_xticks(shown, [_literal(labels[i][:14]) for i in shown], rotation=60, ha="right")
    return np.arange(len(labels))


def plot_cp_ranks(comparison: Any) -> Any:
    """What `compare_cp_ranks` found, with a line at the best rank."""
    figure = new_figure(13, 3.2)
    errors, gains, consistency, agreement = panels = figure.subplots(1, 4, sharex=True)
    errors.plot(comparison.ranks, comparison.errors, "o-")
    errors.set(title="Relative error", ylim=0)
    gains.plot(comparison.ranks, np.maximum(comparison.gains, 0.5), "o-")
    gains.set(title=f"Gain over noise: the best rank is {comparison.best_rank}", yscale="log")
    consistency.plot(comparison.ranks, np.maximum(comparison.core_consistency, 0), "o-")
    consistency.set(title="Core consistency, % (at least 0)", ylim=(-5, 105))
    agreement.plot(comparison.ranks, comparison.split_half, "o-")
    agreement.set(title="Split-half agreement", ylim=(0, 1.05))
    _mark_ranks(panels, comparison.best_rank)
    return figure


def plot_ranks(comparison: Any) -> Any:
    """Plots a comparison of ranks, with a vertical line at the best rank."""
    figure = new_figure(12, 3.4)
    ranks = comparison.ranks
    held_out, errors, stability = panels = figure.subplots(1, 3, sharex=True)
    if comparison.held_out is not None:
        held_out.plot(ranks, comparison.held_out, "o-")
    held_out.set(
        title=f"Held out: the best rank is {comparison.best_rank}", ylabel="Loss per sample"
    )
    errors.plot(ranks, comparison.errors, ".", color="0.7")
    errors.plot(ranks, comparison.errors.min(axis=1), "o-")
    errors.set(title="Error: each start, and the best", ylabel="Relative error")
    stability.plot(ranks, comparison.stability, "o-")
    stability.set(
        title="Stability across starts", ylabel="Cosine of the worst match", ylim=(0, 1.05)
    )
    _mark_ranks(panels, comparison.best_rank)
    return figure


def plot_selection(model: Any) -> Any:
    """Plots the held-out errors of a fitted `ColumnSelector`, and marks its choice."""
    curves = {"Rebuilding unseen samples": model.held_out_errors_}
    if len(model.target_errors_):
        curves["Predicting their targets"] = model.target_errors_
    figure = new_figure(10, 3.4)
    panels = figure.subplots(1, len(curves), squeeze=False)[0]
    for axes, (title, errors) in zip(panels, curves.items(), strict=True):
        axes.plot(np.r_[1, errors], marker="o" if len(errors) <= 40 else "", markersize=4)
        axes.set(title=title, ylabel="Error, over that of the means", ylim=0)
        axes.grid(alpha=0.25)
    _mark_ranks(panels, model.n_components_, "Columns")
    return figure


def plot_topic_numbers(model: Any) -> Any:
    """Plots the scores of ``TopicModel("auto")`` by the number of topics, and marks its choice."""
    figure = new_figure(10, 3.2)
    stability, coherence = panels = figure.subplots(1, 2)
    stability.plot(model.ranks_tried_, model.stability_, "o-")
    stability.set(title="Stability", ylabel="Agreement of two halves", ylim=(0, 1.05))
    coherence.plot(model.ranks_tried_, model.coherence_, "o-")
    coherence.set(title="Coherence", ylabel="NPMI of the top ten")
    _mark_ranks(panels, model.n_components_, "Topics")
    return figure


def plot_shares_by(found: Any, labels: Sequence[str] | None = None) -> Any:
    """Plots the result of `shares_by`, for up to 60 topics and the 30 largest named groups."""
    count = min(found.shares.shape[1], _MOST_TOPICS)
    is_series = found.is_ordered and len(found.groups) > 2
    shown = np.sort(np.argsort(-found.counts, kind="stable")[: None if is_series else _MOST_GROUPS])
    across = min(count, 4)
    down, height = math.ceil(count / across), 1.8 if is_series else 0.7 + 0.2 * len(shown)
    figure = new_figure(10, down * height)
    panels = figure.subplots(down, across, sharey=not is_series, squeeze=False).ravel()
    for axes in panels[count:]:
        axes.remove()
    for k, axes in enumerate(panels[:count]):
        share, low, high = (100 * a[shown, k] for a in (found.shares, found.low, found.high))
        if is_series:
            axes.fill_between(found.groups, low, high, alpha=0.25, linewidth=0)
            axes.plot(found.groups, share, linewidth=1)
            axes.set_ylim(0)
            if found.groups.dtype.kind == "M":
                axes.tick_params("x", labelrotation=45)
        else:
            places = -np.arange(len(shown))
            axes.errorbar(share, places, xerr=[share - low, high - share], fmt="o", markersize=4)
            axes.set_yticks(places, [str(g)[:24] for g in found.groups[shown]], parse_math=False)
            axes.set(xlim=0, ylim=(0.4 - len(shown), 0.6))
        (axes.yaxis if is_series else axes.xaxis).set_major_formatter("{x:g}%")
        axes.set_title(f"Topic {k}" if labels is None else labels[k], fontsize=10, parse_math=False)
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _mark_ranks(panels: Any, best: int | None, counted: str = "Rank") -> None:
    for axes in panels:
        if best is not None:
            axes.axvline(best, color="0.4", linestyle=":", zorder=0)
        axes.set_xlabel(counted)
        axes.locator_params("x", integer=True)
        axes.spines[["top", "right"]].set_visible(False)


def plot_assignment(model: Any) -> Any:
    """Draws each component's share of each sample as stacked bars, for a fitted `CatalogueFit`.

    It shows up to 400 samples. They are grouped by their largest component, and a cross marks an
    unexplained sample.
    """
    parts = model.weights_ * np.abs(model.components_).sum(axis=1)
    shares = parts / np.maximum(parts.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    common = np.argsort(-shares.sum(axis=0), kind="stable")[
        : max(np.count_nonzero(shares.any(axis=0)), 1)
    ]
    rows = np.lexsort((-shares.max(axis=1), shares[:, common].argmax(axis=1)))
    rows = rows[:: math.ceil(len(rows) / _MOST_BARS)]
    stacks = {model.component_names_[k]: shares[rows, k] for k in common[:_MOST_COLOURS]}
    if len(common) > _MOST_COLOURS:
        stacks["others"] = shares[np.ix_(rows, common[_MOST_COLOURS:])].sum(axis=1)

    figure = new_figure(10, 4.8)
    axes = figure.add_subplot(ylabel="Share", xlabel="Samples", ylim=(0, 1.06), xticks=[])
    paired = require_extra("matplotlib", "plotting", "plot").colormaps["tab20"].colors
    edges, bottom = np.arange(len(rows) + 1) - 0.5, np.zeros(len(rows))
    for (name, heights), colour in zip(stacks.items(), paired[::2] + paired[1::2], strict=False):
        axes.stairs(
            bottom + heights,
            edges,
            baseline=bottom,
            fill=True,
            color=colour,
            label=_literal(name[:24]),
        )
        bottom = bottom + heights
    if len(flagged := np.flatnonzero(model.unexplained_[rows])):
        axes.plot(flagged, np.full(len(flagged), 1.03), "kx", markersize=4, label="unexplained")
    if len(rows) <= _MOST_NAMED_BARS:
        names = getattr(model, "row_names_", np.arange(len(parts)))[rows]
        axes.set_xticks(
            range(len(rows)), [_literal(str(name)[:14]) for name in names], rotation=90, fontsize=8
        )
        axes.vlines(edges, 0, 1, "white")
    axes.set_xlim(edges[0], edges[-1])
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    return figure


def _plot_spectra(axes: Any, model: Any, wavelengths: Any) -> list[Any]:
    """Returns the lines. A band around each shows how far it can move at the same error."""
    axes.set(xlabel="Band" if wavelengths is None else "Wavelength", ylabel="Value")
    axes.spines[["top", "right"]].set_visible(False)
    bands = np.arange(model.endmembers_.shape[1]) if wavelengths is None else wavelengths
    lines = []
    for k, spectrum in enumerate(model.endmembers_):
        name = (
            str(k) if model.component_names_ is None else _literal(model.component_names_[k][:24])
        )
        lines += axes.plot(bands, spectrum, ("-", "--", ":")[k // 10 % 3], label=name)
        if (bounds := getattr(model, "endmember_bounds_", None)) is not None:
            axes.fill_between(
                bands, *bounds[:, k], color=lines[k].get_color(), alpha=0.2, linewidth=0
            )
    return lines


def _plot_curves(model: Any, wavelengths: Any) -> Any:
    figure = new_figure(10, 6)
    spectra, amounts = figure.subplots(2)
    lines = _plot_spectra(spectra, model, wavelengths)
    step = math.ceil(len(model.abundances_) / _MOST_MAP_SIDE)
    every = step * model.abundance_step_
    shares, names = model.abundances_[::step], getattr(model, "row_names_", None)
    places = (
        every * np.arange(len(shares))
        if names is None
        else _label_axis(amounts, list(names[::every]))
    )
    for line, column in zip(lines, shares.T, strict=True):
        amounts.plot(
            places,
            column,
            line.get_linestyle(),
            color=line.get_color(),
            marker="." * (len(shares) <= 60),
        )
    amounts.set(xlabel="Sample", ylabel="Concentration")
    amounts.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right upper", ncols=math.ceil(len(lines) / 20), frameon=False)
    return figure


def plot_unmixing(model: Any, wavelengths: ArrayLike | None = None) -> Any:
    """Draws the endmembers of a fitted `Unmixing` above its abundance maps.

    A ring marks each anchor pixel. For a table of spectra, concentration profiles replace the maps.
    """
    wavelengths = getattr(model, "wavelengths_", None) if wavelengths is None else wavelengths
    maps, places = model.abundances_, model.pixels_ / model.abundance_step_
    if maps.ndim == 2:
        return _plot_curves(model, wavelengths)
    step = math.ceil(max(maps.shape[:2]) / _MOST_MAP_SIDE)
    maps, places = maps[::step, ::step], places / step
    height, width, count = maps.shape
    across = math.ceil(count / math.ceil(count / 6))
    down = math.ceil(count / across)
    map_height = min(3.0, 9 / across * np.clip(height / width, 0.3, 2)) + 0.4
    figure = new_figure(10, 3 + down * map_height)
    top, bottom = figure.subfigures(2, height_ratios=[3, down * map_height])

    lines = _plot_spectra(top.add_subplot(), model, wavelengths)
    for k, (line, (row, column)) in enumerate(zip(lines, places, strict=True)):
        axes = bottom.add_subplot(down, across, k + 1, xticks=[], yticks=[])
        axes.set_title(f"Endmember {k}", color=line.get_color(), fontsize=10)
        image = axes.imshow(
            maps[..., k],
            vmin=0,
            vmax=1,
            interpolation="nearest",
            aspect="equal" if height > 1 else "auto",
        )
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
