"""Unicode's tables for the extension: what each character is to a word, and its normal form."""

import html
import re
import unicodedata
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ._input import as_bytes

_SEPARATOR, _LETTER, _DIGIT, _UNSPACED, _IGNORED = (kind << 24 for kind in range(5))
_UNSETTLED = 1 << 23
_FIRST_PLANES = 0x20000
_UNSPACED_SCRIPTS = (
    (0x0E00, 0x0F00),  # Thai and Lao
    (0x1000, 0x10A0),  # Myanmar
    (0x1780, 0x1800),  # Khmer
    (0x3005, 0x3100),  # Kana
    (0x3400, 0xA000),  # Han
)
_RARE_HAN_END = 0x32400
_INSIDE_WORDS = "\u00ad\u200c\u200d\u2060"  # A soft hyphen, and the joiners.
_UNSETTLED_LETTERS = (
    (0x1100, 0x1200),  # The parts of Hangul syllables
    (0x16D63, 0x16D6B),  # The vowels of Kirat Rai, which join each other too
    (0x2F800, 0x2FA20),  # Han that repeat others
)
_MARKS = dict.fromkeys(map(ord, "\u2116\u2120\u2121\u2122"), " ")
"""Such as the trade mark, which would become letters and join the word before."""
_ACCENTED = (
    "[A-Za-z](?:acute|grave|circ|uml|tilde|cedil|caron)|[Aa]ring|[Oo]slash|(?:sz|[AaOo][Ee])lig"
)
_ENTITY = re.compile(rf"&(?:{_ACCENTED}|#\d{{3,6}}|#[xX][0-9A-Fa-f]{{2,5}});")
"""Those of HTML that may stand for a letter within a word."""


def normal_form(data: bytes, entities: bool) -> bytes:
    """NFKC, after decoding any `entities` for letters. Bytes that are not UTF-8 are kept."""
    text = data.decode(errors="surrogateescape").translate(_MARKS)
    return as_bytes(
        unicodedata.normalize("NFKC", _ENTITY.sub(_letter_of, text) if entities else text)
    )


def _letter_of(entity: re.Match[str]) -> str:
    character = html.unescape(entity[0])
    return character if character.isalpha() else entity[0]


@cache
def alphabet() -> NDArray[np.uint32]:
    entries = np.arange(_RARE_HAN_END, dtype=np.uint32) | np.uint32(_UNSPACED)
    entries[:_FIRST_PLANES] = [_entry(chr(code)) for code in range(_FIRST_PLANES)]
    kinds, codes = entries & 0xFF000000, entries & (_UNSETTLED - 1)
    for start, end in _UNSPACED_SCRIPTS:
        script = (kinds == _LETTER) & (codes >= start) & (codes < end)
        entries[script] ^= _LETTER ^ _UNSPACED
    for start, end in _UNSETTLED_LETTERS:
        entries[start:end] |= _UNSETTLED
    entries[[ord(character) for character in _INSIDE_WORDS]] = _IGNORED
    entries[0xFE00:0xFE10] = _IGNORED  # Variation selectors, as after an emoji.
    return entries


def _entry(character: str) -> int:
    """Case is folded, and so are the wide and styled forms of a character."""
    category = unicodedata.category(character)
    plain = unicodedata.normalize("NFKC", character)
    unsettled = _UNSETTLED * (plain != character or category[0] == "M")
    if category[0] not in "LM" and category != "Nd":
        return _SEPARATOR | unsettled
    plain = plain if len(plain) == 1 else character
    folded = plain.casefold()
    folded = folded if len(folded) == 1 else plain.lower()[0]
    return (_DIGIT if category == "Nd" else _LETTER) | unsettled | ord(folded)
