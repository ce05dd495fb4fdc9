"""Pictures and videos, through imageio, or where it would lose bits tifffile and imagecodecs."""

import re
import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._runtime.extras import require_extra
from ._options import naming_errors
from ._tiff import count_pages, is_tiff, read_pages, write_page

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".pgm", ".ppm", ".webp")
VIDEO_SUFFIXES = (".gif", ".mp4", ".avi", ".mov", ".mkv", ".webm", ".mpg", ".mpeg")

_MOST_PIXELS = 178_956_970  # Pillow's limit.
_TOO_LARGE = (
    f"the picture has more than the limit of {_MOST_PIXELS:,} pixels; crop it, or save it as TIFF"
    " or .npy"
)


class Frames(NamedTuple):
    values: Any
    """Frames x height x width, and then channels unless all are grey."""
    names: list[str]


def is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES


def has_frames(path: Path) -> bool:
    if path.is_dir():
        return any(map(is_image, path.iterdir()))
    return path.suffix.lower() in VIDEO_SUFFIXES or is_stack(path)


def is_stack(path: Path) -> bool:
    """A file with the suffix of a picture, and several pictures in it."""
    return is_image(path) and _count_pictures(path) > 1


def _count_pictures(path: Path) -> int:
    if is_tiff(path):
        with naming_errors(path):
            return count_pages(path)
    with path.open("rb") as file:
        head = file.read(1 << 12)
    is_animated = (head[1:4] == b"PNG" and b"acTL" in head) or head[8:16] + head[
        30:34
    ] == b"WEBPVP8XANIM"
    return len(_decode(path, "a picture", index=..., plugin="pillow")) if is_animated else 1


def natural_order(name: object) -> str:
    """A key that sorts the numbers in names by their values."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(name))


def read_image(path: Path) -> Any:
    """Height x width, or height x width x channels, in the file's own type."""
    if (count := _count_pictures(path)) > 1:
        raise ValueError(
            f"{path}: the file holds {count} pictures, which robust takes as frames, and tensor too"
        )
    return _read_pictures(path, index=0)[0]


def _read_pictures(path: Path, index: Any) -> Any:
    """Pillow cuts colour to 8 bits, so it gets only what that does not harm."""
    with path.open("rb") as file:
        head = file.read(64)
    with naming_errors(path):
        if is_tiff(path) and (pages := read_pages(path)) is not None:
            return pages
        if re.match(rb"P[36]\s+\d+\s+\d+\s+\d{4}", head):
            raise ValueError(
                "the PPM picture has more than 8 bits of colour; save it as PNG or TIFF"
            )
    if head[1:4] == b"PNG" and head[24:26] in (b"\x10\2", b"\x10\4", b"\x10\6"):
        return _read_deep_png(path, *struct.unpack(">II", head[16:24]))[None]
    images = _decode(path, "a picture", index=index, plugin="pillow")
    images = images.astype(np.uint8) * 255 if images.dtype == bool else images
    return images if index is ... else images[None]


def _codecs() -> Any:
    return require_extra("imagecodecs", "16-bit colour in PNG", "images")


def _read_deep_png(path: Path, width: int, height: int) -> Any:
    if width * height > _MOST_PIXELS:
        raise ValueError(f"{path}: {_TOO_LARGE}")
    try:
        return _codecs().png_decode(path.read_bytes())
    except RuntimeError as error:
        raise ValueError(f"{path}: the picture is damaged ({error})") from error


def read_frames(path: Path) -> Frames:
    """A video, a stack of pictures, or the pictures in a folder in the order of their names."""
    if path.is_dir():
        files = sorted(
            (p for p in path.iterdir() if is_image(p) and p.name[0] != "."), key=natural_order
        )
        if not files:
            raise ValueError(f"{path}: the folder holds no pictures")
        frames = [without_alpha(read_image(file)) for file in files]
        for file, frame in zip(files, frames, strict=True):
            if frame.shape != frames[0].shape:
                raise ValueError(
                    f"{file}: its shape is {frame.shape}, but {files[0].name} has {frames[0].shape}"
                )
        values, stems = np.stack(frames), [file.stem for file in files]
        names = stems if len(set(stems)) == len(stems) else [file.name for file in files]
    else:
        if is_image(path):
            values = np.stack(list(map(without_alpha, _read_pictures(path, index=...))))
        elif path.suffix.lower() == ".gif":
            values = _decode(path, "a video", index=..., plugin="pillow", mode="RGB")
        else:
            require_extra("av", "reading video", "video")
            values = _decode(path, "a video", index=..., plugin="pyav")
        names = [f"{k:05}" for k in range(len(values))]
    if values.ndim == 4 and (values == values[..., :1]).all():
        values = values[..., 0]
    return Frames(values, names)


def without_alpha(image: Any) -> Any:
    channels = image.shape[2] if image.ndim == 3 else 1
    return image[..., 0] if channels == 2 else image[..., :3] if channels == 4 else image


def write_png(path: Path, image: Any, like: Any) -> None:
    """In the 8 or 16 bits of `like`. Other values are scaled to 16, and kept exact in a TIFF."""
    kind = np.uint8 if like.dtype == np.uint8 else np.uint16
    if like.dtype != kind:
        write_page(path.with_suffix(".tif"), image)
        finite = like[np.isfinite(like)]
        black, white = float(finite.min(initial=0)), float(finite.max(initial=0))
        white = 1 if 1 / 256 < white < 1 or white == black else white
        image = np.nan_to_num((image - black) / (white - black) * 65535)
    rounded = np.clip(np.rint(image), 0, np.iinfo(kind).max).astype(kind, order="C")
    if kind is np.uint16 and rounded.ndim == 3:
        path.write_bytes(_codecs().png_encode(rounded))
    else:
        require_extra("imageio.v3", "writing images", "images").imwrite(
            path, rounded, extension=".png"
        )


def _decode(path: Path, kind: str, **options: Any) -> Any:
    imageio = require_extra("imageio.v3", "reading images", "images")
    with path.open("rb") as file:
        try:
            return np.asarray(imageio.imread(file, **options))
        except (OSError, SyntaxError, ValueError, IndexError) as error:
            if "DecompressionBomb" in repr(error.__cause__):
                raise ValueError(f"{path}: {_TOO_LARGE}") from error
            raise ValueError(f"{path}: the file is not {kind}, or is damaged") from error
