"""Cubes in the field's formats, as its own libraries write and read them."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import tifffile
from spectral.io import envi

from factorizations import load
from hottopixx.io import ReadError, open_cube, read_tensor

_rng = np.random.default_rng(0)
CUBE = (_rng.dirichlet([0.2] * 3, (14, 17)) @ _rng.uniform(100, 9000, (3, 12))).astype(np.int16)
PIXELS = CUBE.reshape(-1, 12, order="F").T
WAVELENGTHS = np.arange(400, 1000, 50)


@pytest.mark.parametrize("byteorder", [0, 1])
@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
def test_envi_is_read_in_every_order_from_either_file(tmp_path, interleave, byteorder):
    envi.save_image(str(tmp_path / "a.hdr"), CUBE, interleave=interleave, byteorder=byteorder)
    assert np.array_equal(read_tensor(tmp_path / "a.hdr"), CUBE)
    assert np.array_equal(open_cube(tmp_path / "a.img")[3:5], CUBE[3:5])


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("lines = 14", "lines = 99999999999", "declares .* bytes"),
        ("lines = 14", "", "no valid 'lines'"),
        ("data type = 2", "data type = 77", "no valid '77'"),
        ("= bip", "= zig", "order 'zig'"),
        ("lines = 14", "lines = 14\nwavelength = {1, 2}", "2 values for 12 bands"),
    ],
)
def test_a_wrong_envi_header_is_named(tmp_path, old, new, complaint):
    envi.save_image(str(header := tmp_path / "a.hdr"), CUBE)
    header.write_text(header.read_text().replace(old, new))
    with pytest.raises(ReadError, match=f"a.hdr: .*{complaint}"):
        open_cube(header)


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("layout", ["contig", "separate", "pages"])
def test_tiff_is_read_in_every_layout(tmp_path, layout, compression):
    path, options = tmp_path / "a.tif", {"photometric": "minisblack", "compression": compression}
    bands = np.moveaxis(CUBE, 2, 0)
    if layout == "pages":
        for band in bands:
            tifffile.imwrite(path, band, append=True, **options)
    else:
        tifffile.imwrite(
            path, CUBE if layout == "contig" else bands, planarconfig=layout, **options
        )
    assert np.array_equal(read_tensor(path), CUBE)


def test_matlabs_bands_by_pixels_become_a_cube(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"Y": PIXELS, "A": PIXELS[:3], "nRow": 14, "nCol": 17})
    with h5py.File(tmp_path / "b.mat", "w", userblock_size=512) as file:
        for name, value in {"V": PIXELS.T, "H": [[14.0]], "W": [[17.0]]}.items():
            file.create_dataset(name, data=value).attrs["MATLAB_class"] = np.bytes_("double")
    assert np.array_equal(read_tensor(tmp_path / "a.mat"), CUBE)
    assert np.array_equal(read_tensor(tmp_path / "b.mat"), CUBE)


def test_an_envi_cube_brings_its_header_and_gets_its_maps_in_envi(factorize):
    cube = CUBE.copy()
    cube[:2], cube[..., 4] = -9999, 30000
    metadata = {"wavelength": WAVELENGTHS, "bbl": [int(k != 4) for k in range(12)]}
    metadata |= {
        "data ignore value": -9999,
        "map info": ["UTM", "1", "1", "500", "400", "30", "30"],
    }
    envi.save_image("a.hdr", cube, interleave="bsq", metadata=metadata)
    assert "rank 3" in factorize("unmix a.hdr -r auto -o out")
    maps, model = envi.open("out/abundance_maps.hdr"), load("out")
    assert np.allclose(maps.open_memmap(), model.abundances_, equal_nan=True)
    assert maps.metadata["map info"] == metadata["map info"] and model.relative_error_ < 1e-3
    assert np.isnan(model.abundances_[:2]).all() and np.isnan(model.endmembers_[:, 4]).all()
    assert pd.read_csv("out/endmembers.csv")["wavelength"].tolist() == WAVELENGTHS.tolist()

    factorize("unmix a.hdr --endmembers out/endmembers.csv --memory 40K -o again")
    again = envi.open("again/abundance_maps.hdr").open_memmap()
    assert np.allclose(again, model.abundances_, atol=1e-6, equal_nan=True)
    assert np.allclose(load("again").abundances_, again[::2, ::2], equal_nan=True)


def test_other_formats_get_their_maps_in_kind(factorize):
    scale = (33550, "d", 3, (30.0, 30.0, 0.0))
    tifffile.imwrite(
        "a.tif", CUBE, photometric="minisblack", planarconfig="contig", extratags=[scale]
    )
    scipy.io.savemat("a.mat", {"Y": PIXELS, "nRow": 14, "nCol": 17})
    np.save("a.npy", np.asfortranarray(CUBE))
    for suffix in ("tif", "mat", "npy"):
        factorize(f"unmix a.{suffix} -r 3 --bad-bands 0-1,7 -o {suffix}")
        maps = read_tensor(Path(suffix, f"abundance_maps.{suffix}"))
        assert maps == pytest.approx(load("tif").abundances_, abs=1e-6)
    with tifffile.TiffFile("tif/abundance_maps.tif") as file:
        assert file.pages[0].tags[33550].value == scale[3]
    assert "sample (" in factorize("unmix a.csv -r 2 -o table")
