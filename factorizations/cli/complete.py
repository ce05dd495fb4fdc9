import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ._console import progress_bar, say
from ._input import File, Mask, Reading, fitting, with_groups
from ._job import Imputing, Job, rank_in
from ._output import label_of, sides

_ESTIMATORS = {
    "auto": "NonnegativeCompletion",
    "series": "SeriesCompletion",
    "nonnegative": "NonnegativeCompletion",
    "bayesian": "BayesianCompletion",
    "lmafit": "LMaFit",
    "fpca": "FPCA",
    "svt": "FPCA",
}


@with_groups
def complete(
    file: File,
    reading: Reading,
    job: Job,
    imputing: Imputing,
    rank: Annotated[str, typer.Option("--rank", "-r", help="A number, or auto.")] = "auto",
    mask: Mask = None,
    predict: Annotated[
        Path | None, typer.Option(metavar="PAIRS", help="A file of rows and columns to predict.")
    ] = None,
    top: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="List each row's N best gaps.")
    ] = None,
    method: Annotated[
        Literal["auto", "nonnegative", "bayesian", "series", "lmafit", "fpca", "svt"],
        typer.Option(
            help="auto takes the best on held-out entries of nonnegative, bayesian and, if the rows"
            " have dates, series. With --rank, --solver or --ridge, it is nonnegative."
        ),
    ] = "auto",
    period: Annotated[
        int | None, typer.Option(min=1, help="For series, the rows in a day. By default, found.")
    ] = None,
    solver: Annotated[
        Literal["auto", "adm", "als", "mu"] | None, typer.Option(help="For nonnegative.")
    ] = None,
    ridge: Annotated[
        float | None, typer.Option(min=0, help="By default, chosen on held-out entries.")
    ] = None,
    penalty: Annotated[float | None, typer.Option(min=0, help="For fpca and svt.")] = None,
) -> None:
    """Fill the gaps of a table, of ratings, of a picture or of a hyperspectral cube.

    Without --output, it prints the predictions or the best gaps, or else the filled table.
    """
    import numpy as np

    import factorizations

    from .._shared.observed import fill_gaps
    from ..results._completion_report import write_completion_report
    from ..results._folder import write_model
    from ._choosing import best_of, rivals_for
    from ._gappy import read_gappy
    from ._pairs import read_pairs, write_recommendations

    if method == "auto" and (rank_in(rank) or solver or ridge is not None):
        method = "nonnegative"
    method = "series" if method == "auto" and period else method
    if method == "series" and (rank_in(rank) or top):
        raise ValueError("--rank and --top do not apply to --method series")
    model = getattr(factorizations, _ESTIMATORS[method])(rank_in(rank) or "auto")
    own: dict[str, Any] = {"solver": solver, "ridge": ridge, "penalty": penalty, "period": period}
    own |= {"variant": "svt" if method == "svt" else None, "clip": imputing.clip or None}
    job.prepare(model, method, **vars(imputing) | own)
    if job.output is None and predict is not None and top is not None:
        raise ValueError("--predict and --top give a table each, so together they need --output")

    with progress_bar() as show:
        data = read_gappy(file, mask, reading.in_memory(show))
        if data.is_picture and mask is None and not np.isnan(data.matrix).any():
            raise ValueError("a picture needs --mask, or transparent pixels, to show its gaps")
        pairs = None if predict is None else read_pairs(predict, data, reading.encoding)
        if job.output is None and pairs is None and top is None and not data.is_table:
            raise ValueError(
                f"{label_of(file)}: only a table can be printed; pass --output, --predict or --top"
            )
        with fitting(file, data, show, data.matrix.shape) as watch:
            models = {"nonnegative": model.set_params(n_threads=reading.threads, callback=watch)}
            if method == "auto":
                models |= rivals_for(data, model, may_be_series=not top)
            model = best_of(models, data.fit)
    is_series = isinstance(model, factorizations.SeriesCompletion)
    if is_series and model.summary_.absent_rows:
        say(f"{model.summary_.absent_rows:,} times have no row, and were taken as gaps")

    tables: dict[str, Callable[[Any], None]] = {}
    if pairs is not None:
        tables["predictions.csv"] = partial(pairs.write_predictions, model=model)
    if top is not None:
        tables["recommendations.csv"] = partial(
            write_recommendations, model=model, data=data, count=top
        )
    verdict = _held_out_verdict(model)
    if job.output is None:
        if verdict:
            say(verdict)
        for write in tables.values():
            write(sys.stdout.buffer)
        if not tables:
            data.print(fill_gaps(data.matrix, model.reconstruct()))
        return
    written = []
    with job.saving(model, file, data.matrix.shape, data.reading) as (draft, summary):
        if is_series and method == "auto":  # The folder has a low-rank model's files in any case.
            summary |= write_model(draft, models["nonnegative"]) | summary
        title = Path(label_of(file)).name
        write_completion_report(draft, model, title, data.matrix, data.times)
        if data.can_be_spelled_out():
            written.append(
                data.write(draft / "completed", fill_gaps(data.matrix, model.reconstruct()))
            )
        for name, write in tables.items():
            written.append(draft / name)
            with written[-1].open("wb") as table:
                write(table)
    if verdict:
        print(verdict)
    subject = f"{sides(data.matrix.shape)} with {model.summary_.observed:,} entries"
    form = f"period {model.period_}" if is_series else f"rank {model.n_components_}"
    job.print_outcome(f"{subject}, {form}", model, *written)


def _held_out_verdict(model: Any) -> str | None:
    summary, scales = model.summary_, getattr(model, "column_scales_", None)
    if summary.held_out_rmse is None:
        return None
    verdict = (
        f"On held-out entries, the RMSE is {summary.held_out_rmse:.4g}, and that of the column"
        f" means is {summary.rmse_of_means:.4g}"
    )
    if scales is None:
        verdict += f", and of interpolation {summary.rmse_of_interpolation:.4g}"
    elif scales.min() < scales.max():
        verdict += (
            f"; with each column in its own spread, their ratio is {summary.error_over_means:.2f}"
        )
    return verdict
