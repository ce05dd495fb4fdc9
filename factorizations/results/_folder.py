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
from hottopixx.base import StrPath, check_writable, staged

from .. import plots
from .._shared.scaling import Scaling
from . import _archive, _tables
from ._components import has_topics
from ._topic_report import write_topic_report

FORMAT_VERSION = 1

# By the attribute that marks a kind of model: its tables, and its picture if not a report.
_KINDS: list[tuple[str, Callable[[Path, Any], None], str | None]] = [
    ("endmembers_", _tables.write_endmembers, "unmixing"),
    ("factors_", _tables.write_mode_factors, "factors"),
    ("levels_", _tables.write_levels, "levels"),
    ("pairs_", _tables.write_clusters, "components"),
    ("components_", _tables.write_model_tables, None),
]


def save(model: Any, folder: StrPath, *, force: bool = False) -> None:
    """Writes a fitted estimator, or a pipeline of `Scaling` and one, as a results folder.

    The folder appears whole or not at all. An earlier one is replaced only with `force`.
    """
    with new_results(Path(folder), force) as (draft, summary):
        summary |= write_model(draft, model)


def load(folder: StrPath) -> Any:
    """The estimator in a results folder, behind its `Scaling` in a pipeline if it had one."""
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


def check_destination(folder: Path, force: bool) -> None:
    """Even `force` replaces nothing but results."""
    if folder.exists() and not (
        folder.is_dir() and (_is_results(folder) or not any(folder.iterdir()))
    ):
        raise FileExistsError(
            errno.EEXIST,
            "it exists and is no results folder, so even --force leaves it",
            str(folder),
        )
    if folder.resolve() == Path.cwd() or folder.resolve() in Path.cwd().parents:
        raise ValueError(f"{folder}: results cannot replace the folder that you are in")
    check_writable(folder, force)


def _is_results(folder: Path) -> bool:
    try:
        return b'"format_version"' in (folder / "summary.json").read_bytes()
    except OSError:
        return False


@contextmanager
def new_results(folder: Path, force: bool) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Yields a draft of the folder, and its summary, for the caller to fill."""
    check_destination(folder, force)
    summary = {"format_version": FORMAT_VERSION, "hottopixx_version": hottopixx.__version__}
    with staged(folder, force) as draft:
        draft.mkdir()
        yield draft, summary
        lines = (
            f"  {json.dumps(key)}: {json.dumps(_archive.plain(value))}"
            for key, value in summary.items()
        )
        (draft / "summary.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def split_model(model: Any) -> tuple[Scaling | None, Any]:
    steps = [step for _, step in model.steps] if isinstance(model, Pipeline) else [model]
    if (
        len(steps) > 2
        or isinstance(steps[-1], Scaling)
        or (steps[1:] and not isinstance(steps[0], Scaling))
    ):
        raise ValueError(
            "a results folder holds one factorization, with at most a Scaling before it"
        )
    return (steps[0] if steps[1:] else None), steps[-1]


def write_model(draft: Path, model: Any, title: str = "") -> dict[str, Any]:
    """Returns the model's part of the summary."""
    scaling, estimator = split_model(model)
    check_is_fitted(estimator)
    fields = _archive.store(estimator, draft)
    if hasattr(estimator, "anchors_"):
        fields["anchors"] = estimator.anchors_
    if scaling is not None:
        fields["scaling"] = _archive.store(scaling, draft, "scaling_")
    _, write_tables, picture = next(kind for kind in _KINDS if hasattr(estimator, kind[0]))
    write_tables(draft, estimator)
    if has_topics(estimator):
        write_topic_report(draft, estimator, title)
    elif find_spec("matplotlib"):
        if picture is None:
            from ._report import report

            (draft / "report.html").write_text(report(estimator, title), "utf-8", "replace")
        else:
            getattr(plots, f"plot_{picture}")(estimator).savefig(draft / f"{picture}.png", dpi=110)
    return fields
