"""Fits on a real cluster of worker processes on this machine's loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import psutil
import pytest
import scipy.sparse as sp
from dask.sizeof import sizeof
from references import dense, planted_topics
from sklearn.base import clone

from factorizations import NMF, OrthogonalNMF, Recommender, TopicModel, cli
from hottopixx import SPA, Hottopixx
from hottopixx.cluster import connect, open_shards, shard_array
from hottopixx.cluster._shard import Parcel, Shard, merge
from hottopixx.datasets import make_separable, make_sparse_separable
from hottopixx.io import write_matrix

pytestmark = pytest.mark.xdist_group("cluster")

DENSE = make_separable(900, 40, 4, noise=0.1, random_state=0).X
SPARSE = make_sparse_separable(900, 60, 4, density=0.1, random_state=0).X
SPARSE += 0.3 * sp.random_array(SPARSE.shape, density=0.05, rng=0)
SHORT = {"tol": 0, "max_iter": 4, "random_state": 0}


@pytest.fixture(scope="module")
def cluster():
    with connect(workers=3, threads=6) as client:
        yield client


def chunked(X, chunks=(130, -1)):
    blocks = da.from_array(dense(X).astype(X.dtype), chunks)
    return (
        blocks.map_blocks(sp.csr_array, meta=sp.csr_array((0, 0), dtype=X.dtype))
        if sp.issparse(X)
        else blocks
    )


def assert_same_fit(model, reference):
    """HALS ends its sweeps a tile of rows at a time, and the tiles follow the chunks."""
    ours, theirs = (m.components_ / m.components_.max(axis=1)[:, None] for m in (model, reference))
    assert np.allclose(ours, theirs, atol=2e-3)
    assert model.relative_error_ == pytest.approx(reference.relative_error_, abs=1e-5)


def test_without_a_client_the_chunks_are_streamed_here():
    for X in (DENSE, SPARSE):
        assert_same_fit(SPA(4).fit(chunked(X, (200, 25))), SPA(4).fit(X))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("solver", "power"), [("exact", 0.5), ("sparse", 0)])
def test_a_recommender_on_a_cluster_is_that_of_one_process(cluster, solver, power):
    X = sp.csr_array(planted_topics(900, 200, 4)[0])
    model = Recommender(solver=solver, ridge=50, count_power=power, random_state=0)
    remote = clone(model).fit(chunked(X))
    assert abs(remote.weights_ - model.fit(X).weights_).max() < 1e-3
    assert remote.summary_.held_out_ndcg == pytest.approx(model.summary_.held_out_ndcg, abs=1e-3)
    assert (remote.history_ != X).nnz == 0


@pytest.mark.parametrize("refine", [False, True])
def test_topics_on_a_cluster_are_those_of_one_process(cluster, refine):
    X = planted_topics(900, 200, 4)[0]
    model = TopicModel(4, refine=refine, **SHORT)
    with shard_array(chunked(X)) as shards:
        remote = clone(model).fit(shards)
        assert len(shards.traffic) == 3 + 4 * refine
    assert remote.anchors_.tolist() == model.fit(X).anchors_.tolist()
    assert np.allclose(remote.components_, model.components_, atol=1e-4)
    lazy = remote.transform(chunked(X))
    assert isinstance(lazy._meta, np.ndarray)
    assert np.array_equal(lazy.compute(), remote.transform(X))


@pytest.mark.parametrize("X", [DENSE, SPARSE.astype(np.float32)], ids=["dense", "sparse"])
@pytest.mark.parametrize(
    "model",
    [
        Hottopixx(4, random_state=0),
        SPA(4, "l1"),
        NMF(3, init="nndsvd", **SHORT),
        NMF(4, random_state=0),
        NMF(3, init="random", beta_loss=1, alpha_W=1e-4, **SHORT),
        NMF(3, init="anchors", solver="als", **SHORT),
        NMF(3, beta_loss=1, solver="mu", **SHORT),
    ],
    ids=["Hottopixx", "SPA", "NMF", "NMF converged", "NMF KL", "NMF anchors", "NMF mu"],
)
def test_the_result_agrees_with_one_process_and_transform_stays_lazy(cluster, model, X):
    reference, array = clone(model).fit(X), chunked(X, (130, 25))
    spread = clone(model)
    W = spread.fit_transform(array)
    assert_same_fit(spread, reference)
    assert isinstance(W, da.Array) and W.chunks == (array.chunks[0], (model.n_components,))
    blocks = cluster.gather(cluster.compute(list(W.to_delayed().ravel())))
    expected = dense(reference.transform(X))
    assert np.allclose(np.vstack([dense(b) for b in blocks]), expected, atol=1e-2 * expected.max())


def test_only_sums_and_a_bounded_sample_travel(cluster):
    moved = []
    for samples in (80_000, 160_000):
        rng = da.random.default_rng(0)
        X = shard_array(rng.random((samples, 4), chunks=20_000) @ rng.random((4, 128)))
        Hottopixx(4, "l2", random_state=0, polish=False).fit(X)
        NMF(4, **SHORT).fit(X)
        moved.append({t.name: t.received for t in X.traffic if t.name != "gram"})
    assert moved[0] == moved[1] and moved[0]["sample"] <= 4 * 2**23


def test_extreme_scales_and_bad_values_are_handled_as_in_one_process(cluster):
    X = DENSE * 1e200
    assert_same_fit(NMF(3, **SHORT).fit(chunked(X)), NMF(3, **SHORT).fit(X))
    X[777, 5] = -1
    with pytest.raises(ValueError, match=r"X\[777, 5\] is -1"):
        SPA(4).fit(chunked(X))
    with pytest.raises(ValueError, match="its own process"):
        OrthogonalNMF(2).fit(chunked(DENSE))


def test_threads_follow_what_a_worker_was_given(cluster):
    assert cluster.submit(
        lambda: (os.environ["OMP_NUM_THREADS"], Shard([]).threads())
    ).result() == ("1", 2)


def test_a_local_cluster_listens_on_loopback_alone(cluster):
    processes = [psutil.Process(), *map(psutil.Process, cluster.run(os.getpid).values())]
    sockets = [s for process in processes for s in process.net_connections()]
    assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


def test_workers_read_shard_files_themselves(cluster, tmp_path):
    for k in range(11):
        write_matrix(tmp_path / f"part{k}.mtx", SPARSE[k * 82 : (k + 1) * 82])
    assert_same_fit(SPA(4).fit(open_shards(tmp_path)), SPA(4).fit(SPARSE))
    line = f"nmf {tmp_path}/part*.mtx -r 3 --tfidf --max-iter 4 --tol 0 -o {tmp_path}/"
    assert cli.run(f"{line}there --scheduler {cluster.scheduler.address}".split()) == 0
    write_matrix(tmp_path / "part11.mtx", SPARSE[:5, :9])
    with pytest.raises(ValueError, match="shards 1 and 12 differ in their number of features"):
        open_shards(tmp_path / "part*.mtx")
    assert np.load(tmp_path / "there" / "W.npy").shape == (900, 3)


def test_a_shard_that_is_opened_again_must_be_the_same_file(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_matrix("a.npy", DENSE)
    (tmp_path / "names.txt").write_text("\n".join(f"c{j}" for j in range(40)))
    matrix = open_shards("a.npy", column_names="names.txt")
    write_matrix("a.npy", 2 * DENSE, force=True)
    assert np.array_equal(matrix.in_memory(), DENSE) and matrix.column_names[-1] == "c39"
    [moved] = cluster.gather(matrix._passes.shards)
    with pytest.raises(ValueError, match=r"a\.npy has changed since it was opened"):
        moved.matrix()


def test_a_worker_without_the_package_is_named(cluster):
    worker = sorted(cluster.nthreads())[1]
    cluster.run(lambda: sys.modules.update({"hottopixx._runtime.engine": None}), workers=[worker])
    try:
        with pytest.raises(ImportError, match=f"{worker} has no hottopixx.*pip install"):
            SPA(4).fit(chunked(DENSE))
    finally:
        cluster.run(lambda: sys.modules.pop("hottopixx._runtime.engine"), workers=[worker])


@pytest.mark.parametrize(
    ("model", "stage"),
    [(NMF(3, **SHORT), "iterate"), (Hottopixx(4, random_state=0), "lp")],
    ids=["NMF", "Hottopixx"],
)
def test_a_worker_killed_in_mid_fit_changes_nothing(cluster, model, stage):
    cluster.wait_for_workers(3)
    expected, victims = clone(model).fit(chunked(DENSE)), list(cluster.run(os.getpid).values())[:1]

    def kill(record):
        if (record.stage, record.iteration) == (stage, 2) and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    survivor = clone(model).set_params(callback=kill).fit(chunked(DENSE))
    assert not victims and np.array_equal(survivor.components_, expected.components_)


def test_an_unreachable_scheduler_is_a_clear_error(capsys, monkeypatch):
    monkeypatch.setattr("hottopixx.cluster._connect._PATIENCE_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert cli.run(["separable", "a.blocks", "-r", "2", "--scheduler", address]) == 2
    assert capsys.readouterr().err == f"factorize: error: no Dask scheduler answers at {address}\n"


def test_the_command_starts_its_own_workers_on_a_block_file(tmp_path):
    planted = make_sparse_separable(270_000, 30, 8, density=0.05, random_state=0)
    write_matrix(tmp_path / "a.blocks", planted.X)
    command = [
        sys.executable,
        "-Pm",
        "factorizations",
        "separable",
        "a.blocks",
        "-r",
        "8",
        "-o",
        "out",
        "--workers",
        "2",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0
    assert done.stderr == "factorize: read a.blocks as a block file, 270,000 x 30\n"
    assert (
        planted.recovered(json.loads((tmp_path / "out" / "summary.json").read_text())["anchors"])
        == 1
    )
    assert sp.load_npz(tmp_path / "out" / "W.npz").shape == (270_000, 8)


@pytest.mark.parametrize("ranks", [(4, 4), (3, 20)])
@pytest.mark.parametrize("scale", [1, 1e40])
def test_two_fits_at_once_on_one_matrix_each_have_their_own_state(cluster, ranks, scale):
    X = shard_array(chunked(DENSE * scale))
    in_step = threading.Barrier(2)

    def fit(k, callback=None):
        options = SHORT | {"init": "random", "random_state": k, "callback": callback}
        return NMF(ranks[k], **options).fit(X).components_

    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(lambda k: fit(k, lambda _: in_step.wait(60) < 0), (0, 1)))
    assert all(np.array_equal(together[k], fit(k)) for k in (0, 1))


def test_dask_sees_the_size_of_what_a_parcel_holds():
    assert sizeof(Parcel(("pass", [np.zeros(10**6)], True))) > 8 * 10**6


def test_replies_of_unequal_shapes_are_not_merged():
    with pytest.raises(ValueError, match="shape"):
        merge(([np.ones((5, 1))], []), ([np.ones((5, 3))], []))


@pytest.mark.parametrize("kind", [Hottopixx, NMF])
def test_a_fit_does_not_fetch_whole_shards(cluster, kind, monkeypatch):
    X = shard_array(chunked(SPARSE))
    assert (X.first_block() != next(X.blocks())).nnz == 0
    monkeypatch.setattr(type(X), "mapped", None)
    assert kind(4, random_state=0).fit(X).relative_error_ < 1
