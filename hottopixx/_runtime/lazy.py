"""Imports on first use, so that the command line starts without waiting for scikit-learn."""

import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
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


def keep_former_modules(package: str, homes: dict[str, str]) -> None:
    """Lets a pickle find its classes by the modules that held them when it was written.

    `homes` gives, for each former module of the package, the module that has its classes today.
    """

    def stand_in(name: str, home: str) -> ModuleType:
        def get(attribute: str) -> Any:
            if not attribute[:1].isupper():  # Tools that search all modules import nothing.
                raise AttributeError(f"module {name!r} has no attribute {attribute!r}")
            return getattr(import_module(home, package), attribute)

        module = ModuleType(name)
        vars(module)["__getattr__"] = get
        return module

    for former, home in homes.items():
        sys.modules[package + former] = stand_in(package + former, home)
