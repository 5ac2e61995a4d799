import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from prff import PRFFRegressor, PRFFSampler

FORMS = {
    "f64": lambda X: X.astype(np.float64),
    "Fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "big-endian": lambda X: X.astype(">f4"),
    "unaligned": lambda X: np.frombuffer(b"-" + X.tobytes(), "f4", offset=1).reshape(X.shape),
    "list": lambda X: X.tolist(),
    "frame": pd.DataFrame,
    "CSR": sparse.csr_matrix,
    "CSC": sparse.csc_array,
    "COO": sparse.coo_matrix,
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_a_table_gives_the_same_model(X, form):
    X[X < 0] = 0
    y = X[:, 0] * X[:, 1]
    sampler = PRFFSampler(n_components=8, effort=0.01, random_state=0)
    assert_array_equal(sampler.fit_transform(form(X)), sampler.fit_transform(X))
    regressor = PRFFRegressor(method="rff", gamma="scale", scale=True, random_state=0)
    assert_array_equal(regressor.fit(form(X), y).predict(form(X)), regressor.fit(X, y).predict(X))


def peak_bytes(job):
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_contiguous_f32_input_is_not_copied():
    X = np.random.default_rng(0).random((5000, 200), dtype=np.float32)
    sampler = PRFFSampler(method="rff", gamma=0.03, n_components=2)
    assert peak_bytes(lambda: sampler.fit_transform(X)) < X.nbytes / 10
    assert peak_bytes(lambda: sampler.transform(X[::-1])) >= X.nbytes


def test_a_bad_value_is_placed_in_the_whole_table():
    X = np.random.default_rng(0).random((3000, 2))
    sampler = PRFFSampler(method="rff", n_components=3000).fit(X)
    X[2900, 1] = np.nan
    with pytest.raises(ValueError, match="row 2901, column 2 holds NaN"):
        sampler.transform(X)


def test_plain_arrays_keep_the_errors_and_warnings_of_scikit_learn(X):
    sampler = PRFFSampler(method="rff").fit(X)
    for bad, message in ((X[:0], "0 sample"), (X[0], "Expected 2D"), (X[:, :2], "has 2 features")):
        with pytest.raises(ValueError, match=message):
            sampler.transform(bad)
    with pytest.warns(UserWarning, match="fitted with feature names"):
        sampler.fit(pd.DataFrame(X, columns=["a", "b", "c"])).transform(X)


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame, sparse.csr_array])
def test_an_offset_costs_no_digits(X, form):
    X, y = X.astype(np.float64), np.sin(X[:, 0])
    near, far = (
        PRFFRegressor(n_components=30, effort=0.05, random_state=0).fit(rows, y).score(rows, y)
        for rows in (form(X), form(X + [1.7e12, 0, 0]))
    )
    assert near > 0.9 and far == pytest.approx(near, abs=0.02)
