"""Where results go."""

from collections.abc import Iterable
from glob import glob
from pathlib import Path
from typing import Annotated, Any

import typer

Force = Annotated[bool, typer.Option("--force", help="Replace earlier output.")]

_INPUTS = {"file", "files", "folder", "mask", "predict", "fixed", "labels", "endmembers"}
_INPUTS |= {"row_names", "column_names", "stop_words", "required", "excluded"}
_INPUTS |= {"seeds", "embeddings", "embed", "catalogue", "allow", "bar"}
"""The parameters, of any command, that name something to read."""
_COLUMNS_OR_INPUTS = ("batch", "by")


def label_of(file: str) -> str:
    return "standard input" if file == "-" else file


def keep_inputs(given: dict[str, Any]) -> None:
    """Refuses a command line whose output would take the place of anything that it reads."""
    if (output := given.get("output")) is None:
        return
    target = Path(output).resolve()
    files = {name for name in _COLUMNS_OR_INPUTS if Path(given.get(name) or "").is_file()}
    for name in _INPUTS & given.keys() | files:
        for value in given[name] if isinstance(given[name], list | tuple) else [given[name]]:
            if value in (None, "-") or (name, value) == ("stop_words", "english"):
                continue
            text = str(value).partition("=")[2] if name in ("fixed", "labels") else ""
            for file in (str(value), *filter(None, [text]), *glob(str(value))):  # noqa: PTH207
                place = Path(file).resolve()
                is_shard = name != "folder" and target.is_file() and target.parent == place
                if is_shard or place.is_relative_to(target):
                    raise ValueError(f"{output}: writing there would destroy {file}")


def check_output(output: Path | None, force: bool) -> None:
    """Before the work, so that a slip does not wait for it."""
    from ..results._destination import check_destination

    if output is not None:
        check_destination(output, force)


def sides(shape: Iterable[int]) -> str:
    return " x ".join(f"{side:,}" for side in shape)
