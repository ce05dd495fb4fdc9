"""Imports and includes go one way, through the layers of docs/architecture.md."""

import ast
import re
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SOURCES = ROOT / "csrc"

# Each may use those before it.
CPP_LAYERS = ["include", "runtime", "kernels", "data", "io", "linalg", "passes", "optim"]
CPP_LAYERS += ["methods", "bindings"]
PYTHON_LAYERS = {
    "hottopixx": ["_runtime", "io", "cluster", "base", "separable"],
    "factorizations": ["_shared", "_selection", "family", "results", "cli"],
}
EXTENSIONS = ("._core", "._scipy_blas")
FAMILIES = {"completion", "nmf", "recommend", "robust", "series", "tensor", "topics"}
FAMILIES |= {"trifactor", "unmixing"}


def includes_of(path):
    names = re.findall(r'#include "([\w/]+)/', path.read_text())
    return {name.replace("hottopixx", "include") for name in names}


@pytest.mark.parametrize("folder", sorted(p.name for p in SOURCES.iterdir() if p.is_dir()))
def test_a_cpp_folder_includes_only_what_lies_below_it(folder):
    used = {name for path in (SOURCES / folder).rglob("*.?pp") for name in includes_of(path)}
    allowed = CPP_LAYERS[: CPP_LAYERS.index(folder) + 1]
    assert used and {name.split("/")[0] for name in used} <= set(allowed)


def test_a_method_shares_code_with_others_only_through_the_layers_below():
    for path in SOURCES.glob("methods/*/*.?pp"):
        methods = {name for name in includes_of(path) if name.startswith("methods")}
        assert methods <= {f"methods/{path.parent.name}"}, path


def test_no_two_types_have_one_name():
    """The linker would give both the same inline functions, with no error."""
    names = Counter()
    for path in SOURCES.rglob("*.?pp"):
        linked = re.sub(
            r"^namespace \{.*?^\}  // namespace$", "", path.read_text(), flags=re.S | re.M
        )
        names.update(
            set(re.findall(r"^(?:class|struct) (\w+)(?: final)?(?: :.*)? \{", linked, re.M))
        )
    assert len(names) > 100 and [name for name in names if names[name] > 1] == []


def files_with(pattern):
    paths = (path for path in SOURCES.rglob("*.?pp") if re.search(pattern, path.read_text()))
    return {path.relative_to(SOURCES).parts[0] for path in paths}


def test_only_the_bindings_know_python():
    assert files_with("#include <(py|Py)") == {"bindings"}


def test_no_arithmetic_knows_of_workers_or_messages():
    assert files_with(r"message_of|view_in|(->|\.)ask\(") == {"passes"}


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_of(p): p for package in PYTHON_LAYERS for p in (ROOT / package).rglob("*.py")}


def imports_of(module):
    """Also those within functions. A name in a module counts as that module."""
    package = MODULES[module].relative_to(ROOT).parts[:-1]
    tree = ast.parse(MODULES[module].read_text())
    tree.body = [s for s in tree.body if not ast.unparse(s).startswith("if TYPE_CHECKING")]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) + 1 - node.level] if node.level else ()
            source = ".".join(filter(None, (*above, node.module)))
            for name in (f"{source}.{alias.name}" for alias in node.names):
                yield name if name in MODULES or name.endswith(EXTENSIONS) else source


def layer_of(module):
    """Its package's name and its place among that package's layers, if it has one."""
    package, folder, *_ = *module.split("."), None
    layers, layer = PYTHON_LAYERS.get(package, []), "family" if folder in FAMILIES else folder
    return package, layers.index(layer) if layer in layers else None


def test_python_imports_only_what_lies_below_it():
    for module in MODULES:
        package, place = layer_of(module)
        for name in imports_of(module):
            other_package, other_place = layer_of(name)
            assert package == "factorizations" or other_package != "factorizations", module
            if other_package == package and None not in (place, other_place):
                assert other_place <= place, (module, name)


def test_factorizations_enters_hottopixx_by_public_names_and_one_base_package():
    for module in (name for name in MODULES if name.startswith("factorizations")):
        assert [name for name in imports_of(module) if re.match(r"hottopixx.*\._", name)] == []


def test_no_modules_import_each_other_in_a_circle():
    graph = {m: {name for name in imports_of(m) if name in MODULES} for m in MODULES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


@pytest.mark.parametrize(
    ("library", "users"),
    [("typer", r"factorizations\.cli"), ("sklearn", r"(?!hottopixx\.(io|_runtime|cluster))")],
)
def test_a_library_is_used_only_where_it_belongs(library, users):
    found = [m for m in MODULES if any(name.startswith(library) for name in imports_of(m))]
    assert found and all(re.match(users, module) for module in found)


def test_no_private_name_of_another_library_is_imported():
    for path in MODULES.values():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and not node.level:
                names = [f"{node.module}.{alias.name}" for alias in node.names]
                assert not any(re.search(r"\._(?!_)", name) for name in names), (path, names)


def test_no_extra_is_imported_until_it_is_needed():
    script = (
        "import sys, factorizations as f, hottopixx as h;"
        "[getattr(p, name) for p in (f, h) for name in p.__all__]; h.SPA(1).fit([[1.0]]);"
        "print({'dask', 'distributed', 'h5py', 'matplotlib', 'imageio', 'av'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-Pc", script], text=True) == "set()\n"
