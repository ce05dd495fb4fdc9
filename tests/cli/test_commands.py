"""The commands for corrupted data, tensors and pictures."""

import json
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy.ndimage import gaussian_filter

from factorizations import load
from factorizations.metrics import relative_error
from hottopixx.io import write_matrix

RNG = np.random.default_rng(0)
SCENE = np.einsum(
    "ik,jk,ck->ijc", RNG.random((48, 2)), RNG.random((64, 2)), 40 + 80 * RNG.random((3, 2))
)


def bytes_of(image):
    return np.rint(image).astype(np.uint8)


def test_robust_on_a_table_keeps_its_names_and_apply_fills_new_rows(factorize):
    truth = pd.DataFrame(SCENE[..., 0], [f"s{i}" for i in range(48)], [f"f{j}" for j in range(64)])
    table = truth.copy()
    table.iloc[3, 4], table.iloc[5, 6] = 9000, np.nan
    table.to_csv("t.csv")
    assert "were rejected" in factorize("robust t.csv -r 2 -o out")
    low_rank, rejected = (
        pd.read_csv(f"out/{name}.csv", index_col=0) for name in ("low_rank", "rejected")
    )
    pd.testing.assert_frame_equal(low_rank, truth, atol=0.01)
    assert rejected.stack().idxmax() == ("s3", "f4")
    assert np.array_equal(
        rejected != 0, (load("out").weights_ < 0.5) & (load("out").outliers_ != 0)
    )
    assert factorize("robust t.csv --method pca").startswith(",f0,f1")
    assert "--loss does not apply" in factorize("robust t.csv --method pca --loss huber", 2)
    table.iloc[3:6, ::-1].to_csv("new.csv")
    factorize("apply out new.csv -o filled.csv")
    assert pd.read_csv("filled.csv", index_col=0).loc["s5", "f6"] == pytest.approx(
        truth.iloc[5, 6], abs=0.01
    )


@pytest.mark.parametrize("scene", [SCENE[..., 0], SCENE], ids=["grey", "colour"])
def test_robust_takes_the_salt_out_of_a_picture(factorize, scene):
    iio.imwrite("a.png", bytes_of(np.where(RNG.random(scene.shape) < 0.1, 255, scene)))
    factorize("robust a.png -r 2 -o out")
    assert relative_error(scene, iio.imread("out/low_rank.png")) < 0.02


@pytest.mark.parametrize("name", ["frames", "a.npy", "a.gif", "a.mkv"])
def test_robust_splits_a_video_into_background_and_foreground(factorize, name):
    frames = np.repeat(bytes_of(SCENE[None, ..., 0]), 12, axis=0)
    for k, frame in enumerate(frames):
        frame[20:26, 5 * k : 5 * k + 5] = 255
    if name == "frames":
        Path(name).mkdir()
        for k, frame in enumerate(frames):
            iio.imwrite(f"frames/{k}.png", frame)
    elif name == "a.npy":
        np.save(name, frames)
    else:
        options = {
            "plugin": "pyav",
            "codec": "ffv1",
            "in_pixel_format": "gray",
            "out_pixel_format": "gray",
        }
        iio.imwrite(name, frames, **(options if name == "a.mkv" else {"is_batch": True}))
    factorize(f"robust {name} -o out")
    tenth = "10.png" if name == "frames" else "00010.png"
    background, foreground = (
        np.load(f"out/{part}.npy")[10] if name == "a.npy" else iio.imread(f"out/{part}/{tenth}")
        for part in ("background", "foreground")
    )
    assert relative_error(SCENE[..., 0], background) < 0.02
    assert np.array_equal(foreground > 20, frames[10] == 255)
    mask = np.load("out/foreground_mask.npy")[10]
    assert np.count_nonzero(mask != (frames[10] == 255)) <= 4  # The majority rounds its corners.
    assert name == "a.npy" or np.array_equal(iio.imread(f"out/foreground_mask/{tenth}") > 0, mask)


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.mat", "a.tns", "pictures"])
def test_tensor_reads_each_format(factorize, name):
    np.save("a.npy", SCENE)
    np.savez("a.npz", X=SCENE)
    scipy.io.savemat("a.mat", {"X": SCENE})
    np.savetxt("a.tns", np.c_[1 + np.argwhere(SCENE), SCENE.ravel()], "%g")
    Path("pictures").mkdir()
    for k in range(3):
        iio.imwrite(f"pictures/{k}.png", bytes_of(SCENE[..., k]))
    assert "48 x 64 x 3 tensor" in factorize(
        f"tensor {name} -r 2 -o out --solver all-at-once --n-init 2"
    )
    assert relative_error(SCENE, load("out").reconstruct()) < 0.01
    assert {"factors.png", "factors_2.csv"} <= {path.name for path in Path("out").iterdir()}


def test_multilevel_and_trifactor_on_a_picture(factorize):
    image = bytes_of(gaussian_filter(SCENE, (2, 2, 0)))
    iio.imwrite("a.png", image)
    assert factorize("multilevel a.png -o out --keep 0.999").count("\n") == 7
    assert relative_error(image, iio.imread("out/level_0.png")) < 0.1
    assert Path("out/levels.png").exists() and len(load("out").levels_) == 3
    factorize("trifactor a.png -o tri -r 4 --keep 3")
    assert len(load("tri").pairs_) == 3
    assert "not for new rows" in factorize("apply tri a.csv", 2)
    assert "--keep is 'most'" in factorize("trifactor a.png --keep most", 2)


def test_trifactor_names_the_clusters_of_a_table(factorize):
    assert "columns (f" in factorize("trifactor a.csv -r 3 --tfidf -o out")
    assert pd.read_csv("out/row_clusters.csv")["row"][7] == "s7"
    assert pd.read_csv("out/column_clusters.csv")["column"][7] == "f7"


def test_shards_are_one_matrix_without_a_cluster_too(factorize):
    X = pd.read_csv("a.csv", index_col=0).to_numpy()
    Path("parts").mkdir()
    for k in range(2):
        write_matrix(f"parts/{k}.blocks", X[25 * k : 25 * (k + 1)])
    for output, files in (
        ("one", "a.csv"),
        ("folder", "parts"),
        ("list", "parts/0.blocks parts/1.blocks"),
    ):
        factorize(f"separable {files} -r 3 -o {output}")
    summaries = [
        json.loads(Path(name, "summary.json").read_text()) for name in ("one", "folder", "list")
    ]
    assert summaries[0]["anchors"] == summaries[1]["anchors"] == summaries[2]["anchors"]
