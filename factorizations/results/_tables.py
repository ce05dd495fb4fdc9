"""The parts of a results folder that are for people and for other programs."""

import json
from collections.abc import Callable, Iterable
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np

from hottopixx import ColumnSelector
from hottopixx.base import Rows, as_text_cell, write_rows, write_table
from hottopixx.base.declaration import state_of
from hottopixx.base.labelled import Axis, labelled
from hottopixx.base.validation import known_names
from hottopixx.separable import ColumnModel, SeparableModel

from .._shared.labels import labels_along
from ..tensor import leverage
from ..tensor._cp import NonnegativeCP
from ..topics._topics import TopicModel
from ._components import by_usefulness, component_labels, describe_components, feature_names
from ._samples import SampleDigest

MOST_CELLS = 2_000_000
"""Larger factors are written as arrays only."""


def _write(path: Path, header: list[str], rows: Iterable[Iterable[Any]]) -> None:
    with path.open("wb") as file:
        file.write(b"\xef\xbb\xbf")  # Without this mark, Excel takes UTF-8 for a legacy code page.
        write_table(file, chain([header], rows))


def _write_named(path: Path, header: list[str], names: Iterable[Any], rows: Iterable[Any]) -> None:
    _write(path, header, ([name, *row] for name, row in zip(names, rows, strict=True)))


def write_assignment(folder: Path, model: Any) -> None:
    """Of a `CatalogueFit`: a row for each sample, and one for each weight that is not zero."""
    samples, names = (
        state_of(model).get("row_names_", range(len(model.weights_))),
        model.component_names_,
    )
    if model.weights_.size <= MOST_CELLS:
        _write_named(folder / "weights.csv", ["sample", *names], samples, model.weights_)
    rows = (
        [samples[i], names[k], model.weights_[i, k], model.low_[i, k], model.high_[i, k]]
        for i, k in np.argwhere(model.weights_).tolist()
    )
    _write(folder / "intervals.csv", ["sample", "component", "weight", "low", "high"], rows)
    checks = zip((model.weights_ > 0).sum(axis=1), model.misfits_, model.unexplained_, strict=True)
    _write_named(
        folder / "checks.csv", ["sample", "components", "misfit", "unexplained"], samples, checks
    )


def write_model_tables(folder: Path, model: Any) -> None:
    components = list(describe_components(model, 25))
    _write(
        folder / "top_features.csv",
        ["component", "label", "column", "feature", "weight"],
        ([k, c.label, *feature] for k, c in enumerate(components) for feature in c.features),
    )
    if isinstance(model, SeparableModel | TopicModel):
        heading, figures = (
            ("share", model.shares_)
            if isinstance(model, TopicModel)
            else ("relative_error_up_to_here", model.rank_errors_)
        )
        _write(
            folder / "anchors.csv",
            ["component", "column", "anchor", heading],
            ([k, model.anchors_[k], c.label, figures[k]] for k, c in enumerate(components)),
        )
    if isinstance(model, ColumnSelector):
        curves = {"held_out_error": model.held_out_errors_, "target_error": model.target_errors_}
        curves = {f"{name}_up_to_here": curve for name, curve in curves.items() if len(curve)}
        picks = zip(by_usefulness(model), model.anchors_, *curves.values(), strict=False)
        _write(
            folder / "anchors.csv",
            ["component", "column", "anchor", *curves],
            ([k, j, components[k].label, *errors] for k, j, *errors in picks),
        )
    if model.components_.size <= MOST_CELLS:
        rows = zip(
            feature_names(model, model.components_.shape[1]), model.components_.T, strict=True
        )
        _write(
            folder / "components.csv",
            ["", *component_labels(model)],
            ([name, *h] for name, h in rows),
        )
        if not _are_keys(names := known_names(model) or []):
            write_keyed(
                folder / "features.csv",
                "column",
                Axis(names),
                component_labels(model),
                model.components_.T,
            )


def _are_keys(names: list[str]) -> bool:
    """False if a join on them would go wrong, since some repeat, or are guarded in a table."""
    return len(set(names)) == len(names) and all(as_text_cell(name) == name for name in names)


def write_keyed(path: Path, key: str, axis: Axis, headings: list[str], rows: Iterable[Any]) -> None:
    """Rows of numbers, each after its place from 0, its name and its side columns."""
    named = {"name": axis.labels} if axis.labels else {}
    described = [*named.items(), *axis.side.items()]
    header: list[str] = []
    for heading in (key, *(heading for heading, _ in described), *headings):
        header.append(heading + "_" * next(n for n in count() if heading + "_" * n not in header))
    lines = enumerate(zip(rows, *(cells for _, cells in described), strict=True))
    _write(path, header, ([k, *cells, *values] for k, (values, *cells) in lines))


def write_typical_samples(folder: Path, model: Any, samples: SampleDigest) -> None:
    rows = (
        [k, label, *sample]
        for k, label in enumerate(component_labels(model))
        for sample in samples.typical(k)
    )
    header = ["component", "label", "row", "sample", "proportion", "beginning"]
    _write(folder / "typical_samples.csv", header, rows)


