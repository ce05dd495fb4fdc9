import importlib.util
import signal
import sys
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"

# A shell starts background jobs with Ctrl-C ignored, and the tests of it would then see nothing.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared():
    """Reference data that may not be redistributed, in a folder beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return SHARED


@pytest.fixture(scope="session")
def workloads(shared):
    spec = importlib.util.spec_from_file_location("workloads", shared / "workloads.py")
    module = sys.modules["workloads"] = importlib.util.module_from_spec(spec)
    exec(compile(spec.loader.get_source("workloads"), spec.origin, "exec"), module.__dict__)
    return module
