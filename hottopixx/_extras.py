"""Libraries that only some features need."""

from importlib import import_module
from types import ModuleType


def require_extra(module: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        message = f"{purpose} needs {package}, which is not installed; run: pip install {package}"
        raise ImportError(message, name=package) from error
