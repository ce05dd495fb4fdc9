"""How every estimator runs its solver: options in, progress along the way, a summary out."""

import math
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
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


@dataclass(frozen=True)
class Summary:
    """How a fit went."""

    stop_reason: str
    """One of "converged", "max_iter", "max_seconds" and "callback"."""
    iterations: int
    seconds: float
    threads: int
    history: NDArray[np.float64] = field(repr=False)
    """The objective at each iteration."""

    @property
    def converged(self) -> bool:
        return self.stop_reason == "converged"


class _SerialBlas:
    """Holds BLAS to one thread from the first of any overlapping fits to the end of the last."""

    def __init__(self) -> None:
        self._reset()
        os.register_at_fork(after_in_child=self._reset)

    def _reset(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0

    def __enter__(self) -> None:
        with self._lock:
            if self._holders == 0:
                self._limit = _thread_pools().limit(limits=1, user_api="blas")
            self._holders += 1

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
    return check_integer("n_threads", n_threads, least=1, most=4096)


def _print_progress(record: Progress) -> None:
    if record.iteration == 0:
        print(f"[{record.seconds:7.2f} s] {record.stage}", file=sys.stderr)
    elif record.total and record.iteration % math.ceil(record.total / 10) == 0:
        print(
            f"[{record.seconds:7.2f} s] {record.stage} {record.iteration}/{record.total}:"
            f" objective {record.objective:.6g}",
            file=sys.stderr,
        )


@contextmanager
def running(estimator: Any, memory_bytes: int = 0) -> Iterator[dict[str, Any]]:
    """Yields the engine's run options, from the parameters that all estimators have."""
    callback, verbose, max_seconds = estimator.callback, estimator.verbose, estimator.max_seconds
    if callback is not None and not callable(callback):
        raise ValueError(f"callback is {callback!r}, but must be callable or None")

    def report(*fields: Any) -> bool:
        record = Progress(*fields)
        if verbose:
            _print_progress(record)
        try:
            return callback is not None and bool(callback(record))
        except StopIteration:
            return True

    options = {
        "seed": _seed_from(estimator.random_state),
        "threads": thread_count(estimator.n_threads),
        "max_seconds": math.inf if max_seconds is None else check_real("max_seconds", max_seconds),
        "memory_bytes": memory_bytes,
        "callback": report if verbose or callback is not None else None,
    }
    with _serial_blas:
        yield options


def _seed_from(random_state: Any) -> int:
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**63))
    return int(check_random_state(random_state).randint(2**63, dtype=np.int64))


def warn_unless_converged(estimator: Any, summary: Summary) -> None:
    """A stop that the callback asked for is no surprise, and gives no warning."""
    if summary.stop_reason in ("max_iter", "max_seconds"):
        warnings.warn(
            f"{type(estimator).__name__} had not converged after {summary.iterations} iterations;"
            f" raise {summary.stop_reason} for a better result",
            ConvergenceWarning,
            stacklevel=3,
        )
