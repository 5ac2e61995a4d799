"""The forms in which Python's users hold their tables, and what they expect of an estimator."""

import re
import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone

import prff.dask
from prff import PRFFClassifierCV, PRFFRegressor, PRFFRegressorCV, PRFFSampler, _partitions

SMALL = {"max_components": 16, "effort": 0.05, "random_state": 0}
RIDGE = {"method": "rff", "n_components": 30, "random_state": 0}


@pytest.fixture
def plots(X):
    frame = pd.DataFrame({"size": X[:, 0], "soil": np.where(X[:, 1] > 0, "clay", "sand")})
    frame.loc[::9, "soil"] = None
    return frame, X[:, 0] + 3.0 * (frame.soil == "clay").to_numpy()


@pytest.fixture
def merged(X):
    table = pd.DataFrame(X, columns=["a", "b", "c"]).assign(key=np.arange(400))
    left, right = dd.from_pandas(table, 4), dd.from_pandas(table[["key"]], 3)
    with dask.config.set(scheduler="threads"):
        yield table, left.merge(right, on="key")


FORMS = {
    "Arrow": lambda frame: pa.Table.from_pandas(frame),
    "Arrow categories": lambda frame: pa.Table.from_pandas(frame.astype({"soil": "category"})),
    "objects": lambda frame: frame.astype(object),
    "object array": lambda frame: frame.to_numpy(),
    "lists": lambda frame: frame.to_numpy().tolist(),
    "Dask": lambda frame: dd.from_pandas(frame, 3),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_a_frame_gives_the_same_model(plots, form):
    frame, y = plots
    expected = PRFFRegressorCV(**SMALL).fit(frame, y).predict(frame)
    with dask.config.set(scheduler="sync"):
        assert_array_equal(
            PRFFRegressorCV(**SMALL).fit(form(frame), y).predict(form(frame)), expected
        )


def test_floats_in_an_object_column_are_no_text_with_thousands(X):
    sizes = (X[:, 0] + 5).astype(np.float64).round(3)
    frame = pd.DataFrame({"size": sizes, "price": [f"{x:.2f}".replace(".", ",") for x in X[:, 1]]})
    model = PRFFRegressorCV(**SMALL).fit(frame.astype(object), sizes)
    assert_allclose(model.predict(frame), sizes, atol=0.1)


def test_a_column_of_lists_is_left_out_unless_the_model_needs_it(plots):
    frame, y = plots
    tagged = frame.assign(tags=[[1, 2]] * 400)
    with pytest.warns(UserWarning, match=r"\['tags'\] are left out"):
        model = PRFFRegressorCV(**SMALL).fit(tagged, y)
    assert_array_equal(model.predict(tagged.assign(more=[{}] * 400)), model.predict(frame))
    with pytest.raises(ValueError, match="'size' must hold numbers or text"):
        model.predict(tagged.assign(size=tagged.tags))


def test_sparse_rows_may_have_gaps(X):
    X[X < 0], X[::5, 1] = 0, np.nan
    rows, y = sparse.csr_array(X), X[:, 0] + np.isnan(X[:, 1])
    assert PRFFRegressorCV(**SMALL).fit(rows, y).score(rows, y) > 0.99
    whole = PRFFRegressorCV(**SMALL).fit(sparse.csr_array(np.nan_to_num(X)), X[:, 0])
    assert_array_equal(whole.predict(rows), whole.predict(X))


@pytest.mark.parametrize("kind", [PRFFRegressor, PRFFRegressorCV, PRFFClassifierCV])
def test_a_missing_time_is_no_target(X, kind):
    waits = pd.Series(pd.to_timedelta(np.arange(400) % 3, "D"))
    waits[7] = pd.NaT
    for y in (waits, waits.to_numpy(), (waits + pd.Timestamp("2020", tz="UTC"))):
        with pytest.raises(ValueError, match="y is NaT in row 8"):
            kind().fit(X, y)


@pytest.mark.parametrize("sampler", [PRFFSampler(**RIDGE), prff.Nystroem(n_components=5)], ids=repr)
def test_times_are_not_taken_as_counts_of_their_unit(sampler):
    waits = pd.DataFrame({"wait": np.arange(50).astype("m8[s]")})
    with pytest.raises(ValueError, match=r"timedelta64\[s\]"):
        sampler.fit(waits)
    sampler.fit(waits / pd.Timedelta(1, "s"))
    waits.loc[3, "wait"] = pd.NaT
    with pytest.raises(ValueError, match="X is NaT in row 4"):
        sampler.transform(waits)


def test_columns_that_are_taken_by_position_are_warned_of(plots):
    frame, y = plots
    with pytest.warns(UserWarning, match="X has feature names, but .* without"):
        PRFFRegressorCV(**SMALL).fit(frame.to_numpy(), y).predict(frame)
    named = PRFFRegressorCV(**SMALL).fit(frame, y)
    for table in (frame.to_numpy(), frame.set_axis([0, 1], axis=1)):
        with pytest.warns(UserWarning, match="X does not have valid feature names"):
            assert_array_equal(named.predict(table), named.predict(frame))


@pytest.mark.parametrize(
    "model",
    [
        PRFFClassifierCV(**SMALL, class_weight={True: 2.5}, ignore=["soil"], decimal="point"),
        PRFFClassifierCV(**SMALL, class_weight="balanced", keep=[0], verbose=1),
        PRFFSampler(**RIDGE, gamma="scale"),
        PRFFSampler(**RIDGE, gamma=0.3, kernel="rbf"),
    ],
    ids=repr,
)
def test_a_file_keeps_the_parameters(plots, model, tmp_path):
    frame, y = plots
    model.fit(frame if hasattr(model, "predict") else frame[["size"]], y > 1).save(tmp_path / "m")
    assert clone(type(model).load(tmp_path / "m")).get_params() == model.get_params()


def test_advice_names_parameters_that_work(X):
    codes = np.arange(400) % 4 * 10
    frame = pd.DataFrame(
        {"a": X[:, 0], "the grade": codes.astype(str).astype(object), "b": X[:, 1]}
    )
    frame.loc[5, "the grade"] = "unknown grade"
    with pytest.raises(ValueError, match=r"categorical=\['the grade'\]"):
        PRFFRegressorCV(**SMALL).fit(frame, codes)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "the columns .* are left out")
        model = PRFFRegressorCV(**SMALL, categorical=["the grade"], ignore=[2])
        model.fit(frame, (codes == 20) + X[:, 0])
    assert model.score(frame[["a", "the grade"]], (codes == 20) + X[:, 0]) > 0.98
    with pytest.raises(ValueError, match=r"by position with X.to_numpy\(\)"):
        model.predict(frame[["a"]])
    with pytest.raises(ValueError, match="keep has 'c', which is no column"):
        PRFFRegressorCV(keep=["c"]).fit(frame, codes)


