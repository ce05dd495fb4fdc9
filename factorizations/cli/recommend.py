import sys
from typing import Annotated, Any, Literal

import typer

from ._console import progress_bar, say
from ._fitting import title_of
from ._input import Reading, fitting, with_groups
from ._job import Cluster, Job
from ._listing import Listing, read_times


@with_groups
def recommend(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="LOG...",
            help="Rows of user, item and perhaps count and time; or baskets; or a matrix.",
        ),
    ],
    reading: Reading,
    job: Job,
    listing: Listing,
    cluster: Cluster,
    time_column: Annotated[
        str | None,
        typer.Option(
            help="The times, by heading or by number from 1, or none. By default, detected."
        ),
    ] = None,
    ridge: Annotated[
        float | None, typer.Option(min=0, help="By default, chosen on held-out events.")
    ] = None,
    count_power: Annotated[
        float | None,
        typer.Option(
            min=0, max=1, help="0 takes an event once, and 1 by its count. By default, chosen."
        ),
    ] = None,
    solver: Annotated[
        Literal["auto", "exact", "sparse"],
        typer.Option(help="auto is exact for up to 8,000 items."),
    ] = "auto",
) -> None:
    """Recommend items from clicks, plays or purchases, which need no ratings.

    Lists the best items that each user lacks, with the items of the history that led to them.
    It says how well it ranks held-out events, beside a list of the most popular items.
    """
    from hottopixx.base.labelled import labelled

    from ..recommend._recommender import Recommender

    model = Recommender(solver=solver, n_threads=reading.threads)
    job.prepare(model, "recommend", ridge=ridge, count_power=count_power)
    file = title_of(files)
    with cluster.connected(reading.threads), progress_bar() as show:
        opened, found = listing.open(files, reading, show)
        with opened as log:
            column = None if time_column == "none" else time_column or found
            with fitting(file, log, show, shape := labelled(log).values.shape) as watch:
                times = None if column is None else _times(files, reading, column, log)
                model.set_params(callback=watch).fit(log, times=times)
            if job.output is None:
                say(_verdict(model.summary_))
                listing.write(sys.stdout.buffer, model, log)
                return
            with (
                job.saving(model, file, shape, log.reading) as (draft, _),
                (written := draft / "recommendations.csv").open("wb") as table,
            ):
                listing.write(table, model, log)
    print(_verdict(model.summary_))
    print(
        f"{shape[0]:,} users x {shape[1]:,} items, {model.summary_.events:,} events: the"
        f" {model.summary_.solver} solver took {model.summary_.seconds:.2f} s\n"
        f"Results are in {job.output / written.name}"
    )


def _times(files: list[str], reading: Reading, column: str | int, log: Any) -> Any:
    from hottopixx.base import shard_files, warn

    if log.reading.get("layout") != "long":
        raise ValueError("--time-column needs a log with a row for each event")
    if files == ["-"] or len(shard_files(files)) > 1:
        warn("times are read only from a single file, so events are held out at random")
        return None
    return read_times(str(shard_files(files)[0]), reading, column, log)


def _verdict(summary: Any) -> str:
    if summary.held_out_ndcg is None:
        return "No events were held out"
    which = "the latest" if summary.held_out_latest else "random"
    return (
        f"On {which} held-out events of {summary.held_out_users:,} users, NDCG@10 is"
        f" {summary.held_out_ndcg:.3f} and recall@10 is {summary.held_out_recall:.3f}; popularity"
        f" has {summary.popularity_ndcg:.3f} and {summary.popularity_recall:.3f}"
    )
