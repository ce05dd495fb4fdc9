"""What every estimator needs, and the one door to this package's insides for `factorizations`.

Its modules are for writing estimators. What it takes from the layers below is imported from here.
It serves the two packages, and is no part of the public interface.
"""

from typing import TYPE_CHECKING

from .._runtime.lazy import lazy_exports as lazy_exports

if TYPE_CHECKING:
    from .._runtime.engine import core, engine_run, thread_count
    from .._runtime.errors import warn
    from .._runtime.extras import require_extra
    from .._runtime.lazy import keep_former_modules, lazy_exports
    from .._runtime.options import (
        Auto,
        Chosen,
        Count,
        Limits,
        Means,
        Nonnegative,
        Rank,
        Share,
        Squared,
        Threads,
        Unset,
        check_integer,
        checked,
    )
    from .._runtime.source import array_source, float_type, merge_repeats, view_of
    from .._runtime.streamed import StreamedMatrix
    from ..cluster._connect import active_client
    from ..cluster._open import shard_files
    from ..io._atomic import check_writable, staged
    from ..io._blocks import rebuilt
    from ..io._cubes import write_maps
    from ..io._describe import describe_reading
    from ..io._documents import strings_of
    from ..io._events import log_reading, read_baskets, read_timed_events
    from ..io._images import Frames, has_frames, is_image, is_stack, read_frames, read_picture
    from ..io._input import Input, decode_text, split_lines
    from ..io._names import as_text_cell, decode_names, from_text_cell, read_names
    from ..io._options import LongTensorError, NotAMatrixError, StrPath
    from ..io._read import budget_of, is_raster, solver_bytes
    from ..io._spectral import are_counted, band_axis, is_spectral
    from ..io._tables.cells import split_rows
    from ..io._tables.headings import are_id_headings, means_time, means_user
    from ..io._text import holds_text
    from ..io._write import (
        Rows,
        is_matrix_name,
        output_format,
        table_of,
        write_npy_header,
        write_rows,
        write_table,
    )

__all__, __getattr__, __dir__ = lazy_exports(__name__)
