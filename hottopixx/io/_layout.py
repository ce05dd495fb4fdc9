"""How a text file is laid out, as the extension's parser and the naming of its result need it."""

from dataclasses import dataclass, field
from typing import Any

from ._options import ReadOptions


@dataclass
class Layout:
    """The fields up to `most_side_texts` are `TextOptions` of the C++ API."""

    format: str
    """The grammar that parses it."""
    index_base: int | None = None
    decimal: str = "."
    digit_groups: bool = False
    skip_lines: int = 0
    delimiter: str = ""
    named_rows: bool = False
    named_cols: bool = False
    text_cells: list[int] = field(default_factory=list)
    cols: int = 0
    kept_cells: list[int] = field(default_factory=list)
    passed_rows: tuple[str, ...] = ()
    id_cells: list[int] = field(default_factory=list)
    value_cell: int | None = None
    rows: int = 0
    missing: tuple[str, ...] = ()
    side_cells: list[int] = field(default_factory=list)
    most_side_texts: int | None = None

    header: list[str] | None = field(default=None, repr=False)
    """The headings of the columns of numbers."""
    text_headings: dict[int, str] = field(default_factory=dict)
    name_cells: list[int] = field(default_factory=list)
    """The cells that together name a row, in the order in which they do."""
    declared_shape: tuple[int, ...] | None = None
    declared_entries: int | None = None
    time_column: str | int | None = None
    """Of a long table: the one that says when each entry happened."""
    is_single: bool = False
    """The text was made of float32 values."""
    unsaid: str = ""
    """A warning that `keep_text` makes needless, unless the matrix is streamed."""
    reading: dict[str, Any] = field(default_factory=dict)


def declared_layout(name: str, options: ReadOptions) -> Layout:
    """For a format that leaves nothing to work out."""
    return Layout(
        name,
        options.index_base,
        options.decimal or ".",
        skip_lines=options.skip_lines or 0,
        cols=options.n_columns or 0,
        missing=options.missing or (),
    )
