"""The results folder. docs/results.md gives its layout."""

import errno
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.validation import check_is_fitted

import hottopixx
from hottopixx.base import StrPath, staged
from hottopixx.separable import ColumnModel

from .. import plots
from .._shared.scaling import Scaling
from ..recommend._recommender import Recommender
from ..series._series import SeriesCompletion
from ..tensor._base import TensorModel
from ..topics._topics import TopicModel
from ..trifactor._multilevel import MultilevelAnalysis
from ..trifactor._trifactor import TriFactorization
from ..unmixing._catalogue import CatalogueFit
from ..unmixing._unmixing import Unmixing
from . import _archive, _tables
from ._assignment_report import write_assignment_report
from ._completion_report import can_report_gaps, write_completion_report
from ._destination import carry_over, check_destination, files_in
from ._recommendations import write_similar_items
from ._topic_report import write_topic_report

FORMAT_VERSION = 1

_LAYOUTS: list[tuple[type, Callable[[Path, Any], None], Callable[[Any], Any]]] = [
    (Unmixing, _tables.write_endmembers, plots.plot_unmixing),
    (TensorModel, _tables.write_mode_factors, plots.plot_factors),
    (MultilevelAnalysis, _tables.write_levels, plots.plot_levels),
    (TriFactorization, _tables.write_clusters, plots.plot_components),
]
"""The tables and the picture of each family that has no `components_`."""


def save(model: Any, folder: StrPath, *, force: bool = False) -> None:
    """Saves a fitted estimator, or a pipeline of `Scaling` and one, as a results folder.

    The folder is written atomically. Earlier results in it are replaced only with `force`, and any
    other files in it are kept.
    """
    scaling, estimator = split_model(model)
    with new_results(Path(folder), force) as (draft, summary):
        summary |= write_model(draft, estimator, scaling)


def load(folder: StrPath) -> Any:
    """Loads the estimator in a results folder.

    If it was saved with a `Scaling`, the result is a pipeline of the two.
    """
    summary = read_summary(Path(folder))
    if "attributes" not in summary:
        raise ValueError(f"{folder}: the folder holds the output of `apply`, and no model")
    try:
        model = _archive.restore(summary, Path(folder))
        if "scaling" not in summary:
            return model
        return make_pipeline(_archive.restore(summary["scaling"], Path(folder)), model)
    except (KeyError, TypeError, ValueError, AttributeError, EOFError) as error:
        raise ValueError(f"{folder}: the results folder is damaged ({error!r})") from error


def read_summary(folder: Path) -> dict[str, Any]:
    try:
        summary = json.loads((folder / "summary.json").read_text())
        is_newer = summary["format_version"] > FORMAT_VERSION
    except (FileNotFoundError, NotADirectoryError):
        raise FileNotFoundError(
            errno.ENOENT, "there is no results folder here", str(folder)
        ) from None
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{folder}: summary.json is damaged ({error!r})") from error
    if is_newer:
        raise ValueError(
            f"{folder}: the folder has format version {summary['format_version']}, and this release"
            f" reads up to {FORMAT_VERSION}; upgrade hottopixx"
        )
    return summary


@contextmanager
def new_results(folder: Path, force: bool) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Yields a draft of the folder, and its summary, for the caller to fill."""
    check_destination(folder, force)
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "hottopixx_version": hottopixx.__version__,
    }
    with staged(folder, force) as draft:
        draft.mkdir()
        yield draft, summary
        summary["files"] = ["summary.json", *files_in(draft)]
        lines = (
            f"  {json.dumps(key)}: {json.dumps(_archive.plain(value))}"
            for key, value in summary.items()
        )
        (draft / "summary.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
        carry_over(folder, draft)


def split_model(model: Any) -> tuple[Scaling | None, Any]:
    steps = [step for _, step in model.steps] if isinstance(model, Pipeline) else [model]
    if steps[1:] and [isinstance(step, Scaling) for step in steps] != [True, False]:
        raise ValueError(
            "a results folder holds one factorization, with at most a Scaling before it"
        )
    return (steps[0] if steps[1:] else None), steps[-1]


def write_model(
    draft: Path, estimator: Any, scaling: Any = None, title: str = ""
) -> dict[str, Any]:
    """Returns the model's part of the summary."""
    check_is_fitted(estimator)
    fields = _archive.store(estimator, draft)
    if isinstance(estimator, ColumnModel | TopicModel):
        fields["anchors"] = estimator.anchors_
    if scaling is not None:
        fields["scaling"] = _archive.store(scaling, draft, "scaling_")
    if not isinstance(estimator, Scaling):
        _write_for_people(draft, estimator, title)
    return fields


def _write_for_people(draft: Path, model: Any, title: str) -> None:
    for family, write_tables, plot in _LAYOUTS:
        if isinstance(model, family):
            write_tables(draft, model)
            if find_spec("matplotlib"):
                plot(model).savefig(draft / f"{plot.__name__.removeprefix('plot_')}.png", dpi=110)
            return
    if isinstance(model, CatalogueFit):
        _tables.write_assignment(draft, model)
        write_assignment_report(draft, model, title)
        return
    if isinstance(model, Recommender):
        write_similar_items(draft, model, title)
        return
    if not isinstance(model, SeriesCompletion):
        _tables.write_model_tables(draft, model)
    if can_report_gaps(model):
        write_completion_report(draft, model, title)
    elif isinstance(model, TopicModel):
        write_topic_report(draft, model, title)
    elif find_spec("matplotlib"):
        from ._report import report

        (draft / "report.html").write_text(report(model, title), "utf-8", "replace")
