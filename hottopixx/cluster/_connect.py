"""Finding a cluster, and making sure that its workers can do the job."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from typing import Any

from .._runtime.extras import require_extra
from .._runtime.options import check_integer

_PATIENCE_SECONDS = 5


@contextmanager
def connect(
    scheduler: str | None = None, workers: int | None = None, threads: int | None = None
) -> Iterator[Any]:
    """Makes a Dask client active, for the scheduler at an address or for new local workers.

    Local workers listen only on the loopback interface, and have no dashboard. They share `threads`
    threads, or all cores by default.
    """
    if (scheduler is None) == (workers is None):
        raise ValueError("a cluster needs either a scheduler's address or a number of workers")
    distributed = require_extra("distributed", "a cluster", "dask")
    with ExitStack() as stack:
        if workers is not None:
            count = check_integer("workers", workers, least=1)
            cores = threads or len(
                os.sched_getaffinity(0) if sys.platform == "linux" else range(os.cpu_count() or 1)
            )
            scheduler = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=count,
                    threads_per_worker=max(1, cores // count),
                    host="127.0.0.1",
                    dashboard_address=None,
                    # It serves metrics even with no dashboard, by default on every interface.
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.CRITICAL,
                )
            )
        try:
            client = distributed.Client(scheduler, timeout=_PATIENCE_SECONDS)
        except OSError as error:
            raise ConnectionError(f"no Dask scheduler answers at {scheduler}") from error
        yield stack.enter_context(client)


def active_client() -> Any:
    """None if there is none. It never imports Dask."""
    try:
        return sys.modules["distributed"].get_client()
    except (KeyError, ValueError):
        return None


def ready_workers(client: Any) -> list[str]:
    """Their addresses. Each must have this release of the package."""

    def installed() -> (
        str | None
    ):  # Sent whole, since a worker may be unable to import this module.
        try:
            import hottopixx._runtime.engine

            return hottopixx.__version__
        except ImportError:
            return None

    try:
        client.wait_for_workers(1, timeout=6 * _PATIENCE_SECONDS)
    except TimeoutError as error:
        raise ConnectionError("the Dask cluster has no workers") from error
    releases, ours = client.run(installed), version("hottopixx")
    for address, release in releases.items():
        if release != ours:
            has = "no hottopixx" if release is None else f"hottopixx {release}"
            raise ImportError(
                f"the worker at {address} has {has}; run there: pip install hottopixx=={ours}"
            )
    return sorted(releases)
