"""Files and folders that appear whole or not at all."""

import ctypes
import errno
import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from glob import escape
from pathlib import Path


def _prefix(target: Path) -> str:
    return f".{target.name[:100]}.partial-"


def check_writable(target: Path, force: bool) -> None:
    """Raises now whatever would keep `staged` from writing, and leaves nothing behind."""
    if target.exists() and not force and (not target.is_dir() or any(target.iterdir())):
        raise FileExistsError(
            errno.EEXIST, "it exists; --force, or force=True, replaces it", str(target)
        )
    ancestor = next(folder for folder in target.resolve().parents if folder.exists())
    try:
        with tempfile.TemporaryFile(dir=ancestor) as probe:
            os.write(probe.fileno(), b"\0")
    except OSError as error:
        raise OSError(error.errno, f"it cannot be written: {error.strerror}", str(target)) from None


@contextmanager
def staged(target: Path, force: bool) -> Iterator[Path]:
    """Yields a path beside `target` to make a file or folder at, which then takes its place."""
    check_writable(target, force)
    place = target.resolve()
    place.parent.mkdir(parents=True, exist_ok=True)
    _remove_abandoned(place)
    stage = Path(tempfile.mkdtemp(prefix=_prefix(place), dir=place.parent))
    try:
        with _opened(stage) as lock:
            with suppress(OSError):  # Some network file systems have no locks.
                fcntl.flock(lock, fcntl.LOCK_EX)
            draft = stage / place.name
            yield draft
            for path in (*draft.rglob("*"), draft):
                with _opened(path) as descriptor:
                    os.fsync(descriptor)
            _put_in_place(draft, place, force)
    except OSError as error:
        if error.errno is None or error.errno == errno.EEXIST:
            raise
        raise OSError(
            error.errno, f"it cannot be written: {os.strerror(error.errno)}", str(target)
        ) from error
    finally:
        shutil.rmtree(stage, ignore_errors=True)


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _remove_abandoned(target: Path) -> None:
    """What a killed writer left. A living one holds a lock on its stage."""
    for stage in target.parent.glob(escape(_prefix(target)) + "*"):
        with suppress(OSError), _opened(stage) as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if any(stage.iterdir()):  # An empty one may be about to be locked.
                shutil.rmtree(stage)


def _put_in_place(draft: Path, target: Path, force: bool) -> None:
    if not force:
        check_writable(target, force)
    if not (target.is_dir() and any(target.iterdir())):
        draft.replace(target)
    elif not _exchange(draft, target):
        earlier = target.rename(target.with_name(f"{target.name}.replaced-{os.getpid()}"))
        try:
            draft.rename(target)
        except BaseException:
            earlier.rename(target)
            raise
        shutil.rmtree(earlier)


def _exchange(first: Path, second: Path) -> bool:
    """Swaps two paths in one step, where the system can."""
    here, exchange = -100, 2  # AT_FDCWD and RENAME_EXCHANGE
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    return rename is not None and rename(here, bytes(first), here, bytes(second), exchange) == 0
