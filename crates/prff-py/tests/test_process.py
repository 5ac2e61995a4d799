import pickle

import numpy as np
import onnxruntime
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


@pytest.mark.parametrize(("name", "value"), [("alpha", -1), ("prior_variance", 0)])
def test_a_wrong_variance_is_named(rows, name, value):
    with pytest.raises(ValueError, match=f"{name} cannot be {value}"):
        PRFFGaussianProcess(**{name: value}).fit(*rows)


def test_by_default_it_learns_the_noise_and_which_columns_matter(tmp_path):
    random = np.random.default_rng(1)
    X = random.uniform(-3, 3, (900, 3)) * [1e3, 1, 1e-3]
    y = 500 + 40 * np.sin(X[:, 0] / 1e3) + random.normal(0, 4, 900)
    process = PRFFGaussianProcess(n_components=30, random_state=0).fit(X[:500], y[:500])
    assert process.alpha_ == pytest.approx(16, rel=0.2)
    mean, std = process.predict(X[500:], return_std=True)
    covered = np.abs(y[500:] - mean) < 1.96 * np.sqrt(std**2 + process.alpha_)
    assert covered.mean() == pytest.approx(0.95, abs=0.03)
    assert std.mean() < 1
    process.save(tmp_path / "model")
    copy = PRFFGaussianProcess.load(tmp_path / "model")
    assert copy.get_params() == process.get_params()
    assert copy.log_marginal_likelihood() == process.log_marginal_likelihood_value_


def test_few_rows_with_a_noise_each_give_the_exact_joint_posterior(rows):
    X, y, noises = rows[0][:25], rows[1][:25, 0], np.linspace(0.01, 0.5, 25)
    exact = GaussianProcessRegressor(kernels.RBF(1.0), alpha=noises, optimizer=None).fit(X, y)
    ours = PRFFGaussianProcess(gamma=0.5, alpha=noises, prior_variance=1, random_state=0).fit(X, y)
    (mean, covariance), expected = (m.predict(GRID, return_cov=True) for m in (ours, exact))
    assert_allclose(mean, expected[0], atol=0.02)
    assert_allclose(covariance, expected[1], atol=0.02)
    assert ours.log_marginal_likelihood() == pytest.approx(
        exact.log_marginal_likelihood(), abs=0.05
    )
    draws = ours.sample_y(GRID, 4000)
    assert_allclose(draws.mean(axis=1), mean, atol=0.08)
    assert_allclose(np.cov(draws), covariance, atol=0.12)
    with pytest.raises(ValueError, match="alpha has 25 values"):
        ours.fit(X[:9], y[:9])


def test_draws_of_a_loaded_process_are_those_of_the_fitted_one(rows):
    process = PRFFGaussianProcess(n_components=10, effort=0.1, random_state=0).fit(*rows)
    draws = pickle.loads(pickle.dumps(process)).sample_y(rows[0][:5], 200)
    assert_allclose(draws, process.sample_y(rows[0][:5], 200), atol=1e-3)
    assert_allclose(draws.mean(axis=2), process.predict(rows[0][:5]), atol=0.3)


def test_a_kernel_object_is_learned_as_scikit_learn_does_and_survives_a_file(rows, tmp_path):
    X, y = rows[0][:80], rows[1][:80, 0]
    wave = 2.0 * kernels.RationalQuadratic(1.0, 3.0, alpha_bounds=(0.5, 5))
    kernel = wave + kernels.DotProduct(0.5, "fixed") + kernels.WhiteKernel(0.1)
    peer = GaussianProcessRegressor(kernel).fit(X, y)
    ours = PRFFGaussianProcess(kernel=kernel, random_state=0).fit(X, y)
    best = peer.log_marginal_likelihood_value_
    assert peer.log_marginal_likelihood(ours.kernel_.theta) == pytest.approx(best, abs=0.05)
    assert ours.log_marginal_likelihood_value_ == pytest.approx(best, abs=0.05)
    assert ours.alpha_ == pytest.approx(ours.kernel_.k2.noise_level)
    ours.save(tmp_path / "model")
    copy = PRFFGaussianProcess.load(tmp_path / "model")
    assert (copy.kernel, copy.kernel_) == (kernel, ours.kernel_)


@pytest.mark.parametrize(
    "kernel", ["gaussian", "laplacian", "periodic(1, 6) * matern32(9) + linear"]
)
def test_onnx_keeps_small_deviations(kernel, tmp_path):
    X = np.linspace(0, 9, 30, dtype=np.float32)[:, None]
    process = PRFFGaussianProcess(kernel=kernel, alpha=1e-8).fit(X, np.sin(X[:, 0]))
    process.save_onnx(tmp_path / "model.onnx")
    session = onnxruntime.InferenceSession(str(tmp_path / "model.onnx"))
    mean, variance = session.run(None, {"input": X + 0.05})
    expected = process.predict((X + 0.05).astype(float), return_std=True)
    assert_allclose(mean[:, 0], expected[0], atol=1e-5)
    assert_allclose(np.sqrt(variance[:, 0]), expected[1], rtol=0.02)


def test_functions_have_the_shapes_of_draws_and_outlive_a_new_fit(rows):
    process = PRFFGaussianProcess(n_components=20, effort=0.1, random_state=0).fit(*rows)
    functions = process.sample_functions(400)
    values = functions(rows[0][:4])
    assert_allclose(values.mean(axis=2), process.predict(rows[0][:4]), atol=0.02)
    process.fit(np.c_[rows[0], rows[0]], rows[1][:, :1])
    assert_allclose(functions(rows[0][2:3]), values[2:3], atol=1e-6)
    assert process.sample_functions(3)(np.zeros((5, 2))).shape == (5, 3)
