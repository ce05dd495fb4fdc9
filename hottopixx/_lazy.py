"""Imports on first use, so that the command line starts without waiting for scikit-learn."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def lazy_exports(
    package: str, exports: dict[str, list[str]]
) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__all__`, `__getattr__` and `__dir__`, given the names of each module."""
    home_of = {name: module for module, names in exports.items() for name in names}

    def get(name: str) -> Any:
        if name in home_of:
            return getattr(import_module(home_of[name], package), name)
        if name == "__version__":
            return import_module("importlib.metadata").version("hottopixx")
        if not name.startswith("_") and import_module("importlib.util").find_spec(
            f"{package}.{name}"
        ):
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return sorted(home_of), get, lambda: sorted(home_of)
