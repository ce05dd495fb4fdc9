import runpy
import signal
import time
from pathlib import Path

import numpy as np
import ordinary
import pytest
import workloads
from scipy.optimize import minimize, nnls

from factorizations import Unmixing, UnreliableFitWarning, cli, load
from factorizations.metrics import spectral_angles
from hottopixx.base import core, engine_run


@pytest.fixture
def scene():
    rng = np.random.default_rng(0)
    spectra, abundances = rng.random((3, 20)), rng.dirichlet(np.ones(3), (6, 9))
    abundances[[0, 2, 5], [7, 3, 0]] = np.eye(3)
    return spectra, abundances


@pytest.mark.parametrize("method", ["hottopixx", "spa"])
@pytest.mark.parametrize("sum_to_one", [False, True])
def test_a_planted_scene_is_recovered(scene, method, sum_to_one):
    spectra, abundances = scene
    model = Unmixing(3, method=method, sum_to_one=sum_to_one, random_state=0).fit(
        abundances @ spectra
    )
    order = np.argsort(model.pixels_[:, 0])
    assert model.pixels_[order].tolist() == [[0, 7], [2, 3], [5, 0]]
    assert model.endmembers_[order] == pytest.approx(spectra)
    assert model.abundances_[..., order] == pytest.approx(abundances, abs=1e-7)


def test_abundances_that_sum_to_one_equal_a_general_solvers(scene):
    model = Unmixing(3, sum_to_one=True, random_state=0).fit(scene[1] @ scene[0])
    pixels = np.random.default_rng(1).random((1, 8, 20)) * np.logspace(-2, 1, 8)[:, None]
    for pixel, found in zip(pixels[0], model.transform(pixels)[0], strict=True):
        expected = minimize(
            lambda a, pixel=pixel: np.mean((a @ model.endmembers_ - pixel) ** 2),
            np.ones(3) / 3,
            bounds=[(0, 1)] * 3,
            constraints={"type": "eq", "fun": lambda a: a.sum() - 1},
            tol=1e-14,
        )
        assert found == pytest.approx(expected.x, abs=1e-5)


def test_bad_cubes_are_named(scene):
    cube = scene[1] @ scene[0]
    with pytest.raises(ValueError, match="Expected 2D array"):
        Unmixing().fit(cube[0, 0])
    cube[1, 2, 3] = -0.01
    with pytest.warns(UserWarning, match="1 negative"):
        Unmixing(smoothing=1).fit(cube)
    cube[1, 2, 3] = np.inf
    with pytest.raises(ValueError, match=r"cube\[1, 2, 3\] is inf"):
        Unmixing().fit(cube)
    with pytest.raises(ValueError, match="no pixel has data"):
        Unmixing().fit(cube, mask=np.zeros((6, 9)))


def noisy_scene(rank=4, purest=1.0, noise=0.003, seed=0):
    rng = np.random.default_rng(seed)
    spectra = 0.5 + np.cumsum(rng.normal(0, 0.02, (rank, 60)), axis=1)
    shares = rng.dirichlet(np.full(rank, 0.25 if purest == 1 else 1), 9000)
    shares = shares[shares.max(axis=1) <= purest][:1600].reshape(40, 40, rank)
    return rng.normal(shares @ spectra, noise), spectra


@pytest.mark.parametrize("rate", [5e-5, 0.01])
def test_spikes_reach_neither_the_endmembers_nor_the_abundances(rate):
    cube, spectra = noisy_scene()
    spiky = np.where(np.random.default_rng(1).random(cube.shape) < rate, 20, cube)
    model = Unmixing(4, random_state=0).fit(spiky)
    assert spectral_angles(model.endmembers_, spectra).max() < (0.5 if rate < 1e-3 else 1.5)
    assert np.quantile(abs(model.abundances_ - model.transform(cube)), 0.95) < 0.05


def test_runs_of_bad_values_do_not_become_endmembers():
    cube, spectra = noisy_scene()
    cube[[3, 9], [4, 30], 20:26] = 20
    assert spectral_angles(Unmixing(4, random_state=0).fit(cube).endmembers_, spectra).max() < 0.5


