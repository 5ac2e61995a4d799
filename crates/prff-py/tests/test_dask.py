import os
import signal

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge

import prff.dask
from prff import PRFFClassifier, PRFFRegressor, PRFFSampler

QUICK = {"n_components": 16, "effort": 0.02, "random_state": 0, "gamma": 0.3}

pytestmark = pytest.mark.usefixtures("client")


@pytest.mark.parametrize("targets", [lambda X: X[:, 0] * X[:, 1], lambda X: np.sin(X[:, :2])])
def test_a_regression_on_arrays_equals_the_single_process_one(X, targets):
    y = targets(X)
    rows = da.from_array(X, chunks=((150, 0, 30, 220), (2, 1)))
    spread = prff.dask.fit(PRFFRegressor(**QUICK), rows, da.from_array(y, chunks=64))
    single = PRFFRegressor(**QUICK).fit(X, y)
    predicted = prff.dask.predict(spread, rows)
    assert predicted.shape == y.shape and spread.alpha_ == single.alpha_
    assert_allclose(predicted.compute(), single.predict(X), atol=1e-8)


@pytest.mark.parametrize("finetune", [False, True])
def test_a_classifier_on_parquet_equals_the_single_process_one(X, rings, finetune, tmp_path):
    frame = pd.DataFrame(X, columns=["a", "b", "c"]).assign(ring=rings)
    frame = frame.sort_values("ring", ignore_index=True)
    dd.from_pandas(frame, npartitions=5).to_parquet(tmp_path)
    stored = dd.read_parquet(tmp_path)
    estimator = PRFFClassifier(**QUICK, finetune=finetune)
    spread = prff.dask.fit(clone(estimator), stored[["a", "b", "c"]], stored.ring)
    single = estimator.fit(frame[["a", "b", "c"]], frame.ring)
    predicted = prff.dask.predict(spread, stored[["a", "b", "c"]]).compute()
    assert predicted.index.equals(frame.index)
    assert list(predicted) == list(single.predict(frame[["a", "b", "c"]]))


def test_transform_is_lazy_and_equals_the_single_process_one(X):
    frame = pd.DataFrame(X, columns=["a", "b", "c"])
    for local, rows in ((X, da.from_array(X, chunks=90)), (frame, dd.from_pandas(frame, 4))):
        sampler = prff.dask.fit(PRFFSampler(**QUICK), rows)
        lazy = prff.dask.transform(sampler, rows)
        sampler.fit(local[:50])
        expected = PRFFSampler(**QUICK).fit_transform(local)
        assert_array_equal(np.asarray(lazy.compute()), expected, strict=True)


def test_the_sample_spans_all_partitions_and_the_head_sees_all_rows(X, tmp_path):
    X[200:] += 50
    y = np.sin(X[:, 0]).astype(np.float64)
    estimator = PRFFRegressor(**{**QUICK, "method": "nystroem"})
    coarse, fine = (
        prff.dask.fit(clone(estimator), da.from_array(X, chunks=size), y, sample_rows=40)
        for size in (200, 13)
    )
    assert_allclose(coarse.predict(X), fine.predict(X), atol=1e-8)
    fine.save(tmp_path / "model")
    Z = PRFFSampler.load(tmp_path / "model").transform(X).astype(np.float64)
    assert min(np.mean(Z[:200] ** 2), np.mean(Z[200:] ** 2)) > 0.01
    assert_allclose(fine.predict(X), Ridge(fine.alpha_).fit(Z, y).predict(Z), atol=1e-7)


def test_a_class_that_the_sample_lacks_is_still_known(X):
    y = (np.arange(400) == 399).astype(int)
    classifier = prff.dask.fit(PRFFClassifier(**QUICK), da.from_array(X, 90), y, sample_rows=5)
    assert list(classifier.classes_) == [0, 1]


def test_a_worker_killed_during_the_ridge_pass_changes_nothing(X, client, tmp_path):
    y = X[:, 0] * X[:, 1]
    visits, tester = tmp_path / "visits", os.getpid()

    def fatal_on_the_second_pass(block, block_id=None):
        if block_id[0] == 7 and os.getpid() != tester:
            with visits.open("a") as file:
                file.write("x")
            if visits.read_text() == "xx":
                os.kill(os.getpid(), signal.SIGKILL)
        return block

    before = set(client.run(os.getpid).values())
    rows = da.from_array(X, chunks=25).map_blocks(fatal_on_the_second_pass, meta=X[:0])
    spread = prff.dask.fit(PRFFRegressor(**QUICK), rows, y)
    client.wait_for_workers(2, timeout=120)
    assert len(before - set(client.run(os.getpid).values())) == 1
    assert_allclose(spread.predict(X), PRFFRegressor(**QUICK).fit(X, y).predict(X), atol=1e-8)


def test_bad_input_is_named(X):
    rows = da.from_array(X, chunks=100)
    with pytest.raises(ValueError, match="400 rows, and y has 3"):
        prff.dask.fit(PRFFRegressor(), rows, np.ones(3))
    with pytest.raises(ValueError, match="needs labels"):
        prff.dask.fit(PRFFRegressor(), rows)
    with pytest.raises(ValueError, match="ndarray"):
        prff.dask.fit(PRFFSampler(), X)
