"""How the fits scale with the cores: by a model on any machine, and for real on those it has."""

import heapq
import os
import re
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import workloads as W
from harness import best_times, main, table

import factorizations as fz
from hottopixx import Hottopixx, _core
from hottopixx.io import open_text, read_matrix, write_matrix

THREADS = (2, 4, 8, 16, 32, 64)
REPEATS = 3
BANDWIDTH, CORE_BANDWIDTH = 100e9, 30e9
"""In bytes a second: of a server with four memory channels, and the most that one core draws."""
CACHE = 32 << 20
"""A region that touches less is taken to find its data in the cache."""

Work = Callable[[int], object]
"""It takes the number of threads."""


class Region(NamedTuple):
    name: str
    threads: int
    seconds_before: float
    task_seconds: Any

    def seconds_on(self, cores: int) -> float:
        """Each task goes to the first thread that is free, as in the engine."""
        free = [0.0] * min(cores, self.threads)
        for seconds in self.task_seconds:
            heapq.heapreplace(free, free[0] + seconds)
        return max(free)


def regions_of(work: Callable[[], object], after: Callable[[], object] = int) -> list[Region]:
    """The last has no tasks, and holds the serial work at the end."""
    regions = []

    def report(file: str, _: int, function: str, threads: int, before: float, tasks: Any) -> None:
        name = Path(file).name if function.startswith("operator") else function.partition("<")[0]
        regions.append(Region(name, threads, before, np.array(tasks)))
        after()

    results = []  # Freeing the result is no part of the work.
    last = _core.time_regions(lambda: results.append(work()), report)
    return [*regions, Region("the end", 1, last, np.zeros(0))]


def traces_of(work: Work, counts: tuple[int, ...]) -> dict[int, list[Region]]:
    """By the number of threads. One seed gives the same tasks, so each gets its least time."""
    rounds = [[regions_of(partial(work, count)) for count in counts] for _ in range(REPEATS)]

    def least(*same: Region) -> Region:
        return same[0]._replace(
            seconds_before=min(region.seconds_before for region in same),
            task_seconds=np.min([region.task_seconds for region in same], axis=0),
        )

    return {n: list(map(least, *runs)) for n, *runs in zip(counts, *rounds, strict=True)}


def seconds_on(regions: list[Region], cores: int) -> float:
    return sum(region.seconds_before + region.seconds_on(cores) for region in regions)


def idleness(regions: list[Region], cores: int) -> Counter[str]:
    """By name, the seconds that are lost beside a perfect sharing."""
    lost: Counter[str] = Counter()
    for region in regions:
        lost[f"`{region.name}`"] += region.seconds_on(cores) - region.task_seconds.sum() / cores
        lost[f"serial work before `{region.name}`"] += region.seconds_before * (1 - 1 / cores)
    return lost


def bytes_moved(work: Work, regions: list[Region]) -> int:
    """The sum of the pages that each region touches, if they overflow the cache. Linux only."""
    rollup, marks = Path("/proc/self/smaps_rollup"), Path("/proc/self/clear_refs")
    are_long = iter([region.task_seconds.sum() > CACHE / CORE_BANDWIDTH for region in regions])
    moved, is_watched = 0, False

    def after() -> None:
        nonlocal moved, is_watched
        if is_watched:
            touched = 1024 * int(re.findall(r"Referenced:\s*(\d+)", rollup.read_text())[0])
            moved += touched * (touched > CACHE)
        if is_watched := next(are_long):
            marks.write_text("1")

    after()
    regions_of(partial(work, 16), after)
    return moved


def fit_of(kind: Any, rank: Any, X: Any, **options: Any) -> Work:
    return lambda threads: kind(rank, random_state=0, n_threads=threads, **options).fit(X)


def works() -> Iterator[tuple[str, Work]]:
    yield "`Hottopixx(100)`, `jumbo`", fit_of(Hottopixx, 100, W.jumbo().X)
    yield "`Hottopixx(100)`, `corpus`", fit_of(Hottopixx, 100, W.corpus().X)
    news, linux = W.newsgroups()[0], W.labelled_counts("text_linux")[0]
    yield "`Hottopixx(400)`, 20 Newsgroups", fit_of(Hottopixx, 400, news)
    yield "`TopicModel(100)`, the Linux sources", fit_of(fz.TopicModel, 100, linux)
    yield "`NMF(50)`, 20 Newsgroups", fit_of(fz.NMF, 50, news)
    yield "`BayesianCompletion`, Douban", fit_of(fz.BayesianCompletion, None, W.douban()[0])
    cube = W.dataset("hsi_indian_pines", "cube").astype(np.float64)
    yield "`NonnegativeCP(20)`, Indian Pines", fit_of(fz.NonnegativeCP, 20, cube, max_iter=50)
    faces = W.dataset("faces_orl", "images").astype(np.float64)
    yield "`NonnegativeTucker(20)`, ORL", fit_of(fz.NonnegativeTucker, 20, faces, max_iter=50)
    with tempfile.TemporaryDirectory() as folder:
        write_matrix(path := Path(folder, "linux.mtx"), linux)
        yield "`read_matrix`, the Linux sources", lambda n: read_matrix(path, n_threads=n)
        texts = Path(folder, "bbc.txt")
        texts.write_text(30 * "".join(f"{' '.join(t.split())}\n" for t in W.texts("bbc")[0]))
        yield "`open_text`, 150 MB of news", lambda n: open_text(texts, n_threads=n)


def model() -> None:
    """A gain is over the one-thread fit, so work that each thread repeats counts against it."""
    cores = [count for count in THREADS if count <= len(os.sched_getaffinity(0))]
    gains = *(f"Real, {n}" for n in cores), *(f"Model, {n}" for n in THREADS)
    row = table("Gain", "One thread", *gains)
    limits = []
    for name, work in works():
        one, *real = best_times(REPEATS, *(partial(work, count) for count in (1, *cores)))
        traces = traces_of(work, (1, *THREADS))
        alone = seconds_on(traces[1], 1)
        modelled = (alone / seconds_on(traces[count], count) for count in THREADS)
        measured = (f"{one / seconds:.2f}" for seconds in real)
        row(name, f"{one:.2f} s", *measured, *(f"{gain:.1f}" for gain in modelled))

        regions, moved = traces[16], bytes_moved(work, traces[16])
        worst = idleness(regions, 16).most_common(2)
        limits.append(
            (
                name,
                f"{sum(region.seconds_before for region in regions) / alone:.1%}",
                f"{seconds_on(regions, 1) / alone:.2f}",
                f"{len(regions):,}",
                "; ".join(f"{what}, {lost / seconds_on(regions, 16):.0%}" for what, lost in worst),
                f"{moved / 1e9:.1f} GB",
                f"{BANDWIDTH * alone / moved:.0f}" if BANDWIDTH * alone < 64 * moved else "over 64",
            )
        )
    row = table(
        "At 16 threads",
        "Serial",
        "Work",
        "Regions",
        "Most idle time",
        "Moved",
        "Cores at the limit",
    )
    for cells in limits:
        row(*cells)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(model)
