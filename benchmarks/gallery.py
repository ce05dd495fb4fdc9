"""Draws the manual's gallery, from real data and with the defaults."""

from typing import Any

import numpy as np
from harness import FIGURES, main
from matplotlib.figure import Figure
from sklearn.datasets import load_digits

import factorizations as fz
from factorizations import plots
from hottopixx import ColumnSelector, Hottopixx, datasets


def save(figure: Any, name: str) -> None:
    figure.savefig(FIGURES / f"gallery_{name}.png", dpi=80)


def bars(panels: dict[str, tuple[Any, Any]], measure: str) -> Figure:
    """Each panel has labels, and a length for each."""
    figure = Figure((10, 2.8), layout="constrained")
    for k, (title, (labels, lengths)) in enumerate(panels.items()):
        axes = figure.add_subplot(1, len(panels), k + 1, title=title, xlabel=measure)
        axes.barh(labels, lengths, color=f"C{k}")
        axes.invert_yaxis()
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def topics() -> None:
    model = fz.TopicModel(4, random_state=0).fit(datasets.fetch_texts("agnews").data)
    found = zip(
        model.get_feature_names_out(), model.components_, model.top_features(8), strict=True
    )
    panels = {f"Anchor: {a}": (model.column_names_[top], 100 * row[top]) for a, row, top in found}
    save(bars(panels, "Share of the topic, %"), "topics")


def anchors() -> None:
    cube = datasets.fetch_scene("samson").data
    model = Hottopixx(3, random_state=0).fit(cube.reshape(-1, cube.shape[-1]).T)
    maps = model.components_.reshape(3, *cube.shape[:2])
    titled = [(f"Weights on anchor {k}", weights) for k, weights in enumerate(maps)]
    figure = plots.plot_images(
        [("The scene", cube.mean(axis=2) / cube.mean(axis=2).max()), *titled]
    )
    rows, columns = np.unravel_index(model.anchors_, cube.shape[:2])
    for k, axes in enumerate(figure.axes[1:4]):
        axes.scatter(columns[k], rows[k], 90, "none", edgecolors="red", linewidths=2, clip_on=False)
    save(figure, "anchors")


def selection() -> None:
    X = load_digits().data
    selector = ColumnSelector(20, random_state=0).fit(X[:1200])
    rebuilt = selector.inverse_transform(selector.transform(X[-1:]))
    chosen = np.where(selector.get_support(), X[-1], np.nan)
    images = {
        "An unseen digit": X[-1],
        "The 20 chosen pixels": chosen,
        "Rebuilt from them": rebuilt,
    }
    save(plots.plot_images([(t, x.reshape(8, 8)) for t, x in images.items()], 3), "selection")


def parts() -> None:
    model = fz.NMF(24, random_state=0).fit(datasets.fetch_faces().data.reshape(-1, 361))
    figure = Figure((9, 3.4), layout="constrained")
    for axes, part in zip(figure.subplots(3, 8).flat, model.components_, strict=True):
        axes.imshow(part.reshape(19, 19), "gray_r")
        axes.set(xticks=[], yticks=[])
    save(figure, "parts")


def scene() -> None:
    model = fz.Unmixing(4, random_state=0).fit(datasets.fetch_scene("jasper").data)
    save(plots.plot_unmixing(model), "scene")


def catalogue() -> None:
    minerals, rng = datasets.fetch_minerals(), np.random.default_rng(0)
    shares = np.zeros((30, 12))
    for row in shares:
        row[rng.choice([0, 2, 4, 6, 11], 2, replace=False)] = rng.dirichlet([3, 3])
    model = fz.CatalogueFit(minerals.data).fit(rng.normal(shares @ minerals.data, 0.005))
    model.component_names_ = np.array(minerals.names, object)
    save(plots.plot_assignment(model), "catalogue")


def series() -> None:
    metro = datasets.fetch_metro()
    X, station, hidden, shown = metro.data.copy(), 15, np.r_[1100:1170], np.r_[972:1296]
    X[hidden, station] = np.nan
    model = fz.SeriesCompletion(period=metro.period, random_state=0).fit(X)
    fills, deviations = model.predict_entries(hidden, station, return_std=True)
    figure = Figure((9, 3), layout="constrained")
    axes = figure.add_subplot(xlabel="Ten-minute steps, without the nights", ylabel="Passengers")
    axes.plot(shown, metro.data[shown, station], color="0.55", linewidth=1, label="The truth")
    axes.plot(hidden, fills, label="Filled")
    low, high = (fills - 1.645 * deviations).clip(0), fills + 1.645 * deviations
    axes.fill_between(hidden, low, high, alpha=0.25, label="90% interval")
    figure.legend(frameon=False, loc="outside upper center", ncols=3)
    save(figure, "series")


def recommendations() -> None:
    found = fz.Recommender(random_state=0).fit(datasets.fetch_plays().data).summary_
    scores = [found.held_out_ndcg, found.popularity_ndcg]
    figure = bars(
        {"": (["Recommender", "The most popular artists"], scores)}, "NDCG@10 on held-out plays"
    )
    figure.set_size_inches(7, 1.7)
    save(figure, "recommendations")


if __name__ == "__main__":
    main(topics, anchors, selection, parts, scene, catalogue, series, recommendations)
