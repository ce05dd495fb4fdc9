import re
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ._console import printable, progress_bar
from ._input import Mask, Reading, fitting, with_groups
from ._job import Job, rank_in
from ._output import sides


@with_groups
def unmix(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="A cube in ENVI, TIFF, .mat, .npy or HDF5, or a table of spectra."
        ),
    ],
    reading: Reading,
    job: Job,
    rank: Annotated[
        str | None, typer.Option("--rank", "-r", help="The number of endmembers, or auto.")
    ] = None,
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
    refine: Annotated[
        bool, typer.Option("--refine", help="Go on to the curves that fit best, as MCR-ALS does.")
    ] = False,
    method: Literal["hottopixx", "spa"] = "hottopixx",
    mask: Mask = None,
    no_data: Annotated[float | None, typer.Option(help="The value that marks no data.")] = None,
    bad_bands: Annotated[
        str | None, typer.Option(help="Bands to leave out, from 0, such as 0-2,103-112.")
    ] = None,
) -> None:
    """Split a cube, or a table of spectra, into endmember spectra and their abundances."""
    from hottopixx.base import write_maps
    from hottopixx.base.labelled import labelled

    from ..results._folder import new_results, write_model
    from ..results._tables import write_endmembers
    from ..unmixing._unmixing import Unmixing
    from ._gappy import read_mask
    from ._known import read_known

    if (rank is None) == (endmembers is None):
        raise ValueError("give either --rank or --endmembers")
    model = Unmixing(rank_in(rank) or "auto", sum_to_one=sum_to_one, no_data=no_data, method=method)
    job.prepare(
        model,
        method,
        refine=refine,
        smoothing=smoothing,
        bad_bands=bad_bands and _bands_in(bad_bands),
    )
    cube = open_spectra(file, reading, None)
    model.endmembers = endmembers and read_known(
        endmembers, labelled(cube).axis(-1), cube.shape[-1]
    )
    seen = None if mask is None else read_mask(mask, labelled(cube).axes[:-1])
    results: Any = new_results(job.output, job.force) if job.output else nullcontext((None, {}))
    with progress_bar() as show, results as (draft, summary):

        def write(strips: Iterator[Any], count: int) -> object:
            return draft and write_maps(draft / "abundance_maps", strips, cube, count)

        with fitting(file, cube, show) as watch:
            model.set_params(n_threads=reading.threads, callback=watch)
            model.fit_by_strips(cube, write, mask=seen, memory=reading.memory)
        if draft is not None:
            summary["input"] = {"file": Path(file).name, "shape": cube.shape} | cube.reading
            summary |= write_model(draft, model)
            write_endmembers(draft, model, labelled(cube).axis(0))
    _print_endmembers(model)
    kind = "cube" if len(cube.shape) > 2 else "table"
    job.print_outcome(f"\n{sides(cube.shape)} {kind}, rank {model.n_components_}", model)


def open_spectra(file: str, reading: Reading, show: Any) -> Any:
    """A table whose first column is headed as an axis of bands has a spectrum in each other one."""
    from hottopixx.io import open_cube

    from ..unmixing._bands import bands_last

    cube = open_cube(file, reading.memory, **reading.options(show), keep_text=True)
    if reading.transpose is False:
        cube.reading["bands_in_rows"] = False
        return cube
    return bands_last(cube)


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

    from ..results._tables import endmember_labels

    labels = map(printable, endmember_labels(model))
    means = np.nanmean(model.abundances_.reshape(-1, model.n_components_), axis=0, dtype=float)
    angles = {"stable to": model.instability_, "can move by": model.ambiguity_}
    for k, (label, place, mean) in enumerate(zip(labels, model.pixels_, means, strict=True)):
        notes = "".join(f", {what} {a[k]:.1f} degrees" for what, a in angles.items() if len(a))
        kind = "pixel" if len(place) > 1 else "sample"
        print(f"{label}: {kind} ({', '.join(map(str, place))}), mean abundance {mean:.3f}{notes}")
