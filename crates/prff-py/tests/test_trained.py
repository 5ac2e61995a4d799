"""The estimators that learn their kernel, and frames that are read by a schema."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import prff.dask
from prff import PRFFClassifierCV, PRFFRegressor, PRFFRegressorCV, PRFFSampler

QUICK = {"effort": 0.1, "random_state": 0}


@pytest.fixture
def farms():
    """The crop follows the soil, the zone, and whether the rain was measured at all."""
    random = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "rain": np.where(random.random(400) < 0.3, np.nan, random.normal(size=400)),
            "soil": random.choice(["clay", "sand", "peat", None], 400),
            "zone": pd.Categorical(random.choice([10, 20, 30], 400)),
            "fenced": random.random(400) < 0.5,
            "noise": pd.array(random.choice([1, 2, 3, None], 400), "Int64"),
        }
    )
    crop = 3 * frame.rain.isna() + 2 * (frame.soil == "peat") + (frame.zone == 20) + frame.fenced
    return frame, crop.astype(float)


def test_a_frame_with_text_and_gaps_is_fitted_as_it_is(farms, tmp_path):
    frame, crop = farms
    model = PRFFRegressorCV(**QUICK).fit(frame[:300], crop[:300])
    assert model.score(frame[300:], crop[300:]) > 0.99
    assert list(model.feature_names_in_) == list(frame.columns)
    assert model.feature_importances_[4] < 0.01 < 0.2 < model.feature_importances_[0]
    scores = model.validation_scores_
    assert scores["model"]["r2"] > 0.99 > 0.1 > scores["constant"]["r2"]
    model.save(tmp_path / "model")
    loaded = PRFFRegressorCV.load(tmp_path / "model")
    assert_array_equal(loaded.feature_importances_, model.feature_importances_)
    assert_array_equal(loaded.predict(frame.iloc[:, ::-1].assign(crop=0)), model.predict(frame))
    with pytest.raises(ValueError, match="soil"):
        model.predict(frame.drop(columns="soil"))
    with pytest.warns(UserWarning, match="soil"):
        model.predict(frame.assign(soil="chalk"))


@pytest.mark.parametrize(
    ("command", "kind"), [("fit --features 30", PRFFRegressor), ("train", PRFFRegressorCV)]
)
def test_a_model_of_the_command_line_takes_its_table_as_a_frame(
    farms, cli, tmp_path, command, kind
):
    frame, crop = farms
    frame.assign(crop=crop + 0.5).to_csv(tmp_path / "t.csv", index=False)
    cli(f"{command} t.csv --target crop --categorical zone --effort 0.1 -o m").check_returncode()
    cli("predict m t.csv -o y.csv").check_returncode()
    expected = pd.read_csv(tmp_path / "y.csv").crop
    for table in (frame, pd.read_csv(tmp_path / "t.csv")):
        assert_allclose(kind.load(tmp_path / "m").predict(table), expected, atol=1e-5)


def test_a_loaded_model_still_takes_its_one_hot_columns(cli, tmp_path):
    frame = pd.DataFrame({"a": np.sin(np.arange(90)), "soil": ["clay", "sand", "sand"] * 30})
    frame.to_csv(tmp_path / "t.csv", index=False)
    cli("fit t.csv --method rff -o m").check_returncode()
    sampler = PRFFSampler.load(tmp_path / "m")
    encoded = pd.get_dummies(frame, prefix_sep="=", dtype=float)
    assert list(sampler.feature_names_in_) == list(encoded.columns)
    assert_array_equal(sampler.transform(encoded), sampler.transform(frame))


def test_arrays_may_have_gaps_and_a_counting_column_is_kept(X):
    X = np.c_[np.arange(400), X]
    model = PRFFRegressorCV(**QUICK).fit(X, X[:, 0] / 100 + X[:, 1])
    assert model.score(X, X[:, 0] / 100 + X[:, 1]) > 0.99
    assert_allclose(model.predict([[200, np.nan, 0, 0]]), 2, atol=0.2)
    X[::2, 2] = np.nan
    assert PRFFClassifierCV(**QUICK).fit(X, np.isnan(X[:, 2])).score(X, np.isnan(X[:, 2])) == 1


def test_columns_that_are_left_out_are_named_and_keep_their_place(X, tmp_path):
    frame = pd.DataFrame({"name": [f"n{i}" for i in range(400)], "empty": np.nan, "a": X[:, 0]})
    for table, unused in ((frame, "'empty', 'name'"), (frame[["empty", "a"]].to_numpy(), "'x1'")):
        with pytest.warns(UserWarning, match=rf"\[{unused}\] are left out"):
            PRFFRegressorCV(**QUICK).fit(table, X[:, 0]).save(tmp_path / "model")
        loaded = PRFFRegressorCV.load(tmp_path / "model")
        assert loaded.score(table, X[:, 0]) > 0.99
        assert_allclose(loaded.feature_importances_, np.eye(table.shape[1])[-1])


def test_probabilities_follow_the_classes_and_their_weights():
    random = np.random.default_rng(0)
    X, y = random.normal(size=(1000, 2)), np.where(np.arange(1000) % 5, "10", "9")

    def share_of_nine(sample_weight=None, **settings):
        model = PRFFClassifierCV(**QUICK, **settings).fit(X, y, sample_weight)
        chances = model.predict_proba(X)
        assert_allclose(chances.sum(axis=1), 1)
        assert_array_equal(model.classes_[chances.argmax(axis=1)], model.predict(X))
        return chances[:, list(model.classes_).index("9")].mean()

    assert share_of_nine() == pytest.approx(0.2, abs=0.04)
    assert share_of_nine(class_weight="balanced") == pytest.approx(0.5, abs=0.04)
    assert share_of_nine(class_weight={"9": 16}) == pytest.approx(0.8, abs=0.04)
    assert share_of_nine(np.where(y == "9", 16, 1)) == pytest.approx(0.8, abs=0.04)
    with pytest.raises(ValueError, match="class_weight names 9"):
        share_of_nine(class_weight={9: 2})


def test_dask_gives_the_model_of_one_process(farms):
    frame, crop = farms
    labels, weights = np.where(crop > 3, "rich", "poor"), np.arange(400) % 3
    with dask.config.set(scheduler="threads"):
        rows = dd.from_pandas(frame.assign(weight=weights), 3)
        X = rows[list(frame.columns)]
        spread = prff.dask.fit(PRFFClassifierCV(**QUICK), X, labels, sample_weight=rows.weight)
        chances = prff.dask.predict_proba(spread, X).compute()
    single = PRFFClassifierCV(**QUICK).fit(frame, labels, weights)
    assert list(chances.columns) == ["poor", "rich"]
    assert_allclose(chances, single.predict_proba(frame))


def test_booleans_are_read_as_words_and_with_gaps(farms):
    frame, crop = farms
    model = PRFFRegressorCV(**QUICK).fit(frame, crop)
    expected = model.predict(frame)
    assert_allclose(model.predict(frame.astype({"fenced": str})), expected)
    gapped = frame.astype({"fenced": "boolean"})
    gapped.loc[0, "fenced"] = None
    assert_allclose(model.predict(gapped)[1:], expected[1:])
    worded = PRFFRegressorCV(**QUICK).fit(frame.astype({"fenced": str}), crop)
    renamed = frame.rename(columns={"fenced": "Fenced"})
    assert_allclose(worded.predict(renamed), worded.predict(frame))


def test_numeric_categories_that_differ_by_partition_stay_categories(farms):
    frame, crop = farms
    table = frame.assign(zone=np.arange(400) // 100 * 7, crop=crop)[["rain", "zone", "crop"]]
    spread = dd.from_pandas(table, 4).astype({"zone": "category"})
    with dask.config.set(scheduler="sync"):
        model = prff.dask.fit(PRFFRegressorCV(**QUICK), spread[["rain", "zone"]], spread.crop)
    assert any('("zone") with 4 values' in notice for notice in model.notices_)


def test_an_instant_gives_one_prediction_in_any_zone_unit_and_library():
    hours = np.random.default_rng(0).integers(0, 8760, 200)
    when = pd.Timestamp("2022-01-01", tz="UTC") + pd.to_timedelta(hours, "h")
    X = pd.DataFrame({"when": when.tz_convert("Europe/London")})
    model = PRFFRegressorCV(max_components=16, effort=0.1, random_state=0)
    expected = model.fit(X, X.when.dt.hour / 2).predict(X)
    others = [X.assign(when=when.tz_convert(zone)) for zone in ("UTC", "Asia/Tokyo")]
    for other in (*others, X.assign(when=X.when.dt.as_unit("s")), pa.table(X)):
        np.testing.assert_allclose(model.predict(other), expected, atol=1e-3)


def test_subjects_are_held_out_whole_unless_the_split_is_to_be_random():
    random, who = np.random.default_rng(0), np.arange(150) % 25
    X = pd.DataFrame({"patient": [f"p{it}" for it in who], "a": random.normal(size=150)})
    y, quick = random.normal(size=25)[who], dict(max_components=16, effort=0.1, random_state=0)
    new, same = (PRFFRegressorCV(random_split=it, **quick).fit(X, y) for it in (False, True))
    assert new.validation_scores_["model"]["r2"] < 0.2 < same.validation_scores_["model"]["r2"]
    assert any("random_split=True" in notice for notice in new.notices_)
