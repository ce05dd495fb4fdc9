"""The loaders of real data, against a local server, and the benchmarks' inputs."""

import hashlib
import io
import os
import subprocess
import sys
import tarfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
import workloads
from sklearn.utils import Bunch
from workloads import sources

from hottopixx import datasets
from hottopixx.datasets import MissingDataError, _cache

LOG = b"2\n3\n7\t51\t10\n7\t99\t20\n9\t51\t30\n"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("HOTTOPIXX_DATA", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def served(tmp_path, monkeypatch, offline, cache):
    """The file that a local server gives for Last.fm's plays."""
    (path := tmp_path / "plays").write_bytes(LOG)
    server = ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    )
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    url = f"http://127.0.0.1:{server.server_port}/plays"
    source = _cache.Source(url, hashlib.sha256(LOG).hexdigest(), "Its makers", "Its terms")
    monkeypatch.setitem(_cache.SOURCES, "user_artists.dat", source)
    monkeypatch.setattr(_cache, "download", offline)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield path
    server.shutdown()
    server.server_close()


@pytest.fixture
def never_skipped():
    """A missing file is a fault here, where elsewhere it skips the test."""

    def call(work, *arguments):
        try:
            return work(*arguments)
        except MissingDataError as error:
            pytest.fail(str(error))

    return call


def test_a_file_is_downloaded_once(served, never_skipped):
    plays = never_skipped(datasets.fetch_plays)
    assert plays.data.toarray().tolist() == [[10, 20], [30, 0]]
    assert (list(plays.users), list(plays.artists), plays.terms) == ([7, 9], [51, 99], "Its terms")
    served.unlink()
    assert never_skipped(datasets.fetch_plays).data.sum() == 60


def test_a_damaged_copy_is_replaced(served, cache, never_skipped):
    cache.mkdir()
    (cache / "user_artists.dat").write_bytes(LOG[:-4])
    assert never_skipped(datasets.fetch_file, "user_artists.dat").read_bytes() == LOG


@pytest.mark.parametrize("fault", [Path.unlink, lambda path: path.write_bytes(LOG + b"1")])
def test_a_failed_download_names_the_file_and_its_address_and_keeps_nothing(served, cache, fault):
    fault(served)
    with pytest.raises(MissingDataError, match=r"user_artists\.dat is missing.*http://127"):
        datasets.fetch_plays()
    assert not any(cache.glob("*"))


def test_unknown_names_are_refused():
    for fetch in datasets.fetch_file, datasets.fetch_scene, datasets.fetch_texts:
        with pytest.raises(ValueError, match="name"):
            fetch("../other")


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("abstracts", (3891, 4303)),
        ("amino_acids", (5, 201, 61)),
        ("escalator", (198, 130, 160)),
        ("faces", (2429, 19, 19)),
        ("metro", (2700, 80)),
        ("minerals", (12, 224)),
        ("plays", (1892, 17632)),
        ("ratings", (3000, 3000)),
        ("scene", (95, 95, 156)),
        ("texts", (7600,)),
    ],
)
def test_a_real_set_has_its_published_shape(name, shape):
    found = getattr(datasets, f"fetch_{name}")()
    assert np.shape(found.data) == shape and found.credit and found.terms


def test_a_benchmark_without_its_data_says_where_to_get_it_and_fails(cache):
    script = Path(workloads.__file__).parents[1] / "mixtures.py"
    done = subprocess.run([sys.executable, script, "catalogues"], capture_output=True, text=True)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert f"{cache}{os.sep}signatures_breast.npz is missing. Make it from https://" in done.stderr


def test_words_are_counted_from_an_archive_of_sources_and_then_cached(
    cache, tmp_path, monkeypatch, never_skipped
):
    files = {
        "top/fs/ext4/a.c": b"Lock_inode(x) \xe9",
        "top/fs/ext4/d/b.c": b"lock lock",
        "top/mm/c.c": b"inode page",
    }
    with tarfile.open(path := tmp_path / "sources.tar.xz", "w:xz") as archive:
        for name, text in files.items():
            (member := tarfile.TarInfo(name)).size = len(text)
            archive.addfile(member, io.BytesIO(text))
    monkeypatch.setattr(sources, "LINUX_SOURCES", path)
    for _ in range(2):
        X, words, folders = never_skipped(workloads.labelled_counts, "text_linux")
        assert X.toarray().tolist() == [[1, 1], [0, 2], [1, 0]]
        assert (list(words), list(folders)) == (["inode", "lock"], [0, 0, 1])
        path.unlink(missing_ok=True)


def test_a_post_is_its_subject_and_its_body(cache, monkeypatch, never_skipped):
    posts = Bunch(data=["From: ann\nSubject: Space\n\nOrbit\n\norbit"], target=[3])
    monkeypatch.setattr(sources, "fetch_20newsgroups", lambda **_: posts)
    X, words, groups = never_skipped(workloads.labelled_counts, "text_20news")
    assert (X.toarray().tolist(), list(words), list(groups)) == (
        [[2, 1]] * 2,
        ["orbit", "space"],
        [3, 3],
    )
