"""Files of text as a streamed matrix of word counts, and telling such files from matrices."""

import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from .._runtime.engine import Progress
from .._runtime.options import check_choice
from . import _formats
from ._documents import STORED_FORMATS, Corpus, files_under
from ._formats.interface import Probe
from ._input import Input, decode_text, split_lines
from ._options import ReadOptions, StrPath, doubts_collected, naming_errors
from ._parsed import TextColumn
from ._prose import JUDGED_RECORDS, format_by_name, format_of_lines, have_prose, is_prose, json_kind
from ._words import TextMatrix, count_words

DOCUMENT_FORMATS = ("files", "lines", "csv", "jsonl", "json", "fasttext", *STORED_FORMATS)
_JUDGED_CHARACTERS = 1 << 20
_JUDGED_FILES = 20


def open_text(
    path: StrPath | Sequence[StrPath],
    memory: int | str | None = None,
    *,
    format: str | None = None,
    column: str | Sequence[str] | None = None,
    encoding: str | None = None,
    like: dict[str, Any] | None = None,
    variable: str | None = None,
    side_columns: Sequence[str] = (),
    **options: Any,
) -> TextMatrix:
    """Counts the words in text files, which may be compressed, as `count_words` does.

    Parameters
    ----------
    path : path, or list of paths
        A folder, a file, several files, or "-" for standard input.
    memory : int or str, optional
        The memory budget, as for `open_matrix`.
    format : str, optional
        "files" makes each file a document, and "lines" each line. With "csv", "jsonl", "json",
        "fasttext", "parquet", "arrow" or "excel", each record is a document. By default, the format
        is detected. A single plain text file is then read as lines, and several as files.
    column : str or list of str, optional
        The fields that hold the text, by name or by number from 1. By default, it is the field with
        the most words.
    encoding : str, optional
        The encoding of text that is neither UTF-8 nor UTF-16 with a byte-order mark. By default, it
        is detected.
    like : dict, optional
        The ``reading["recipe"]`` of other text. Its format and encoding apply to files with the
        same suffix, and its columns to any file that has them.
    variable : str, optional
        The sheet of a workbook.
    side_columns : list of str, optional
        Fields to keep as `text_columns`, however many documents there are.
    """
    given = [os.fspath(p) for p in ([path] if isinstance(path, str | os.PathLike) else path)]
    files, columns = _expanded(given), _listed(column)
    suffix = "/" if given != files[:1] else Path(files[0]).suffix
    is_plain = ("files", "lines").__contains__
    if like and like.get("suffix") == suffix and not (columns and is_plain(like["format"])):
        format, encoding = format or like["format"], encoding or like.get("encoding")
        variable = variable or like.get("variable")
    if format is None:
        format = _format_of(files, is_one=given == files[:1])
        format = "csv" if columns and format == "lines" else format
    check_choice("format", format := "csv" if format == "tsv" else format, DOCUMENT_FORMATS)
    if columns and is_plain(format):
        raise ValueError(f"the text is read as {format}, which have no column {columns[0]!r}")
    root = given[0] if len(given) == 1 and given != files else ""
    reading = ReadOptions(encoding=encoding, variable=variable, side_columns=side_columns)
    corpus = Corpus(files, format, columns, reading, root, _listed((like or {}).get("column")))

    if callback := options.get("callback"):

        def report(record: Progress) -> None:
            done, total = corpus.progress() if record.stage == "read" else (0, 0)
            callback(record._replace(iteration=done, total=total))

        options["callback"] = report
    with naming_errors(given[0]):
        counts = count_words(corpus, memory, **options)
    counts.row_names = corpus.names if len(corpus.names) == counts.shape[0] else None
    column = list(corpus.columns) if corpus.columns[1:] else next(iter(corpus.columns), None)
    counts.reading |= {"format": format} | ({"column": column} if column else {})
    recipe = {"format": format, "column": column, "encoding": encoding, "suffix": suffix}
    recipe["variable"] = variable
    counts.reading["recipe"] = {name: value for name, value in recipe.items() if value is not None}
    counts.text_columns = [TextColumn(k, *side) for k, side in enumerate(corpus.side.items())]
    return counts


def _listed(columns: str | Sequence[str] | None) -> list[str]:
    return [columns] if isinstance(columns, str) else list(map(str, columns or ()))


def _expanded(paths: list[str]) -> list[str]:
    files = [file for p in paths for file in (files_under(p) if Path(p).is_dir() else [p])]
    if not files:
        raise ValueError(f"{', '.join(paths)}: there are no files here")
    return files


def _format_of(files: list[str], is_one: bool) -> str:
    """Several files hold records if they have one suffix, and the first does."""
    if len({format_by_name(file) or Path(file).suffix for file in files}) > 1:
        return "files"
    named = format_by_name(files[0])
    try:
        stored, lines = _start_of(files[0])
    except ValueError:  # The reading will name the fault, or leave that file out.
        stored, lines = "", []
    if stored in STORED_FORMATS:
        return stored
    if named == "json":
        return json_kind(lines)
    return named or (format_of_lines(lines) if is_one else "files")


def _start_of(path: str) -> tuple[str, list[str]]:
    """The format that a reader of matrices would take it for, and the first lines of any text."""
    if path == "-":
        head = sys.stdin.buffer.peek(1 << 16) if hasattr(sys.stdin.buffer, "peek") else b""
        is_plain = head and b"\0" not in head and not head.startswith(b"%")
        lines = split_lines(decode_text(head))
        return ("table", lines[:-1] or lines) if is_plain else ("", [])
    if not Path(path).is_file():  # A look would use a pipe up.
        return "", []
    with naming_errors(path), ExitStack() as stack:
        probe = Probe(Input(path, stack), ReadOptions(), stack)
        if format_by_name(path) == "json":
            return "table", split_lines(decode_text(probe.input.stream.head(_JUDGED_CHARACTERS)))
        format = _formats.format_of(probe).name
        return format, [
            line[:_JUDGED_CHARACTERS] for line in probe.head[0]
        ] if format == "table" else []


def holds_text(paths: Sequence[str]) -> bool:
    """Whether these are documents, and not a matrix or its shards."""
    if not Path(paths[0]).is_dir():
        return _is_text_file(paths[0])
    if _formats.is_one_matrix(Path(paths[0])):
        return False
    files = _expanded([paths[0]])
    votes = []
    for file in files[:: 1 + len(files) // _JUDGED_FILES]:
        with suppress(ValueError):  # An empty file, or a picture.
            votes.append(_is_text_file(file))
    return 2 * sum(votes) >= len(votes)


def _is_text_file(path: str) -> bool:
    if (named := format_by_name(path)) in ("json", "jsonl"):
        return True
    stored, lines = _start_of(path)
    if stored == "table" and named != "csv":
        return is_prose(lines[:JUDGED_RECORDS])
    if stored not in ("table", *STORED_FORMATS):
        return False
    with ExitStack() as stack, doubts_collected():
        corpus = Corpus([path], "csv" if stored == "table" else stored)
        judged: list[dict[str, Any]] = []
        with suppress(ValueError):  # What was read before a fault may still tell.
            records = corpus.records(Input(path, stack), stack)
            judged.extend(record for _, record in islice(records, JUDGED_RECORDS))
    return have_prose(judged) if judged else is_prose(lines[:JUDGED_RECORDS])
