"""Exported graphs pass ONNX's checker, and give in ONNX Runtime what prff gives."""

import json

import numpy as np
import onnx
import onnxruntime
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from prff import (
    PRFFClassifier,
    PRFFClassifierCV,
    PRFFGaussianProcess,
    PRFFRegressor,
    PRFFRegressorCV,
    PRFFSampler,
)

QUICK = {"n_components": 24, "effort": 0.03, "random_state": 0}
KERNELS = ["gaussian", "laplacian", "matern12", "matern32", "matern52", "rational-quadratic:900"]


class Graph:
    def __init__(self, path):
        model = onnx.load(path)
        onnx.checker.check_model(model, full_check=True)
        assert {node.domain for node in model.graph.node} == {""}
        self.metadata = {entry.key: json.loads(entry.value) for entry in model.metadata_props}
        self.session = onnxruntime.InferenceSession(path)
        [port] = self.session.get_inputs()
        self.dtype = {"tensor(float)": np.float32, "tensor(double)": np.float64}[port.type]

    def __call__(self, rows):
        outputs = self.session.run(None, {"input": np.asarray(rows, self.dtype)})
        return dict(zip((port.name for port in self.session.get_outputs()), outputs, strict=True))


@pytest.fixture
def exported(tmp_path):
    def export(estimator):
        estimator.save_onnx(tmp_path / "model.onnx")
        return Graph(tmp_path / "model.onnx")

    return export


@pytest.mark.parametrize("width", [3, 90])
@pytest.mark.parametrize(
    "settings",
    [
        *({"method": method} for method in ("span", "refined", "boost", "rff")),
        *({"method": "nystroem", "kernel": kernel} for kernel in KERNELS),
    ],
    ids=str,
)
def test_a_map_gives_its_features_for_any_number_of_rows(exported, settings, width):
    X = np.random.default_rng(0).normal(2, 3, (300, width)).astype(np.float32)
    sampler = PRFFSampler(gamma="percentile", scale=width == 3, **QUICK, **settings).fit(X[:200])
    graph = exported(sampler)
    assert graph.dtype == np.float32 and len(graph.metadata["columns"]) == width
    for rows in (X, X[:1]):
        assert_allclose(graph(rows)["features"], sampler.transform(rows), atol=1e-4)


def test_clusters_far_apart_keep_their_distances(exported, X):
    X[::2] += 300
    sampler = PRFFSampler(gamma=0.5, **QUICK).fit(X)
    assert_allclose(exported(sampler)(X)["features"], sampler.transform(X), atol=5e-3)


@pytest.mark.parametrize(
    "model",
    [
        PRFFRegressor(**QUICK),
        PRFFRegressor(**QUICK, scale=True, finetune=True),
        PRFFRegressorCV(effort=0.1, random_state=0),
    ],
    ids=repr,
)
def test_far_columns_and_targets_keep_their_digits(exported, X, model):
    y = np.c_[np.sin(X[:, 0]) + 1.7e9, X[:, 1] * X[:, 2]]
    X = X + np.array([1.7e12, 0, 0])
    graph = exported(model.fit(X, y))
    assert graph.dtype == np.float64
    assert_allclose(graph(X)["scores"], model.predict(X), rtol=0, atol=2e-3)


@pytest.mark.parametrize("limit", [None, 32])
@pytest.mark.parametrize("target", [np.sin, np.square])
def test_a_trained_regressor_agrees_beyond_its_rows_too(exported, X, limit, target):
    model = PRFFRegressorCV(max_components=limit, effort=0.1, random_state=0)
    graph, rows = exported(model.fit(X, target(X[:, 0] + X[:, 1]))), np.r_[X, 4 * X, 1e6 * X]
    assert_allclose(graph(rows)["scores"][:, 0], model.predict(rows), rtol=1e-3, atol=2e-3)
    assert np.isnan(graph([[np.nan, 0, 0]])["scores"]).all()


def test_classes_are_named_and_only_true_probabilities_are_given(exported, X, rings):
    frame = pd.DataFrame(X, columns=["a", "é", "c"])
    trained = PRFFClassifierCV(effort=0.1, random_state=0).fit(frame, rings)
    graph = exported(trained)
    assert graph.metadata["columns"] == ["a", "é", "c"]
    assert graph.metadata["classes"] == ["in", "out"]
    assert_allclose(graph(X)["probabilities"], trained.predict_proba(frame), atol=1e-3)
    ridge = PRFFClassifier(**QUICK).fit(X, rings)
    [scores] = exported(ridge)(X).values()
    assert_allclose((scores[:, 1] - scores[:, 0]) / 2, ridge.decision_function(X), atol=1e-4)


def test_a_process_gives_its_variance(exported, X):
    process = PRFFGaussianProcess(**QUICK, normalize_y=True).fit(X, np.sin(X[:, :2]) * [1, 30])
    rows = np.r_[X, 5 * X]
    means, deviations = process.predict(rows, return_std=True)
    outputs = exported(process)(rows)
    assert_allclose(outputs["scores"], means, atol=2e-3)
    # f32 rounds a variance by a share of the prior's, which is far away.
    prior = process.predict(np.full((1, X.shape[1]), 1e4), return_std=True)[1] ** 2
    assert_allclose(outputs["variance"] / prior, deviations**2 / prior, rtol=2e-3, atol=1e-5)


def test_the_command_exports_a_table_with_categories_and_gaps(X, cli, tmp_path):
    table = pd.DataFrame({"a": X[:, 0], "soil": np.where(X[:, 1] > 0, "clay", "sand")})
    table.loc[::7, "a"] = np.nan
    table.assign(y=X[:, 0] * np.sign(X[:, 1])).to_csv(tmp_path / "t.csv", index=False)
    for line in (
        "train t.csv --target y --effort 0.1 -o m",
        "predict m t.csv -o y.npy",
        "transform m t.csv -o z.npy",
        "export m -o map.onnx --no-head",
    ):
        cli(line).check_returncode()
    assert "soil encoded" in cli("export m -o m.onnx").stderr
    graph = Graph(tmp_path / "m.onnx")
    assert graph.metadata["columns"] == ["a", "a is missing", "soil=clay", "soil=sand"]
    filled = table.a.fillna(graph.metadata["schema"]["columns"][0]["mean"])
    rows = np.c_[filled, table.a.isna(), table.soil == "clay", table.soil == "sand"]
    assert_allclose(graph(rows)["scores"].ravel(), np.load(tmp_path / "y.npy").ravel(), atol=1e-3)
    features = Graph(tmp_path / "map.onnx")(rows)["features"]
    assert_allclose(features, np.load(tmp_path / "z.npy"), atol=1e-3)


def test_a_sparse_model_is_refused_with_the_reason(tmp_path):
    rows = sparse.random(300, 5000, 0.002, "csr", random_state=0)
    with pytest.raises(ValueError, match="sparse rows"):
        PRFFSampler(**QUICK).fit(rows).save_onnx(tmp_path / "model.onnx")
    assert not list(tmp_path.iterdir())