def test_the_decimal_mark_can_be_given():
    thousandths = np.random.default_rng(0).integers(1000, 9999, 200)
    texts = pd.DataFrame({"length": [f"{n // 1000},{n % 1000:03}" for n in thousandths]})
    for decimal, length in (("comma", 5.0), ("point", 5000.0)):
        model = PRFFRegressorCV(**SMALL, decimal=decimal).fit(texts, thousandths)
        assert_allclose(model.predict(pd.DataFrame({"length": [length]})), 5000, rtol=0.02)


def test_only_a_verbose_fit_shows_its_progress(X, capsys):
    PRFFSampler(**RIDGE).fit(X)
    assert capsys.readouterr().err == ""
    PRFFSampler(**RIDGE, verbose=1).fit(X)
    assert "100%" in capsys.readouterr().err


def test_a_plain_fit_keeps_shuffled_rows_with_their_labels(merged):
    table, lazy = merged
    for model in (PRFFRegressor(**RIDGE, gamma=0.05), PRFFRegressorCV(**SMALL)):
        model.fit(lazy[["a", "b"]], lazy.a - lazy.b)
        assert model.score(table[["a", "b"]], table.a - table.b) > 0.99
        with pytest.raises(ValueError, match="no lasting order"):
            model.score(lazy[["a", "b"]], lazy.a - lazy.b)
    with pytest.raises(ValueError, match="no lasting order"):
        model.fit(table[["a", "b"]], lazy.c)


@pytest.mark.parametrize("name", ["_SHUFFLE", "_DROPS_ROWS"])
def test_a_dask_that_has_renamed_its_steps_is_refused(merged, name, monkeypatch):
    renamed = {"_SHUFFLE": re.compile("other"), "_DROPS_ROWS": ("Other",)}
    monkeypatch.setattr(_partitions, name, renamed[name])
    _partitions._expect_known_internals.cache_clear()
    with pytest.raises(ValueError, match="does not recognise"):
        prff.dask.fit(PRFFRegressor(**RIDGE), merged[1][["a"]], merged[1].b)


@pytest.mark.parametrize("dtype", [str, object])
def test_predicted_text_goes_to_parquet(plots, dtype, tmp_path):
    frame, y = plots
    model = PRFFClassifierCV(**SMALL).fit(frame, np.where(y > 1, "rich", "poor").astype(dtype))
    with dask.config.set(scheduler="sync"):
        prff.dask.predict(model, dd.from_pandas(frame, 3)).to_frame().to_parquet(tmp_path)
    assert list(pd.read_parquet(tmp_path).prediction) == list(model.predict(frame))
