"""The options that say how to read the input, which all commands share."""

import functools
import inspect
import math
import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, is_dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ._console import say
from ._output import label_of

Callback = Callable[[Any], None]

_FLAGS = {
    "n_components=": "--rank ",
    "n_components": "--rank",
    "min_nonzeros=": "--min-nonzeros ",
    "noise=": "--noise ",
    "max_error": "--max-error",
    "use Hottopixx": "use --method hottopixx",
}

_OLD_RECIPE = ("variable", "column")
"""What a folder from before there were recipes still says of its reading."""
_SPELLED = {"\t": "tab", "": "space", " ": "space"}
_UNSAID = (("transpose", False), ("repeats", "sum"))

File = Annotated[
    str,
    typer.Argument(
        metavar="FILE", help="A matrix in any supported format, or - for standard input."
    ),
]
Files = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE...",
        help="A matrix in any supported format, - for standard input, or shards of one matrix.",
    ),
]
Mask = Annotated[
    Path | None, typer.Option(help="A picture or array: white, or nonzero, where observed.")
]
Variable = Annotated[
    str | None, typer.Option(help="The array or sheet to take, if there are several.")
]
Threads = Annotated[int | None, typer.Option(min=1, help="By default, all cores.")]


@dataclass
class Reading:
    transpose: Annotated[bool | None, typer.Option(help="The file has features in its rows.")] = (
        None
    )
    format: Annotated[
        str | None,
        typer.Option(help="Such as table, triplets, mtx, svmlight or h5. By default, detected."),
    ] = None
    variable: Variable = None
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
    id_columns: Annotated[
        str | None,
        typer.Option(
            help="The ids of a long table, or what names the rows: as in user,item or 1,2."
        ),
    ] = None
    value_column: Annotated[
        str | None, typer.Option(help="The values of a long table, by heading or by number from 1.")
    ] = None
    drop_columns: Annotated[
        str | None, typer.Option(help="A table's columns to leave out: as in Start,End or 2-5.")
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
    missing: Annotated[
        list[str] | None,
        typer.Option(metavar="CODE", help="A mark of a gap, such as -200. It may be repeated."),
    ] = None
    repeats: Annotated[
        Literal["sum", "mean", "last"] | None,
        typer.Option(help="What becomes of repeated entries. By default, their sum and a warning."),
    ] = None
    dtype: Annotated[str | None, typer.Option(help="float32 or float64.")] = None
    memory: Annotated[
        str | None, typer.Option(help="The budget, such as 1G. By default, what is free.")
    ] = None
    threads: Threads = None
    scratch: Annotated[Path | None, typer.Option(help="The folder for scratch files.")] = None

    like: dict[str, Any] | None = field(default=None, init=False)
    """The recipe of an earlier reading, which `replay` sets."""

    def replay(self, fitted_to: dict[str, Any], is_text: bool) -> None:
        """What no flag says will be as in the reading that a results folder describes."""
        recipe = fitted_to.get("recipe") or {k: fitted_to[k] for k in _OLD_RECIPE if k in fitted_to}
        self.like = recipe if is_text == bool({"suffix", "column"} & recipe.keys()) else None
        if not is_text and self.transpose is None:  # `unmix` finds a table's bands afresh.
            found = fitted_to.get("bands_in_rows")
            self.transpose = (
                (fitted_to.get("transpose") or None) if found is None else None if found else False
            )
        if not is_text and recipe.get("repeats", "sum") != "sum":
            self.repeats = self.repeats or recipe["repeats"]
        if (
            not is_text and recipe.get("format", "npy") == "npy"
        ):  # Cubes and pictures take no `like`.
            self.missing = self.missing or recipe.get("missing")
            self.dtype = self.dtype or recipe.get("dtype")

    def options(self, callback: Callback | None) -> dict[str, Any]:
        """As the readers take them."""
        options = {name: value for name, value in vars(self).items() if value is not None}
        options = {name: options[name] for name in options.keys() - {"memory", "threads"}}
        return options | {"n_threads": self.threads, "callback": callback}

    def in_memory(self, callback: Callback | None) -> dict[str, Any]:
        if self.memory is not None:
            raise ValueError("--memory does not apply: the observed entries are held in memory")
        return self.options(callback)

    def open(
        self,
        files: list[str],
        callback: Callback | None,
        keep_text: bool = False,
        side_columns: Sequence[str] = (),
    ) -> Any:
        """One matrix, from one file or from shards. On a cluster, its workers read them."""
        from hottopixx.base import active_client, shard_files
        from hottopixx.cluster import open_shards
        from hottopixx.io import open_matrix

        from .._shared.observed import summed_repeats, warn_of_repeats

        options = self.options(callback) | {"keep_text": keep_text and active_client() is None}
        options["side_columns"] = side_columns
        if active_client() is None and shard_files(files) == files[:1]:
            X = open_matrix(files[0], self.memory, **options)
        elif "-" in files:
            raise ValueError("standard input cannot be one of several shards, or reach workers")
        else:
            X = open_shards(files, memory=self.memory, **options)
        if self.repeats is None and X.reading.get("layout") == "long" and summed_repeats(X.reading):
            warn_of_repeats(X.reading["repeats"], "--repeats mean, last or sum")
        return X


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def flags_for(recipe: dict[str, Any]) -> str:
    """The flags that repeat a reading, as a shell takes them."""
    words = []
    for name, value in recipe.items():
        if name not in vars(Reading()) or (name, value) in _UNSAID:
            continue
        if isinstance(value, bool):
            words.append(flag_of(name if value else f"no_{name}"))
        elif name == "missing":
            words += [f"--missing={mark}" for mark in value]
        else:
            text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
            words += [flag_of(name), _SPELLED.get(text, text) if name == "delimiter" else text]
    return shlex.join(words)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Spreads each parameter that is a dataclass, such as `Reading`, into its fields' options."""
    signature = inspect.signature(command)
    groups: dict[str, Any] = {
        n: p.annotation for n, p in signature.parameters.items() if is_dataclass(p.annotation)
    }
    shared = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def spread(**arguments: Any) -> None:
        for name, group in groups.items():
            arguments[name] = group(**{field: arguments.pop(field) for field in shared[name]})
        command(**arguments)

    own = [p for name, p in signature.parameters.items() if name not in groups]
    spread_out = [p for fields in shared.values() for p in fields.values()]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *spread_out)]
    spread.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {p.name: p.annotation for p in parameters}
    return spread


