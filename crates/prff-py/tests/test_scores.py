"""Weights, groups and the scores of `prff eval`, against scikit-learn."""

import json

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import metrics
from sklearn.linear_model import Ridge

import prff.dask
from prff import PRFFClassifier, PRFFClassifierCV, PRFFRegressor, PRFFSampler

SMALL = {"max_components": 16, "effort": 0.05, "random_state": 0}
RIDGE = {"method": "rff", "n_components": 30, "gamma": 0.2, "random_state": 0}
WEIGHTS = np.arange(400) % 4 * 0.7


@pytest.fixture
def evaluated(X, cli, tmp_path):
    def evaluate(model, y):
        targets = pd.DataFrame(y).add_prefix("y")
        pd.DataFrame(X, columns=["x1", "x2", "x3"]).assign(w=WEIGHTS).join(targets).to_csv(
            tmp_path / "t.csv", index=False
        )
        model.fit(X, y).save(tmp_path / "m")
        flags = " ".join(f"--target {name}" for name in targets)
        done = cli(f"eval m t.csv --weights w --json {flags}")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return evaluate


def test_eval_weighs_the_scores_of_classes(evaluated, X):
    y = np.digitize(X[:, 0] + np.random.default_rng(1).normal(size=400), [-1, 2])
    found = evaluated(model := PRFFClassifierCV(**SMALL), y)
    chances, weighted = model.predict_proba(X), {"sample_weight": WEIGHTS}
    shares = np.tile(np.bincount(y, WEIGHTS) / WEIGHTS.sum(), (400, 1))
    recalls = metrics.recall_score(y, model.predict(X), average=None, **weighted)
    for got, expected in [
        (found["accuracy"], model.score(X, y, WEIGHTS)),
        (found["log_loss"], metrics.log_loss(y, chances, **weighted)),
        (found["auc"], metrics.roc_auc_score(y, chances, multi_class="ovr", **weighted)),
        ([each["recall"] for each in found["classes"]], recalls),
        ([each["constant_recall"] for each in found["classes"]], [0, 1, 0]),
        (found["constant"]["log_loss"], metrics.log_loss(y, shares, **weighted)),
        (found["constant"]["accuracy"], shares.max()),
    ]:
        assert_allclose(got, expected, rtol=1e-4)
    found = evaluated(ridge := PRFFClassifier(**RIDGE), y // 2)
    area = metrics.roc_auc_score(y // 2, ridge.decision_function(X), **weighted)
    assert found["log_loss"] is None and found["auc"] == pytest.approx(area)


def test_eval_weighs_the_scores_of_numbers(evaluated, X):
    y = np.abs(X[:, :2]) * [1.0, 9.0] + 1e6
    found = evaluated(model := PRFFRegressor(**RIDGE), y)
    assert found["r2"] == pytest.approx(model.score(X, y, WEIGHTS))
    variances = np.diag(np.cov(y.T, aweights=WEIGHTS, ddof=0))
    assert found["constant"]["mse"] == pytest.approx(variances.mean())


def test_several_yes_or_no_targets_are_fitted_scored_and_saved(evaluated, X, tmp_path):
    y = (X[:, :2] + np.random.default_rng(1).normal(0, 0.3, (400, 2)) > [0, 1]).astype(int)
    found = evaluated(model := PRFFClassifierCV(**SMALL), y)
    chances = model.predict_proba(X)
    assert_array_equal(model.predict(X), chances > 0.5)
    assert found["accuracy"] == pytest.approx(
        np.average((y == (chances > 0.5)).mean(1), 0, WEIGHTS)
    )
    assert (
        0.9
        < found["auc"]
        == pytest.approx(metrics.roc_auc_score(y, chances, sample_weight=WEIGHTS))
    )
    assert_array_equal(PRFFClassifierCV.load(tmp_path / "m").predict(X), model.predict(X))
    with dask.config.set(scheduler="sync"):
        spread = prff.dask.fit(PRFFClassifierCV(**SMALL), rows := da.from_array(X, 150), y)
        assert_array_equal(prff.dask.predict(spread, rows), model.predict(X))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_weighted_ridge_head_is_that_of_scikit_learn(X, unit):
    X, weights = X.astype(np.float64), unit * WEIGHTS
    y = np.where(WEIGHTS > 0, np.sin(X[:, 0]) + WEIGHTS / 9, 50)
    model = PRFFRegressor(**RIDGE).fit(X, y, weights)
    features = PRFFSampler(**RIDGE).fit_transform(X)
    expected = Ridge(model.alpha_).fit(features, y, weights).predict(features)
    assert_allclose(model.predict(X), expected, atol=1e-5)
    assert model.score(X, y, weights) > 0.9
    with dask.config.set(scheduler="sync"):
        spread = prff.dask.fit(
            PRFFRegressor(**RIDGE), da.from_array(X, 150), y, sample_weight=weights
        )
    assert_allclose(spread.predict(X), expected, atol=1e-5)


@pytest.mark.parametrize("finetune", [False, True])
def test_heavy_rows_decide_the_classes(X, rings, finetune):
    is_true = np.arange(400) % 3 == 0
    told = np.where(is_true, rings, np.where(rings == "in", "out", "in"))
    model = PRFFClassifier(**RIDGE, finetune=finetune, effort=0.02)
    assert model.fit(X, told, np.where(is_true, 100, 1)).score(X, rings) > 0.85
