"""Imports and includes go one way."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
BASE = {"hottopixx", "core", "kernels"}
MAY_INCLUDE = {
    "include": {"hottopixx"},
    "kernels": BASE,
    "core": BASE,
    **{
        family: BASE | {family}
        for family in ("io", "separable", "nmf", "completion", "tensor", "trifactor")
    },
    "remote": BASE | {"separable", "nmf"},
    "bindings": BASE | {"bindings", "pybind11", "io", "separable"},
}


@pytest.mark.parametrize(
    "folder", [path.name for path in (ROOT / "csrc").iterdir() if path.is_dir()]
)
def test_a_cpp_folder_includes_only_what_lies_below_it(folder):
    sources = [path.read_text() for path in (ROOT / "csrc" / folder).rglob("*.?pp")]
    included = {
        name for text in sources for name in re.findall(r'#include (?:"|<(?=py|Py))(\w+)', text)
    }
    assert included and included <= MAY_INCLUDE[folder]


def imports_of(path):
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) + 1 - node.level] if node.level else ()
            module = ".".join(filter(None, (*above, node.module)))
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    ("files", "forbidden"),
    [
        ("hottopixx/**/*.py", ("factorizations", "typer")),
        ("hottopixx/io/*.py", ("hottopixx.cluster", "sklearn")),
        ("factorizations/[!_]*.py", ("factorizations.cli", "typer")),
        ("factorizations/_[!_]*.py", ("factorizations.cli", "typer")),
    ],
)
def test_python_imports_only_what_lies_below_it(files, forbidden):
    paths = list(ROOT.glob(files))
    assert paths
    assert [
        (p.name, name) for p in paths for name in imports_of(p) if name.startswith(forbidden)
    ] == []


def test_no_extra_is_imported_until_it_is_needed():
    script = (
        "import sys, factorizations as f, hottopixx as h;"
        "[getattr(p, name) for p in (f, h) for name in p.__all__]; h.SPA(1).fit([[1.0]]);"
        "print({'dask', 'distributed', 'h5py', 'matplotlib', 'imageio', 'av'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-Pc", script], text=True) == "set()\n"
