"""A page about the fit of samples to a catalogue."""

from html import escape
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ..plots import plot_assignment
from ..unmixing._catalogue import CatalogueFit
from ._page import drawing, page

_MOST_NAMED = 30


def components_found(model: CatalogueFit) -> list[tuple[str, int, float]]:
    """Each that some sample has, the largest first: its name, its samples and its share of all."""
    totals = model.weights_.sum(axis=0, dtype=float) * np.abs(model.components_).sum(axis=1)
    having = np.count_nonzero(model.weights_, axis=0)
    order = np.argsort(-totals, kind="stable")
    return [
        (model.component_names_[k], having[k], totals[k] / totals.sum()) for k in order if totals[k]
    ]


def write_assignment_report(folder: Path, model: CatalogueFit, title: str) -> None:
    found, count = components_found(model), len(model.weights_)
    facts = {"Samples": f"{count:,}", "Components found": f"{len(found)} of {model.n_components_}"}
    facts["In each sample"] = f"{np.count_nonzero(model.weights_) / count:.1f}"
    facts |= {"Loss": model.loss_, "Unexplained": f"{np.count_nonzero(model.unexplained_):,}"}
    parts = [drawing(plot_assignment(model))] if find_spec("matplotlib") else []
    rows = "".join(f"<tr><th>{escape(name)}<td>{n:,}<td>{share:.1%}" for name, n, share in found)
    parts.append(f"<h2>Components</h2><table><tr><th><th>Samples<th>Share of all{rows}</table>")
    if len(flagged := np.flatnonzero(model.unexplained_)):
        names = getattr(model, "row_names_", np.arange(count))
        worst = flagged[np.argsort(-model.misfits_[flagged], kind="stable")][:_MOST_NAMED]
        rows = "".join(f"<tr><th>{escape(str(names[i]))}<td>{model.misfits_[i]:.2f}" for i in worst)
        parts.append(
            "<h2>The samples that are explained least</h2>"
            f"<table><tr><th><th>Residual over noise{rows}</table>"
        )
    heading = f"CatalogueFit{': ' if title else ''}{title}"
    (folder / "report.html").write_text(page(heading, facts, "\n".join(parts)), "utf-8", "replace")
