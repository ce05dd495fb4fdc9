"""The options that say how to read the input, which all commands share."""

import functools
import inspect
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

_FLAGS = {
    "n_components=": "--rank ",
    "n_components": "--rank",
    "min_nonzeros=": "--min-nonzeros ",
    "noise=": "--noise ",
    "use Hottopixx": "use --method hottopixx",
}

File = Annotated[
    str,
    typer.Argument(
        metavar="FILE", help="A matrix in any supported format, or - for standard input."
    ),
]
Force = Annotated[bool, typer.Option("--force", help="Replace earlier output.")]


@dataclass
class Reading:
    transpose: Annotated[bool | None, typer.Option(help="The file has features in its rows.")] = (
        None
    )
    format: Annotated[
        str | None,
        typer.Option(
            help="mtx, svmlight, uci, cluto, triplets, tns, table, npy, npz, mat, h5, 10x, blocks"
        ),
    ] = None
    variable: Annotated[
        str | None, typer.Option(help="The array to take, if there are several.")
    ] = None
    row_names: Annotated[Path | None, typer.Option(help="A file with a name per row of FILE.")] = (
        None
    )
    column_names: Annotated[
        Path | None, typer.Option(help="A file with a name per column of FILE.")
    ] = None
    header: Annotated[bool | None, typer.Option(help="A table's first row holds names.")] = None
    index_column: Annotated[
        bool | None, typer.Option(help="A table's first column holds names.")
    ] = None
    delimiter: Annotated[str | None, typer.Option(help="A character, tab or space.")] = None
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: '.' or ','.")] = None
    skip_lines: Annotated[int | None, typer.Option(help="Lines above the header or the data.")] = (
        None
    )
    encoding: Annotated[str | None, typer.Option(help="Of names, such as cp1251.")] = None
    index_base: Annotated[int | None, typer.Option(help="The first index: 0 or 1.")] = None
    ids: Annotated[
        str | None, typer.Option(help="What the ids of triplets are: text or index.")
    ] = None
    dtype: Annotated[str | None, typer.Option(help="float32 or float64.")] = None
    memory: Annotated[
        str | None, typer.Option(help="The budget, such as 1G. By default, what is free.")
    ] = None
    threads: Annotated[int | None, typer.Option(min=1, help="By default, all cores.")] = None
    scratch: Annotated[Path | None, typer.Option(help="The folder for scratch files.")] = None

    def options(self, callback: Callable[[Any], None] | None) -> dict[str, Any]:
        """As the readers take them."""
        options = {
            name: value for name, value in vars(self).items() if name not in ("memory", "threads")
        }
        return options | {
            "transpose": bool(self.transpose),
            "n_threads": self.threads,
            "callback": callback,
        }

    def open(self, file: str, callback: Callable[[Any], None] | None) -> Any:
        from hottopixx.io import open_matrix

        return open_matrix(file, self.memory, **self.options(callback))


def with_reading(command: Callable[..., None]) -> Callable[..., None]:
    """Spreads a command's parameter `reading` into the options of `Reading`."""
    signature, shared = inspect.signature(command), inspect.signature(Reading).parameters
    own = [p for p in signature.parameters.values() if p.name != "reading"]

    @functools.wraps(command)
    def spread(**arguments: Any) -> None:
        reading = Reading(**{name: arguments.pop(name) for name in shared})
        command(reading=reading, **arguments)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared.values())]
    spread.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {p.name: p.annotation for p in parameters}
    return spread


def label_of(file: str) -> str:
    return "standard input" if file == "-" else file


def keep_input(file: str | Path, output: Path) -> None:
    if str(file) != "-" and Path(file).resolve().is_relative_to(output.resolve()):
        raise ValueError(f"{output}: writing there would destroy {file}")


@contextmanager
def in_terms_of(file: str, X: Any = None) -> Iterator[None]:
    """Restates a solver's complaints in the terms of the file, which X is from, and of flags."""
    from hottopixx import InvalidEntryError

    try:
        yield
    except InvalidEntryError as error:
        places = [
            f"{index + 1}" + (f" ({names[index]!r})" if names else "")
            for index, names in ((error.sample, X.row_names), (error.feature, X.column_names))
        ]
        row, column = places[:: -1 if X.reading["transpose"] else 1]
        value = "missing" if math.isnan(error.value) else f"{error.value:g}"
        hint = "; `factorize complete` is for data with gaps" if value == "missing" else ""
        raise ValueError(
            f"{label_of(file)}: the entry in row {row}, column {column} is {value}, but all entries"
            f" must be finite and not negative{hint}"
        ) from None
    except (ValueError, MemoryError) as error:
        message = str(error)
        for name, flag in _FLAGS.items():
            message = message.replace(name, flag)
        kind = MemoryError if isinstance(error, MemoryError) else ValueError
        raise kind(f"{label_of(file)}: {message}") from None
