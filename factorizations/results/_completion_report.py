"""A page about filled gaps: where they are, some of the fills, and how far to trust them."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._shared.imputer import CompletionSummary
from ..plots import new_figure
from ..series._series import SeriesCompletion
from ._components import feature_names
from ._page import drawing, page

_MAP_SIDES = 400, 100
_COLUMNS, _ROWS = 4, 300
_MOST_DRAWN_ENTRIES = 1 << 23
"""A larger series is shown without intervals, which take a dozen more solves of all of it."""
_NINE_IN_TEN = 1.645


def can_report_gaps(model: Any) -> bool:
    """The robust imputers report their components, and one of the first release kept no pattern."""
    is_judged = isinstance(getattr(model, "summary_", None), CompletionSummary)
    return isinstance(model, SeriesCompletion) or (is_judged and hasattr(model, "observed_"))


def write_completion_report(
    folder: Path, model: Any, title: str, X: Any = None, times: Any = None
) -> None:
    """With X, the fitted data, it shows some columns too."""
    if not find_spec("matplotlib"):
        return
    is_series, summary = isinstance(model, SeriesCompletion), model.summary_
    seen = ~model.gaps_ if is_series else model.observed_
    if not is_series and not sp.issparse(seen):
        seen = np.unpackbits(seen, axis=1, count=model.n_features_in_)
    facts = {"Rows": f"{seen.shape[0]:,}", "Columns": f"{seen.shape[1]:,}"}
    facts["Gaps"] = f"{1 - summary.observed / np.prod(seen.shape, dtype=float):.1%}"
    facts |= {"Period": f"{model.period_}"} if is_series else {"Rank": f"{model.n_components_}"}
    facts |= {"Time": f"{summary.seconds:.2f} s", "Stop reason": summary.stop_reason}
    names = feature_names(model, seen.shape[1])
    parts = [_errors(summary), f"<h2>The gaps</h2>{drawing(_gaps(seen, names))}"]
    if X is not None and not sp.issparse(X) and np.isnan(X).any():
        parts.append(f"<h2>Some fills</h2>{drawing(_fills(model, X, names, times))}")
    heading = f"{type(model).__name__}{': ' if title else ''}{title}"
    (folder / "report.html").write_text(page(heading, facts, "\n".join(parts)), "utf-8", "replace")


def _errors(summary: Any) -> str:
    if summary.held_out_rmse is None:
        return "<p>No entries were held out, so the error of the fills is unknown.</p>"
    rows = [("This model", summary.held_out_rmse, summary.error_over_means)]
    if ratio := getattr(summary, "error_over_interpolation", None):
        rows.append(("Interpolation", summary.rmse_of_interpolation, rows[0][2] / ratio))
    rows.append(("The columns' means", summary.rmse_of_means, 1))
    cells = "".join(f"<tr><th>{name}<td>{rmse:.4g}<td>{share:.2f}" for name, rmse, share in rows)
    return (
        "<h2>The error on held-out entries</h2><table><tr><th><th>RMSE, in the data's units"
        f"<th>Over the means', with each column in its own spread{cells}</table>"
    )


def _gaps(seen: Any, names: list[str]) -> Any:
    """The share that is missing in each cell of a coarse grid."""
    across, down = (_pooling(*pair) for pair in zip(seen.shape, _MAP_SIDES, strict=True))
    shares = sp.csr_array(across @ (seen @ down.T)).toarray()
    figure = new_figure(10, 1.2 + min(0.18 * len(names), 2.8))
    axes = figure.add_subplot(xlabel="Row", ylabel="Column")
    extent = -0.5, seen.shape[0] - 0.5, len(names) - 0.5, -0.5
    image = axes.imshow(
        100 * (1 - shares.T),
        "Oranges",
        vmin=0,
        vmax=100,
        aspect="auto",
        extent=extent,
        interpolation="nearest",
    )
    if len(names) <= 20:
        axes.set_yticks(range(len(names)), [n[:20] for n in names], fontsize=8, parse_math=False)
    figure.colorbar(image, label="Missing, %")
    return figure


def _pooling(size: int, most: int) -> Any:
    cells = np.arange(size) * min(size, most) // size
    return sp.csr_array((1 / np.bincount(cells)[cells], (cells, np.arange(size))))


def _fills(model: Any, X: Any, names: list[str], times: Any) -> Any:
    """The columns with the most gaps, each over some rows that are about a third empty."""
    is_series, gaps = isinstance(model, SeriesCompletion), np.isnan(X)
    order = np.argsort(model.places_, kind="stable") if is_series else np.arange(len(X))
    counts = gaps.sum(axis=0) % len(X)
    columns = np.argsort(-counts, kind="stable")[: max(min(np.count_nonzero(counts), _COLUMNS), 1)]
    length, stretches = min(len(X), _ROWS), []
    for j in columns:
        missing = np.convolve(gaps[order, j], np.ones(length), "valid")
        stretches.append(order[abs(missing - length / 3).argmin() :][:length])
    places = np.array(stretches), columns[:, None]
    if not is_series:
        found = model.predict_table(*places)
        means, deviations = found["prediction"], found.get("std")
    elif X.size > _MOST_DRAWN_ENTRIES:
        means, deviations = model.predict_entries(*places), None
    else:
        means, deviations = model.predict_entries(*places, return_std=True)

    figure = new_figure(10, 0.4 + 1.6 * len(columns))
    for k, axes in enumerate(figure.subplots(len(columns), squeeze=False)[:, 0]):
        rows, j = stretches[k], columns[k]
        at, is_gap = times[rows] if is_series and times is not None else rows, gaps[rows, j]
        axes.plot(at, X[rows, j], ".-" if is_series else ".", color="0.3", ms=2.5, lw=0.6)
        reach = None if deviations is None else _NINE_IN_TEN * deviations[k, is_gap]
        axes.errorbar(at[is_gap], means[k, is_gap], reach, fmt=".", ms=4, color="C1", ecolor="#fc9")
        axes.set_title(names[j], fontsize=10, loc="left", parse_math=False)
        axes.tick_params(labelsize=8)
        if at.dtype.kind == "M":
            dates = import_module("matplotlib.dates")
            axes.xaxis.set_major_formatter(
                dates.ConciseDateFormatter(axes.xaxis.get_major_locator())
            )
        axes.spines[["top", "right"]].set_visible(False)
    key = "" if deviations is None else ", with 90% intervals"
    figure.supxlabel(f"Observed values are grey, and fills are orange{key}.", fontsize=9)
    return figure
