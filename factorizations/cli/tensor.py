from pathlib import Path
from typing import Annotated, Literal

import typer

from ._console import progress_bar
from ._fitting import MaxIter, Rank, Seed, Tol, configured
from ._input import Mask, Threads, Variable, in_terms_of
from ._output import Force, Output, check_output, print_outcome, saving, sides


def tensor(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="A tensor in .npy, .npz, .mat, .tns or HDF5, or a folder of pictures.",
        ),
    ],
    rank: Rank,
    output: Output = None,
    force: Force = False,
    mask: Mask = None,
    solver: Literal["auto", "all-at-once", "hals", "als", "mu"] = "auto",
    l1: Annotated[
        list[float] | None,
        typer.Option("--l1", min=0, help="For all modes, or repeat it for each."),
    ] = None,
    n_init: Annotated[int, typer.Option(min=1, help="Random starts; the best is kept.")] = 1,
    tol: Tol = None,
    max_iter: MaxIter = None,
    variable: Variable = None,
    seed: Seed = 0,
    threads: Threads = None,
) -> None:
    """Factor a tensor into nonnegative components, each an outer product of a vector per mode.

    NaN is a gap. A folder of pictures becomes height x width x pictures.
    """
    import numpy as np
    import scipy.sparse as sp

    from hottopixx.base import read_frames
    from hottopixx.io import read_tensor

    from ..tensor._cp import NonnegativeCP
    from ._gappy import masked

    options = {"l1": l1[0] if l1 and len(l1) == 1 else l1 or None, "tol": tol, "max_iter": max_iter}
    model = configured(NonnegativeCP(rank, solver, n_init=n_init), solver, seed, options)
    check_output(output, force, file, mask)
    with progress_bar() as show:
        if Path(file).is_dir():
            X = np.moveaxis(read_frames(Path(file)).values, 0, -1).astype(np.float32, order="C")
        else:
            X = read_tensor(file, variable=variable, n_threads=threads, callback=show)
        if mask is not None:
            X = masked(X.toarray() if sp.issparse(X) else X, mask)
        with in_terms_of(file):
            model.set_params(n_threads=threads, callback=show).fit(X)
    if output is not None:
        with saving(model, output, force, file, X.shape, {}):
            pass

    for k, weight in enumerate(model.weights_):
        peak = ", ".join(str(factor[:, k].argmax()) for factor in model.factors_)
        print(f"component {k}: weight {weight:.4g}, largest at ({peak})")
    print_outcome(f"\n{sides(X.shape)} tensor, rank {rank}", model, output)
