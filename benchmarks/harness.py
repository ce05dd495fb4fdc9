"""What the benchmarks share: timing beside a peer, and tables of results."""

import argparse
import json
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

from hottopixx.datasets import MissingDataError

DOCS = Path(__file__).resolve().parents[1] / "docs"
PAGES, FIGURES = (DOCS / "benchmarks.md", DOCS / "papers.md"), DOCS / "figures"


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - start, result


def best_times(repeats: int, *works: Callable[[], Any]) -> list[float]:
    """The least time of each. They take turns, so that a slow spell of the machine hits all."""
    rounds = [[timed(work)[0] for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def _resident(field: str) -> int:
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return 1024 * int(status[field].split()[0])


def added_memory(work: Callable[[], Any]) -> int:
    """How far resident memory rises during the work, in bytes. Linux only."""
    import_module("ctypes").CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = _resident("VmRSS")
    work()
    return _resident("VmHWM") - before


def in_own_process(*command: object) -> tuple[float, int]:
    """Seconds and peak resident bytes. A small parent measures, since a child inherits a peak."""
    script = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "usage = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print([time.perf_counter() - start, usage.ru_maxrss])"
    )
    seconds, kib = json.loads(
        subprocess.check_output([sys.executable, "-c", script, *map(str, command)])
    )
    return seconds, 1024 * kib


def mib(size: float) -> str:
    return f"{size / 2**20:,.0f} MiB"


_lines: list[str] = []


def table(*header: str) -> Callable[..., None]:
    """Prints the head of a Markdown table, and returns the function that prints a row."""

    def write(line: str) -> None:
        _lines.append(line)
        print(line, flush=True)

    def row(*cells: object) -> None:
        write("| " + " | ".join(map(str, cells)) + " |")

    write("")
    row(*header)
    write("|" + "---|" * len(header))
    return row


def span(values: Iterable[float], form: str) -> str:
    values = list(values)
    low, high = format(min(values), form), format(max(values), form)
    return low if low == high else f"{low} to {high}"


def main(*parts: Callable[[], None], on_request: Iterable[Callable[[], None]] = ()) -> None:
    """Runs the parts that the command line names, or else all but those on request.

    Their tables and figures replace those in the manual. If any part lacks its data, the others
    still run, and then it fails.
    """
    by_name = {part.__name__: part for part in (*parts, *on_request)}
    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(by_name)}")
    failures = []
    for name in parser.parse_args().parts or [part.__name__ for part in parts]:
        if name not in by_name:
            parser.error(f"there is no part {name!r}")
        _lines.clear()
        try:
            by_name[name]()
        except MissingDataError as error:
            failures.append(f"{name}: {error}")
        else:
            _publish(f"{Path(sys.argv[0]).stem}.{name}")
    sys.exit("\n".join(failures) or None)


def _publish(part: str) -> None:
    """Puts the tables that a part printed between its marks in the manual."""
    marked = re.compile(rf"(<!-- {re.escape(part)} -->\n).*?(<!-- end -->)", re.DOTALL)
    text = "".join(f"{line}\n" for line in _lines)
    for page in PAGES:
        page.write_text(marked.sub(lambda found: f"{found[1]}{text}\n{found[2]}", page.read_text()))
