"""Incomplete data from files: as a matrix for a solver, and back in the file's own form."""

import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from hottopixx.base import (
    Frames,
    NotAMatrixError,
    Rows,
    band_axis,
    float_type,
    has_frames,
    is_image,
    is_raster,
    is_stack,
    read_frames,
    read_picture,
    warn,
    write_rows,
    write_table,
)
from hottopixx.base.alignment import aligned
from hottopixx.base.labelled import Axis, labelled
from hottopixx.io import NamedTensor, read_matrix, read_named_tensor

from .._shared.dates import times_in
from .._shared.observed import warn_of_repeats, with_nan_gaps
from ..results._tables import MOST_CELLS
from ..series._series import SeriesCompletion

_LEAST_SERIES_SHARE = 0.1
_MOST_CHANNELS = 4
"""Of a picture. With more, a pixel's own bands say more of a gap than its neighbours do."""


@dataclass
class Gappy:
    """A matrix with NaN, or nothing stored, at its gaps."""

    matrix: Any
    reading: dict[str, Any]
    write: Callable[[Path, Any], Path]
    """Writes a full matrix in the input's form, at a path that lacks its suffix, and returns it."""
    row_names: list[str] | None = None
    column_names: list[str] | None = None
    is_picture: bool = False
    rows: Axis = field(default_factory=Axis)
    frames: Frames | None = None
    """Of a video, whose matrix keeps their type unless it has a mask."""

    @cached_property
    def times(self) -> Any:
        """The rows' dates, if they have any and enough of the entries to be a series."""
        X = self.matrix
        is_thin = sp.issparse(X) and X.nnz < _LEAST_SERIES_SHARE * np.prod(X.shape, dtype=float)
        ticks = None if is_thin else times_in(self.rows)
        return None if ticks is None else ticks.astype("M8[ms]")

    @property
    def is_table(self) -> bool:
        return "header" in self.reading

    def fit(self, model: Any) -> None:
        if isinstance(model, SeriesCompletion):
            model.fit(with_nan_gaps(self.matrix), times=self.times)
        else:
            model.fit(self.matrix)
        if self.column_names is not None:
            model.column_names_ = np.array(self.column_names, object)

    def can_be_spelled_out(self) -> bool:
        return (
            not sp.issparse(self.matrix) or np.prod(self.matrix.shape, dtype=object) <= MOST_CELLS
        )

    def print(self, full: Any) -> None:
        with tempfile.TemporaryDirectory() as folder:
            sys.stdout.buffer.write(self.write(Path(folder, "table"), full).read_bytes())


def read_gappy(
    file: str,
    mask: Path | None,
    options: dict[str, Any],
    as_frames: bool = False,
) -> Gappy:
    """A table, a sparse matrix, a picture or a cube. `mask` is nonzero where it was observed.

    With `as_frames`, it may be a video too, and an array of higher order is taken for one.
    """
    path = Path(file)
    if is_stack(path) or (as_frames and has_frames(path)):
        return _video(read_frames(path, options), mask)
    if as_frames and (frames := _mapped_frames(path, options)):
        return _video(frames, mask)
    if is_image(path):
        return _picture(read_picture(path, options), mask)
    if options.get("format") is None and is_raster(path):
        return _cube(read_named_tensor(file, **options), mask)
    try:
        read = read_matrix(file, **options, keep_text=True)
    except NotAMatrixError:
        array = read_named_tensor(file, **options)
        return (
            _video(Frames(array.tensor, [], array.reading), mask)
            if as_frames
            else _cube(array, mask)
        )
    if mask is not None and sp.issparse(read.matrix):
        raise ValueError(f"{file}: a sparse file shows its own gaps, so it takes no --mask")

    if "repeats" not in options and "repeats" in read.reading:
        warn_of_repeats(read.reading["repeats"], "--repeats mean, last or sum")

    if read.reading.get("layout") == "long" and _has_unused_ids(read):
        warn(
            "the ids were taken for positions, but many numbers do not occur; if they are labels,"
            " pass --ids text"
        )

    def write(stem: Path, full: Any) -> Path:
        names, how = [read.row_names, read.column_names], read.reading
        full, names = (full.T, names[::-1]) if how["transpose"] else (full, names)
        suffix = ".npy" if "header" not in how else ".tsv" if how["delimiter"] == "\t" else ".csv"
        places = [column.place for column in read.text_columns]
        if "header" in how and places not in ([], [0] * ("names" in how)):
            with stem.with_suffix(suffix).open("wb") as table:
                rows_of_cells = _with_text(full, names[1], read.text_columns)
                write_table(table, rows_of_cells, "\t" if suffix == ".tsv" else ",")
            return stem.with_suffix(suffix)
        rows = Rows(
            lambda: [full], full.shape, full.dtype, names[0], names[1], how.get("index_heading", "")
        )
        write_rows(stem.with_suffix(suffix), rows)
        return stem.with_suffix(suffix)

    axes, is_transposed = labelled(read).axes, read.reading["transpose"]
    matrix = read.matrix if mask is None else masked(read.matrix, mask, axes, is_transposed)
    return Gappy(matrix, read.reading, write, read.row_names, read.column_names, rows=axes[0])


