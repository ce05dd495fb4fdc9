"""Calling the extension: its BLAS, its threads and its callback."""

import math
import os
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

from . import _core, _scipy_blas
from ._options import check_integer, check_real

_core.set_blas(_scipy_blas.addresses())


class Progress(NamedTuple):
    """What a callback gets as each stage begins, and after each iteration."""

    stage: str
    iteration: int
    """Finished in this stage; 0 as it begins."""
    total: int
    """The most that the stage will take, or 0 if that is unknown."""
    objective: float
    """NaN if the stage has none."""
    seconds: float


Callback = Callable[[Progress], object]


class _SerialBlas:
    """Holds BLAS to one thread from the first of any overlapping fits to the end of the last.

    An OpenBLAS that is built on OpenMP takes OpenMP's own default down with it, so entering gives
    the number of threads that the engine had before.
    """

    def __init__(self) -> None:
        self._reset()
        os.register_at_fork(after_in_child=self._reset)

    def _reset(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0

    def __enter__(self) -> int:
        with self._lock:
            if self._holders == 0:
                self._threads = _core.default_threads()
                self._limit = _thread_pools().limit(limits=1, user_api="blas")
            self._holders += 1
            return self._threads

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if self._holders == 0:
                self._limit.restore_original_limits()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


_serial_blas = _SerialBlas()


def thread_count(n_threads: int | None) -> int:
    """The engine's form of the option, in which 0 asks for the default."""
    if n_threads is None or n_threads == -1:
        return 0
    count = check_integer("n_threads", n_threads, least=1, most=4096)
    if count > 1 and not _core.has_threads():
        warnings.warn("hottopixx was built without OpenMP, so it runs on one thread", stacklevel=2)
    return count


@contextmanager
def engine_run(
    n_threads: int | None = None,
    callback: Callback | None = None,
    memory_bytes: int = 0,
    seed: int = 0,
    max_seconds: float | None = None,
) -> Iterator[dict[str, Any]]:
    """Yields the run options that the extension's functions take."""
    options = {
        "seed": seed,
        "threads": thread_count(n_threads),
        "max_seconds": math.inf if max_seconds is None else check_real("max_seconds", max_seconds),
        "memory_bytes": memory_bytes,
        "callback": None if callback is None else lambda *fields: callback(Progress(*fields)),
    }
    with _serial_blas as default_threads:
        yield options | {"threads": options["threads"] or default_threads}
