"""Incomplete data from files: as a matrix for a solver, and back in the file's own form."""

import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from hottopixx._source import float_type
from hottopixx.io import ReadError, read_matrix, read_tensor
from hottopixx.io._cells import find_delimiter, split_rows
from hottopixx.io._images import is_image, read_image, write_png
from hottopixx.io._input import Input, decode_text, split_lines
from hottopixx.io._layout import are_id_headings
from hottopixx.io._options import NotAMatrixError
from hottopixx.io._write import Rows, write_rows, write_table

from ._imputer import fill_gaps
from ._tables import MOST_CELLS


@dataclass
class Gappy:
    """A matrix with NaN, or nothing stored, at its gaps."""

    matrix: Any
    reading: dict[str, Any]
    write: Callable[[Path, Any], Path]
    """Writes a full matrix in the input's form, at a path that lacks its suffix, and returns it."""
    row_names: list[str] | None = None
    column_names: list[str] | None = None

    def write_filled(self, folder: Path, model: Any) -> Path | None:
        """None if the matrix is sparse and too large to spell out."""
        if sp.issparse(self.matrix) and np.prod(self.matrix.shape, dtype=object) > MOST_CELLS:
            return None
        return self.write(folder / "completed", fill_gaps(self.matrix, model.reconstruct()))


def read_gappy(file: str, mask: Path | None, options: dict[str, Any]) -> Gappy:
    """A table, a sparse matrix, a picture or a cube. `mask` is nonzero where it was observed."""
    if is_image(Path(file)):
        return _picture(read_image(Path(file)), mask)
    try:
        read = read_matrix(file, **options)
    except NotAMatrixError:
        return _cube(read_tensor(file, **options), mask)
    if mask is not None and sp.issparse(read.matrix):
        raise ValueError(f"{file}: a sparse file shows its own gaps, so it takes no --mask")

    def write(stem: Path, full: Any) -> Path:
        names, how = [read.row_names, read.column_names], read.reading
        full, names = (full.T, names[::-1]) if how["transpose"] else (full, names)
        suffix = (
            ".npy" if how["format"] != "table" else ".tsv" if how["delimiter"] == "\t" else ".csv"
        )
        rows = Rows(
            lambda: [full], full.shape, full.dtype, names[0], names[1], how.get("index_heading", "")
        )
        write_rows(stem.with_suffix(suffix), rows)
        return stem.with_suffix(suffix)

    matrix = read.matrix if mask is None else _masked(read.matrix, mask, read.reading["transpose"])
    return Gappy(matrix, read.reading, write, read.row_names, read.column_names)


def _masked(values: Any, mask: Path, is_transposed: bool = False) -> Any:
    seen = read_image(mask) if is_image(mask) else read_tensor(mask)
    seen = seen.toarray() if sp.issparse(seen) else seen
    if is_image(mask):
        grey = np.atleast_3d(seen)[..., 0]
        seen = grey > grey.max() / 2
    seen = seen.T if is_transposed else seen
    if seen.shape != values.shape[: seen.ndim]:
        raise ValueError(
            f"{mask}: the mask has the shape {seen.shape}, but the data has {values.shape}"
        )
    values = values.astype(float_type(values.dtype))
    values[seen == 0] = np.nan
    return values


def _picture(image: Any, mask: Path | None) -> Gappy:
    """The channels of a colour picture lie side by side. Transparent pixels are gaps too."""
    layers = np.atleast_3d(image)
    has_alpha = layers.shape[2] in (2, 4)
    if mask is None and not has_alpha:
        raise ValueError("a picture needs --mask, or transparent pixels, to show its gaps")
    colours = layers[..., : layers.shape[2] - has_alpha].astype(np.float32)
    if has_alpha:
        colours[layers[..., -1] == 0] = np.nan
    colours = colours if mask is None else _masked(colours, mask)

    def write(stem: Path, full: Any) -> Path:
        planes = np.dstack(np.hsplit(full, colours.shape[2]))
        write_png(
            stem.with_suffix(".png"), planes[..., 0] if planes.shape[2] == 1 else planes, image
        )
        return stem.with_suffix(".png")

    return Gappy(
        np.hstack(list(np.moveaxis(colours, 2, 0))), {"format": "image", "transpose": False}, write
    )


def _cube(cube: Any, mask: Path | None) -> Gappy:
    """A row per pixel, and a column per band."""
    if cube.ndim != 3 or sp.issparse(cube):
        raise ValueError(f"an array of shape {cube.shape} is neither a matrix nor a dense cube")

    def write(stem: Path, full: Any) -> Path:
        np.save(stem.with_suffix(".npy"), full.reshape(cube.shape))
        return stem.with_suffix(".npy")

    values = cube if mask is None else _masked(cube, mask)
    return Gappy(values.reshape(-1, cube.shape[2]), {"format": "cube", "transpose": False}, write)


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
