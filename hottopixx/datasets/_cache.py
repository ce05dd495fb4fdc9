"""Published files, downloaded once and checked against their hashes."""

import hashlib
import os
import tomllib
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from .._runtime.extras import require_extra
from .._runtime.options import check_choice


class MissingDataError(OSError):
    """A data set is not in the cache, and could not be downloaded."""


class Source(NamedTuple):
    url: str
    sha256: str
    credit: str
    terms: str


SOURCES = {
    name: Source(**fields)
    for name, fields in tomllib.loads(
        (files(__package__) / "sources.toml").read_text("utf-8")
    ).items()
}


def data_folder() -> Path:
    """The cache of data sets: the folder that ``HOTTOPIXX_DATA`` names, or ~/.cache/hottopixx."""
    return Path(os.environ.get("HOTTOPIXX_DATA") or "~/.cache/hottopixx").expanduser()


def fetch_file(name: str) -> Path:
    """The path of a published file, such as "ag_news_test.csv", in the cache.

    A file that is absent or damaged is downloaded, which needs the extra `datasets`. If that fails,
    `MissingDataError` gives the address, so that the file can be put in the cache by hand.
    """
    check_choice("name", name, tuple(SOURCES))
    source, path = SOURCES[name], data_folder() / name
    if path.is_file():
        with path.open("rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() == source.sha256:
                return path
    try:
        download(source, path)
    except (OSError, ValueError) as error:  # pooch raises the second for a wrong hash.
        raise MissingDataError(
            f"{path} is {'damaged' if path.exists() else 'missing'}, and could not be downloaded"
            f" from {source.url} ({error}). Save it there by hand, or set HOTTOPIXX_DATA to a"
            " folder that has it."
        ) from error
    return path


def download(source: Source, path: Path) -> None:
    """The file appears only once it is whole and has the right hash."""
    pooch = require_extra("pooch", "downloading a data set", "datasets")
    pooch.retrieve(source.url, f"sha256:{source.sha256}", path.name, path.parent)
