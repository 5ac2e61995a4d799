import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from prff import PRFFGaussianProcess, PRFFRegressor

FIXTURES = Path(__file__).parent / "fixtures"


def saved(name):
    return np.loadtxt(FIXTURES / f"{name}.csv", delimiter=",")


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_every_protocol_keeps_the_model(X, protocol):
    regressor = PRFFRegressor(method="rff", n_components=8).fit(X, X[:, 0])
    copy = pickle.loads(pickle.dumps(regressor, protocol))
    assert_array_equal(copy.predict(X), regressor.predict(X))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(
    ("name", "call", "method"),
    [
        ("v1/sampler", "transform", "refined"),
        ("v1/nystroem", "transform", "nystroem"),
        ("v1/classifier", "decision_function", "refined"),
        ("v1/regressor", "predict", "refined"),
        ("v2/sampler", "transform", "span"),
        ("v2/nystroem", "transform", "span"),
        ("v2/process", "predict", "span"),
        ("v2/classifier", "predict_proba", None),
        ("v3/sampler", "transform", "span"),
        ("v3/nystroem", "transform", "span"),
        ("v3/process", "predict", "nystroem"),
        ("v3/regressor", "predict_interval", None),
    ],
)
def test_pickles_of_every_release_open_whole(name, call, method):
    estimator = pickle.loads((FIXTURES / f"{name}.pickle").read_bytes())
    rows = saved("v1/rows")
    if hasattr(estimator, "feature_names_in_"):
        rows = pd.DataFrame(rows, columns=["a", "b", "c"])
    assert_allclose(getattr(estimator, call)(rows).squeeze(), saved(name), atol=1e-5)
    assert getattr(estimator, "method_", None) == method
    assert clone(estimator).get_params() == estimator.get_params()


def test_a_process_of_format_version_2_keeps_its_deviations():
    process = PRFFGaussianProcess.load(FIXTURES / "v2" / "process.safetensors")
    means, deviations = process.predict(saved("v1/rows"), return_std=True)
    assert_allclose(means, saved("v2/process"), atol=1e-5)
    assert_allclose(deviations, saved("v2/process.deviations"), atol=1e-4)
