"""A file or pipe, unpacked if it is compressed, whose start can be looked at before it is read."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tempfile
import zlib
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ._options import StrPath

ARCHIVES: dict[str, tuple[bytes, Any]] = {
    ".gz": (rb"\x1f\x8b", gzip),
    ".bz2": (rb"BZh[1-9][1\x17]", bz2),
    ".xz": (rb"\xfd7zXZ", lzma),
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, OSError)
_STEP = 1 << 18  # Unpacking this much at a time stays in cache, and soon answers Ctrl-C.


class _Peekable(io.RawIOBase):
    """Damage to an archive is reported only after all the bytes before it have been read."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self._ahead = bytearray()
        self._damage: ValueError | None = None

    def readable(self) -> bool:
        return True

    def head(self, size: int) -> bytes:
        step = memoryview(bytearray(_STEP))
        while len(self._ahead) < size and (count := self._pull(step)):
            self._ahead += step[:count]
        if self._damage and not self._ahead:
            raise self._damage
        return bytes(self._ahead[:size])

    def readinto(self, into: Any) -> int:
        into = memoryview(into).cast("B")
        if count := min(len(into), len(self._ahead)):
            into[:count] = self._ahead[:count]
            del self._ahead[:count]
            return count
        count = self._pull(into[: 4 * _STEP])
        if self._damage:
            raise self._damage
        return count

    def _pull(self, into: memoryview) -> int:
        try:
            return (
                0
                if self._damage
                else getattr(self._stream, "readinto1", self._stream.readinto)(into)
            )
        except _DAMAGE as error:
            if getattr(error, "errno", None) is not None:
                raise
            fault = "cut short" if isinstance(error, EOFError) else f"damaged ({error})"
            self._damage = ValueError(f"the compressed data is {fault}")
            return 0


class Input:
    """`path` is "-" for standard input. Files stay open until `stack` closes."""

    def __init__(self, path: StrPath, stack: ExitStack, scratch: StrPath | None = None) -> None:
        self.path = Path(path)
        self._stack, self._scratch = stack, scratch
        is_stdin = os.fspath(path) == "-"
        self._raw = sys.stdin.buffer if is_stdin else stack.enter_context(self.path.open("rb"))
        self.size = self.path.stat().st_size if not is_stdin and self.path.is_file() else 0
        """In bytes as stored, or 0 for a pipe."""

        self.stream = _Peekable(self._raw)
        self.compression = None
        for suffix, (magic, module) in ARCHIVES.items():
            if re.match(magic, self.stream.head(8)):
                self.stream = _Peekable(stack.enter_context(module.open(self.stream, "rb")))
                self.compression = suffix[1:]
        self.bare_path = (
            self.path.with_suffix("") if self.path.suffix.lower() in ARCHIVES else self.path
        )
        self.suffix = self.bare_path.suffix.lower()

    def position(self) -> int:
        return self._raw.tell() if self.size else 0

    def readinto_or_damage(self, into: memoryview) -> int | str:
        """As the extension reads: it adds the line to the description of any damage."""
        try:
            return self.stream.readinto(into)
        except ValueError as damage:
            return str(damage)

    def seekable(self) -> Any:
        """The whole content as a file that allows seeking, in scratch space if need be."""
        if self.size and not self.compression:
            self._raw.seek(0)
            return self._raw
        copy = self._stack.enter_context(tempfile.TemporaryFile(dir=self._scratch))  # noqa: SIM115
        shutil.copyfileobj(self.stream, copy, _STEP)
        copy.seek(0)
        return copy

    def head_lines(self, skipped: int = 0) -> list[str]:
        """Enough whole lines to tell the layout by."""
        size = 1 << 18
        while True:
            head = self.stream.head(size)
            lines = split_lines(decode_text(head))
            if len(head) < size:
                return lines
            if len(lines) > skipped + 4 or size > 1 << 26:
                return lines[:-1][: skipped + 2000] or [lines[0][: 1 << 16]]
            size *= 4


def decode_text(data: bytes) -> str:
    """As the extension decodes. Bytes that are not UTF-8 are kept, for `as_bytes` to give back."""
    if data.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        raise ValueError("the text is UTF-32; save it as UTF-8")
    for pattern, encoding in (
        (rb"\xff\xfe|[^\0]\0", "utf-16-le"),
        (rb"\xfe\xff|\0[^\0]", "utf-16-be"),
    ):
        if re.match(pattern, data):
            return data.decode(encoding, "replace").removeprefix("\ufeff")
    return data.decode("utf-8-sig", "surrogateescape")


def as_bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def split_lines(text: str) -> list[str]:
    """At the three usual line ends, and not at the other characters that `splitlines` takes."""
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
