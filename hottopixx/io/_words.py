"""Strings, or lists of tokens, as a streamed matrix of word counts."""

import os
import re
import tempfile
import weakref
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate, chain
from typing import IO, Any

import numpy as np

from .. import _core
from .._runtime.engine import engine_run
from .._runtime.options import check_choice, check_integer
from .._runtime.streamed import StreamedMatrix
from ._alphabet import alphabet, normal_form
from ._documents import encoded, strings_of
from ._options import StrPath
from ._read import budget_of, solver_bytes

Document = str | bytes | Sequence[str]

_NONE = object()
_BATCH_BYTES = 1 << 20
_SHOWN_BYTES = 256
_KEPT_BYTES = 1 << 12
"""Of each document. Models that embed sentences seldom read further."""


@dataclass(eq=False)
class TextMatrix(StreamedMatrix):
    """A streamed matrix of word counts, with a row per document. `column_names` has the words."""

    empty_documents: int = 0
    """The number of documents that have no word of the vocabulary."""
    _beginnings: IO[bytes] | None = field(default=None, repr=False)
    _starts: Sequence[int] = field(default=(), repr=False)
    known_share: float = 1
    """The fraction of the text's words that are in the vocabulary."""

    def beginning(self, row: int) -> str:
        """Returns the first few dozen words of a document, on one line and without ruled lines."""
        stored = self._stored(row)
        text = " ".join(stored[:_SHOWN_BYTES].decode(errors="ignore").split())
        return re.sub(r"(\W)\1{3,}", r"\1", text) + "…" * (len(stored) > _SHOWN_BYTES)

    def texts(self) -> Iterator[str]:
        """Yields the first 4,096 bytes of each document."""
        return (self._stored(row).decode(errors="ignore") for row in range(self.shape[0]))

    def _stored(self, row: int) -> bytes:
        if self._beginnings is None or not 0 <= row < self.shape[0]:
            raise IndexError(f"there is no document {row}")
        self._beginnings.seek(self._starts[row])
        text = self._beginnings.read(self._starts[row + 1] - self._starts[row]).replace(b"\0", b" ")
        is_normalised = self.reading.get("word_rule") == "words"
        return normal_form(text, self.reading.get("entities", False)) if is_normalised else text


