"""A fitted model's components by name, for tables, the terminal and the report."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from hottopixx.base import known_names

from .._shared.arrays import highest


class Component(NamedTuple):
    label: str
    """The anchor's name, if it has or had one."""
    features: list[tuple[int, str, float]]
    """The heaviest other features, or a topic's top features: column, name and weight."""


def has_topics(model: Any) -> bool:
    return hasattr(model, "top_features")


def feature_names(model: Any) -> list[str]:
    return known_names(model) or [f"x{j}" for j in range(model.n_features_in_)]


def component_labels(model: Any) -> list[str]:
    if hasattr(model, "W_"):  # An imputer's output is the features again.
        return [f"component{k}" for k in range(len(model.components_))]
    return [str(name) for name in getattr(model, "component_names_", model.get_feature_names_out())]


def describe_components(model: Any, count: int) -> Iterator[Component]:
    names = feature_names(model)
    columns = model.top_features(count) if has_topics(model) else _heaviest_others(model, count)
    for label, weights, some in zip(
        component_labels(model), model.components_, columns, strict=True
    ):
        yield Component(label, [(int(j), names[j], float(weights[j])) for j in some if weights[j]])


def _heaviest_others(model: Any, count: int) -> Iterator[Any]:
    for k, component in enumerate(model.components_):
        weights = component.copy()
        if hasattr(model, "anchors_"):
            weights[model.anchors_[k]] = 0
        heavy = highest(weights, count)
        yield heavy[weights[heavy] > 0]
