import importlib.util
import shutil
import signal
import sys
from pathlib import Path

import pandas as pd
import pytest

from factorizations import cli
from hottopixx.datasets import make_separable

SHARED = Path(__file__).resolve().parents[2] / "shared"
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("released/*/stored.zip"))
PLANTED = make_separable(50, 12, 3, random_state=0)
TABLE = pd.DataFrame(PLANTED.X, [f"s{i}" for i in range(50)], [f"f{j}" for j in range(12)])

# A shell starts background jobs with Ctrl-C ignored, and the tests of it would then see nothing.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared():
    """Reference data that may not be redistributed, in a folder beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return SHARED


def module_in(folder, name):
    """It leaves no bytecode there."""
    spec = importlib.util.spec_from_file_location(name, folder / f"{name}.py")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    exec(compile(spec.loader.get_source(name), spec.origin, "exec"), module.__dict__)
    return module


@pytest.fixture(scope="session")
def workloads(shared):
    return module_in(shared, "workloads")


@pytest.fixture(scope="session")
def ordinary(shared):
    return module_in(shared, "ordinary")


@pytest.fixture(scope="session", params=RELEASES, ids=lambda release: release.name)
def release(request):
    """The record that released/record.py made of a release."""
    return request.param


@pytest.fixture(scope="session")
def stored(release, tmp_path_factory):
    """A folder with what that release stored, and with its C++ examples."""
    folder = tmp_path_factory.mktemp(release.name)
    shutil.unpack_archive(release / "stored.zip", folder)
    return folder


@pytest.fixture
def factorize(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds a.csv. Gives its output, or else its error."""
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("a.csv")

    def factorize(line, status=0):
        assert cli.run(line.split()) == status, capsys.readouterr().err
        printed = capsys.readouterr()
        if status == 2:
            assert printed.err.count("\n") == 1 and not printed.out
        return printed.err if status else printed.out

    return factorize