@pytest.mark.parametrize(("name", "most"), [("samson", 2), ("jasper", 5)])
def test_a_real_scene_in_eight_broad_bands(name, most):
    cube, spectra = (
        np.stack([part.mean(axis=-1) for part in np.array_split(array, 8, -1)], -1)
        for array in workloads.scene(name)
    )
    model = Unmixing(len(spectra), random_state=0).fit(cube)
    assert spectral_angles(model.endmembers_, spectra).mean() < most
    with pytest.warns(UnreliableFitWarning, match="cannot be told from mixing"):
        Unmixing(8, random_state=0).fit(cube)


def test_ordinary_scenes():
    assert ordinary.failures("unmixing", range(12)) == []


@pytest.mark.parametrize("how", ["masked", "nan", "value", "mask"])
def test_pixels_without_data_and_bad_bands_are_left_out(how):
    cube = noisy_scene()[0]
    expected = Unmixing(4, random_state=0).fit(cube[5:, :, 2:])
    cube[..., 0], cube[..., 1], cube[:5] = np.nan, cube[::-1, :, 1] * 50, -9999
    given = {"masked": np.ma.masked_equal(cube, -9999), "nan": np.where(cube < -99, np.nan, cube)}
    model = Unmixing(4, no_data=-9999 if how == "value" else None, bad_bands=[1], random_state=0)
    model.fit(given.get(how, cube), mask=cube[..., 5] > 0 if how == "mask" else None)
    assert model.endmembers_[:, 2:] == pytest.approx(expected.endmembers_)
    assert np.isnan(model.endmembers_[:, :2]).all() and np.isnan(model.abundances_[:5]).all()
    assert model.abundances_[5:] == pytest.approx(expected.abundances_)
    assert np.array_equal(model.pixels_ - [5, 0], expected.pixels_)


@pytest.mark.parametrize("rank", [2, 3, 6])
def test_the_number_of_endmembers_is_estimated_from_a_list_of_spectra(rank):
    model = Unmixing("auto", random_state=0).fit(noisy_scene(rank)[0].reshape(-1, 60))
    assert model.n_components_ == rank and model.abundances_.shape == (1600, rank)


@pytest.mark.filterwarnings("ignore:Hottopixx had not converged")
@pytest.mark.parametrize("seed", range(4))
def test_without_pure_pixels_the_endmembers_lie_beyond_the_anchors(seed):
    cube, spectra = noisy_scene(3 + seed, purest=0.8, noise=0.002 * seed, seed=seed)
    reached, anchors = (
        spectral_angles(
            Unmixing(3 + seed, smoothing=s, random_state=0).fit(cube).endmembers_, spectra
        )
        for s in ("auto", 1)
    )
    assert reached.mean() < 0.8 * anchors.mean()


@pytest.mark.filterwarnings("ignore::factorizations.UnreliableFitWarning")
@pytest.mark.parametrize("seed", range(3))
def test_endmembers_that_move_outward_past_a_dark_band_still_fit(seed):
    rng = np.random.default_rng(seed)
    spectra = np.maximum(np.cumsum(rng.normal(0, 0.1, (4, 60)), axis=1) + 0.2, 0.002)
    variants = np.exp(np.cumsum(rng.normal(0, 0.02, (2000, 4, 60)), axis=2)) * spectra
    pixels = np.einsum("pk,pkb->pb", rng.dirichlet(np.full(4, 0.3), 2000), variants)
    few, many = (Unmixing(rank, random_state=0).fit(pixels).relative_error_ for rank in (4, 12))
    assert many < 0.55 * few


def test_given_spectra_are_unmixed_against_as_scipy_does():
    cube, spectra = noisy_scene()
    model = Unmixing(endmembers=spectra).fit(cube)
    assert model.abundances_[3] == pytest.approx(np.array([nnls(spectra.T, x)[0] for x in cube[3]]))
    error = np.linalg.norm(cube - model.reconstruct()) / np.linalg.norm(cube)
    assert model.relative_error_ == pytest.approx(error)


