"""Text that is not UTF-8: its encoding is detected once, from a sample of such text."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress

from ._options import warn_of_guess

_WESTERN = "cp1252"
_CANDIDATES = [_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_CANDIDATES += ["cp874", "koi8_r", "gb18030", "big5", "cp932", "euc_jp", "cp949"]
"""Those that text is still met in. Each further one would be a further way to guess wrongly."""
_JUDGED_BYTES = 1 << 16
_AS_GOOD = 0.1
"""Western Europe's encoding prevails unless another reads better by this much."""
_STRAY = re.compile("[\udc80-\udcff]")


class Legacy:
    """`others` gives further pieces of the text, for the detector to judge by."""

    def __init__(self, others: Callable[[], Iterable[bytes]]) -> None:
        self._others = others
        self.encoding: str | None = None

    def decoded(self, data: bytes) -> str:
        """UTF-8 stays that, even with a few bytes that a cut has left."""
        with suppress(UnicodeDecodeError):
            return data.decode()
        if not _is_legacy(data):
            return data.decode(errors="replace")
        if self.encoding is None:
            self.encoding = self._detected(data)
            example = re.findall(r"\S*[^\0-\x7f]\S*", data.decode(self.encoding, "replace"))
            warn_of_guess(
                f"the text is not UTF-8, and was read as {self.encoding}; if"
                f" {' '.join(example)[:30]!r} looks wrong, pass --encoding"
            )
        return data.decode(self.encoding, "replace")

    def mended(self, text: str) -> str:
        """The same for text that was taken for UTF-8, with its stray bytes escaped."""
        try:
            text.encode()
        except UnicodeEncodeError:
            return self.decoded(text.encode(errors="surrogateescape"))
        return text

    def _detected(self, first: bytes) -> str:
        from charset_normalizer import from_bytes

        lines = (line for piece in (first, *self._others()) for line in piece.splitlines())
        sample = b"\n".join(line for line in lines if _is_legacy(line))
        sample = sample[: sample.rfind(b"\n", 0, _JUDGED_BYTES) + 1 or None]
        matches = from_bytes(sample, cp_isolation=_CANDIDATES, threshold=0.5)
        if (best := matches.best()) is None:
            return _WESTERN
        for match in matches:
            is_as_good = max(match.chaos - best.chaos, best.coherence - match.coherence) < _AS_GOOD
            if _WESTERN in match.could_be_from_charset and is_as_good:
                return _WESTERN
        return best.encoding


def _is_legacy(data: bytes) -> bool:
    """Its stray bytes are not far outnumbered by characters that are valid UTF-8."""
    try:
        data.decode()
    except UnicodeDecodeError:
        text = data.decode(errors="surrogateescape")
        strays = len(_STRAY.findall(text))
        return 4 * strays > len(text) - len(text.encode("ascii", "ignore")) - strays
    return False
