import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.kernel_approximation import RBFSampler
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from prff import (
    Nystroem,
    PRFFClassifier,
    PRFFClassifierCV,
    PRFFGaussianProcess,
    PRFFRegressor,
    PRFFRegressorCV,
    PRFFSampler,
)

METHODS = ["span", "refined", "boost", "paper", "rff", "orf", "nystroem"]
QUICK = {"n_components": 20, "effort": 0.03, "random_state": 0}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        *(PRFFSampler(**QUICK, method=method) for method in METHODS),
        PRFFSampler(method="nystroem", landmarks="kmeans"),
        PRFFClassifier(method="nystroem"),
        Nystroem(n_components=10),
        PRFFGaussianProcess(**{**QUICK, "n_components": 60}),
        PRFFClassifierCV(effort=0.03),
        PRFFRegressorCV(effort=0.03),
        PRFFClassifier(**QUICK),
        PRFFRegressor(**{**QUICK, "n_components": 60}),
        PRFFClassifier(**{**QUICK, "effort": 0.005}, finetune=True),
    ],
    ids=repr,
)
def test_scikit_learn_accepts_the_estimator(estimator):
    results = check_estimator(estimator, on_fail=None, on_skip=None)
    unmet = {r["check_name"]: r["exception"] for r in results if r["status"] != "passed"}
    # These run only where SCIPY_ARRAY_API is set.
    unmet = {name: error for name, error in unmet.items() if "array_api" not in name}
    # A weight of two equals a repeated row only where no rows are drawn at random.
    unmet = {name: error for name, error in unmet.items() if "weight_equivalence" not in name}
    assert len(results) > 40 and unmet == {}


def test_the_sampler_has_the_defaults_of_rbf_sampler():
    assert RBFSampler().get_params().items() <= PRFFSampler().get_params().items()


@pytest.mark.parametrize("gamma", [0.3, "scale"])
def test_gamma_means_the_same_and_the_error_is_lower(X, gamma):
    X = X * 1.5 + 4
    ours = PRFFSampler(gamma=gamma, n_components=20, effort=0.1, method="span", random_state=0)
    ours.fit(X[:300])
    theirs = RBFSampler(gamma=gamma, n_components=20, random_state=0).fit(X[:300])
    assert ours.gamma_ == pytest.approx(theirs._gamma)
    exact = rbf_kernel(X[300:], gamma=ours.gamma_)
    Z, R = ours.transform(X[300:]), theirs.transform(X[300:])
    assert np.mean((Z @ Z.T - exact) ** 2) < 0.2 * np.mean((R @ R.T - exact) ** 2)


def test_random_state_follows_the_conventions(X):
    def features(state):
        return PRFFSampler(method="rff", random_state=state).fit_transform(X)

    assert_array_equal(features(np.random.RandomState(1)), features(np.random.RandomState(1)))
    assert not np.array_equal(features(1), features(2))
    assert not np.array_equal(features(None), features(None))


def test_the_heads_equal_scikit_learns_on_the_same_features(X, rings):
    Z = PRFFSampler(gamma=0.5, method="span", **QUICK).fit_transform(X).astype(np.float64)
    y = (X[:, 0] * X[:, 1]).astype(np.float64)
    regressor = PRFFRegressor(gamma=0.5, **QUICK).fit(X, y)
    assert_allclose(regressor.predict(X), Ridge(regressor.alpha_).fit(Z, y).predict(Z), atol=1e-4)
    beside_noise = clone(regressor).fit(X, np.c_[y, 1e4 * np.sin(np.arange(400) ** 2)])
    assert_allclose(beside_noise.predict(X)[:, 0], regressor.predict(X), atol=1e-6)
    classifier = PRFFClassifier(gamma=0.5, **QUICK).fit(X, rings)
    expected = RidgeClassifier(classifier.alpha_).fit(Z, rings).decision_function(Z)
    assert_allclose(classifier.decision_function(X), expected, atol=1e-4)