def test_a_large_scene_is_searched_on_a_draw_with_one_result_on_any_threads():
    cube, spectra = noisy_scene()
    cube = np.tile(cube.astype(np.float32), (12, 6, 1))
    one, three = (Unmixing(4, random_state=0, n_threads=n).fit(cube) for n in (1, 3))
    assert np.array_equal(one.abundances_, three.abundances_)
    assert spectral_angles(one.endmembers_, spectra).max() < 0.5
    assert spectral_angles(cube[tuple(one.pixels_.T)], one.endmembers_).max() < 0.5


def test_a_scene_of_one_material_is_finite_and_doubted():
    with pytest.warns(UnreliableFitWarning, match="ask for fewer"):
        model = Unmixing(3).fit(np.ones((4, 5, 1)) * np.arange(1, 13))
    assert model.relative_error_ < 1e-6


@pytest.mark.parametrize(("name", "most"), [("samson", 1.5), ("jasper", 3.5)])
@pytest.mark.parametrize("seed", range(3))
def test_real_scenes_give_their_reference_spectra(name, most, seed):
    cube, spectra = workloads.scene(name)
    model = Unmixing(len(spectra), random_state=seed).fit(cube)
    assert spectral_angles(model.endmembers_, spectra).mean() <= most


def test_the_command_writes_a_model_that_loads(scene, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("cube.npy", cube := scene[1] @ scene[0])
    assert cli.run(["unmix", "cube.npy", "-r", "3", "--sum-to-one", "-o", "out"]) == 0
    assert load("out").transform(cube) == pytest.approx(np.load("out/abundances.npy"))
    assert Path("out/unmixing.png").is_file() and Path("out/endmembers.csv").is_file()


def test_smoothing_helps_in_the_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(Path(__file__).parents[2] / "examples" / "unmixing.py")
    rough, smooth = (float(line.split()[6]) for line in capsys.readouterr().out.splitlines())
    assert smooth < rough / 2


def test_samson_with_smoothing():
    cube, truth = workloads.scene("samson")
    model = Unmixing(3, smoothing=100, random_state=0).fit(cube)
    assert spectral_angles(model.endmembers_, truth).mean() <= 2.7


def wide_scene(pixels, bands, rank):
    rng = np.random.default_rng(0)
    spectra = 0.2 + rng.random((rank, bands)) * np.geomspace(1, 0.1, rank)[:, None]
    return rng.normal(rng.dirichlet([0.05] * rank, pixels) @ spectra, 0.003), spectra


@pytest.mark.parametrize(("pixels", "rank"), [(30, 3), (900, 5), (900, 26)])
def test_many_bands_are_searched_without_their_gram_matrix(pixels, rank):
    X, spectra = wide_scene(pixels, 2000, rank)
    found, *_ = core.endmembers(X, 0, "hottopixx", engine_run(memory_bytes=40 << 20))
    assert len(found) == rank and spectral_angles(found, spectra).max() < 0.5
    with pytest.raises(MemoryError, match="needs about"):
        core.endmembers(X, rank, "hottopixx", engine_run(memory_bytes=1 << 20))


@pytest.mark.skipif(not hasattr(signal, "SIGPROF"), reason="it needs a timer of CPU time")
def test_signals_are_answered_within_a_second_on_many_bands():
    X, times = wide_scene(600, 4000, 4)[0], [time.process_time()]
    earlier = signal.signal(signal.SIGPROF, lambda *_: times.append(time.process_time()))
    signal.setitimer(signal.ITIMER_PROF, 0.05, 0.05)
    try:
        Unmixing(4, random_state=0, n_threads=1).fit(X)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, earlier)
    assert np.diff([*times, time.process_time()]).max() < 1


def test_a_rank_far_above_the_bands_is_refused():
    X = wide_scene(100, 4, 3)[0]
    with pytest.raises(ValueError, match=r"n_components is 37.* 4 bands"):
        core.endmembers(X, 37, "hottopixx", engine_run())
