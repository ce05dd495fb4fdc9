"""Pictures and videos, through imageio."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._runtime.extras import require_extra

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".pgm", ".ppm", ".webp")
VIDEO_SUFFIXES = (".gif", ".mp4", ".avi", ".mov", ".mkv", ".webm", ".mpg", ".mpeg")


class Frames(NamedTuple):
    values: Any
    """Frames x height x width, and then channels unless all are grey."""
    names: list[str]


def is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES


def has_frames(path: Path) -> bool:
    if path.is_dir():
        return any(map(is_image, path.iterdir()))
    return path.suffix.lower() in VIDEO_SUFFIXES


def natural_order(name: object) -> str:
    """A key that sorts the numbers in names by their values."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(name))


def read_image(path: Path) -> Any:
    """Height x width, or height x width x channels, in the file's own type."""
    image = _decode(path, "a picture", index=0, plugin="pillow")
    return image.astype(np.uint8) * 255 if image.dtype == bool else image


def read_frames(path: Path) -> Frames:
    """A video, or the pictures in a folder in the order of their names."""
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
        if path.suffix.lower() == ".gif":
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
    """Rounds and clips to the type of `like`: 8 bits stay 8, and anything else becomes 16."""
    kind = np.uint8 if like.dtype == np.uint8 else np.uint16
    rounded = np.clip(np.rint(image), 0, np.iinfo(kind).max).astype(kind)
    imageio = require_extra("imageio.v3", "writing images", "images")
    imageio.imwrite(path, rounded, extension=".png")


def _decode(path: Path, kind: str, **options: Any) -> Any:
    imageio = require_extra("imageio.v3", "reading images", "images")
    with path.open("rb") as file:
        try:
            return np.asarray(imageio.imread(file, **options))
        except (OSError, SyntaxError, ValueError, IndexError) as error:
            raise ValueError(f"{path}: the file is not {kind}, or is damaged") from error
