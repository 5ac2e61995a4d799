import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from prff import PRFFRegressor

V1 = Path(__file__).parent / "fixtures" / "v1"


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_every_protocol_keeps_the_model(X, protocol):
    regressor = PRFFRegressor(method="rff", n_components=8).fit(X, X[:, 0])
    copy = pickle.loads(pickle.dumps(regressor, protocol))
    assert_array_equal(copy.predict(X), regressor.predict(X))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(
    ("name", "call", "method"),
    [
        ("sampler", "transform", "refined"),
        ("nystroem", "transform", "nystroem"),
        ("classifier", "decision_function", "refined"),
        ("regressor", "predict", "refined"),
    ],
)
def test_pickles_of_release_1_open_whole(name, call, method):
    estimator = pickle.loads((V1 / f"{name}.pickle").read_bytes())
    rows, expected = (np.loadtxt(V1 / f"{file}.csv", delimiter=",") for file in ("rows", name))
    if hasattr(estimator, "feature_names_in_"):
        rows = pd.DataFrame(rows, columns=["a", "b", "c"])
    assert_allclose(getattr(estimator, call)(rows), expected, atol=1e-5)
    assert estimator.method_ == method
    assert clone(estimator).get_params() == estimator.get_params()
