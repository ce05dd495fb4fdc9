"""A file of places to predict, the predictions for it, and the best gaps of each row."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np

from hottopixx.base import (
    Input,
    are_id_headings,
    decode_names,
    decode_text,
    from_text_cell,
    split_lines,
    split_rows,
    warn,
    write_table,
)
from hottopixx.base.abilities import FillsGaps
from hottopixx.io import ReadError

from ._gappy import Gappy

_LINES_AT_ONCE = 1 << 16


@dataclass
class Pairs:
    """The places to predict, as a file has them and as the matrix does."""

    ids: list[list[str]]
    places: Any
    """2 x pairs, with -1 for an id that the data did not have."""

    def write_predictions(self, file: Any, model: FillsGaps) -> None:
        headings, figures = _figures(model, *self.places)
        rows = ([*pair, *values] for pair, *values in zip(self.ids, *figures, strict=True))
        write_table(file, chain([["row", "column", *headings]], rows))


def _figures(model: FillsGaps, rows: Any, columns: Any) -> tuple[list[str], list[list[float]]]:
    """The predictions at some places, and their standard deviations if the model has them."""
    found = model.predict_table(rows, columns)
    return list(found), [values.tolist() for values in found.values()]


def write_recommendations(file: Any, model: FillsGaps, data: Gappy, count: int) -> None:
    """Each row's best gaps, by the names or the indices that the data's file has."""
    base = data.reading.get("index_base", 0)
    (height, width), count = data.matrix.shape, min(count, data.matrix.shape[1])
    row_ids = data.row_names or range(base, base + height)
    column_ids = data.column_names or range(base, base + width)

    def lines() -> Iterator[list[Any]]:
        step = 1 + _LINES_AT_ONCE // count
        for first in range(0, height, step):
            best = model.recommend(np.arange(first, min(first + step, height)), count)
            i, places = np.nonzero(best >= 0)
            i, j = first + i, best[i, places]
            headings, figures = _figures(model, i, j)
            if first == 0:
                yield ["row", "rank", "column", *headings]
            for row, place, column, *values in zip(i, places, j, *figures, strict=True):
                yield [row_ids[row], place + 1, column_ids[column], *values]

    write_table(file, lines())


def read_pairs(path: Path, data: Gappy, encoding: str | None) -> Pairs:
    """The two ids on each line, which are names if the data's were, and else indices."""
    encoding = encoding or data.reading.get("recipe", {}).get("encoding")
    with ExitStack() as stack:
        content = Input(path, stack).stream.readall()
    lines = split_lines(decode_text(content))
    split = split_rows(lines, _delimiter_of(lines, data.reading), 0)
    rows = [row for row in split if row.cells[0] not in ("#", "%")]
    at, has_header = _id_cells([row.cells for row in rows[:1]], data.reading, path, encoding)
    rows = rows[has_header:]
    if short := [row for row in rows if len(row.cells) <= max(at)]:
        raise ReadError(f"{path}: line {short[0].first_line + 1}: a row and a column are expected")
    cells = decode_names((row.cells[k] for row in rows for k in at), encoding) or []
    ids = [list(map(from_text_cell, pair)) for pair in zip(cells[::2], cells[1::2], strict=True)]
    order = slice(None, None, -1 if data.reading["transpose"] else 1)
    names, sizes = [data.row_names, data.column_names][order], data.matrix.shape[order]
    numbering = [dict(zip(axis or [], count())) for axis in names]
    base = data.reading.get("index_base", 0)

    def place(cell: str, axis: int) -> int | None:
        if known := numbering[axis]:
            return known.get(cell, -1)
        return (
            (int(cell) - base if base <= int(cell) < sizes[axis] + base else -1)
            if cell.isdecimal()
            else None
        )

    places = [[place(cell, axis) for axis, cell in enumerate(pair)] for pair in ids]
    is_unknown = places and all(found in (None, -1) for found in places[0])
    if is_unknown and not has_header and (None in places[0] or are_id_headings(ids[0])):
        rows, ids, places = rows[1:], ids[1:], places[1:]  # Headings of its own.
    for row in (row for row, found in zip(rows, places, strict=True) if None in found):
        raise ReadError(f"{path}: line {row.first_line + 1}: a row and a column are expected")
    array = np.array(places, np.int64).reshape(-1, 2).T[order]
    if unknown := np.count_nonzero((array < 0).any(axis=0)):
        warn(f"{unknown} pairs have an id that the data lacks, and get a typical value or NaN")
    return Pairs(ids, array)


def _delimiter_of(lines: list[str], reading: dict[str, Any]) -> str:
    """The first that is on every line, the data's before the others. Names may hold spaces."""
    judged = [line for line in lines[:200] if line.strip()[:1] not in ("", "#", "%")]
    marks = reading.get("delimiter", "space"), "\t", "::", ";", ",", "|"
    return next((m for m in marks if m != "space" and all(m in line for line in judged)), "")


def _id_cells(
    first: list[list[str]], reading: dict[str, Any], path: Path, encoding: str | None
) -> tuple[list[int], bool]:
    """Which two cells are the ids, by the data's headings or places, and whether headings told."""
    cells = [cell.strip().casefold() for cell in decode_names(chain(*first), encoding) or ()]
    headings = [str(heading).casefold() for heading in reading.get("ids", ())]
    if len(headings) == 2 and set(headings) <= set(cells):
        return list(map(cells.index, headings)), True
    chosen = reading.get("recipe", {}).get("id_columns") or [1, 2]
    if len(cells) > 2 and all(isinstance(k, int) and k <= len(cells) for k in chosen):
        places = [k - 1 for k in chosen]
    else:
        places = [0, 1]
    is_headed = sum(are_id_headings([cell]) for cell in cells)
    if is_headed > 2 or (
        len(cells) > 2 and is_headed == 2 and not are_id_headings([cells[k] for k in places])
    ):
        wanted = f"the data's, {' and '.join(headings)}" if headings else "only those two"
        raise ReadError(
            f"{path}: it is unclear which columns are the ids; give it the headings {wanted}"
        )
    return places, False
