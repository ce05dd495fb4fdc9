"""The formats, a module each. One that is added to `FORMATS` is detected, read and named."""

from pathlib import Path

from ..._runtime.options import check_choice
from . import (
    arff,
    biom,
    blocks,
    cary,
    cluto,
    delimited,
    excel,
    foreign,
    gct,
    geo,
    hdf5,
    loom,
    matlab,
    matrix_market,
    mothur,
    numpy,
    parquet,
    svmlight,
    tenx,
    tns,
    uci,
    zarr,
)
from .interface import Format, Probe

# A file is of the first that claims it, so the more particular come first.
_BINARY = (
    *(zarr.ZARR, blocks.BLOCKS, numpy.NPY, excel.EXCEL, numpy.NPZ, parquet.PARQUET, parquet.ARROW),
    *(loom.LOOM, gct.GCTX, biom.BIOM, hdf5.HDF5, matlab.MATLAB),
)
_TEXT = (
    *(matrix_market.MATRIX_MARKET, gct.GCT, geo.GEO, arff.ARFF, mothur.MOTHUR, cary.CARY),
    *(tns.TNS, svmlight.SVMLIGHT, uci.UCI, cluto.CLUTO, delimited.TRIPLETS),
)
FORMATS = {format.name: format for format in (*_BINARY, *_TEXT, delimited.TABLE)}


def format_of(probe: Probe) -> Format:
    """A table stands for any delimited text, until it is opened."""
    name = probe.options.format
    if name is not None:
        check_choice("format", name, (*FORMATS, "10x"))
    if name not in (None, "10x") and not (name == "mat" and probe.is_hdf5):
        return FORMATS[str(name)]
    if not probe.input.stream.head(1):
        raise ValueError("the file is empty")
    for format in _BINARY:
        if format.claims(probe):
            return format
    foreign.refuse(probe)
    return next((format for format in _TEXT if format.claims(probe)), delimited.TABLE)


def file_in(folder: Path) -> Path:
    """The matrix of a 10x folder, or the file that marks a Zarr store."""
    return zarr.mark_in(folder) or tenx.matrix_in(folder)


def is_one_matrix(folder: Path) -> bool:
    """As against a folder of shards, or of documents."""
    return zarr.mark_in(folder) is not None or any(folder.glob("*matrix.mtx*"))
