"""The mask of what moves in a video."""

import numpy as np
import pytest
import workloads

from factorizations import RobustPCA, foreground_mask, load
from factorizations.robust import _video

pytestmark = pytest.mark.filterwarnings("ignore")


def clip(channels=()):
    """A block crosses a scene whose light changes."""
    rng = np.random.default_rng(0)
    light = np.linspace(0.8, 1.2, 48).reshape(-1, 1, 1, *[1] * len(channels))
    frames = rng.normal(light * rng.uniform(40, 120, (24, 60, *channels)), 2)
    moves = np.zeros(frames.shape[:3], bool)
    for k, frame in enumerate(moves):
        frame[6:16, k : k + 8] = True
    still = frames.astype(np.uint8)
    frames[moves] = 220
    return frames.astype(np.uint8), moves, still


def f_measure(mask, moves, still=None):
    hits, false = np.sum(mask & moves), np.sum(mask & (~moves if still is None else still))
    return 2 * hits / (hits + false + moves.sum())


@pytest.mark.parametrize("channels", [(), (3,)])
@pytest.mark.parametrize("model", [None, RobustPCA(random_state=0)])
def test_the_mask_has_what_moves_and_nothing_in_a_still_scene(channels, model):
    frames, moves, still = clip(channels)
    assert f_measure(foreground_mask(frames, model), moves) > 0.95
    assert f_measure(foreground_mask(frames / 255, model), moves) > 0.95
    assert not foreground_mask(still, model).any()


def test_a_model_of_drawn_frames_gives_the_files_of_a_whole_fit(factorize, monkeypatch):
    frames, moves, _ = clip((3,))
    np.save("frames.npy", frames)
    factorize("robust frames.npy -o whole")
    monkeypatch.setattr(_video, "_FITTED_ENTRIES", 1)
    assert "of the pixels move" in factorize("robust frames.npy -o drawn")
    assert f_measure(np.load("drawn/foreground_mask.npy"), moves) > 0.95
    whole, drawn = load("whole"), load("drawn")
    assert drawn.summary_.observed < whole.summary_.observed / 2
    assert np.abs(drawn.reconstruct() - whole.reconstruct()).mean() < 1
    assert np.abs(drawn.outliers_ - whole.outliers_).mean() < 0.5
    assert np.abs(drawn.weights_ - whole.weights_).mean() < 0.1
    assert np.allclose(np.load("drawn/background.npy").reshape(48, -1), drawn.reconstruct())


def test_the_highway():
    stored = workloads.arrays("video_highway")
    truth = stored["truth"]
    assert f_measure(foreground_mask(stored["frames"]), truth == 255, truth <= 50) > 0.9


def test_a_model_refuses_frames_of_another_shape(factorize):
    rng = np.random.default_rng(0)
    frames = rng.uniform(60, 140, (12, 16)) + rng.normal(size=(20, 12, 16))
    np.save("wide.npy", frames), np.save("tall.npy", frames.swapaxes(1, 2))
    factorize("robust wide.npy -o model")
    factorize("apply model wide.npy -o same")
    assert "16 x 12, but the model's are 12 x 16" in factorize("apply model tall.npy -o out", 2)
