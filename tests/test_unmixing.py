import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

from factorizations import Unmixing, cli, load
from factorizations.metrics import spectral_angles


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
    with pytest.raises(ValueError, match="height x width x bands"):
        Unmixing().fit(cube[0])
    cube[1, 2, 3] = -0.01
    with pytest.warns(UserWarning, match="1 negative"):
        Unmixing().fit(cube)
    cube[1, 2, 3] = np.nan
    with pytest.raises(ValueError, match=r"cube\[1, 2, 3\] is nan"):
        Unmixing().fit(cube)


def test_the_command_writes_a_model_that_loads(scene, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("cube.npy", cube := scene[1] @ scene[0])
    assert cli.run(["unmix", "cube.npy", "-r", "3", "--sum-to-one", "-o", "out"]) == 0
    assert load("out").transform(cube) == pytest.approx(np.load("out/abundances.npy"))
    assert Path("out/unmixing.png").is_file() and Path("out/endmembers.csv").is_file()


def test_smoothing_helps_in_the_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(Path(__file__).parents[1] / "examples" / "unmixing.py")
    rough, smooth = (float(line.split()[6]) for line in capsys.readouterr().out.splitlines())
    assert smooth < rough / 2


def test_samson_with_smoothing(shared):
    data = np.load(shared / "data" / "hsi_samson.npz")
    model = Unmixing(3, smoothing=100, random_state=0).fit(
        data["X"].T.reshape(95, 95, -1, order="F")
    )
    assert spectral_angles(model.endmembers_, data["endmembers"].T).mean() <= 2.7
