import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import kernel_approximation
from sklearn.metrics.pairwise import kernel_metrics, pairwise_kernels, rbf_kernel

from prff import Nystroem

SMALL = {"n_components": 12, "random_state": 0}


def error(estimator, rows, gram):
    features = estimator.transform(rows)
    return np.mean((features @ features.T - gram) ** 2)


def test_the_parameters_and_defaults_are_those_of_scikit_learn():
    assert Nystroem().get_params() == kernel_approximation.Nystroem().get_params()


@pytest.mark.parametrize(
    ("settings", "gamma"),
    [
        ({"n_jobs": 2}, 1 / 3),
        ({"kernel": "laplacian", "gamma": 0.2}, 0.2),
        ({"kernel_params": {"gamma": 0.1}}, 0.1),
    ],
    ids=str,
)
def test_the_learned_map_is_of_the_same_kernel_and_closer_to_it(X, settings, gamma):
    ours, theirs = (
        kind(**SMALL, **settings).fit(X[:300]) for kind in (Nystroem, kernel_approximation.Nystroem)
    )
    gram = pairwise_kernels(X[300:], metric=ours.kernel, gamma=gamma)
    assert ours.method_ == ours.sampler_.method_ != "scikit-learn"
    assert error(ours, X[300:], gram) < 0.6 * error(theirs, X[300:], gram)


@pytest.mark.parametrize(
    "settings",
    [
        *({"kernel": name} for name in kernel_metrics() if name not in ("rbf", "laplacian")),
        {"kernel": "poly", "degree": 2, "coef0": 0.5},
        {"kernel": lambda x, y, power: (x @ y) ** power, "kernel_params": {"power": 2}},
        {"gamma": 0},
        {"gamma": 1e-9},
        {"n_components": 400},
    ],
    ids=lambda settings: "-".join(getattr(v, "__name__", str(v)) for v in settings.values()),
)
def test_all_else_gives_the_results_of_scikit_learn(X, settings):
    X = np.abs(X).astype(np.float64)
    ours, theirs = (
        kind(**{**SMALL, **settings}).fit(X) for kind in (Nystroem, kernel_approximation.Nystroem)
    )
    assert ours.method_ == "scikit-learn" and ours.sampler_ is None
    assert_array_equal(ours.component_indices_, theirs.component_indices_)
    assert_array_equal(ours.transform(X[:9]), theirs.transform(X[:9]))


def test_a_precomputed_kernel_and_few_rows_are_matched_exactly(X):
    rows = X[:10].astype(np.float64)
    gram = rbf_kernel(rows)
    with pytest.warns(UserWarning, match="n_components > n_samples"):
        assert error(Nystroem().fit(rows), rows, gram) < 1e-20
    assert error(Nystroem("precomputed", n_components=10).fit(gram), gram, gram) < 1e-20
    with pytest.raises(ValueError, match="Don't pass gamma"):
        Nystroem("precomputed", gamma=1, n_components=10).fit(gram)


@pytest.mark.filterwarnings("error")
def test_a_learned_map_behaves_as_a_transformer_of_scikit_learn(X):
    frame = pd.DataFrame(X, columns=["a", "b", "c"], index=np.arange(400) + 5)
    ours = Nystroem(**SMALL).set_output(transform="pandas").fit(frame)
    features = ours.transform(frame)
    assert ours.sampler_ is not None and features.index.equals(frame.index)
    assert features.columns[0] == "nystroem0" and set(features.dtypes) == {np.dtype("f4")}
    assert_array_equal(pickle.loads(pickle.dumps(ours)).transform(frame), features)
    assert_allclose(Nystroem(**SMALL).fit_transform(X), features)
    with pytest.raises(ValueError, match="Input X contains NaN"):
        ours.transform(frame.assign(b=np.nan))
    with pytest.raises(ValueError, match="feature names"):
        ours.transform(frame[["b", "a", "c"]])
    with pytest.raises(AttributeError, match="was learned"):
        _ = ours.components_
    assert ours.set_params(kernel="linear").fit(frame).components_.shape == (12, 3)
