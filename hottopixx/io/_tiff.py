"""Multi-band TIFF, with its bands as samples of one page or as pages."""

import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .._runtime.extras import require_extra
from ._cube import Cube, RawArray

_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_NO_DATA_TAG = 42113  # GDAL's.
_GEOTIFF_TAGS = (33550, 33922, 34264, 34735, 34736, 34737)


def _library() -> Any:
    return require_extra("tifffile", "reading TIFF", "cubes")


def is_tiff(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in _MAGIC


def open_tiff(path: Path, budget: int) -> Cube:
    try:
        with _library().TiffFile(path) as file:
            return _cube_in(file, path, budget)
    except (IndexError, KeyError, TypeError, RuntimeError, zlib.error) as error:
        raise ValueError(f"the TIFF file is damaged ({error})") from error


def _cube_in(file: Any, path: Path, budget: int) -> Cube:
    series, tags = file.series[0], file.pages[0].tags
    # Pages that were written one by one are a series each.
    parts = [part for part in file.series if part.shape == series.shape]
    are_bands = len(parts) > 1 and series.axes == "YX"
    shape, axes = ((len(parts), *series.shape), "IYX") if are_bands else (series.shape, series.axes)
    if len(shape) > 3 or not {"Y", "X"} <= set(axes):
        raise ValueError(
            f"the TIFF file has the axes {axes}, but a cube has rows, columns and bands"
        )
    order = tuple(sorted(range(len(axes)), key=lambda k: {"Y": 0, "X": 1}.get(axes[k], 2)))
    values: Any
    if series.dataoffset is not None and not are_bands:
        dtype = series.dtype.newbyteorder(file.byteorder)
        values = RawArray(path, series.dataoffset, tuple(shape), dtype, order)
    elif (size := len(parts) * series.nbytes) > budget:
        raise MemoryError(
            f"this TIFF file is read whole, and needs {size / 2**30:.1f} GiB; ENVI can be streamed"
        )
    else:
        whole = np.array([part.asarray() for part in parts]) if are_bands else series.asarray()
        values = whole.transpose(order)
    placement = [(t.code, t.dtype, t.count, t.value) for t in tags if t.code in _GEOTIFF_TAGS]
    no_data = float(tags[_NO_DATA_TAG].value) if _NO_DATA_TAG in tags else None
    return Cube(values, {"format": "tiff"}, no_data=no_data, placement=placement)


def write_tiff(stem: Path, strips: Iterable[Any], like: Cube, bands: int) -> Path:
    _library().imwrite(
        stem.with_suffix(".tif"),
        (row.astype("<f4").tobytes() for strip in strips for row in strip),
        shape=(*like.shape[:2], bands) if bands > 1 else like.shape[:2],
        dtype="<f4",
        byteorder="<",
        rowsperstrip=1,
        photometric="minisblack",
        planarconfig="contig" if bands > 1 else None,
        extratags=[*like.placement, (_NO_DATA_TAG, "s", 0, "nan")],
    )
    return stem.with_suffix(".tif")
