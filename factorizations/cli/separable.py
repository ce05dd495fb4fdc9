from typing import Annotated, Literal

import typer

from ._fitting import Log, Output, Rank, Seed, Tfidf, fit_and_save
from ._input import File, Force, Reading, with_reading


@with_reading
def separable(
    file: File,
    reading: Reading,
    rank: Rank,
    output: Output = None,
    force: Force = False,
    log: Log = False,
    tfidf: Tfidf = False,
    loss: Annotated[
        Literal["auto", "l1", "l2"],
        typer.Option(help="auto is l2 if most entries are zero, else l1."),
    ] = "auto",
    weights: Annotated[
        Literal["mass", "uniform"],
        typer.Option(help="uniform counts all features alike, however light."),
    ] = "mass",
    candidates: Annotated[
        str, typer.Option(help="Columns in the working set: auto, all or a number.")
    ] = "auto",
    polish: Annotated[bool, typer.Option(help="Swap anchors while the error falls.")] = True,
    min_nonzeros: Annotated[int, typer.Option(min=0, help="The fewest nonzeros in an anchor.")] = 0,
    max_iter: Annotated[
        int | None, typer.Option(min=1, help="Gradient steps per working set.")
    ] = None,
    seed: Seed = 0,
) -> None:
    """Find the few columns (anchors) that explain all the others.

    Prints each anchor with the features that follow it most, the most important anchor first.
    """
    from hottopixx import Hottopixx

    estimator = Hottopixx(
        rank,
        loss,
        weights,
        int(candidates) if candidates.isdecimal() else candidates,
        polish,
        min_nonzeros=min_nonzeros,
        max_iter=max_iter,
        random_state=seed,
    )
    estimator._engine_options(rank)  # A slip in an option should not wait for a long read.
    fit_and_save(estimator, file, reading, output, force=force, log=log, tfidf=tfidf)
