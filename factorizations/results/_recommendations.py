"""The tables and the page of a recommender."""

from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from hottopixx.base import write_table

from .._shared.arrays import highest
from ..recommend._recommender import Recommender
from ._page import page

_SIMILAR, _SHOWN = 5, 25


def write_similar_items(folder: Path, model: Recommender, title: str) -> None:
    names = model.item_names()
    similar = model.similar_items(names, _SIMILAR)

    def lines() -> Iterator[list[Any]]:
        yield ["item", "users", *(f"similar{k + 1}" for k in range(_SIMILAR))]
        for name, users, others in zip(names, model.popularity_, similar.tolist(), strict=True):
            yield [name, int(users), *(names[j] if j >= 0 else "" for j in others)]

    with (folder / "similar_items.csv").open("wb") as file:
        write_table(file, lines())
    (folder / "report.html").write_text(_report(model, similar, title), "utf-8", "replace")


def _report(model: Recommender, similar: Any, title: str) -> str:
    summary, names = model.summary_, model.item_names()
    facts = {"Items": f"{len(names):,}", "Events": f"{summary.events:,}", "Solver": summary.solver}
    facts |= {"Ridge": f"{model.ridge_:.3g}", "Power of the counts": f"{model.count_power_:g}"}
    facts["Time"] = f"{summary.seconds:.2f} s"
    scores = "<p>Too few users have two items, so no events were held out.</p>"
    if summary.held_out_ndcg is not None:
        which = "The latest" if summary.held_out_latest else "A random"
        scores = f"""<p>{which} fifth of {summary.held_out_users:,} users' items was held out.</p>
<table><tr><th><th>NDCG@10<th>Recall@10
<tr><th>This model<td>{summary.held_out_ndcg:.3f}<td>{summary.held_out_recall:.3f}
<tr><th>The most popular items<td>{summary.popularity_ndcg:.3f}<td>{summary.popularity_recall:.3f}
</table>"""
    rows = "\n".join(
        f"<tr><td>{model.popularity_[j]:,.0f}<th>{escape(names[j])}<td>"
        + " ".join(f"<span>{escape(name)}</span>" for name in names[similar[j][similar[j] >= 0]])
        for j in highest(np.asarray(model.popularity_), _SHOWN)
    )
    body = f"""<h2>Held-out events</h2>{scores}
<h2>The most popular items</h2><table><tr><th>Users<th>Item<th>Similar items
{rows}</table>"""
    return page(f"Recommender{': ' if title else ''}{title}", facts, body)
