from pathlib import Path
from typing import Annotated, Literal

import typer

from ._console import progress_bar
from ._fitting import Output, Rank, Seed
from ._input import Force, in_terms_of, keep_input, label_of


def unmix(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A cube in .npy, .npz, .mat or HDF5.")
    ],
    rank: Rank,
    output: Output = None,
    force: Force = False,
    smoothing: Annotated[
        int, typer.Option(min=1, help="Average each endmember over this many pure pixels.")
    ] = 1,
    sum_to_one: Annotated[
        bool, typer.Option("--sum-to-one", help="Each pixel's abundances sum to one.")
    ] = False,
    method: Literal["hottopixx", "spa"] = "hottopixx",
    variable: Annotated[
        str | None, typer.Option(help="The array to take, if there are several.")
    ] = None,
    seed: Seed = 0,
    threads: Annotated[int | None, typer.Option(min=1, help="By default, all cores.")] = None,
) -> None:
    """Split a height x width x bands cube into endmember spectra and abundance maps."""
    from hottopixx.io import read_tensor

    from .. import _results
    from .._unmixing import Unmixing

    if output is not None:
        keep_input(file, output)
        _results.check_destination(output, force)
    cube = read_tensor(file, variable=variable, n_threads=threads)
    model = Unmixing(
        rank, smoothing=smoothing, sum_to_one=sum_to_one, method=method, random_state=seed
    )
    with progress_bar() as show, in_terms_of(file):
        model.set_params(n_threads=threads, callback=show).fit(
            cube.toarray() if hasattr(cube, "toarray") else cube
        )
    if output is not None:
        with _results.new_results(output, force) as (draft, summary):
            summary["input"] = {"file": Path(label_of(file)).name, "shape": cube.shape}
            summary |= _results.write_model(draft, model)

    means = model.abundances_.mean(axis=(0, 1))
    for k, (row, column) in enumerate(model.pixels_):
        print(f"endmember {k}: pixel ({row}, {column}), mean abundance {means[k]:.3f}")
    shape = " x ".join(map(str, cube.shape))
    print(f"\n{shape} cube, rank {rank}: relative error {model.relative_error_:.4g}")
    if output is not None:
        print(f"Results are in {output}")
