"""What writing atomically asks of the operating system, which differs on Windows."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def _opened(path: Path, flags: int = os.O_RDONLY) -> Iterator[int]:
    descriptor = os.open(path, flags)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


if sys.platform == "win32":
    # Folders cannot be opened, but a file that is open cannot be removed.

    @contextmanager
    def held(folder: Path) -> Iterator[None]:
        with _opened(folder / folder.name, os.O_CREAT | os.O_WRONLY):
            yield

    def is_abandoned(folder: Path) -> bool:
        with suppress(OSError):
            (folder / folder.name).unlink()
            return True
        return False

    def sync(path: Path) -> None:
        if path.is_file():
            with _opened(path, os.O_RDWR) as descriptor:
                os.fsync(descriptor)

else:
    import fcntl

    @contextmanager
    def held(folder: Path) -> Iterator[None]:
        """Marks a folder as in use, for no longer than this process lives."""
        with _opened(folder) as lock:
            with suppress(OSError):  # Some network file systems have no locks.
                fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def is_abandoned(folder: Path) -> bool:
        """True if a folder was held, and is no longer."""
        with suppress(OSError), _opened(folder) as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return any(folder.iterdir())  # An empty one may be about to be held.
        return False

    def sync(path: Path) -> None:
        """Waits until a file or folder is on the disk."""
        with _opened(path) as descriptor:
            os.fsync(descriptor)


def exchange(first: Path, second: Path) -> bool:
    """Swaps two paths in one step, where the system can."""
    here, swap = -100, 2  # AT_FDCWD and RENAME_EXCHANGE
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    return rename is not None and rename(here, bytes(first), here, bytes(second), swap) == 0
