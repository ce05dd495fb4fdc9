from typing import Annotated, Literal

import typer

from ._fitting import Log, Rank, Scheduler, Seed, Tfidf, Workers, fit_and_save
from ._input import Files, Reading, with_reading
from ._output import Force, Output


@with_reading
def nmf(
    files: Files,
    reading: Reading,
    rank: Rank,
    output: Output = None,
    force: Force = False,
    log: Log = False,
    tfidf: Tfidf = False,
    beta_loss: Annotated[
        str, typer.Option(help="frobenius, kullback-leibler, itakura-saito or a number.")
    ] = "frobenius",
    solver: Annotated[
        Literal["auto", "hals", "cd", "mu", "als"],
        typer.Option(help="auto is hals for frobenius, else mu."),
    ] = "auto",
    init: Annotated[
        Literal["nndsvd", "nndsvda", "nndsvdar", "random", "anchors"] | None,
        typer.Option(help="The start."),
    ] = None,
    alpha_w: Annotated[float, typer.Option(min=0, help="The penalty on the samples' weights.")] = 0,
    alpha_h: Annotated[
        float | None, typer.Option(min=0, help="That on the components; by default the same.")
    ] = None,
    l1_ratio: Annotated[float, typer.Option(min=0, max=1, help="The penalties' share of l1.")] = 0,
    tol: Annotated[float, typer.Option(min=0, help="End when the error falls more slowly.")] = 1e-4,
    max_iter: Annotated[int, typer.Option(min=1)] = 200,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    workers: Workers = None,
) -> None:
    """Factor a matrix into free nonnegative components. Prints each one's top features."""
    from ..nmf._nmf import NMF

    try:
        beta: float | str = float(beta_loss)
    except ValueError:
        beta = beta_loss
    estimator = NMF(
        rank,
        init=init,
        solver=solver,
        beta_loss=beta,
        tol=tol,
        max_iter=max_iter,
        random_state=seed,
        alpha_W=alpha_w,
        alpha_H="same" if alpha_h is None else alpha_h,
        l1_ratio=l1_ratio,
    )
    estimator._engine_options(rank)  # A slip in an option should not wait for a long read.
    fit_and_save(
        estimator,
        files,
        reading,
        output,
        force=force,
        log=log,
        tfidf=tfidf,
        scheduler=scheduler,
        workers=workers,
    )
