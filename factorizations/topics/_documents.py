"""Text as Python keeps it, and words as a model knows them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

from hottopixx.base import strings_of, warn
from hottopixx.base.labelled import is_frame, labelled
from hottopixx.io import TextMatrix, count_words

from ._describing import phrases_in
from ._seeds import Seeds

# New text is doubted if the share of its words that are known is under this part of the fit's.
_LEAST_KNOWN = 0.6


def documents_in(X: Any, columns: Sequence[str] = ()) -> Any:
    """Strings or lists of tokens, or None if X is a matrix.

    A frame's columns are joined: only these `columns`, if it has them and they hold text.
    """
    if isinstance(X, str):
        raise ValueError("X is one string, but must be several; hottopixx.io.open_text reads files")
    if isinstance(X, Iterator):
        return X
    if is_frame(X):
        names = list(labelled(X).axis(1).index)
        if len(X) and set() < set(columns) < set(names) and _hold_text(X, columns):
            if others := [name for name in names if name not in columns and _hold_text(X, [name])]:
                warn(f"the model reads only {list(columns)}, so {others} were left out")
            names = list(columns)
        elif not len(X) or _has_numbers(X) or not _hold_text(X, names):
            return None
        rows = zip(*(strings_of(X[name]) for name in names), strict=True)
        return ["\n".join(cell for cell in row if isinstance(cell, str)) for row in rows]
    shape = getattr(labelled(X).values, "shape", ())
    if not (isinstance(X, list | tuple) or len(shape) == 1 or hasattr(X, "to_pylist")):
        return None
    return X if any(map(_is_document, strings_of(X))) else None


def _has_numbers(frame: Any) -> bool:
    return any(getattr(kind, "kind", "O") in "biuf" for kind in getattr(frame, "dtypes", ()))


def _hold_text(frame: Any, names: Sequence[Any]) -> bool:
    return all(any(isinstance(cell, str) for cell in strings_of(frame[name])) for name in names)


def _is_document(item: Any) -> bool:
    if isinstance(item, list | tuple | np.ndarray) and np.ndim(item[:1]) == 1 and len(item):
        return isinstance(item[0], str)
    return isinstance(item, str)


def stop_list(given: Any) -> Any:
    return ENGLISH_STOP_WORDS if isinstance(given, str) else given


def warn_of_unknown_words(X: Any, usual_share: float) -> None:
    if isinstance(X, TextMatrix) and X.known_share < _LEAST_KNOWN * usual_share:
        warn(
            f"the model knows only {X.known_share:.0%} of the words in this text, so its"
            " proportions rest on little; is it in another language, or on other subjects?"
        )


class Vocabulary:
    """Finds features by column or by name. With a `rule`, names are words as that counts them."""

    def __init__(self, names: Sequence[str] | None, count: int, rule: str | None) -> None:
        self._names, self._count, self._rule = names or [], count, rule
        self._places = {name: j for j, name in enumerate(self._names)}

    def anchors(self, given: Sequence[int | str]) -> Seeds:
        columns = [self._columns(anchor, "an anchor") for anchor in given]
        for anchor, found in zip(given, columns, strict=True):
            if len(found) != 1:
                raise ValueError(f"an anchor is {anchor!r}, but no feature has that name")
            if columns.count(found) > 1:
                raise ValueError(f"the anchor {anchor!r} is given twice")
        return Seeds(columns, [f"the anchor {anchor!r}" for anchor in given])

    def seeds(self, given: Sequence[Any]) -> Seeds:
        lists = [[words] if isinstance(words, str) else words for words in given]
        found = {word: self._columns(word, "a seed") for words in lists for word in words}
        if unknown := ", ".join(repr(word) for word, columns in found.items() if not columns):
            if not any(found.values()):
                raise ValueError(f"none of the seeds is among the features: {unknown}")
            warn(f"these seeds are not among the features, and steer nothing: {unknown}")
        return Seeds(
            [sorted({j for word in words for j in found[word]}) for words in lists],
            [f"the seeds {', '.join(map(repr, words))}" for words in lists],
        )

    def _columns(self, feature: int | str, what: str) -> list[int]:
        if isinstance(feature, int):
            if feature >= self._count:
                raise ValueError(f"{what} is {feature}, but must be from 0 to {self._count - 1}")
            return [feature]
        if not self._names:
            raise ValueError(f"{what} is {feature!r}, but the features have no names")
        for spelling in (feature, feature.casefold()):
            if spelling in self._places:
                return [self._places[spelling]]
        if self._rule is None:
            return []
        counts = count_words([feature], vocabulary=self._names, rule=self._rule, n_threads=1)
        columns = counts.in_memory().indices
        phrases = phrases_in([self._names[j] for j in columns])
        return np.delete(columns, phrases[:, 1:].ravel()).tolist()
