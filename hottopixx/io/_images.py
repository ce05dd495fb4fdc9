"""Pictures, through imageio."""

from pathlib import Path
from typing import Any

import numpy as np

from .._extras import require_extra

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".pgm", ".ppm", ".webp")


def is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES


def read_image(path: Path) -> Any:
    """Height x width, or height x width x channels, in the file's own type."""
    imageio = require_extra("imageio.v3", "reading images")
    with path.open("rb") as file:
        try:
            image = np.asarray(imageio.imread(file, index=0, plugin="pillow"))
        except (OSError, SyntaxError) as error:
            raise ValueError(f"{path}: the file is not a picture, or is damaged") from error
    return image.astype(np.uint8) * 255 if image.dtype == bool else image


def write_png(path: Path, image: Any, like: Any) -> None:
    """Rounds and clips to the type of `like`: 8 bits stay 8, and anything else becomes 16."""
    kind = np.uint8 if like.dtype == np.uint8 else np.uint16
    rounded = np.clip(np.rint(image), 0, np.iinfo(kind).max).astype(kind)
    require_extra("imageio.v3", "writing images").imwrite(path, rounded, extension=".png")
