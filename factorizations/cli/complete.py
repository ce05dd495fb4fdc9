import sys
import tempfile
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ._console import progress_bar
from ._fitting import Output, Seed, configured
from ._input import File, Force, Reading, in_terms_of, keep_input, label_of, with_reading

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
    mask: Annotated[
        Path | None, typer.Option(help="A picture or array: white, or nonzero, where observed.")
    ] = None,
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
    tol: Annotated[float | None, typer.Option(min=0)] = None,
    max_iter: Annotated[int | None, typer.Option(min=1)] = None,
    seed: Seed = 0,
) -> None:
    """Fill the gaps of a table, of ratings, of a picture or of a hyperspectral cube.

    Without --output, it prints the predictions, or else the filled table.
    """
    import numpy as np

    import factorizations

    from .. import _results
    from .._gappy import read_gappy, read_pairs

    if reading.memory is not None:
        raise ValueError("--memory does not apply: completion holds the observed entries in memory")
    if rank != "auto" and not rank.isdecimal():
        raise ValueError(f"--rank is {rank!r}, but must be a number or auto")
    options: dict[str, Any] = {
        "solver": solver,
        "ridge": ridge,
        "penalty": penalty,
        "tol": tol,
        "max_iter": max_iter,
    }
    options["n_components"] = (
        int(rank) if rank != "auto" else "auto" if method == "nonnegative" else None
    )
    options["variant"] = "svt" if method == "svt" else None
    model = configured(getattr(factorizations, _ESTIMATORS[method])(), method, seed, options)
    if output is not None:
        for path in (file, mask or file, predict or file):
            keep_input(str(path), output)
        _results.check_destination(output, force)

    with progress_bar() as show:
        data = read_gappy(file, mask, reading.options(show))
        pairs = None if predict is None else read_pairs(predict, data)
        if output is None and pairs is None and data.reading["format"] != "table":
            raise ValueError(
                f"{label_of(file)}: only a table can be printed; pass --output or --predict"
            )
        with in_terms_of(file, data):
            model.set_params(n_threads=reading.threads, callback=show).fit(data.matrix)
    if data.column_names is not None:
        model.column_names_ = np.array(data.column_names, object)

    if output is None:
        _print(data, pairs, model)
        return
    with _results.new_results(output, force) as (draft, summary):
        summary["input"] = {
            "file": Path(label_of(file)).name,
            "shape": data.matrix.shape,
        } | data.reading
        summary |= _results.write_model(draft, model, summary["input"]["file"])
        written = [data.write_filled(draft, model)]
        if pairs is not None:
            written.append(draft / "predictions.csv")
            with (draft / "predictions.csv").open("wb") as table:
                pairs.write_predictions(table, model)
    rows, columns = data.matrix.shape
    print(
        f"{rows:,} x {columns:,} with {model.summary_.observed:,} entries,"
        f" rank {model.n_components_}: relative error {model.relative_error_:.4g} on them,"
        f" in {model.summary_.seconds:.2f} s"
    )
    places = ", ".join(str(output / path.name) for path in written if path)
    print(f"Results are in {places or output}")


def _print(data: Any, pairs: Any, model: Any) -> None:
    if pairs is not None:
        pairs.write_predictions(sys.stdout.buffer, model)
        return
    with tempfile.TemporaryDirectory() as folder:
        sys.stdout.buffer.write(data.write_filled(Path(folder), model).read_bytes())
