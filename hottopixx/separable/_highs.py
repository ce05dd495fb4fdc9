"""The small linear programs of the exact methods, solved by HiGHS."""

import queue
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.optimize import linprog

Vector = NDArray[np.float64]
Result = TypeVar("Result")


class InfeasibleError(RuntimeError):
    """HiGHS has shown that no point meets a program's constraints."""


def in_threads(
    work: Callable[[Any], Result], items: Iterable[Any], threads: int = 1
) -> Generator[Result, None, None]:
    """`map` on background threads, which leaves the caller free to answer Ctrl-C.

    HiGHS cannot be interrupted through SciPy. A program under way then runs on by itself, on a
    thread that does not keep the process alive, and those not yet begun are dropped.
    """
    jobs: list[tuple[Any, Future[Result]]] = [(item, Future()) for item in items]
    waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()
    count = min(threads, len(jobs))
    for job in [*jobs, *[None] * count]:
        waiting.put(job)

    def serve() -> None:
        for item, future in iter(waiting.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(work(item))
                except Exception as error:
                    future.set_exception(error)

    for _ in range(count):
        threading.Thread(target=serve, daemon=True).start()
    try:
        for _, future in jobs:
            while not future.done():  # A signal that reaches another thread does not end a wait.
                wait([future], timeout=0.1)
            yield future.result()
    finally:
        for _, future in jobs:
            future.cancel()


def solved(*arguments: Any, **options: Any) -> Any:
    """`linprog`'s result, which is optimal. An infeasible program raises `InfeasibleError`."""
    result = linprog(*arguments, **options)
    if result.status == 0:
        return result
    # SciPy gives status 2 to a model that HiGHS rejects, too. Only its message tells them apart.
    is_infeasible = result.status == 2 and "problem is infeasible" in result.message.lower()
    raise (InfeasibleError if is_infeasible else RuntimeError)(f"HiGHS failed: {result.message}")


def l1_fit(W: Any, x: Vector, *, convex: bool = False) -> tuple[Vector, float]:
    """The h >= 0 with the least ‖x - Wh‖₁, and that distance. With `convex`, h sums to one.

    The dual has a constraint per column of W, where the primal has one per sample: maximise
    x'y - t over |y| <= 1 and W'y <= t, with t = 0 unless `convex`. Its multipliers are h.
    """
    scale = len(x)  # Columns that sum to one get entries near one, which the tolerances assume.
    constraints = sp.hstack([sp.csr_array(W).T * scale, -np.ones((W.shape[1], 1))])
    bounds = np.tile([-1.0, 1.0], (len(x) + 1, 1))
    bounds[-1] = (-np.inf, np.inf) if convex else 0
    result = solved(
        np.r_[-scale * x, 1],
        constraints,
        np.zeros(W.shape[1]),
        bounds=bounds,
        options={"presolve": False},
    )
    return np.maximum(-result.ineqlin.marginals, 0), max(0.0, -result.fun / scale)


def column(X: Any, j: int) -> Vector:
    return X[:, [j]].toarray().ravel()


def unit_mass(X: Any) -> tuple[sp.csc_array, Vector]:
    """X in double precision with each column scaled to sum to one, and the columns' sums."""
    unit = sp.csc_array(X, dtype=np.float64, copy=True)
    unit.sum_duplicates()
    unit.eliminate_zeros()
    mass = unit.sum(axis=0)
    unit.data /= np.repeat(mass, np.diff(unit.indptr))
    return unit, mass