@contextmanager
def fitting(file: str, X: Any, show: Callback | None, shape: Any = None) -> Iterator[Callback]:
    """Yields a solver's callback, which says how the file was read once its values have passed.

    Bad values thus get their one line of error alone. X has the file's `reading`.
    """
    from hottopixx.base import describe_reading

    unsaid = [f"read {label_of(file)} as {describe_reading(X.reading, shape or X.shape)}"]

    def watch(record: Any) -> None:
        if unsaid and record.stage != "scan":
            say(unsaid.pop())
        if show:
            show(record)

    with in_terms_of(file, X if hasattr(X, "row_names") else None):
        yield watch
    if unsaid:
        say(unsaid.pop())


@contextmanager
def in_terms_of(file: str, X: Any = None) -> Iterator[None]:
    """Restates a solver's complaints in the terms of the file, which X is from, and of flags."""
    from hottopixx import InvalidEntryError

    try:
        yield
    except InvalidEntryError as error:
        if X is None:
            raise ValueError(f"{label_of(file)}: {error}") from None
        places = [
            f"{index + 1}" + (f" ({names[index]!r})" if names else "")
            for index, names in ((error.sample, X.row_names), (error.feature, X.column_names))
        ]
        row, column = places[:: -1 if X.reading["transpose"] else 1]
        value = "missing" if math.isnan(error.value) else f"{error.value:g}"
        advice = error.shell_advice
        if value == "missing":
            advice = "`factorize complete` is for data with gaps"
        rule = "finite and not negative" if -math.inf < error.value < 0 else "finite"
        raise ValueError(
            f"{label_of(file)}: the entry in row {row}, column {column} is {value}, but all entries"
            f" must be {rule}" + f"; {advice}" * bool(advice)
        ) from None
    except (ValueError, MemoryError) as error:
        message = str(error)
        for name, flag in _FLAGS.items():
            message = message.replace(name, flag)
        kind = MemoryError if isinstance(error, MemoryError) else ValueError
        raise kind(f"{label_of(file)}: {message}") from None
