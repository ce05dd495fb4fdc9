"""Columns that lie far from zero."""

import numpy as np
import pytest
import scipy.sparse as sp

from factorizations import FPCA, LMaFit, NonnegativeCompletion, load, save

MODELS = pytest.mark.parametrize(
    "model", [NonnegativeCompletion(), NonnegativeCompletion(4), LMaFit(), FPCA()], ids=repr
)


def table(seed=4):
    rng = np.random.default_rng(seed)
    truth = rng.gamma(2, 5, (300, 3)) @ rng.random((3, 9)) * rng.lognormal(0, 0.15, (300, 9))
    truth[:, :2] += 290, 1e6
    truth[:, 2], truth[:, 3] = rng.normal(1013, 5, 300), 12
    gaps = rng.random(truth.shape) < 0.15
    return truth, np.where(gaps, np.nan, truth)


def over_means(filled, truth, X):
    """Each varying column's error, over that of its mean."""
    ours, means = (
        np.nansum(np.where(np.isnan(X), guess - truth, np.nan) ** 2, axis=0)
        for guess in (filled, np.nanmean(X, axis=0))
    )
    return np.sqrt(ours[means > 0] / means[means > 0])


@MODELS
@pytest.mark.parametrize("is_sparse", [False, True])
def test_no_column_loses_to_its_mean(model, is_sparse, tmp_path):
    truth, X = table()
    given = sp.csr_array(np.nan_to_num(X)) if is_sparse else X
    filled = model.set_params(random_state=0).fit_transform(given)
    ratios = over_means(filled, truth, X)
    assert ratios.max() < 1.2 and ratios.mean() < 0.8 and (filled[:, 3] == 12).all()
    assert model.has_baselines_ and model.n_components_ <= (model.n_components or 99)
    assert model.reconstruct() == pytest.approx(model.W_ @ model.components_)
    residual = np.nan_to_num(model.reconstruct() - X)
    assert model.relative_error_ == pytest.approx(
        np.linalg.norm(residual) / np.sqrt(np.nansum(X**2)), rel=0.05
    )
    if isinstance(model, NonnegativeCompletion):
        assert min(model.W_.min(), model.components_.min()) >= 0
    save(model, tmp_path / "out")
    assert np.array_equal(load(tmp_path / "out").transform(given), filled)


@MODELS
def test_a_table_without_gaps_teaches_the_baselines_too(model):
    truth, X = table()
    filled = model.set_params(random_state=0).fit(truth[:200]).transform(X[200:])
    assert over_means(filled, truth[200:], X[200:]).max() < 1.3


def test_a_fit_in_the_datas_units_is_left_alone_and_says_that_it_loses():
    truth, X = table()
    with pytest.warns(UserWarning, match="times the error of the columns' means"):
        model = LMaFit(2, scale_columns=False, random_state=0).fit(X)
    assert not model.has_baselines_ and over_means(model.reconstruct(), truth, X).max() > 2
