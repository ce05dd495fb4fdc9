"""Logs of events from files, and the lists that a recommender makes for their users."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Annotated, Any

import typer

from ._input import Callback, Reading

_USERS_AT_ONCE = 1 << 14
_TIMED_EVENTS, _FEWEST_TIMED_USERS = 1 << 19, 3000
"""The times of about so many events are read, since only a draw of the users is tested."""
_ITEMS = "It may be repeated, list several as a,b or name a file of them."
BY_NAME_OR_NUMBER = f"by name or number from 0. {_ITEMS}"


@dataclass
class Listing:
    top: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="The items to recommend to each user. By default, 10."
        ),
    ] = None
    allow: Annotated[
        list[str] | None, typer.Option(metavar="ITEM", help=f"Recommend only these. {_ITEMS}")
    ] = None
    bar: Annotated[
        list[str] | None, typer.Option(metavar="ITEM", help=f"Never recommend these. {_ITEMS}")
    ] = None
    baskets: Annotated[
        bool | None,
        typer.Option(help="Each line lists the items of one basket. By default, detected."),
    ] = None

    def open(
        self, files: list[str], reading: Reading, show: Callback | None
    ) -> tuple[AbstractContextManager[Any], str | int | None]:
        """The log as users x items, and the column of its times. `reading` gets what was found."""
        from hottopixx.base import log_reading, read_baskets, shard_files
        from hottopixx.io import NamedMatrix

        from ..recommend._logs import as_log

        first = str(shard_files(files)[0])
        is_one, is_file = files == [first], Path(first).is_file()
        if self.baskets and not is_one:
            raise ValueError("--baskets takes one file")
        may_be_baskets = self.baskets is None and is_one and is_file and not reading.format
        if self.baskets or may_be_baskets:
            delimiter = reading.delimiter or (reading.like or {}).get("separator")
            found = read_baskets(first, delimiter, reading.encoding, bool(self.baskets))
            if found is not None:
                log = as_log(dict(enumerate(found[0], 1)))[0]
                how = {
                    "format": "baskets",
                    "transpose": False,
                    "recipe": {"separator": found[1] or None},
                }
                return nullcontext(
                    NamedMatrix(log.values, log.axis(0).labels, log.axis(1).labels, how)
                ), None
        time_column = None
        if is_file:
            options, time_column = log_reading(first, reading.options(None))
            vars(reading).update(options)
        elif first == "-" and reading.format is None:
            reading.format, reading.ids = "triplets", reading.ids or "text"
        reading.repeats = reading.repeats or "sum"
        return reading.open(files, show), time_column

    def write(self, file: IO[bytes], model: Any, log: Any, places: Any = None) -> None:
        """`places` say where the model's items are among the log's, if they are not in place."""
        import numpy as np

        from hottopixx.base import StreamedMatrix, write_table
        from hottopixx.base.alignment import taken
        from hottopixx.base.labelled import labelled

        from ..recommend._recommender import allowed_mask, list_items, table_of, warn_of_no_history

        X, base = labelled(log).values, log.reading.get("index_base", 0)
        users = np.array(log.row_names or range(base, base + X.shape[0]), object)
        names = model.item_names()
        mask = allowed_mask(
            model, *(listed_names(given, set(names)) for given in (self.allow, self.bar))
        )

        def lines() -> Iterator[Any]:
            yield ["user", "rank", "item", "score", "because"]
            done = empty = 0
            for block in X.blocks() if isinstance(X, StreamedMatrix) else [X]:
                for first in range(0, block.shape[0], _USERS_AT_ONCE):
                    some = block[first : first + _USERS_AT_ONCE]
                    some = some if places is None else taken(some, places, 1)
                    lists = list_items(model, some, min(self.top or 10, len(names)), 3, mask)
                    table = table_of(lists, users[done:], names)
                    table["score"] = table["score"].astype(float).round(5)
                    *columns, because = (column.tolist() for column in table.values())
                    yield from zip(*columns, map("; ".join, because), strict=True)
                    done, empty = done + some.shape[0], empty + lists.without_history
            warn_of_no_history(empty)

        write_table(file, lines())


def listed_names(given: list[str] | None, known: set[str]) -> list[str] | None:
    """Each text is a name, or else a file with a name on each line, or else names with commas."""
    from hottopixx.base import decode_text

    items = []
    for text in given or ():
        if text in known:
            items.append(text)
        elif Path(text).is_file():
            items += decode_text(Path(text).read_bytes()).splitlines()
        else:
            items += text.split(",")
    return given and [item if item in known else item.strip() for item in items if item.strip()]


def names_or_numbers(
    given: list[str] | None, names: Iterable[str] | None
) -> list[int | str] | None:
    """As `listed_names`, where digits that are no name give a position."""
    known = set(names or ())
    items = listed_names(given, known) or []
    return [int(item) if item.isdecimal() and item not in known else item for item in items] or None


def read_times(file: str, reading: Reading, column: str | int, log: Any) -> Any:
    """As `Recommender.fit` takes them, for a draw of the users."""
    import numpy as np

    from hottopixx.base import core, engine_run, read_timed_events
    from hottopixx.base.validation import on_blocks

    from ..recommend._logs import first_times

    events = int(on_blocks(core.count_nonzeros, log, engine_run(reading.threads)).sum())
    one_in = max(min(events // _TIMED_EVENTS, log.shape[0] // _FEWEST_TIMED_USERS), 1)
    options = replace(reading, encoding=log.reading["recipe"].get("encoding")).options(None)
    *ids, times = read_timed_events(file, options, column, one_in)
    base, places = log.reading.get("index_base", 0), []
    for cells, names, size in zip(ids, (log.row_names, log.column_names), log.shape, strict=True):
        numbers = {str(name): k for k, name in enumerate(names or range(base, base + size))}
        places.append(np.array([numbers.get(cell, -1) for cell in cells], np.int64))
    is_known = (places[0] >= 0) & (places[1] >= 0) & (np.array(times) != "")
    if not is_known.any():
        return None
    return first_times(
        (places[0][is_known], places[1][is_known]), np.array(times)[is_known], log.shape
    )
