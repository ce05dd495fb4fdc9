"""Tables of spectra, scenes whose materials vary, and the warnings about both."""

import numpy as np
import pandas as pd
import pytest
import workloads

from factorizations import Unmixing, UnreliableFitWarning
from factorizations.metrics import spectral_angles

NANOMETRES, MINUTES = np.arange(220, 400, 3), np.arange(70)


def peaks(axis, centres, width):
    return np.exp(-(((axis - np.array(centres)[:, None]) / width) ** 2))


def run(spectra_width, elution_width):
    """Three compounds that leave a column one after another."""
    S, C = (
        peaks(NANOMETRES, [250, 305, 360], spectra_width),
        peaks(MINUTES, [25, 35, 45], elution_width),
    )
    return np.random.default_rng(0).normal(C.T @ S, 0.002), S


@pytest.mark.filterwarnings("error::factorizations.UnreliableFitWarning")
def test_curves_that_the_data_pins_down_are_found_without_a_warning():
    X, S = run(18, 4)
    model = Unmixing(3, refine=True, random_state=0).fit(X)
    assert spectral_angles(model.endmembers_, S).max() < 1.5 and model.ambiguity_.max() < 3
    assert model.endmembers_.min() >= 0 and (np.diff(model.summary_.history) <= 1e-12).all()


def test_overlapping_curves_are_said_to_be_free_and_another_answer_lies_within_their_range():
    X, _ = run(60, 14)
    plain = Unmixing(3, smoothing=1, random_state=0)
    with pytest.warns(UnreliableFitWarning) as said:
        plain.fit(X)
        model = Unmixing(3, refine=True, random_state=0).fit(X)
    assert any("not unique" in str(w.message) for w in said)
    assert model.relative_error_ < min(plain.relative_error_, 1.05 * 0.002 / np.sqrt(np.mean(X**2)))
    low, high = model.endmember_bounds_
    assert (low <= model.endmembers_ + 1e-9).all() and (model.endmembers_ <= high + 1e-9).all()
    # The middle curve, less as much of another as it can lose, fits exactly as well.
    S = model.endmembers_[np.argsort(model.endmembers_.argmax(axis=1))]
    moved = S[1] - np.min(S[1][S[0] > 0] / S[0][S[0] > 0]) * S[0]
    assert spectral_angles([moved], S[1:2])[0] <= model.ambiguity_.max() + 1e-6


@pytest.mark.filterwarnings("ignore")
def test_the_command_writes_curves_by_name(factorize):
    X, _ = run(60, 14)
    pd.DataFrame(X, [f"t{m}" for m in MINUTES], NANOMETRES).to_csv("run.csv")
    assert "can move by" in factorize("unmix run.csv -r 3 --refine -o out")
    C, S, bounds = (
        pd.read_csv(f"out/{n}.csv", index_col=0)
        for n in ("concentrations", "endmembers", "endmember_bounds")
    )
    assert C.index[5] == "t5" and list(S.index) == list(bounds.index) == list(NANOMETRES)
    assert abs(C.to_numpy() @ S.to_numpy().T - X).max() < 0.02
    assert "unmix --refine" in factorize("nmf run.csv -r 3", status=2)


@pytest.mark.filterwarnings("ignore")
def test_the_hplc_runs():
    stored = workloads.arrays("spectra_hplc")
    found = Unmixing(4, refine=True, random_state=0).fit(stored["X"]).endmembers_
    assert spectral_angles(found, stored["spectra"]).mean() < 6


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", [21, 22])
def test_muufl(seed):
    cube, truth = workloads.scene("muufl")
    assert spectral_angles(Unmixing(5, random_state=seed).fit(cube).endmembers_, truth).mean() < 3


def test_an_endmember_that_could_as_well_be_another_is_said_to_be_unstable():
    rng, S = np.random.default_rng(0), 0.05 + peaks(NANOMETRES, [240, 285, 330, 375], 15)
    X = rng.normal(S[np.arange(1200) % 4], 0.01)
    with pytest.warns(UnreliableFitWarning, match="are unstable"):
        assert Unmixing(3, random_state=0).fit(X).instability_.max() > 10
    assert Unmixing(4, random_state=0).fit(X).instability_.max() < 1


@pytest.mark.parametrize(("fill", "top"), [(255, 230), (32767, 9000), (1, 0.9)])
def test_undeclared_fill_is_named_even_if_it_is_near_the_data(fill, top):
    X = run(40, 8)[0]
    X = np.vstack([X / X.max() * top, np.full((9, X.shape[1]), fill)])
    with pytest.warns(UnreliableFitWarning) as said:
        Unmixing(3, random_state=0).fit(X)
    assert any(f"no_data={fill}" in str(w.message) for w in said)


@pytest.mark.parametrize("scale", [1e4, 0.01])
def test_a_library_on_another_scale_is_named_if_abundances_sum_to_one(scale):
    rng, S = np.random.default_rng(0), peaks(NANOMETRES, [250, 305, 360], 40)
    with pytest.warns(UnreliableFitWarning, match="times as bright"):
        Unmixing(endmembers=S, sum_to_one=True).fit(scale * rng.dirichlet([1] * 3, 50) @ S)


def three_peaks():
    rng, points = np.random.default_rng(0), np.linspace(10, 0.1, 100).round(2)
    peaks = np.array([np.exp(-((points - centre) ** 2)) + 0.05 for centre in (2, 5, 8)])
    amounts = np.vstack([np.eye(3), rng.dirichlet([0.5] * 3, 37)])
    spectra = amounts @ peaks + rng.normal(0, 0.002, (40, 100))
    return pd.DataFrame(spectra, [f"s{k}" for k in range(40)], points)


@pytest.mark.parametrize("axis", ["ppm", "Chemical shift", "2theta", "Energy (keV)"])
def test_spectra_in_columns_are_known_by_the_heading_of_their_axis(axis):
    model = Unmixing(3, random_state=0).fit(three_peaks().T.rename_axis(axis))
    assert model.endmembers_.shape == (3, 100)


def test_a_code_for_gaps_in_new_spectra_is_pointed_out():
    model = Unmixing(3, random_state=0).fit(spectra := three_peaks())
    spectra.iloc[7, 40:60] = -999
    with pytest.warns(UserWarning, match="--missing -999"):
        model.transform(spectra)
