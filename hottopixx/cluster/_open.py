"""From Dask arrays and sets of files to matrices that the solvers take."""

import glob
import math
import os
from collections.abc import Iterable, Iterator
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._runtime.engine import engine_run
from .._runtime.source import float_type
from .._runtime.streamed import StreamedMatrix
from ..io._blocks import build_blocks, open_block_file
from ..io._formats import is_one_matrix
from ..io._images import natural_order
from ..io._options import StrPath
from ..io._read import budget_of, solver_bytes
from ..io._stored import Part, Stored
from ._connect import active_client, ready_workers
from ._shard import FilePiece, Shard, band_of, identified
from ._sharded import ShardedMatrix, large_graphs_allowed

_MOST_PIECES = 32
"""In a shard, which must fit in a worker's memory. Fewer shards mean fewer sums to move."""


def shard_array(array: Any) -> StreamedMatrix:
    """Computes a Dask array once, and keeps its samples on the workers of the active client.

    `fit` does this itself, but calling it first lets several fits share the work. Without a client,
    the chunks are computed one at a time in this process, and spill to disk if necessary.
    """
    import dask

    dtype = _checked_type(array)
    if (client := active_client()) is None:
        return _streamed(array, dtype)
    bands = [dask.delayed(band_of)(list(chunks), dtype) for chunks in array.to_delayed()]
    groups, homes, sharers = _deal(client, bands)
    with large_graphs_allowed():
        shards = [
            client.compute(
                dask.delayed(Shard)(group, sharers), workers=home, allow_other_workers=True
            )
            for group, home in zip(groups, homes, strict=True)
        ]
    return ShardedMatrix(client, shards, homes)


def open_shards(paths: StrPath | Iterable[StrPath], **options: Any) -> StreamedMatrix:
    """Opens several files as one matrix, with the samples of each file following the last.

    `paths` is a list, a folder, or a pattern with `*`. With an active Dask client, each worker
    reads its own files, and a single block file is divided among the workers. Without a client, the
    files are opened in this process. The keywords are those of `open_matrix`, and `memory` is the
    budget for all the files that one process reads.
    """
    files = shard_files([paths] if isinstance(paths, str | os.PathLike) else paths)
    if (client := active_client()) is None:
        budget = budget_of(memory := options.get("memory"))
        shard = Shard([FilePiece(file, options) for file in files])
        matrix, described, rows = shard.matrix(), shard.contents.described, shard.contents.row_names
        matrix.column_names, matrix.reading = described[0].column_names, described[0].reading
        matrix.row_names = rows if all(piece.has_row_names for piece in described) else None
        matrix.text_columns = shard.contents.text_columns or []
        names = len(rows) + len(matrix.column_names or ())
        matrix.solver_bytes = solver_bytes(memory, budget, names)
        return matrix

    # The workers have folders of their own to start from.
    places = [key for key in ("scratch", "row_names", "column_names") if options.get(key)]
    options = options | {"callback": None} | {key: Path(options[key]).absolute() for key in places}
    pieces = [FilePiece(str(Path(file).absolute()), options) for file in files]
    if len(files) == 1 and pieces[0].is_read_in_place:
        blocks = range(len(open_block_file(Path(files[0])).source))
        spans = _split(list(blocks), min(len(blocks), len(ready_workers(client))))
        pieces = [FilePiece(pieces[0].path, options, (s[0], s[-1] + 1)) for s in spans] or pieces
    groups, homes, sharers = _deal(client, pieces)
    near = [{"pure": False, "workers": home, "allow_other_workers": True} for home in homes]
    groups = client.gather(
        [client.submit(identified, group, **n) for group, n in zip(groups, near, strict=True)]
    )
    shards = [
        client.submit(copy, Shard(group, sharers), **n)
        for group, n in zip(groups, near, strict=True)
    ]
    return ShardedMatrix(client, shards, homes)


def shard_files(paths: Iterable[StrPath]) -> list[str]:
    """Folders and patterns give their files in the order of their names, with numbers by value."""
    files = []
    for path in map(str, paths):
        if Path(path).is_dir() and not is_one_matrix(Path(path)):
            found = [str(p) for p in Path(path).iterdir() if p.is_file() and p.name[0] not in "._"]
        elif glob.has_magic(path) and not Path(path).exists():
            found = glob.glob(path)  # noqa: PTH207
        else:
            found = [path]
        if not found:
            raise ValueError(f"{path}: there are no shard files here")
        files += sorted(found, key=natural_order)
    return files


def lazy_transform(model: Any, array: Any, keeps_sparsity: bool) -> Any:
    """A Dask array of the model's weights, with the chunks of samples that `array` has.

    The model is sent to the workers as it is.
    """
    import dask
    import dask.array as da

    dtype, is_sparse = _checked_type(array), not isinstance(array._meta, np.ndarray)
    if array.shape[1] != model.n_features_in_:
        raise ValueError(
            f"X has {array.shape[1]} features, but {type(model).__name__} is expecting"
            f" {model.n_features_in_} features as input"
        )
    keeps_form = is_sparse and keeps_sparsity
    return da.blockwise(
        _transform_band,
        "ik",
        array,
        "ij",
        dask.delayed(model, traverse=False),
        None,
        new_axes={"k": model.n_components_},
        concatenate=False,
        meta=sp.csr_array((0, 0), dtype=dtype) if keeps_form else np.empty((0, 0), dtype),
    )


def _transform_band(chunks: list[Any], model: Any) -> Any:
    band = band_of(chunks, float_type(chunks[0].dtype))
    return model.transform_block(band) if band.shape[0] else band[:, : model.n_components_]


def _checked_type(array: Any) -> np.dtype[Any]:
    if array.ndim != 2 or math.isnan(array.shape[1]) or array.dtype.kind not in "biuf":
        raise ValueError(
            f"the Dask array has the shape {array.shape} and the type {array.dtype}, but must be a"
            " real matrix with a known number of features"
        )
    return float_type(array.dtype)


def _split(items: list[Any], count: int) -> list[list[Any]]:
    return [items[k * len(items) // count : (k + 1) * len(items) // count] for k in range(count)]


def _deal(client: Any, pieces: list[Any]) -> tuple[list[list[Any]], list[str], int]:
    """Groups of consecutive pieces, the worker for each, and how many groups a worker gets."""
    workers = ready_workers(client)
    sharers = math.ceil(len(pieces) / (len(workers) * _MOST_PIECES))
    groups = _split(pieces, min(len(pieces), sharers * len(workers)))
    return groups, [workers[k // sharers] for k in range(len(groups))], sharers


def _streamed(array: Any, dtype: Any) -> StreamedMatrix:
    import dask

    if math.isnan(array.shape[0]):
        array = array.copy().compute_chunk_sizes()
    is_dense = isinstance(array._meta, np.ndarray)

    def parts(_: int) -> Iterator[Part]:
        firsts = np.cumsum([0, *array.chunks[0]]).tolist()
        for first, chunks in zip(firsts, array.to_delayed(), strict=False):
            yield band_of(dask.compute(*chunks), dtype), first, 0

    stored = Stored(array.shape, dtype, 0, is_dense, True, parts)
    run = engine_run()
    source = build_blocks(stored, dtype, {"transpose": False, "scratch_folder": "", "run": run})
    return StreamedMatrix(source, is_dense)
