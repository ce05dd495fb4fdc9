import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from ._console import printable, progress_bar, say
from ._input import Reading, fitting, with_groups
from ._job import Job
from ._listing import BY_NAME_OR_NUMBER, names_or_numbers


@with_groups
def assign(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="Counts or spectra, with the samples in the rows or the columns."
        ),
    ],
    reading: Reading,
    job: Job,
    catalogue: Annotated[
        Path,
        typer.Option("--catalogue", "--catalog", help="A table of known signatures or spectra."),
    ],
    loss: Annotated[
        Literal["auto", "poisson", "squared"],
        typer.Option(help="poisson is for counts, and squared for spectra."),
    ] = "auto",
    required: Annotated[
        list[str] | None,
        typer.Option(help=f"A component that needs no evidence, {BY_NAME_OR_NUMBER}"),
    ] = None,
    excluded: Annotated[
        list[str] | None, typer.Option(help=f"A component to bar, {BY_NAME_OR_NUMBER}")
    ] = None,
    pool: Annotated[
        bool, typer.Option(help="Learn from all the samples how common each component is.")
    ] = True,
) -> None:
    """Explain each sample by those few components of a catalogue that it gives evidence for.

    Without --output, it prints the weights.
    """
    from hottopixx.base import Rows, table_of, write_table
    from hottopixx.base.labelled import labelled

    from ..results._assignment_report import components_found
    from ..unmixing._catalogue import CatalogueFit
    from ._known import read_known, read_samples

    model = job.prepare(CatalogueFit(loss=loss, pool=pool, n_threads=reading.threads), "assign")
    with progress_bar() as show:
        data = read_samples(file, reading.in_memory(show), catalogue)
        known = read_known(catalogue, labelled(data).axis(1), data.matrix.shape[1])
        model.set_params(
            catalogue=known,
            required=names_or_numbers(required, known.row_names),
            excluded=names_or_numbers(excluded, known.row_names),
        )
        with fitting(file, data, show, data.matrix.shape) as watch:
            W = model.set_params(callback=watch).fit_transform(data)
    each = f"{(W > 0).sum(axis=1).mean():.1f} of {W.shape[1]} components each ({model.loss_} loss)"
    if job.output is None:
        say(f"{len(W):,} samples have {each}")
        rows = Rows(lambda: [W], W.shape, W.dtype, data.row_names, list(model.component_names_))
        write_table(sys.stdout.buffer, table_of(rows))
        return
    with job.saving(model, file, data.matrix.shape, data.reading):
        pass
    for name, samples, share in components_found(model):
        print(
            f"{printable(name):<16} {share:6.1%} in {samples:,} sample{'' if samples == 1 else 's'}"
        )
    job.print_outcome(f"\n{len(W):,} samples with {each}", model)
