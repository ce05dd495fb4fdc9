"""What each character is to a word, in the form of the extension's `Alphabet`."""

import unicodedata
from functools import cache

import numpy as np
from numpy.typing import NDArray

_SEPARATOR, _LETTER, _DIGIT, _UNSPACED, _IGNORED = (kind << 24 for kind in range(5))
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


@cache
def alphabet() -> NDArray[np.uint32]:
    entries = np.arange(_RARE_HAN_END, dtype=np.uint32) | np.uint32(_UNSPACED)
    entries[:_FIRST_PLANES] = [_entry(chr(code)) for code in range(_FIRST_PLANES)]
    kinds, codes = entries & 0xFF000000, entries & 0xFFFFFF
    for start, end in _UNSPACED_SCRIPTS:
        script = (kinds == _LETTER) & (codes >= start) & (codes < end)
        entries[script] = codes[script] | _UNSPACED
    entries[[ord(character) for character in _INSIDE_WORDS]] = _IGNORED
    entries[0xFE00:0xFE10] = _IGNORED  # Variation selectors, as after an emoji.
    return entries


def _entry(character: str) -> int:
    """Case is folded, and so are the wide and styled forms of a character."""
    category = unicodedata.category(character)
    if category[0] not in "LM" and category != "Nd":
        return _SEPARATOR
    plain = unicodedata.normalize("NFKC", character)
    plain = plain if len(plain) == 1 else character
    folded = plain.casefold()
    folded = folded if len(folded) == 1 else plain.lower()[0]
    return (_DIGIT if category == "Nd" else _LETTER) | ord(folded)
