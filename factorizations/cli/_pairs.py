"""A file of places to predict, and the predictions for it."""

import warnings
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np

from hottopixx.base import (
    Input,
    are_id_headings,
    decode_text,
    find_delimiter,
    split_lines,
    split_rows,
    write_table,
)
from hottopixx.io import ReadError

from ._gappy import Gappy


@dataclass
class Pairs:
    """The places to predict, as a file has them and as the matrix does."""

    ids: list[list[str]]
    places: Any
    """2 x pairs, with -1 for an id that the data did not have."""

    def write_predictions(self, file: Any, model: Any) -> None:
        # An unknown row or column is taken for a typical one, which is put last.
        W = np.vstack([model.W_, model.typical_row_])
        H = np.vstack([model.components_.T, model.components_.mean(axis=1)])
        chunks = np.array_split(self.places, 1 + len(self.ids) // (1 << 14), axis=1)
        values = (v for i, j in chunks for v in np.einsum("ek,ek->e", W[i], H[j]).tolist())
        rows = ([*pair, value] for pair, value in zip(self.ids, values, strict=True))
        write_table(file, chain([["row", "column", "prediction"]], rows))


def read_pairs(path: Path, data: Gappy) -> Pairs:
    """The first two fields of each line, which are names if the data's were, and else indices."""
    with ExitStack() as stack:
        lines = split_lines(decode_text(Input(path, stack).stream.readall()))
    rows = [
        row
        for row in split_rows(lines, find_delimiter(lines[:200], 0), 0)
        if row.cells[0] not in ("#", "%")
    ]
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

    places: list[Any] = []
    for k, row in enumerate(rows):
        found = [place(cell, axis) for axis, cell in enumerate(row.cells[:2])]
        if (
            k == 0
            and all(p in (None, -1) for p in found)
            and (None in found or are_id_headings(row.cells[:2]))
        ):
            continue  # A header.
        if len(found) < 2 or None in found:
            raise ReadError(f"{path}: line {row.first_line + 1}: a row and a column are expected")
        places.append(found)
    array = np.array(places, np.int64).reshape(-1, 2).T[order]
    if unknown := np.count_nonzero((array < 0).any(axis=0)):
        warnings.warn(
            f"{unknown} pairs have an id that the data lacks, and get a typical value", stacklevel=2
        )
    return Pairs([row.cells[:2] for row in rows[len(rows) - len(places) :]], array)
