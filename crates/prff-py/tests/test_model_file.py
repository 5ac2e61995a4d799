import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from prff import PRFFClassifier, PRFFRegressor, PRFFSampler

DOCS = Path(__file__).parents[3] / "docs"
FIT = "fit data.csv --target ring -o model --features 12 --effort 0.02"


@pytest.fixture
def frame(X, rings, tmp_path):
    frame = pd.DataFrame(X, columns=["a", "b", "c"])
    frame.assign(ring=rings)[["c", "ring", "a", "b"]].to_csv(tmp_path / "mixed.csv", index=False)
    frame.assign(ring=rings).to_csv(tmp_path / "data.csv", index=False)
    return frame


def test_python_opens_what_the_command_line_saved(frame, rings, cli, tmp_path):
    for line in (FIT, "transform model data.csv -o z.npy", "predict model data.csv -o y.csv"):
        cli(line).check_returncode()
    features = PRFFSampler.load(tmp_path / "model").transform(frame)
    assert_array_equal(features, np.load(tmp_path / "z.npy"))
    classifier = PRFFClassifier.load(tmp_path / "model")
    assert_array_equal(classifier.predict(frame), pd.read_csv(tmp_path / "y.csv").ring)
    assert_array_equal(
        classifier.decision_function(frame), classifier.fit(frame, rings).decision_function(frame)
    )
    with pytest.raises(ValueError, match="PRFFClassifier.load"):
        PRFFRegressor.load(tmp_path / "model")


def test_the_command_line_opens_what_python_saved(frame, rings, cli, tmp_path):
    classifier = PRFFClassifier(n_components=12, effort=0.02, random_state=0).fit(frame, rings)
    classifier.save(tmp_path / "model")
    cli("predict model mixed.csv -o y.csv").check_returncode()
    assert_array_equal(pd.read_csv(tmp_path / "y.csv").iloc[:, 0], classifier.predict(frame))


def test_whole_and_boolean_classes_and_several_targets_survive(X, tmp_path):
    for estimator, y in (
        (PRFFClassifier, np.arange(400) % 12),
        (PRFFClassifier, X[:, 0] > 0),
        (PRFFRegressor, X[:, :2]),
    ):
        saved = estimator(method="rff", random_state=0).fit(X, y)
        saved.save(tmp_path / "model")
        loaded = estimator.load(tmp_path / "model")
        assert loaded.get_params() == saved.get_params()
        assert_array_equal(loaded.predict(X), saved.predict(X), strict=True)


def test_an_error_has_the_text_of_the_command_line(frame, cli, tmp_path, monkeypatch):
    cli(FIT).check_returncode()
    monkeypatch.chdir(tmp_path)
    Path("cut").write_bytes(Path("model").read_bytes()[:-1])
    with pytest.raises(ValueError, match="damaged") as caught:
        PRFFSampler.load("cut")
    assert cli("inspect cut").stderr == f"error: {caught.value}\n"


@pytest.mark.parametrize(
    ("method", "width", "scale"),
    [("refined", 3, True), ("refined", 90, False), ("boost", 3, False)],
)
def test_the_numpy_lines_in_the_docs_give_the_features(method, width, scale, tmp_path):
    [lines] = re.findall(r"```python\n(.*?)```", (DOCS / "model-file.md").read_text(), re.DOTALL)
    names = {}
    exec(lines, names)
    X = np.random.default_rng(0).normal(2, 3, (300, width))
    settings = {"gamma": "scale", "n_components": 9, "effort": 0.02, "random_state": 0}
    sampler = PRFFSampler(method=method, scale=scale, **settings).fit(X)
    sampler.save(tmp_path / "model")
    assert_allclose(names["features"](tmp_path / "model", X), sampler.transform(X), atol=1e-5)
