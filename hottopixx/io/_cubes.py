"""Cubes from any format, and maps back in that format."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from ._applicable import given, recipe_for
from ._cube import Cube, Raster, RawArray
from ._declared import Declared, Dimension, decoded
from ._envi import write_envi
from ._held import HeldFile
from ._options import ReadOptions, StrPath, naming_errors
from ._read import budget_of, open_raster
from ._reader import reader_of
from ._spectral import band_axis, is_spatial, wavelengths_in
from ._tiff import write_tiff
from ._write import write_npy_header

_ARRAY_FORMATS = ("npy", "npz", "mat", "h5", "zarr", "loom", "gctx", "biom", "blocks")
"""These hold no table, so the options that lay one out do not apply."""
_OF_ARRAYS = ("format", "transpose", "row_names", "column_names", "encoding", "repeats")


def open_cube(path: StrPath, memory: int | str | None = None, **options: Any) -> Cube:
    """Opens a hyperspectral cube for `Unmixing`, with its wavelengths, bad bands and no-data value.

    ENVI, uncompressed TIFF and .npy files stay on disk, and are read in strips. Any other file that
    `read_tensor` accepts is loaded whole, if it fits in `memory`. If the file says which axis holds
    the bands, that axis is moved to the end. The keywords are those of `ReadOptions`, and one that
    does not apply to the file raises an error.
    """
    checked, budget = ReadOptions(**options), budget_of(memory)
    raster = open_raster(path, budget) if checked.format is None else None
    with naming_errors(path):
        if raster is not None:
            return _cube_of(raster, checked)
        is_plain = checked.format in (None, "npy") and not (
            checked.row_names or checked.column_names
        )
        if is_plain and Path(path).suffix == ".npy":
            with suppress(ValueError, EOFError):  # The reader says what is wrong.
                raster = Raster(_raw_npy(Path(path)), Declared(), {"format": "npy"})
        return _read_whole(path, checked, budget) if raster is None else _cube_of(raster, checked)


def _cube_of(raster: Raster, options: ReadOptions) -> Cube:
    stored, declared, axes = raster.values, raster.declared, raster.declared.axes
    if len(axes) > 3:
        listed = ", ".join(str(axis.name) for axis in axes)
        raise ValueError(f"the file has the axes {listed}, but a cube has rows, columns and bands")
    if axes:
        recipe = recipe_for(options, "an ENVI or TIFF file, which says where its bands are")
    else:
        recipe = recipe_for(options, "a NumPy array", "format", "transpose")
        stored = replace(stored, axes=stored.axes[::-1]) if options.transpose else stored

    # In a spectrum, a zero in only some of the bands is a value like any other.
    declared = replace(declared.with_missing(options.missing), spares_lone_zeros=True)
    rows, bands = (axes[0], axes[-1]) if axes else (Dimension(), Dimension())
    points, units = wavelengths_in(bands.labels) if bands.points is None else (bands.points, None)
    return Cube(
        decoded(stored, declared, options.dtype),
        raster.reading | recipe | declared.reading(),
        points,
        raster.bad_bands,
        declared.fill[0] if declared.fill and not declared.is_scaled else None,
        raster.placement,
        rows.labels,
        bands.labels,
        bands.units or units,
    )


def _read_whole(path: StrPath, options: ReadOptions, budget: int) -> Cube:
    has_name_files = bool(options.row_names or options.column_names)
    with reader_of(path, options, budget, is_tensor=not has_name_files) as reader:
        read = reader.matrix() if has_name_files else reader.tensor()
    reading = {"recipe": given(options)} | read.reading
    if reading["format"] in _ARRAY_FORMATS:
        recipe_for(options, "an array", *_OF_ARRAYS, "variable")
    if options.variable is not None and "variable" not in reading:
        raise ValueError("--variable does not apply to a file that holds only one table or array")

    values = read.data.toarray() if sp.issparse(read.data) else read.data
    names, modes = list(read.names), list(reading.get("axes", ()))
    if (axis := band_axis(modes)) not in (None, values.ndim - 1):
        order = sorted(range(values.ndim), key=lambda k: k == axis)
        values, names = values.transpose(order), [names[k] for k in order]
        reading["axes"] = modes = [modes[k] for k in order]
    is_map = bool(modes) and is_spatial(modes[-1])
    points, units = (None, None) if is_map else wavelengths_in(names[-1])
    if points is not None and modes:
        units = reading.get("units", {}).get(modes[-1], units)
    return Cube(
        values,
        reading,
        points,
        row_names=names[0] if values.ndim == 2 else None,
        column_names=names[-1],
        wavelength_units=units,
        text_columns=read.text_columns,
    )


def _raw_npy(path: Path) -> RawArray:
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    order = slice(None, None, 1 if mapped.flags.c_contiguous else -1)
    axes = tuple(range(mapped.ndim))[order]
    return RawArray(HeldFile(path), mapped.offset, mapped.shape[order], mapped.dtype, axes)


def write_maps(stem: Path, strips: Iterable[Any], like: Cube, count: int) -> Path:
    """Writes `count` values for each pixel of a cube, in its format or else as .npy."""
    if like.reading["format"] == "envi" and len(like.shape) == 3:
        return write_envi(stem, strips, like, count)
    if like.reading["format"] == "tiff" and len(like.shape) == 3:
        return write_tiff(stem, strips, like, count)
    if like.reading["format"] == "mat":
        maps = np.concatenate(list(strips))
        fields = {"A": maps}
        if "sides" in like.reading:
            fields = {"A": maps.reshape(-1, count, order="F").T} | like.reading["sides"]
        scipy.io.savemat(stem.with_suffix(".mat"), fields)
        return stem.with_suffix(".mat")
    with stem.with_suffix(".npy").open("wb") as file:
        write_npy_header(file, np.float32, (*like.shape[:-1], count))
        for strip in strips:
            file.write(strip.astype(np.float32).tobytes())
    return stem.with_suffix(".npy")
