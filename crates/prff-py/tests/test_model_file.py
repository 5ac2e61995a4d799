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


CLASSES = [
    np.arange(12),
    np.array([3, 200], np.uint8),
    np.array([1, 2], np.float32),
    np.array([2**60, 2**60 + 1]),
    np.array([False, True]),
    np.array(["False", "True"]),
    np.array(["10", "9"], object),
    np.array(["2020-01-01", "2021-06-01"], "datetime64[D]"),
    np.array(["2020-01-01", "2021-06-01"], "datetime64[ns]"),
]


@pytest.mark.parametrize(
    ("estimator", "labels"),
    [
        *((PRFFClassifier, classes) for classes in CLASSES),
        *((PRFFRegressor, np.arange(4.0).reshape(shape)) for shape in (4, (4, 1), (2, 2))),
    ],
    ids=lambda each: getattr(each, "__name__", None) or f"{each.dtype}{each.shape}",
)
def test_a_file_keeps_the_type_and_shape_of_the_labels(X, estimator, labels, tmp_path):
    saved = estimator(method="rff", random_state=0).fit(X, labels[np.arange(400) % len(labels)])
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
    [
        ("span", 3, True),
        ("span", 90, False),
        ("refined", 3, True),
        ("refined", 90, False),
        ("boost", 3, False),
    ],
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
