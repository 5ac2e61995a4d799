"""Rows keep their labels, whatever Dask does to their order."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import prff.dask
from prff import PRFFClassifier, PRFFRegressor, PRFFSampler

QUICK = {"method": "rff", "n_components": 40, "random_state": 0, "gamma": 0.2}
COLUMNS = ["a", "b"]


@pytest.fixture(params=["threads", "workers"], autouse=True)
def scheduler(request, client):
    """Threads shuffle through the disk, and workers from peer to peer."""
    local = {"scheduler": "threads", "dataframe.shuffle.method": "disk"}
    with dask.config.set(local if request.param == "threads" else {}):
        yield


@pytest.fixture
def table():
    random = np.random.default_rng(0)
    a, b = random.normal(size=(2, 2000))
    return pd.DataFrame({"key": random.permutation(2000), "a": a, "b": b, "y": np.sin(a) + b / 2})


STEPS = {
    "merge": lambda frame: frame[["key", *COLUMNS]].merge(frame[["key", "y"]], on="key"),
    "shuffle": lambda frame: frame.shuffle("key", ignore_index=True),
    "set_index": lambda frame: frame.assign(key=frame.key % 7).set_index("key"),
    "sort_values": lambda frame: frame.assign(key=frame.key % 7).sort_values("key"),
    "unseeded": lambda frame: frame.map_partitions(lambda part: part.sample(frac=1)),
}


def assert_fits_as_in_memory(X, y, table, **options):
    spread = prff.dask.fit(PRFFRegressor(**QUICK), X, y, **options)
    single = PRFFRegressor(**QUICK).fit(table[COLUMNS], table.y)
    rows = table[COLUMNS] if hasattr(spread, "feature_names_in_") else table[COLUMNS].to_numpy()
    assert_allclose(spread.predict(rows), single.predict(table[COLUMNS]), atol=1e-4)


@pytest.mark.parametrize("step", STEPS)
def test_rows_keep_their_labels(table, step):
    frame = STEPS[step](dd.from_pandas(table, npartitions=6))
    assert_fits_as_in_memory(frame[COLUMNS].fillna(0), frame.y * 1, table, sample_rows=300)


def test_other_cuts_of_one_shuffle_are_paired_too(table):
    frame = STEPS["merge"](dd.from_pandas(table, npartitions=6))
    assert_fits_as_in_memory(frame[COLUMNS], frame.y.repartition(npartitions=2), table)
    array = frame[[*COLUMNS, "y"]].to_dask_array()
    assert_fits_as_in_memory(array[:, :2], array[:, 2], table)


def test_columns_of_a_wide_parquet_table_are_paired(table, tmp_path):
    wide = table.assign(**{f"unused{i}": table.a * i for i in range(12)})
    dd.from_pandas(wide, npartitions=20).to_parquet(tmp_path, write_index=False)
    stored = dd.read_parquet(tmp_path)
    assert_fits_as_in_memory(stored[COLUMNS], stored.y, table)
    kept = stored[stored.key % 3 > 0]
    assert_fits_as_in_memory(kept[COLUMNS], kept.y, table[table.key % 3 > 0])


def test_a_seed_repeats_a_fit_on_shuffled_rows(table):
    frame = dd.from_pandas(table, npartitions=6).shuffle("key")[COLUMNS]
    sampler = PRFFSampler(**{**QUICK, "method": "nystroem"})
    first, second = (
        prff.dask.fit(sampler, frame, sample_rows=100).transform(table[COLUMNS]) for _ in range(2)
    )
    assert_array_equal(first, second)


def test_rows_that_cannot_be_paired_are_refused(table):
    frame = STEPS["merge"](dd.from_pandas(table, npartitions=6))
    arrays = frame[COLUMNS].to_dask_array(), frame.y.to_dask_array()
    for X, y in (arrays, (frame[COLUMNS], table.y)):
        with pytest.raises(ValueError, match="same shuffle"):
            prff.dask.fit(PRFFRegressor(**QUICK), X, y)
    mixed = table.sample(frac=1, random_state=0)
    with pytest.raises(ValueError, match="same index in different orders"):
        prff.dask.fit(PRFFRegressor(**QUICK), dd.from_pandas(mixed[COLUMNS], 3), mixed.y)
    with pytest.raises(ValueError, match="sorted X by its index"):
        prff.dask.fit(PRFFRegressor(**QUICK), dd.from_pandas(mixed[COLUMNS], 3), mixed.y.to_numpy())


def test_rows_that_are_dropped_apart_are_refused(table):
    table.loc[5, "a"] = table.loc[1900, "y"] = np.nan
    frame = dd.from_pandas(table, npartitions=4)
    with pytest.raises(ValueError, match="dropped different rows"):
        prff.dask.fit(PRFFRegressor(**QUICK), frame[COLUMNS].dropna(), frame.y.dropna())
    whole = frame.a.notnull() & frame.y.notnull()
    assert_fits_as_in_memory(frame[COLUMNS][whole], frame.y[whole], table.dropna())


@pytest.mark.parametrize("held", [lambda y: y, pd.Series.tolist, pd.Series.to_numpy])
def test_labels_in_memory_and_sparse_blocks_are_taken(table, held):
    blocks = da.from_array(table[COLUMNS].to_numpy(), ((900, 0, 1100), 1))
    assert_fits_as_in_memory(blocks.map_blocks(sparse.csr_matrix), held(table.y), table)
    assert_fits_as_in_memory(dd.from_pandas(table[COLUMNS], 3), held(table.y), table)


@pytest.mark.parametrize("dtype", ["str", "category"])
def test_a_frame_of_text_labels_is_taken(table, dtype):
    table["side"] = np.where(table.a > 0, "right", "left")
    frame = dd.from_pandas(table.sort_values("a", ignore_index=True), 4)
    model = prff.dask.fit(PRFFClassifier(**QUICK), frame[COLUMNS], frame[["side"]].astype(dtype))
    assert model.score(table[COLUMNS], table.side) > 0.97


@pytest.mark.parametrize("sample_rows", [5, 1500])
def test_an_error_gives_the_row_in_the_whole_table(table, sample_rows):
    X, y = table[COLUMNS].to_numpy(copy=True), table.y.to_numpy(copy=True)
    fitted = PRFFRegressor(**QUICK).fit(X, y)
    y[1700] = np.nan
    with pytest.raises(ValueError, match="y is missing or infinite in row 1701"):
        prff.dask.fit(PRFFRegressor(**QUICK), da.from_array(X, 300), y, sample_rows=sample_rows)
    X[1700, 1] = np.nan
    rows = da.from_array(X, 300)
    with pytest.raises(ValueError, match="row 1701, column 2"):
        prff.dask.fit(PRFFRegressor(**QUICK), rows, table.y, sample_rows=sample_rows)
    with pytest.raises(ValueError, match="row 1701, column 2"):
        prff.dask.predict(fitted, rows).compute()
    frame = dd.from_pandas(pd.DataFrame(X, index=np.arange(2000) * 10), 4)
    with pytest.raises(ValueError, match="the row with index 17000, column 2"):
        prff.dask.predict(fitted, frame).compute()
