from typing import Annotated, Literal

import typer

from ._console import progress_bar
from ._fitting import Rank, Seed
from ._input import Threads, Variable, in_terms_of
from ._output import Force, Output, check_output, print_outcome, saving, sides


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
    variable: Variable = None,
    seed: Seed = 0,
    threads: Threads = None,
) -> None:
    """Split a height x width x bands cube into endmember spectra and abundance maps."""
    from hottopixx.io import read_tensor

    from ..unmixing._unmixing import Unmixing

    check_output(output, force, file)
    cube = read_tensor(file, variable=variable, n_threads=threads)
    model = Unmixing(
        rank, smoothing=smoothing, sum_to_one=sum_to_one, method=method, random_state=seed
    )
    with progress_bar() as show, in_terms_of(file):
        model.set_params(n_threads=threads, callback=show).fit(
            cube.toarray() if hasattr(cube, "toarray") else cube
        )
    if output is not None:
        with saving(model, output, force, file, cube.shape, {}):
            pass

    means = model.abundances_.mean(axis=(0, 1))
    for k, (row, column) in enumerate(model.pixels_):
        print(f"endmember {k}: pixel ({row}, {column}), mean abundance {means[k]:.3f}")
    print_outcome(f"\n{sides(cube.shape)} cube, rank {rank}", model, output)
