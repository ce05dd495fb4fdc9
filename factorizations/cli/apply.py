from pathlib import Path
from typing import Annotated

import typer

from ._context import Context
from ._input import File, Mask, Reading, with_groups
from ._listing import Listing
from ._output import Force
from ._text import Text


@with_groups
def apply(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")],
    file: File,
    reading: Reading,
    text: Text,
    context: Context,
    listing: Listing,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="A folder, or a file such as W.csv or W.npz. By default, print."
        ),
    ] = None,
    force: Force = False,
    mask: Mask = None,
    mode: Annotated[
        str | None,
        typer.Option(help="The mode of a tensor that has the new samples, by name or from 0."),
    ] = None,
) -> None:
    """Put new data through a saved model, with the model's own scaling.

    Gives each sample's weights, its abundances, or from a model of `complete` or `robust` the
    samples with their gaps filled. The file is read as the model's own was, as far as that suits it
    and no flag says otherwise. Columns are matched by name where both have names. The topics of
    text take new text, and count the words that they know. A model of `select`, given just its
    chosen columns, rebuilds all the others. A model of `recommend` takes a log of new users.
    """
    from ._applying import Applying

    Applying(folder, file, reading, output, force).run(text, context, listing, mask, mode)