@pytest.mark.parametrize(
    "names", [[False, True], [10, 9], ["10", "9"], ["b", "B"], [2**60, 2**60 + 1], [" a", "a"]]
)
def test_labels_come_back_as_they_went_in(X, names):
    y = np.array(names)[(X[:, 0] > 0).astype(int)]
    predicted = PRFFClassifier(**QUICK).fit(X, y).predict(X)
    assert predicted.dtype == y.dtype and np.mean(predicted == y) > 0.9


def test_fine_tuning_lowers_the_error(X):
    y = np.sin(3 * X[:, 0])
    plain, tuned = (
        PRFFRegressor(**QUICK, finetune=finetune).fit(X[:300], y[:300])
        for finetune in (False, True)
    )
    assert tuned.finetuned_ and not plain.finetuned_
    assert tuned.score(X[300:], y[300:]) > plain.score(X[300:], y[300:]) + 0.2


def test_a_grid_search_in_worker_processes_finds_the_better_width(X, rings):
    pipeline = make_pipeline(PRFFSampler(gamma=0.3, **QUICK), RidgeClassifier())
    search = GridSearchCV(pipeline, {"prffsampler__n_components": [1, 30]}, cv=2, n_jobs=2)
    best = search.fit(X, rings).best_estimator_
    assert best[0].n_components == 30
    assert_array_equal(pickle.loads(pickle.dumps(best)).predict(X), best.predict(X))
    assert_array_equal(clone(best).fit(X, rings).predict(X), best.predict(X))


def test_data_frames_keep_their_names_and_index(X):
    frame = pd.DataFrame(X, columns=["a", "b", "c"], index=np.arange(400) + 7)
    sampler = PRFFSampler(**QUICK).set_output(transform="pandas")
    features = sampler.fit_transform(frame)
    assert list(features.columns[:2]) == ["prffsampler0", "prffsampler1"]
    assert features.index.equals(frame.index)
    with pytest.raises(ValueError, match="feature names"):
        sampler.transform(frame[["b", "a", "c"]])


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"gamma": -1.0}, "gamma"),
        ({"gamma": "auto"}, "percentile"),
        ({"n_components": 0}, "n_components"),
        ({"n_components": 2.5}, "n_components"),
        ({"method": "magic"}, "refined, boost"),
        ({"kernel": "cubic"}, "gaussian"),
        ({"device": "cuda"}, "feature `cuda`"),
        ({"landmarks": "grid"}, "kmeans"),
    ],
)
def test_a_bad_parameter_is_a_value_error_and_leaves_no_model(X, parameters, message):
    sampler = PRFFSampler(**QUICK).fit(X).set_params(**parameters)
    with pytest.raises(ValueError, match=message):
        sampler.fit(X)
    with pytest.raises(NotFittedError):
        sampler.transform(X)


def test_a_useless_bandwidth_warns(X):
    with pytest.warns(UserWarning, match="nearly the identity"):
        PRFFSampler(gamma=1e4, method="rff").fit(X)


def test_k_means_landmarks_beat_uniform_ones(X):
    def error(landmarks):
        settings = {"gamma": 0.5, "n_components": 15, "random_state": 0}
        Z = PRFFSampler(method="nystroem", landmarks=landmarks, **settings).fit_transform(X)
        return np.mean((Z @ Z.T - rbf_kernel(X, gamma=0.5)) ** 2)

    assert error("kmeans") < 0.7 * error("uniform")


def test_more_landmarks_than_rows_give_the_exact_kernel_and_a_warning(X):
    with pytest.warns(UserWarning, match="12 features in place of 100"):
        Z = PRFFSampler(method="nystroem").fit_transform(X[:12])
    assert_allclose(Z @ Z.T, rbf_kernel(X[:12], gamma=1), atol=1e-4)


def test_cpu_names_the_default_device(X):
    named, default = (PRFFSampler(device=name, **QUICK).fit_transform(X) for name in ("cpu", None))
    assert_array_equal(named, default)


def test_the_method_that_ran_is_told(X):
    assert PRFFSampler(**QUICK).fit(X).method_ == "hybrid"
    composed = PRFFSampler(kernel="gaussian(2) + linear", **QUICK).fit(X)
    assert (composed.method, composed.method_) == ("hybrid", "span")
