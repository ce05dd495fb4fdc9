"""Large Matrix Market files in column order: the whole command, and the reader, beside SciPy's."""

import json
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp
import workloads as W
from harness import in_own_process, main, mib, table

from hottopixx.datasets import Planted

READERS = {
    "`read_matrix`": "from hottopixx.io import read_matrix; read_matrix({!r})",
    "`mmread(...).tocsr()`": "import scipy.io; scipy.io.mmread({!r}).tocsr()",
}


@contextmanager
def corpus_file(documents: int, copies: int = 1) -> Iterator[tuple[Path, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        planted = W.corpus(documents)
        X, planted = planted.X.astype(np.int16).tocsc(), Planted(None, planted.topic_of)
        if copies > 1:
            offsets = np.arange(copies, dtype=np.int32)
            rows = (X.indices[:, None] * copies + offsets).ravel()
            X = sp.csc_array(
                (X.data.repeat(copies), rows, X.indptr * copies), (documents * copies, X.shape[1])
            )
        scipy.io.mmwrite(Path(folder, "corpus.mtx"), X)
        del X
        yield Path(folder, "corpus.mtx"), planted


def factorize(path: Path, planted: Any) -> list[str]:
    output = path.with_name("out")
    options = "--rank", 100, "--memory", "1G", "--output", output, "--force"
    seconds, peak = in_own_process(
        sys.executable, "-Pm", "factorizations", "separable", path, *options
    )
    found = planted.recovered(json.loads((output / "summary.json").read_text())["anchors"])
    return [
        f"{path.stat().st_size / 1e9:.2f} GB",
        f"{seconds:.1f} s",
        mib(peak),
        f"{100 * found:.0f}",
    ]


def command() -> None:
    """Each figure is of a process of its own, with its imports."""
    row = table("Documents", "File", "Command", "Peak", "Anchors found", *READERS)
    for documents in (200_000, 2_000_000):
        with corpus_file(documents) as (path, planted):
            reads = [
                in_own_process(sys.executable, "-Pc", s.format(str(path))) for s in READERS.values()
            ]
            row(
                f"{documents:,}",
                *factorize(path, planted),
                *(f"{s:.1f} s, {mib(peak)}" for s, peak in reads),
            )


def ten_gigabytes() -> None:
    """Each document is there 43 times. It needs about 12 GB of memory, and 30 GB of disk."""
    with corpus_file(200_000, copies=43) as (path, planted):
        table("Documents", "File", "Command", "Peak", "Anchors found")(
            "8,600,000", *factorize(path, planted)
        )


if __name__ == "__main__":
    main(command, on_request=[ten_gigabytes])
