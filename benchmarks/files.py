"""Large Matrix Market files in column order: the whole command, and the reader, beside SciPy's."""

import json
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from harness import best_times, in_own_process, main, mib, table, workloads

from hottopixx.io import read_matrix

W = workloads()
READERS = {
    "`read_matrix`": "from hottopixx.io import read_matrix; read_matrix({!r})",
    "`mmread(...).tocsr()`": "import scipy.io; scipy.io.mmread({!r}).tocsr()",
}


@contextmanager
def corpus_file(documents: int) -> Iterator[tuple[Path, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        X, topic_of = W.corpus(documents)
        X = X.astype(np.int16).tocsc()
        scipy.io.mmwrite(Path(folder, "corpus.mtx"), X)
        del X
        yield Path(folder, "corpus.mtx"), W.Planted(None, topic_of)


def read_with_scipy(path: Path) -> Any:
    return scipy.io.mmread(path).tocsr()


def factorize(path: Path, planted: Any) -> tuple[float, list[str]]:
    output = path.with_name("out")
    options = "--rank", 100, "--memory", "1G", "--output", output, "--force"
    seconds, peak = in_own_process(
        sys.executable, "-Pm", "factorizations", "separable", path, *options
    )
    found = planted.recovered(json.loads((output / "summary.json").read_text())["anchors"])
    return seconds, [
        f"{path.stat().st_size / 1e9:.2f} GB",
        f"{seconds:.1f} s",
        mib(peak),
        f"{100 * found:.0f}",
    ]


def command() -> None:
    row = table("Documents", "File", "Command", "Peak", "Anchors found", "SciPy's read", "Ratio")
    for documents in (200_000, 2_000_000):
        with corpus_file(documents) as (path, planted):
            seconds, cells = factorize(path, planted)
            [peer] = best_times(2, partial(read_with_scipy, path))
            row(f"{documents:,}", *cells, f"{peer:.1f} s", f"{seconds / peer:.2f}")


def reader() -> None:
    row = table("Reader, 2,000,000 documents", "Time", "Peak")
    with corpus_file(2_000_000) as (path, _):
        times = best_times(2, partial(read_matrix, path), partial(read_with_scipy, path))
        for (name, script), seconds in zip(READERS.items(), times, strict=True):
            row(
                name,
                f"{seconds:.1f} s",
                mib(in_own_process(sys.executable, "-Pc", script.format(str(path)))[1]),
            )


def ten_gigabytes() -> None:
    """Needs about 16 GB of memory to make the file, and 30 GB of disk."""
    with corpus_file(8_600_000) as (path, planted):
        table("Documents", "File", "Command", "Peak", "Anchors found")(
            "8,600,000", *factorize(path, planted)[1]
        )


if __name__ == "__main__":
    main(command, reader, on_request=[ten_gigabytes])