def count_words(
    documents: Iterable[Document],
    memory: int | str | None = None,
    *,
    min_documents: int = 2,
    max_words: int = 100_000,
    stop_words: Iterable[str] | None = None,
    vocabulary: Sequence[str] | None = None,
    n_threads: int | None = None,
    scratch: StrPath | None = None,
    callback: Callable[[Any], object] | None = None,
    phrases: bool = True,
    rule: str = "words",
    entities: bool = True,
) -> TextMatrix:
    """Counts the words of documents in parallel, and returns a matrix that `fit` can stream.

    A word is a run of 2 to 40 letters and digits in any script, or a form such as C++, 5G or U.S.
    Case is folded. Chinese, Japanese, Thai, Lao, Khmer and Burmese are split into character
    bigrams.

    Parameters
    ----------
    documents : iterable of str, or of lists of str
        The documents, which are read only once. The tokens of a list are used as they are.
    min_documents : int, default 2
        Words that occur in fewer documents are left out.
    max_words : int, default 100000
        The maximum size of the vocabulary. The words that occur in the most documents are kept, and
        come first. Phrases come last.
    stop_words : list of str, optional
        Words to leave out, such as scikit-learn's `ENGLISH_STOP_WORDS`.
    vocabulary : list of str, optional
        A fixed list of columns, which overrides the three options above.
    memory, n_threads, scratch, callback
        As for `open_matrix`.
    phrases : bool, default True
        Whether collocations of two words, such as "prime minister", get columns too.
    rule : {"words", "letters", "tokens"}, default "words"
        The tokenisation. "letters" takes only runs that start with a letter, and does not normalise
        Unicode. "tokens" splits only at white space.
    entities : bool, default True
        Whether the rule "words" decodes HTML entities for accented letters, such as ``&eacute;``.

    Examples
    --------
    >>> from hottopixx.io import count_words
    >>> counts = count_words(["Ein Bär, zwei Bären", "EIN Bär ist ein Bär."])
    >>> counts.column_names, counts.in_memory().toarray().tolist()
    (['ein', 'bär'], [[1.0, 1.0], [2.0, 2.0]])
    """
    if isinstance(documents, str | bytes):
        raise ValueError("documents is one string, but must be several; open_text reads a path")
    if isinstance(stop_words, str):
        raise ValueError(f"stop_words is {stop_words!r}, but must be a list of words")
    check_choice("rule", rule, ("words", "letters", "tokens"))
    rest = iter(strings_of(documents))
    first = next(rest, _NONE)
    rule = "tokens" if _is_list(first) else rule
    stops = list(() if stop_words is None else stop_words)
    stopped = _prepared(stops if rule == "tokens" else "\n".join(stops), rule)
    normal = partial(normal_form, entities=entities) if rule == "words" else None
    words = {
        "min_documents": check_integer("min_documents", min_documents, least=1),
        "max_words": check_integer("max_words", max_words, least=1),
        "stop_words": normal(stopped) if normal else stopped,
        "given": None if vocabulary is None else [encoded(str(word)) for word in vocabulary],
        "rule": rule,
        "phrases": bool(phrases) and rule != "tokens",
    }
    if first is _NONE:
        raise ValueError("there are no documents")
    budget = budget_of(memory)
    run = engine_run(n_threads, callback, budget)
    with ExitStack() as stack:
        kept, starts = stack.enter_context(tempfile.TemporaryFile(dir=scratch)), array("q", [0])
        batches = _batches(chain([first], rest), rule, kept, starts)
        load = {"transpose": False, "scratch_folder": os.fspath(scratch or ""), "run": run}
        source, names, empty, known = _core.count_words(
            batches.__next__, alphabet(), normal, words, load
        )
        if not names:
            raise ValueError(
                f"no word is in {min_documents} or more of the {source.shape[0]:,} document(s)"
            )
        spare = solver_bytes(memory, budget, len(names))
        reading = {"format": "strings", "transpose": False, "word_rule": rule}
        reading["entities"] = bool(entities) and rule == "words"
        counts = TextMatrix(source, False, None, names, reading, spare, empty, kept, starts, known)
        counts.scratch = os.fspath(scratch or "")
        weakref.finalize(counts, stack.pop_all().close)
    return counts


def _is_list(document: Any) -> bool:
    return isinstance(document, list | tuple | np.ndarray)


def _prepared(document: Any, rule: str) -> bytes:
    """As the extension takes a document."""
    if rule == "tokens":
        text = document.decode(errors="replace") if isinstance(document, bytes) else document
        tokens = text.split() if isinstance(text, str) else list(text)
        return encoded("\0".join([*tokens, ""]))
    return document if isinstance(document, bytes) else encoded(document)


def _batches(
    documents: Iterable[Any], rule: str, kept: IO[bytes], starts: Any
) -> Iterator[list[bytes]]:
    """After the last document, the batches are empty for ever."""
    numbered = enumerate(documents)
    while True:
        texts, size = [], 0
        for number, text in numbered:
            if not isinstance(text, str | bytes) and not (
                rule == "tokens" and _is_list(text) and all(isinstance(t, str) for t in text)
            ):
                kind = "a list of strings" if rule == "tokens" else "a string"
                raise ValueError(f"document {number} is {text!r:.40}, but must be {kind}")
            texts.append(_prepared(text, rule))
            if (size := size + len(texts[-1]) + 8) >= _BATCH_BYTES:
                break
        beginnings = [text[:_KEPT_BYTES] for text in texts]
        kept.write(b"".join(beginnings))
        starts.extend(accumulate(map(len, beginnings), initial=starts.pop()))
        yield texts
