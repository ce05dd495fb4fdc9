"""Libraries that only some features need."""

from importlib import import_module
from types import ModuleType


def require_extra(module: str, purpose: str, extra: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        command = f"pip install 'hottopixx[{extra}]'"
        message = f"{purpose} needs {package}, which is not installed; run: {command}"
        raise ImportError(message, name=package) from error
