import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ._console import progress_bar
from ._fitting import MaxIter, ScaleColumns, Seed, Tol, configured
from ._input import File, Mask, Reading, in_terms_of, with_reading
from ._output import Force, Output, check_output, label_of, print_outcome, saving, sides

_ESTIMATORS = {
    "nonnegative": "NonnegativeCompletion",
    "lmafit": "LMaFit",
    "fpca": "FPCA",
    "svt": "FPCA",
}


@with_reading
def complete(
    file: File,
    reading: Reading,
    rank: Annotated[str, typer.Option("--rank", "-r", help="A number, or auto.")] = "auto",
    output: Output = None,
    force: Force = False,
    mask: Mask = None,
    predict: Annotated[
        Path | None, typer.Option(metavar="PAIRS", help="A file of rows and columns to predict.")
    ] = None,
    method: Literal["nonnegative", "lmafit", "fpca", "svt"] = "nonnegative",
    solver: Annotated[
        Literal["auto", "adm", "als", "mu"] | None, typer.Option(help="For nonnegative.")
    ] = None,
    ridge: Annotated[
        float | None, typer.Option(min=0, help="By default, chosen on held-out entries.")
    ] = None,
    penalty: Annotated[float | None, typer.Option(min=0, help="For fpca and svt.")] = None,
    scale_columns: ScaleColumns = None,
    tol: Tol = None,
    max_iter: MaxIter = None,
    seed: Seed = 0,
) -> None:
    """Fill the gaps of a table, of ratings, of a picture or of a hyperspectral cube.

    Without --output, it prints the predictions, or else the filled table.
    """
    import numpy as np

    import factorizations

    from .._shared.imputer import fill_gaps
    from ._gappy import read_gappy
    from ._pairs import read_pairs

    if rank != "auto" and not rank.isdecimal():
        raise ValueError(f"--rank is {rank!r}, but must be a number or auto")
    options: dict[str, Any] = {
        "solver": solver,
        "ridge": ridge,
        "penalty": penalty,
        "scale_columns": scale_columns,
        "tol": tol,
        "max_iter": max_iter,
    }
    options["n_components"] = (
        int(rank) if rank != "auto" else "auto" if method == "nonnegative" else None
    )
    options["variant"] = "svt" if method == "svt" else None
    model = configured(getattr(factorizations, _ESTIMATORS[method])(), method, seed, options)
    check_output(output, force, file, mask, predict)

    with progress_bar() as show:
        data = read_gappy(file, mask, reading.in_memory(show))
        if data.is_picture and mask is None and not np.isnan(data.matrix).any():
            raise ValueError("a picture needs --mask, or transparent pixels, to show its gaps")
        pairs = None if predict is None else read_pairs(predict, data)
        if output is None and pairs is None and data.reading["format"] != "table":
            raise ValueError(
                f"{label_of(file)}: only a table can be printed; pass --output or --predict"
            )
        with in_terms_of(file, data):
            data.fit(model.set_params(n_threads=reading.threads, callback=show))

    if output is None:
        if pairs is None:
            data.print(fill_gaps(data.matrix, model.reconstruct()))
        else:
            pairs.write_predictions(sys.stdout.buffer, model)
        return
    written = []
    with saving(model, output, force, file, data.matrix.shape, data.reading) as (draft, _):
        if data.can_be_spelled_out():
            written.append(
                data.write(draft / "completed", fill_gaps(data.matrix, model.reconstruct()))
            )
        if pairs is not None:
            written.append(draft / "predictions.csv")
            with written[-1].open("wb") as table:
                pairs.write_predictions(table, model)
    subject = f"{sides(data.matrix.shape)} with {model.summary_.observed:,} entries"
    print_outcome(f"{subject}, rank {model.n_components_}", model, output, *written)