def _mapped_frames(path: Path, options: dict[str, Any]) -> Frames | None:
    """An .npy of narrow integers that no option alters. The readers would widen it to floats."""
    if path.suffix != ".npy" or not path.is_file() or options.keys() - {"n_threads", "callback"}:
        return None
    try:
        values = np.lib.format.open_memmap(path, "r")
    except ValueError:  # The readers say what is wrong with it.
        return None
    if values.ndim < 3 or values.dtype.kind not in "iu" or values.itemsize > 2 or not values.size:
        return None
    return Frames(np.asarray(values), [], {"recipe": {"format": "npy", "transpose": False}})


def _has_unused_ids(read: Any) -> bool:
    """True if under half of a numbered side has entries."""
    if not sp.issparse(read.matrix):
        return False
    X = sp.coo_array(read.matrix)
    names = read.row_names, read.column_names
    return any(
        names[n] is None and 2 * np.count_nonzero(np.bincount(ids)) < X.shape[n]
        for n, ids in enumerate(X.coords)
    )


def _with_text(full: Any, headings: list[str] | None, columns: list[Any]) -> Iterator[list[Any]]:
    """The rows of a table, with its columns of text back in their places."""

    def spliced(cells: list[Any], texts: list[str]) -> list[Any]:
        for column, text in zip(columns, texts, strict=True):
            cells.insert(column.place, text)
        return cells

    if headings is not None:
        yield spliced(list(headings), [column.heading for column in columns])
    for i, values in enumerate(full):
        yield spliced(list(values), [column.cells[i] for column in columns])


def read_mask(mask: Path, axes: Sequence[Axis] = ()) -> Any:
    """In the order of the data's `axes`, if it has labels too."""
    if is_image(mask):
        grey = np.nan_to_num(
            np.atleast_3d(read_picture(mask, {}, has_gaps=False).values[0])[..., 0]
        )
        return grey > grey.max() / 2
    seen = aligned(read_named_tensor(mask), axes, str(mask))
    return np.nan_to_num(seen.toarray() if sp.issparse(seen) else seen)


def masked(values: Any, mask: Path, axes: Sequence[Axis] = (), is_transposed: bool = False) -> Any:
    seen = read_mask(mask, axes[::-1]).T if is_transposed else read_mask(mask, axes)
    if seen.shape != values.shape[: seen.ndim]:
        raise ValueError(
            f"{mask}: the mask has the shape {seen.shape}, but the data has {values.shape}"
        )
    values = values.astype(float_type(values.dtype))
    values[seen == 0] = np.nan
    return values


def _as_floats(values: Any) -> Any:
    """Single precision holds sixteen bits exactly."""
    return values.astype(np.float32) if values.itemsize <= 2 else values


def _picture(picture: Frames, mask: Path | None) -> Gappy:
    """The channels of a colour picture lie side by side. Many bands give a row per pixel."""
    layers = np.atleast_3d(_as_floats(picture.values[0]))
    layers = layers if mask is None else masked(layers, mask)
    height, width, channels = layers.shape
    is_cube = channels > _MOST_CHANNELS

    def write(stem: Path, full: Any) -> Path:
        planes = full if is_cube else full.reshape(height, channels, width).swapaxes(1, 2)
        return picture.write(stem, planes.reshape(picture.values.shape[1:]))

    matrix = layers.reshape(-1, channels) if is_cube else layers.swapaxes(1, 2).reshape(height, -1)
    return Gappy(matrix, picture.reading, write, is_picture=not is_cube)


def _video(frames: Frames, mask: Path | None) -> Gappy:
    """A row per frame. Those that have names are written as pictures, and others as an array."""
    values, names = frames.values, frames.names
    if values.ndim not in (3, 4) or sp.issparse(values):
        raise ValueError(f"an array of shape {values.shape} is neither a matrix nor dense frames")

    def write(stem: Path, full: Any) -> Path:
        if not names:
            np.save(stem.with_suffix(".npy"), full.reshape(values.shape))
            return stem.with_suffix(".npy")
        stem.mkdir()
        for name, frame in zip(names, full.reshape(values.shape), strict=True):
            frames.write(stem / name, frame)
        return stem

    matrix = values if mask is None else _as_floats(values)
    if mask is not None and is_image(mask):  # One for all the frames.
        matrix = np.moveaxis(masked(np.moveaxis(matrix, 0, -1), mask), -1, 0)
    elif mask is not None:
        matrix = masked(matrix, mask)
    reading = frames.reading | {
        "format": "frames",
        "transpose": False,
        "frame": [*values.shape[1:]],
    }
    return Gappy(
        matrix.reshape(len(values), -1), reading, write, is_picture=bool(names), frames=frames
    )


def _cube(read: NamedTensor, mask: Path | None) -> Gappy:
    """A row per pixel or spectrum, and a column per band. A mask is of entries or of pixels."""
    cube = read.tensor
    if cube.ndim not in (2, 3) or sp.issparse(cube):
        raise ValueError(f"an array of shape {cube.shape} is neither a matrix nor a dense cube")
    bands = -1 if (declared := band_axis(read.modes or ())) is None else declared
    values = np.moveaxis(cube, bands, -1)
    if mask is not None and read_mask(mask).ndim == cube.ndim:
        values = np.moveaxis(masked(cube, mask), bands, -1)
    elif mask is not None:
        values = masked(values, mask)

    def write(stem: Path, full: Any) -> Path:
        np.save(stem.with_suffix(".npy"), np.moveaxis(full.reshape(values.shape), -1, bands))
        return stem.with_suffix(".npy")

    reading = read.reading | {"format": "cube", "transpose": False}
    return Gappy(values.reshape(-1, values.shape[-1]), reading, write)
