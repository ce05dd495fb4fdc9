from typing import Annotated, Literal

import typer

from ._console import printable, progress_bar
from ._fitting import MaxIter, Rank, Seed, Tol, configured
from ._input import Mask, Reading, fitting, with_reading
from ._output import Force, Output, check_output, print_outcome, saving, sides


@with_reading
def tensor(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="An array such as .npy, .mat or .tns, a long table, or a folder of pictures.",
        ),
    ],
    reading: Reading,
    rank: Rank,
    output: Output = None,
    force: Force = False,
    mask: Mask = None,
    absent: Annotated[
        Literal["zero", "missing"] | None,
        typer.Option(help="What the entries are that a long table or a sparse file lacks."),
    ] = None,
    solver: Literal["auto", "all-at-once", "hals", "als", "mu"] = "auto",
    l1: Annotated[
        list[float] | None,
        typer.Option("--l1", min=0, help="For all modes, or repeat it for each."),
    ] = None,
    n_init: Annotated[int, typer.Option(min=1, help="Random starts; the best is kept.")] = 1,
    tol: Tol = None,
    max_iter: MaxIter = None,
    seed: Seed = 0,
) -> None:
    """Factor a tensor into nonnegative components, each an outer product of a vector per mode.

    NaN is a gap. A folder of pictures becomes height x width x pictures.
    """
    from .._shared.labels import labels_along
    from ..tensor._cp import NonnegativeCP
    from ._tensors import read_labelled

    options = {"l1": l1[0] if l1 and len(l1) == 1 else l1 or None, "tol": tol, "max_iter": max_iter}
    model = configured(NonnegativeCP(rank, solver, n_init=n_init), solver, seed, options)
    check_output(output, force, file, mask)
    with progress_bar() as show:
        read = read_labelled(file, reading.in_memory(show), mask, absent)
        shape = read.tensor.shape
        with fitting(file, read, show, shape) as watch:
            model.set_params(n_threads=reading.threads, callback=watch).fit(read)
    if output is not None:
        with saving(model, output, force, file, shape, read.reading):
            pass

    labels = [labels_along(model, mode) for mode in range(len(shape))]
    for k, weight in enumerate(model.weights_):
        peak = ", ".join(labels[mode][F[:, k].argmax()] for mode, F in enumerate(model.factors_))
        print(printable(f"component {k}: weight {weight:.4g}, largest at ({peak})"))
    print_outcome(f"\n{sides(shape)} tensor, rank {rank}", model, output)
