"""Runs every benchmark, and writes the tables and figures of the manual."""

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
    "cluster",
    "paper_hottopixx",
    "paper_completion",
    "paper_correntropy",
    "paper_cp",
    "paper_trifactor",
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
    scripts = [Path(__file__).with_name(f"{family}.py") for family in FAMILIES]
    failed = [script.name for script in scripts if subprocess.call([sys.executable, script])]
    if failed:
        sys.exit(f"These did not finish: {', '.join(failed)}")


if __name__ == "__main__":
    main(machine, families)
