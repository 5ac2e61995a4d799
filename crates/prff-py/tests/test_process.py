import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from prff import PRFFGaussianProcess, PRFFRegressor

GRID = np.linspace(-9, 9, 60)[:, None]


@pytest.fixture
def rows():
    """Two stretches with a gap between them, and two targets in different units."""
    random = np.random.default_rng(0)
    X = random.uniform(1.5, 4, (300, 1)) * random.choice([-1, 1], (300, 1))
    return X, np.c_[np.sin(X), 50 + 9 * np.cos(X)] + random.normal(0, 0.1, (300, 2))


@pytest.mark.parametrize(("prior", "normalize"), [(1.0, False), (4.0, False), (1.0, True)])
def test_the_posterior_is_that_of_the_exact_process(rows, prior, normalize):
    X, y = rows if normalize else (rows[0], rows[1][:, 0])
    shared = {"alpha": 0.02, "normalize_y": normalize}
    exact = GaussianProcessRegressor(prior * kernels.RBF(1.0), optimizer=None, **shared).fit(X, y)
    ours = PRFFGaussianProcess(
        gamma=0.5, n_components=30, prior_variance=prior, random_state=0, **shared
    ).fit(X, y)
    (mean, std), (exact_mean, exact_std) = (m.predict(GRID, return_std=True) for m in (ours, exact))
    assert mean.shape == std.shape == exact_std.shape
    assert np.all(np.abs(mean - exact_mean) < exact_std / 2)
    assert_allclose(std, exact_std, rtol=0.2)
    assert_allclose(ours.predict(GRID), mean, atol=1e-3)


def test_a_file_and_a_pickle_keep_the_variance(rows, tmp_path):
    settings = {"alpha": 0.3, "normalize_y": True, "n_components": 9, "random_state": 0}
    process = PRFFGaussianProcess(effort=0.1, **settings).fit(*rows)
    process.save(tmp_path / "model")
    for copy in (PRFFGaussianProcess.load(tmp_path / "model"), pickle.loads(pickle.dumps(process))):
        assert copy.get_params() == process.get_params()
        assert_array_equal(copy.predict(GRID, return_std=True), process.predict(GRID, True))
    assert_array_equal(PRFFRegressor.load(tmp_path / "model").predict(GRID), process.predict(GRID))
    PRFFRegressor(method="rff").fit(*rows).save(tmp_path / "model")
    with pytest.raises(ValueError, match="PRFFRegressor.load"):
        PRFFGaussianProcess.load(tmp_path / "model")


@pytest.mark.parametrize("name", ["alpha", "prior_variance"])
def test_a_variance_must_be_positive(rows, name):
    with pytest.raises(ValueError, match=f"{name} cannot be 0"):
        PRFFGaussianProcess(**{name: 0}).fit(*rows)
