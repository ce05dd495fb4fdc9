"""Runs every benchmark, and writes the tables and figures of docs/benchmarks.md."""

import os
import platform
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from harness import main, table

from hottopixx import _core

FAMILIES = (
    "engine",
    "cores",
    "files",
    "separable",
    "selection",
    "unmixing",
    "mixtures",
    "topics",
    "nmf",
    "counts",
    "completion",
    "ratings",
    "recommend",
    "series",
    "robust",
    "tensor",
    "trifactor",
    "cluster",
)
PEERS = (
    "numpy",
    "scipy",
    "scikit-learn",
    "tensorly",
    "pyttb",
    "cmfrec",
    "myfm",
    "implicit",
    "libmf",
    "pyrpca",
    "tomotopy",
    "python-sensors",
    "dask",
)


def machine() -> None:
    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    table("Processor", "Cores", "Kernels", "Memory", "Python", "Libraries")(
        processor[0] if processor else platform.machine(),
        os.cpu_count(),
        _core.simd_level(),
        f"{memory / 2**30:.0f} GiB",
        platform.python_version(),
        ", ".join(f"{name} {version(name)}" for name in PEERS),
    )


def families() -> None:
    for family in FAMILIES:
        subprocess.run([sys.executable, Path(__file__).with_name(f"{family}.py")], check=True)


if __name__ == "__main__":
    main(machine, families)
