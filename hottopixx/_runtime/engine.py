"""Calling the extension: its BLAS, its threads and its callback."""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from scipy.linalg import cython_blas

from .. import _core, _scipy_blas
from .options import Nonnegative, Threads, checked

core = _core
core.set_blas(_scipy_blas.addresses(), cython_blas.__file__)


class Progress(NamedTuple):
    """The record that a callback receives at the start of each stage, and after each iteration."""

    stage: str
    """The name of the stage."""
    iteration: int
    """The number of iterations finished in this stage, which is 0 at its start."""
    total: int
    """The maximum number of iterations in this stage, or 0 if that is unknown."""
    objective: float
    """The current objective, or NaN if the stage has none."""
    seconds: float
    """The time since the run began."""


Callback = Callable[[Progress], object]


def thread_count(n_threads: int | None) -> int:
    """The engine's form of the option, in which 0 asks for the default."""
    count = max(checked("n_threads", n_threads, Threads) or 0, 0)
    if count > 1 and not core.has_threads():
        warnings.warn("hottopixx was built without OpenMP, so it runs on one thread", stacklevel=2)
    return count


def engine_run(
    n_threads: int | None = None,
    callback: Callback | None = None,
    memory_bytes: int = 0,
    seed: int = 0,
    max_seconds: float | None = None,
) -> dict[str, Any]:
    """The run options that the extension's functions take."""
    seconds = checked("max_seconds", max_seconds, Nonnegative | None)
    return {
        "seed": seed,
        "threads": thread_count(n_threads) or core.default_threads(),
        "max_seconds": math.inf if seconds is None else seconds,
        "seconds_spent": 0,
        "memory_bytes": memory_bytes,
        "callback": None if callback is None else lambda *fields: callback(Progress(*fields)),
    }
