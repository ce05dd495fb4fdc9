"""How every estimator runs its solver: options in, progress along the way, a summary out."""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self, get_type_hints

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from .._runtime.engine import Progress, core, engine_run
from .._runtime.errors import warn
from .._runtime.streamed import StreamedMatrix


@dataclass(frozen=True)
class Summary:
    """The summary of a fit: why it stopped, how long it took, and how its objective fell."""

    stop_reason: str
    """One of "converged", "early_exit", "max_iter", "max_seconds" and "callback"."""
    iterations: int
    """The number of iterations."""
    seconds: float
    """The elapsed time."""
    threads: int
    """The number of threads that were used."""
    history: NDArray[np.float64] = field(repr=False)
    """The objective at each iteration."""
    stop_message: str = field(default="", kw_only=True, repr=False)
    """A sentence that names the stopping rule, with the values that it compared."""

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Self:
        """From the extension's dictionary, or that of a results folder."""
        fields = fields | {"history": np.asarray(fields["history"], float)}
        for name, value in fields.items():  # The engine has NaN for what is unknown, and JSON null.
            if value is None or (isinstance(value, float) and math.isnan(value)):
                fields[name] = math.nan if get_type_hints(cls)[name] is float else None
        return cls(**fields)

    @property
    def converged(self) -> bool:
        return self.stop_reason == "converged"


def _print_progress(record: Progress) -> None:
    if record.iteration == 0:
        print(f"[{record.seconds:7.2f} s] {record.stage}", file=sys.stderr)
    elif record.total and str(record.iteration).rstrip("0") in ("1", "2", "5"):
        print(
            f"[{record.seconds:7.2f} s] {record.stage} {record.iteration}/{record.total}:"
            f" objective {record.objective:.6g}",
            file=sys.stderr,
        )


def reporter(estimator: Any) -> Callable[[Progress], bool] | None:
    """What `callback` and `verbose` ask for at each record. It returns true to stop the run."""
    callback, verbose = estimator.callback, estimator.verbose

    def report(record: Progress) -> bool:
        if verbose:
            _print_progress(record)
        try:
            return callback is not None and bool(callback(record))
        except StopIteration:
            return True

    return report if verbose or callback is not None else None


class Watch:
    """The clock, the callback and the time limit of a loop over fits, which runs in Python."""

    def __init__(self, estimator: Any, max_seconds: float | None = None) -> None:
        self._report, self._started = reporter(estimator), time.perf_counter()
        self._limit = math.inf if max_seconds is None else max_seconds
        self._was_asked = False

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        return max(self._limit - self.seconds, 0)

    def report(self, stage: str, done: int = 0, total: int = 0, loss: float = math.nan) -> None:
        if self._report:
            self._was_asked |= self._report(Progress(stage, done, total, loss, self.seconds))

    def is_stopped(self) -> bool:
        return self._was_asked or not self.seconds_left

    def handed_to(self, run: dict[str, Any]) -> dict[str, Any]:
        """The run options for a last fit, with the time so far and any request to stop."""
        stopping = {"callback": lambda *_: True} if self._was_asked else {}
        return run | {"seconds_spent": self.seconds} | stopping

    def summary(self, history: list[float], reason: str, message: str) -> dict[str, Any]:
        """The fields of a `Summary`. The reason and the message hold unless the run was stopped."""
        if self._was_asked:
            reason, message = "callback", "The callback stopped the run."
        elif self.is_stopped():
            reason, message = "max_seconds", f"Stopped at max_seconds={self._limit:g}."
        steps = {"iterations": len(history), "seconds": self.seconds, "history": history}
        return steps | {"stop_reason": reason, "stop_message": message}


def running(estimator: Any, X: Any) -> dict[str, Any]:
    """The engine's run options, from the parameters that its estimators have."""
    return engine_run(
        estimator.n_threads,
        reporter(estimator),
        budget_for(X),
        seed_from(estimator.random_state),
        estimator.max_seconds,
    )


def budget_for(X: Any) -> int:
    """The bytes that a fit to X may use. 0 is all that is available."""
    return X.solver_bytes if isinstance(X, StreamedMatrix) else 0


def check_memory(job: str, needed: float, budget: int = 0) -> None:
    """Refuses a job that needs more bytes than the budget, or without one than are available."""
    if needed > (limit := budget or core.available_memory()):
        left = f"{_size(limit)} {'of the budget is left' if budget else 'is available'}"
        raise MemoryError(f"{job} needs about {_size(needed)} of memory, but only {left}")


def _size(count: float) -> str:
    power = min(int(math.log(max(count, 1), 1024)), 5)
    return f"{count / 1024**power:.1f} {('B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB')[power]}"


def seed_from(random_state: Any) -> int:
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**63))
    try:
        return int(check_random_state(random_state).randint(2**63, dtype=np.int64))
    except ValueError:
        rule = "an integer from 0 to 2**32 - 1, a RandomState, a Generator or None"
        raise ValueError(f"random_state is {random_state!r}, but must be {rule}") from None


def warn_unless_converged(estimator: Any, summary: Summary, part: str = "") -> None:
    """A stop that the callback asked for is no surprise, nor is `max_iter` when `tol` is 0."""
    has_goal = getattr(estimator, "tol", None) != 0
    if summary.stop_reason == "max_seconds" or (summary.stop_reason == "max_iter" and has_goal):
        warn(
            f"{type(estimator).__name__}{part} had not converged. {summary.stop_message}"
            f" Raise {summary.stop_reason} for a better result.",
            ConvergenceWarning,
        )
