"""One self-contained page about a fit."""

import io
from html import escape
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ._components import Component, describe_components

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem }
h1 { font-size: 1.5rem; overflow-wrap: anywhere } h2 { font-size: 1.15rem; margin-top: 2rem }
dl { display: flex; flex-wrap: wrap; gap: .5rem 2.5rem } dt { color: #666; font-size: .85rem }
dd { margin: 0; font-size: 1.15rem } svg { width: 100%; height: auto }
table { border-collapse: collapse; width: 100% } th { text-align: left }
td, th { padding: .35rem .6rem; border-bottom: 1px solid #ddd; vertical-align: top }
td span { display: inline-block; margin-right: .8em; overflow-wrap: anywhere }
small, td:first-child { color: #777 }
"""
_RESTARTS = "<p><small>The objective starts afresh with each new set of candidates.</small></p>"


def report(model: Any, title: str) -> str:
    summary = model.summary_
    heading = escape(f"{type(model).__name__}{': ' if title else ''}{title}")
    facts = {
        "Components": f"{len(model.components_):,}",
        "Features": f"{model.n_features_in_:,}",
        "Relative error": f"{model.relative_error_:.4g}",
        "Loss": str(getattr(summary, "loss", getattr(model, "beta_loss", "l2"))),
        "Time": f"{summary.seconds:.2f} s",
        "Stop reason": summary.stop_reason,
    }
    listed = "".join(
        f"<div><dt>{name}</dt><dd>{escape(fact)}</dd></div>" for name, fact in facts.items()
    )
    rows = "\n".join(
        _row(k, component) for k, component in enumerate(describe_components(model, 10))
    )
    label = "Anchor" if hasattr(model, "anchors_") else "Component"
    return f"""<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{heading}</title>
<style>{_STYLE}</style>
<h1>{heading}</h1>
<dl>{listed}</dl>
{_plots(model)}
{_RESTARTS if getattr(getattr(summary, "lp", None), "rounds", 1) > 1 else ""}
<h2>Components</h2>
<table>
<tr><th></th><th>{label}</th><th>Top features, with their weights</th></tr>
{rows}
</table>
</html>
"""


def _row(number: int, component: Component) -> str:
    features = " ".join(
        f"<span>{escape(name)} <small>{weight:.2g}</small></span>"
        for _, name, weight in component.features
    )
    return f"<tr><td>{number}</td><th>{escape(component.label)}</th><td>{features}</td></tr>"


def _plots(model: Any) -> str:
    curves = [
        ("Error against rank", "Rank", "Relative error", getattr(model, "rank_errors_", [])),
        ("Convergence", "Iteration", "Objective", model.summary_.history),
    ]
    curves = [curve for curve in curves if len(curve[-1])]
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    for k, (title, across, up, values) in enumerate(curves):
        axes = figure.add_subplot(1, len(curves), k + 1, title=title, xlabel=across, ylabel=up)
        axes.plot(
            np.arange(1, len(values) + 1),
            values,
            marker="o" if len(values) <= 30 else "",
            markersize=4,
        )
        if 0 < 50 * np.min(values) < np.max(values) < np.inf:
            axes.set_yscale("log")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    drawing = io.StringIO()
    figure.savefig(
        drawing, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    return drawing.getvalue()[drawing.getvalue().index("<svg") :]
