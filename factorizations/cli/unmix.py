import math
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ._console import progress_bar
from ._fitting import Seed, rank_in
from ._input import Mask, Threads, Variable, fitting
from ._output import Force, Output, check_output, print_outcome, sides

_KEPT_SHARE = 16
"""The model keeps all its abundances only if they take at most a sixteenth of the budget."""


def unmix(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="A cube in ENVI, TIFF, .mat, .npy or HDF5, or a table of spectra."
        ),
    ],
    rank: Annotated[
        str | None, typer.Option("--rank", "-r", help="The number of endmembers, or auto.")
    ] = None,
    output: Output = None,
    force: Force = False,
    endmembers: Annotated[
        Path | None, typer.Option(help="Known spectra to unmix against, such as an endmembers.csv.")
    ] = None,
    smoothing: Annotated[
        int | None,
        typer.Option(min=1, help="Average so many pure pixels. By default, the data decides."),
    ] = None,
    sum_to_one: Annotated[
        bool, typer.Option("--sum-to-one", help="Each pixel's abundances sum to one.")
    ] = False,
    method: Literal["hottopixx", "spa"] = "hottopixx",
    mask: Mask = None,
    no_data: Annotated[float | None, typer.Option(help="The value that marks no data.")] = None,
    bad_bands: Annotated[
        str | None, typer.Option(help="Bands to leave out, from 0, such as 0-2,103-112.")
    ] = None,
    variable: Variable = None,
    seed: Seed = 0,
    memory: Annotated[
        str | None, typer.Option(help="The budget, such as 1G. By default, what is free.")
    ] = None,
    threads: Threads = None,
) -> None:
    """Split a height x width x bands cube into endmember spectra and abundance maps."""
    from hottopixx.base import budget_of, write_maps
    from hottopixx.io import open_cube

    from ..results import _folder as _results
    from ..unmixing._unmixing import Unmixing
    from ._gappy import read_mask

    if (rank is None) == (endmembers is None):
        raise ValueError("give either --rank or --endmembers")
    count = rank_in(rank or "auto")
    check_output(output, force, file, mask, endmembers)
    cube = open_cube(file, memory, variable=variable, n_threads=threads)
    model = Unmixing(
        count or "auto",
        smoothing=smoothing or "auto",
        sum_to_one=sum_to_one,
        endmembers=None if endmembers is None else _spectra_in(endmembers, cube.shape[-1]),
        no_data=no_data,
        bad_bands=None if bad_bands is None else _bands_in(bad_bands),
        method=method,
        random_state=seed,
        n_threads=threads,
    )
    seen = None if mask is None else read_mask(mask)
    with progress_bar() as show:
        with fitting(file, cube, show) as watch:
            pixels = model.set_params(callback=watch)._fit_endmembers(cube, seen)
        strips = _keeping_abundances(model, pixels, budget_of(memory), show)
        if output is None:
            deque(strips, maxlen=0)
        else:
            with _results.new_results(output, force) as (draft, summary):
                write_maps(draft / "abundance_maps", strips, cube, model.n_components_)
                deque(strips, maxlen=0)  # A writer may stop asking at the last row.
                summary["input"] = {"file": Path(file).name, "shape": cube.shape} | cube.reading
                summary |= _results.write_model(draft, model)
    _print_endmembers(model)
    print_outcome(f"\n{sides(cube.shape)} cube, rank {model.n_components_}", model, output)


def _keeping_abundances(model: Any, pixels: Any, budget: int, show: Any) -> Iterator[Any]:
    """All the abundances by strips. The model keeps those of every so-manyth row and column."""
    import numpy as np

    from hottopixx import Progress

    size = math.prod(pixels.sides) * model.n_components_ * pixels.dtype.itemsize
    step = math.ceil((_KEPT_SHARE * size / budget) ** (1 / len(pixels.sides)))
    kept, top = [], 0
    for strip in model._measured_strips(pixels):
        rows = strip[-top % step :: step]
        kept.append((rows[:, ::step] if strip.ndim == 3 else rows).copy())
        top += len(strip)
        if show:
            show(Progress("transform", top, pixels.sides[0], 0, 0))
        yield strip
    model.abundances_, model.abundance_step_ = np.concatenate(kept), step


def _spectra_in(path: Path, bands: int) -> Any:
    """A spectrum per row or per column, and perhaps a first column of wavelengths."""
    import numpy as np

    from hottopixx.io import read_matrix

    spectra = read_matrix(path)
    values = spectra.matrix if isinstance(spectra.matrix, np.ndarray) else spectra.matrix.toarray()
    if values.shape[1] == bands:
        return values
    heading = (spectra.column_names or [""])[0].lower()
    return values.T[1:] if heading.startswith(("band", "wave")) else values.T


def _bands_in(listed: str) -> list[int]:
    found = [re.fullmatch(r"(\d{1,6})(?:-(\d{1,6}))?", item.strip()) for item in listed.split(",")]
    spans = [range(int(span[1]), int(span[2] or span[1]) + 1) for span in found if span]
    if len(spans) < len(found) or not all(spans):
        raise ValueError(
            f"--bad-bands is {listed!r}, but must be numbers and ranges, as in 0-2,103"
        )
    return [band for span in spans for band in span]


def _print_endmembers(model: Any) -> None:
    import numpy as np

    means = np.nanmean(model.abundances_.reshape(-1, model.n_components_), axis=0, dtype=float)
    for k, place in enumerate(model.pixels_):
        print(f"endmember {k}: pixel ({', '.join(map(str, place))}), mean abundance {means[k]:.3f}")
