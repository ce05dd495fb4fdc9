"""Telling a file's format from its first bytes, and from its name where those leave doubt."""

import re

from ._input import Input

_MAGIC = {
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "npz",
    b"MATLAB 7.3": "h5",
    b"MATLAB 5": "mat",
    b"HOTTBLKS": "blocks",
}
_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_PLACES = (0, *(512 << k for k in range(12)))  # A user block may come before it.
_UNSUPPORTED = {
    b"PAR1": "a Parquet file; save it as CSV or .npy",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it into a pipe, with zstd -dc",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
}
_SUFFIXES = {".mtx": "mtx", ".mm": "mtx", ".tns": "tns", ".uci": "uci", ".cluto": "cluto"}
_SUFFIXES |= dict.fromkeys([".svm", ".svmlight", ".libsvm"], "svmlight")
_SUFFIXES |= dict.fromkeys([".triplets", ".coo", ".ijv"], "triplets")


def binary_format(source: Input) -> str | None:
    """None for text."""
    head = source.stream.head(512)
    if not head:
        raise ValueError("the file is empty")
    for magic, name in _MAGIC.items():
        if head.startswith(magic):
            return name
    start = source.stream.head(_HDF5_PLACES[-1] + len(_HDF5))
    if any(start.startswith(_HDF5, place) for place in _HDF5_PLACES):
        return "h5"
    for magic, description in _UNSUPPORTED.items():
        if head.startswith(magic):
            raise ValueError(f"the file is {description}")
    if b"\0\0" not in head or head.startswith((b"\xff\xfe", b"\0\0\xfe\xff")):
        return None
    if source.suffix == ".mat":
        return "mat"  # Version 4 has no mark.
    raise ValueError("the file is neither text nor of a known binary format")


def text_format(source: Input, lines: list[str]) -> str | None:
    """None for delimited text, which is a table or triplets."""
    if any(re.match(r"\s*%+MatrixMarket", line, re.IGNORECASE) for line in lines[:20]):
        return "mtx"
    if source.suffix in _SUFFIXES:
        return _SUFFIXES[source.suffix]
    content = [line.partition("#")[0] for line in lines if line.strip()[:1] not in ("", "#", "%")]
    if _is_svmlight(content[:50]):
        return "svmlight"

    rows = [line.split() for line in content[:200]]
    if not rows or not all(word.isdecimal() and len(word) < 30 for word in rows[0]):
        return None
    widths = [len(row) for row in rows]
    if widths[:4] == [1, 1, 1, 3] and rows[1][0].isdecimal():
        return "uci"
    if widths[0] == 3 and len(rows) > 1 and all(width % 2 == 0 for width in widths[1:4]):
        return "cluto"
    is_dense_cluto = widths[0] == 2 and set(widths[1:2]) == {int(rows[0][1])}
    return "cluto" if is_dense_cluto and (widths[1] != 2 or source.suffix == ".mat") else None


def _is_svmlight(lines: list[str]) -> bool:
    """True if most lines that have more than a label go on with index:value."""
    rests = [words[1:] or words for line in lines if (words := line.split(None, 8)[:8])]
    rests = [words for words in rests if len(words) > 1 or ":" in words[0]]
    fitting = [all(re.fullmatch(r"(\d+|qid):[^:;]+", word) for word in words) for words in rests]
    return any(fitting) and 2 * sum(fitting) >= len(fitting)
