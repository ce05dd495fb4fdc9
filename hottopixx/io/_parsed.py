"""Running the extension's parser on text whose layout is known, and naming what it gives."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .. import _core
from .._runtime.source import csr_from
from ._formats.interface import Probe
from ._layout import Layout
from ._names import Names, decode_names, from_text_cell
from ._options import warn_of_guess
from ._tables.cells import number_in


class TextColumn(NamedTuple):
    place: int
    """Among all the columns of the file, from 0."""
    heading: str
    cells: list[str]


class Parsed(NamedTuple):
    data: Any
    is_dense: bool
    names: list[Names]
    """Of each axis, after any transposition."""
    reading: dict[str, Any]
    text_columns: list[TextColumn]


def parse_matrix(probe: Probe, layout: Layout, load: dict[str, Any], streamed: bool) -> Parsed:
    options = probe.options
    is_double = options.dtype == "float64" if options.dtype else not layout.is_single
    try:
        found = _core.read_text(
            probe.input.readinto_or_damage, vars(layout), load, is_double, streamed
        )
    except ValueError as error:
        if layout.format == "table" and str(error).endswith("is not a number"):
            raise ValueError(f"{error}; if its column is no data, pass --drop-columns") from None
        raise
    order = slice(None, None, -1 if options.transpose else 1)
    _check_declared(layout.declared_shape, found["shape"][order])
    rows, columns = (found["row_names"], found["column_names"])[order]

    text_columns = []
    if layout.format == "table":
        parted = zip(*(name.split(b"\0", len(layout.kept_cells) - 1) for name in rows), strict=True)
        cells = {
            k: _cells(texts, probe) or []
            for k, texts in zip(layout.kept_cells, parted, strict=False)
        }
        named = zip(*(cells.get(k, ()) for k in layout.name_cells), strict=True)
        row_names = [" ".join(parts) for parts in named] or None
        if options.keep_text:
            headings = _cells([layout.text_headings[k] for k in cells], probe) or []
            text_columns = list(map(TextColumn, cells, headings, cells.values()))
    else:
        row_names = _cells(rows, probe)
    names = [row_names, _cells(layout.header or columns, probe)][order]

    data = found["data"]
    if isinstance(data, tuple):
        data = csr_from(data[0], data[1], data[2], found["shape"][1])
    return Parsed(data, found["is_dense"], names, _reading(probe, layout, found), text_columns)


def parse_tensor(probe: Probe, layout: Layout, load: dict[str, Any]) -> Parsed:
    """A long table that has every entry gives a dense array."""
    options = probe.options
    values, indices, shape, labels = _core.read_tns(
        probe.input.readinto_or_damage, vars(layout), load
    )
    if layout.declared_shape:
        _check_declared(layout.declared_shape, tuple(map(max, shape, layout.declared_shape)))
        shape = list(layout.declared_shape)
    if layout.declared_entries not in (None, len(values)):
        raise ValueError(
            f"the file has {len(values)} entries, but its header declares {layout.declared_entries}"
        )
    names: list[Names] = [None] * len(shape)
    for mode, found in enumerate(labels):
        names[mode], places = _in_order(_cells(found, probe) or [])
        indices[:, mode] = places[indices[:, mode]]

    dtype = options.dtype or (np.float32 if layout.is_single else None)
    tensor = sp.coo_array((values, tuple(indices.T)), tuple(shape), dtype=dtype)
    tensor.sum_duplicates()
    reading = _reading(probe, layout, {"repeats": len(values) - tensor.nnz})
    is_dense = bool(labels) and tensor.nnz == np.prod(shape, dtype=object)
    data = tensor.toarray() if is_dense else tensor
    if options.transpose:
        data, names = data.T, names[::-1]
    return Parsed(data, is_dense, names, reading, [])


def _in_order(labels: list[str]) -> tuple[list[str], Any]:
    """Numbers go by their values, and text as it came. Gives each label's new place too."""
    numbers = list(map(number_in, labels))
    order = (
        np.arange(len(labels)) if None in numbers else np.argsort(np.array(numbers), kind="stable")
    )
    return [labels[k] for k in order], np.argsort(order)


def _check_declared(declared: tuple[int, ...] | None, found: tuple[int, ...]) -> None:
    if declared not in (None, found):
        sides = [" x ".join(map(str, shape or ())) for shape in (found, declared)]
        raise ValueError(f"the file holds {sides[0]}, but its header declares {sides[1]}")


def _cells(texts: Any, probe: Probe) -> Names:
    names = decode_names(texts, probe.options.encoding)
    return names and list(map(from_text_cell, names))


def _reading(probe: Probe, layout: Layout, found: dict[str, Any]) -> dict[str, Any]:
    reading = dict(layout.reading)
    if found["repeats"]:
        reading["repeats"] = found["repeats"]
    if found.get("index_base") is not None:
        reading["index_base"] = found["index_base"]
    if passed := found.get("passed_rows"):
        warn_of_guess(f"{passed} rows that count the reads assigned to no gene were left out")
    if layout.format in ("table", "triplets"):
        reading |= {"delimiter": layout.delimiter or "space", "decimal": layout.decimal}
        reading["first_data_line"] = layout.skip_lines + 1
    if layout.format == "table":
        reading |= {"header": layout.header is not None, "index_column": bool(layout.name_cells)}
    if heading := " ".join(filter(None, (layout.text_headings[k] for k in layout.name_cells))):
        [reading["index_heading"]] = _cells([heading], probe) or [""]
    return reading
