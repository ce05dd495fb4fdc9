import shutil
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from workloads import sources

from factorizations import cli
from hottopixx.datasets import MissingDataError, _cache, data_folder, make_separable

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("released/*/stored.zip"))
PLANTED = make_separable(50, 12, 3, random_state=0)
TABLE = pd.DataFrame(PLANTED.X, [f"s{i}" for i in range(50)], [f"f{j}" for j in range(12)])

# A shell starts background jobs with Ctrl-C ignored, and the tests of it would then see nothing.
signal.signal(signal.SIGINT, signal.default_int_handler)


def refuse_download(*_, **__):
    raise OSError("the tests download nothing")


@pytest.fixture(scope="session", autouse=True)
def offline():
    """Gives the real `download`, for the tests that run a server of their own."""
    download = _cache.download
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_cache, "download", refuse_download)
        patch.setattr(sources, "fetch_20newsgroups", refuse_download)
        patch.setattr(sources, "LINUX_SOURCES", Path("absent.tar.xz"))  # Counting takes minutes.
        yield download


@pytest.fixture(autouse=True)
def same_draws(request):
    """A module's generator gives a test the same numbers, whichever tests ran before it."""
    for shared in vars(request.module).values():
        if isinstance(shared, np.random.Generator):
            shared.bit_generator.state = np.random.default_rng(1).bit_generator.state


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except MissingDataError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def foreign_files():
    """Other projects' test files, which docs/data.md lists."""
    if not (folder := data_folder() / "formats").is_dir():
        pytest.skip(f"{folder} is missing")
    return folder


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
