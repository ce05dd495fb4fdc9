from typing import Annotated, Any

import typer

from ._console import printable, progress_bar
from ._fitting import title_of
from ._input import Files, Reading, fitting, with_groups
from ._job import Cluster, Damping, Job, rank_in
from ._listing import BY_NAME_OR_NUMBER, names_or_numbers


@with_groups
def select(
    files: Files,
    reading: Reading,
    job: Job,
    damping: Damping,
    cluster: Cluster,
    rank: Annotated[
        str | None,
        typer.Option("--rank", "-r", help="The number of columns, by default 10, or auto."),
    ] = None,
    max_error: Annotated[
        float | None,
        typer.Option(min=0, help="Take the fewest columns with this held-out error, such as 0.1."),
    ] = None,
    required: Annotated[
        list[str] | None, typer.Option(help=f"A column to take, {BY_NAME_OR_NUMBER}")
    ] = None,
    excluded: Annotated[
        list[str] | None, typer.Option(help=f"A column to bar, {BY_NAME_OR_NUMBER}")
    ] = None,
    target: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Choose columns that predict these labels or numbers."),
    ] = None,
    scale_columns: Annotated[
        bool, typer.Option("--scale-columns", help="Count all columns alike, whatever their units.")
    ] = False,
    effort: Annotated[
        float | None, typer.Option(min=0, help="How long to search for better columns. Usually 1.")
    ] = None,
) -> None:
    """Choose the few columns from which unseen samples are best rebuilt: genes, sensors or bands.

    Prints them, the most useful first, each with the held-out error of the columns up to it. That
    error is relative to the error of the means alone.
    """
    from hottopixx import ColumnSelector
    from hottopixx.base.validation import portable

    from ..results import _tables

    if max_error is not None and rank not in (None, "auto"):
        raise ValueError("--max-error chooses the number of columns, so it needs no --rank")
    count = "auto" if rank == "auto" or max_error is not None else rank_in(rank)
    model = ColumnSelector(count, scale_columns=scale_columns, n_threads=reading.threads)
    job.prepare(model, "select", max_error=max_error, effort=effort)
    file, scaling = title_of(files), damping.scaling(reading.threads)
    with (
        cluster.connected(reading.threads),
        progress_bar() as show,
        reading.open(files, show, bool(job.output), [target] if target else []) as raw,
    ):
        with fitting(file, raw, show) as watch:
            X = scaling.fit_transform(raw) if scaling else raw
            lists = {
                "required": names_or_numbers(required, X.column_names),
                "excluded": names_or_numbers(excluded, X.column_names),
            }
            model.set_params(callback=watch, **lists).fit(X, target)
        if job.output is not None:
            with job.saving(model, file, X.shape, X.reading, scaling) as (draft, _):
                keep = portable(model).transform_block
                _tables.write_samples(draft, model, X, lambda: X.mapped(keep))
        subject = f"{X.shape[0]:,} samples, {model.n_components_} of {X.shape[1]:,} columns"
    _print_columns(model, target)
    job.print_outcome(f"\n{subject}", model)


def _print_columns(model: Any, target: str | None) -> None:
    from ..results._components import by_usefulness, describe_components

    components = list(describe_components(model, 5))
    labels = [printable(component.label) for component in components]
    width = min(24, max(map(len, ["column", *labels])))
    print(f"{'column':<{width}}  error{'  target' * bool(target)}  stands for")
    for place, k in enumerate(by_usefulness(model)):
        errors = f"{model.held_out_errors_[place]:5.3f}"
        errors += f"  {model.target_errors_[place]:6.3f}" if target else ""
        followers = ", ".join(printable(name) for _, name, _ in components[k].features)
        print(f"{labels[k]:<{width}}  {errors}  {followers}".rstrip())