def write_group_shares(folder: Path, model: Any, heading: str, found: Any) -> None:
    rows = (
        [
            str(group),
            found.counts[g],
            k,
            label,
            found.shares[g, k],
            found.low[g, k],
            found.high[g, k],
        ]
        for g, group in enumerate(found.groups)
        for k, label in enumerate(component_labels(model))
    )
    header = [heading, "samples", "component", "label", "share", "low", "high"]
    _write(folder / "shares_by.csv", header, rows)


def write_endmembers(folder: Path, model: Any, samples: Axis | None = None) -> None:
    wavelengths = state_of(model).get("wavelengths_")
    axis = known_names(model) or range(model.endmembers_.shape[1])
    axis = axis if wavelengths is None else wavelengths
    names = endmember_labels(model)
    corner = "band" if wavelengths is None else "wavelength"
    _write_named(folder / "endmembers.csv", [corner, *names], axis, model.endmembers_.T)
    if (bounds := state_of(model).get("endmember_bounds_")) is not None:
        header = [corner, *(f"{name} {end}" for end in ("low", "high") for name in names)]
        _write_named(folder / "endmember_bounds.csv", header, axis, np.vstack(bounds).T)
    shares = model.abundances_
    if shares.ndim == 2 and model.abundance_step_ == 1 and shares.size <= MOST_CELLS:
        samples = samples or Axis(state_of(model).get("row_names_"))
        write_keyed(folder / "samples.csv", "row", samples, names, shares)
        labels = samples.labels or range(len(shares))
        _write_named(folder / "concentrations.csv", [samples.name, *names], labels, shares)


def endmember_labels(model: Any) -> list[str]:
    given, count = model.component_names_, len(model.endmembers_)
    return [f"endmember {k}" for k in range(count)] if given is None else list(given)


def write_mode_factors(folder: Path, model: Any) -> None:
    modes = state_of(model).get("mode_names_", [""] * len(model.factors_))
    if isinstance(model, NonnegativeCP):
        rows = ([f"component{k}", weight] for k, weight in enumerate(model.weights_))
        _write(folder / "weights.csv", ["", "weight"], rows)
    elif model.core_.size <= MOST_CELLS:
        header = [*(name or f"mode{n}" for n, name in enumerate(modes)), "weight"]
        places = np.argwhere(model.core_).tolist()
        _write(folder / "core.csv", header, ([*at, model.core_[tuple(at)]] for at in places))
    for mode, factor in enumerate(model.factors_):
        if factor.size <= MOST_CELLS:
            labels = labels_along(model, mode)
            header = [modes[mode], *(f"component{k}" for k in range(factor.shape[1]))]
            _write(
                folder / f"factors_{mode}.csv",
                header,
                ([i, *f] for i, f in zip(labels, factor, strict=True)),
            )
            _write(
                folder / f"leverage_{mode}.csv",
                [modes[mode], "leverage"],
                zip(labels, leverage(model, mode), strict=True),
            )


def write_levels(folder: Path, model: Any) -> None:
    rows = (
        [s, level.n_components_, len(level.pairs_), model.memory_ratios_[s], model.errors_[s]]
        for s, level in enumerate(model.levels_)
    )
    _write(folder / "levels.csv", ["level", "rank", "components", "memory_ratio", "error"], rows)


def write_clusters(folder: Path, model: Any, samples: Axis | None = None) -> None:
    samples = samples or Axis(state_of(model).get("row_names_"))
    for key, axis, clusters, keyed in (
        ("row", samples, model.row_labels_, "samples.csv"),
        ("column", Axis(known_names(model)), model.column_labels_, "features.csv"),
    ):
        named = zip(axis.labels or range(len(clusters)), clusters, strict=True)
        _write(folder / f"{key}_clusters.csv", [key, "cluster"], named)
        if axis.side or not _are_keys(axis.labels or []):
            write_keyed(folder / keyed, key, axis, ["cluster"], clusters[:, None])
    rows = ([k, i, j, model.S_[i, j]] for k, (i, j) in enumerate(model.pairs_))
    _write(
        folder / "components.csv", ["component", "row_cluster", "column_cluster", "weight"], rows
    )


def write_samples(folder: Path, model: Any, X: Any, blocks: Callable[[], Iterable[Any]]) -> None:
    """W, whose rows `blocks` gives, for the streamed matrix X. A dense W takes one call."""
    labels = component_labels(model)
    has_table = X.shape[0] * len(labels) <= MOST_CELLS
    kept = list(blocks()) if has_table else []
    rows = Rows((lambda: kept) if has_table else blocks, (X.shape[0], len(labels)), X.dtype)
    is_dense = X.is_dense or not isinstance(model, ColumnModel)
    write_rows(folder / ("W.npy" if is_dense else "W.npz"), rows)
    if X.row_names is not None:
        (folder / "row_names.json").write_text(json.dumps(X.row_names))
    if has_table:
        values = np.vstack([*rows.dense_blocks(), np.empty((0, len(labels)), X.dtype)])
        named = zip(X.row_names or range(X.shape[0]), values, strict=True)
        _write(folder / "W.csv", ["", *labels], ([name, *w] for name, w in named))
        if (samples := labelled(X).axis(0)).labels or samples.side:
            write_keyed(folder / "samples.csv", "row", samples, labels, values)
