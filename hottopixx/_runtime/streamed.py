"""A matrix that is read a block of samples at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from .. import _core
from .source import csr_from, stack


@dataclass(eq=False)
class StreamedMatrix:
    """A matrix that is read in blocks of samples, from disk or memory, by `fit` and `transform`.

    `hottopixx.io.open_matrix` creates one. Its scratch space is freed by `close`, at the end of a
    `with` block, or when it is garbage-collected.
    """

    _source: _core.Source | None = field(repr=False)
    is_dense: bool
    """True if the file lists its zeros. Otherwise the blocks are sparse, and keep any zeros that
    were stored explicitly."""
    row_names: list[str] | None = field(default=None, repr=False)
    column_names: list[str] | None = field(default=None, repr=False)
    reading: dict[str, Any] = field(default_factory=dict)
    """How the file was read."""
    solver_bytes: int = field(default=0, repr=False)
    """The part of the memory budget that is left for a solver, or 0 for all available memory."""
    text_columns: list[Any] = field(default_factory=list, repr=False, kw_only=True)
    """With `keep_text`, the position, heading and cells of each column that describes the rows."""
    scratch: str = field(default="", repr=False, kw_only=True)
    """The folder for its scratch files, if one was given."""

    @property
    def source(self) -> _core.Source:
        if self._source is None:
            raise ValueError("the streamed matrix is closed")
        return self._source

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float64 if self.source.is_double else np.float32)

    def blocks(self) -> Iterator[Any]:
        """Yields a copy of each block in order, as a NumPy array or a CSR array."""
        for index in range(len(self.source)):
            block = self.source.block(index, 0)
            yield csr_from(*block, self.shape[1]) if isinstance(block, tuple) else block

    def first_block(self) -> Any:
        """Returns the first block, which is dense if the matrix is, and empty if the matrix is."""
        block: Any = next(self.blocks(), np.empty((0, self.shape[1]), self.dtype))
        return block.toarray() if self.is_dense and sp.issparse(block) else block

    def mapped(self, function: Callable[[Any], Any]) -> Iterator[Any]:
        """Yields the result of `function` for each block, in order."""
        return map(function, self.blocks())

    def scaled(self, log: bool, factors: Any, unit_rows: bool) -> "StreamedMatrix":
        """Returns a view whose blocks are scaled on reading, as by `factorizations.Scaling`."""
        return replace(self, _source=_core.scaled_source(self.source, log, factors, unit_rows))

    def map_blocks(self, function: Callable[[Any], Any]) -> Any:
        """Applies `function` to each block, and stacks the results.

        The result is dense if the matrix is, and otherwise a CSR array.
        """
        empty = sp.csr_array((0, self.shape[1]), dtype=self.dtype)
        parts = self.mapped(function) if self.shape[0] else [function(empty)]
        return stack([p.toarray() if self.is_dense and sp.issparse(p) else p for p in parts])

    def in_memory(self) -> Any:
        """Loads the whole matrix, as a NumPy array if it is dense, and otherwise as a CSR array."""
        return self.map_blocks(lambda block: block)

    def close(self) -> None:
        """Frees the blocks and their scratch space."""
        self._source = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __array__(self, *_: object, **__: object) -> Any:
        raise TypeError("a streamed matrix is not an array: use its blocks() or in_memory()")
