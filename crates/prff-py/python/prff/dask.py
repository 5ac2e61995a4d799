"""Fits and applies the estimators on Dask arrays and data frames.

Every task is a pure function of its partition, so Dask may schedule or repeat it anywhere.
"""

from copy import copy
from functools import reduce
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

try:
    import dask
    import dask.array as da
    import dask.dataframe as dd
    import pandas as pd
except ImportError as missing:
    raise ImportError("prff.dask needs Dask: install prff with its `dask` extra") from missing

from prff import _arrays
from prff._base import PRFFBase
from prff._native import Model, Statistics
from prff._predictors import PRFFClassifier, PRFFPredictor, PRFFRegressor
from prff._sampler import PRFFSampler

__all__ = ["fit", "predict", "transform"]

Collection: TypeAlias = Any
"""A Dask array, data frame or series."""
Estimator = TypeVar("Estimator", bound=PRFFBase)

# What a fit in one process would sample too.
_SAMPLE_ROWS = 67_584
_FINETUNE_SAMPLE_ROWS = 250_000
_SAMPLE_VALUES = 1 << 26
_MERGED_AT_ONCE = 8


def fit(
    estimator: Estimator, X: Collection, y: Collection = None, *, sample_rows: int | None = None
) -> Estimator:
    """Fits `estimator` in place, and returns it.

    The map, its scaling and any fine-tuning use a uniform sample of at most `sample_rows` rows,
    which is brought to this process. A ridge head uses all rows. The result does not depend on
    how the rows are partitioned.
    """
    if sample_rows is not None and sample_rows < 1:
        raise ValueError(f"sample_rows cannot be {sample_rows}: give a positive whole number")
    rows = _row_blocks(X)
    targets = _aligned(y, rows) if isinstance(estimator, PRFFPredictor) else None
    if sample_rows is None:
        most = _FINETUNE_SAMPLE_ROWS if getattr(estimator, "finetune", False) else _SAMPLE_ROWS
        sample_rows = max(1, min(most, _SAMPLE_VALUES // max(1, rows.shape[1])))
    picks = _picks(rows.shape[0], sample_rows, estimator._seed())
    sample, labels = dask.compute(
        _take(rows, picks), None if targets is None else _take(targets, picks)
    )
    if isinstance(X, dd.DataFrame):
        sample = pd.DataFrame(sample, columns=X.columns)

    fitted = clone(estimator)
    if targets is None or fitted.finetune:
        fitted.fit(sample, labels)
    else:
        _fit_map_alone(fitted, sample)
    if targets is not None and not getattr(fitted, "finetuned_", False):
        _fit_head(fitted, rows, targets)
    for name in [name for name in vars(estimator) if name.endswith("_")]:
        delattr(estimator, name)
    learned = {name: value for name, value in vars(fitted).items() if "_" in (name[0], name[-1])}
    estimator.__dict__.update(learned)
    return estimator


def transform(sampler: PRFFSampler, X: Collection) -> Collection:
    """The features of X, lazily: an array for an array, and a data frame for a data frame."""
    check_is_fitted(sampler)
    dtypes = X.dtypes if isinstance(X, dd.DataFrame) else [_array(X).dtype]
    dtype = np.float32 if all(dtype == np.float32 for dtype in dtypes) else np.float64
    return _by_block(sampler, "transform", X, list(sampler.get_feature_names_out()), dtype)


def predict(predictor: PRFFClassifier | PRFFRegressor, X: Collection) -> Collection:
    """The predictions for X, lazily: an array for an array, and else a series or a data frame."""
    check_is_fitted(predictor)
    if isinstance(predictor, PRFFClassifier):
        return _by_block(predictor, "predict", X, None, predictor.classes_.dtype)
    names = None if predictor._flat else [f"target{i + 1}" for i in range(predictor._outputs)]
    return _by_block(predictor, "predict", X, names, np.float64)


def _array(X: Collection) -> Collection:
    if not isinstance(X, da.Array) or X.ndim != 2:
        raise ValueError(
            f"X is a {type(X).__name__}: give a Dask data frame, or a Dask array with two axes"
        )
    return X if X.numblocks[1] == 1 else X.rechunk({1: -1})


def _sized(collection: Collection) -> Collection:
    """An array that knows the lengths of its blocks, which may take a pass over the data."""
    if isinstance(collection, (dd.DataFrame, dd.Series)):
        # `to_dask_array(lengths=True)` fails when Dask merges small Parquet partitions.
        parts = [dask.delayed(np.asarray)(part) for part in collection.to_delayed()]
        shapes = dask.compute(*(part.shape for part in parts))
        empty = np.asarray(collection._meta)
        pairs = zip(parts, shapes, strict=True)
        return da.concatenate([da.from_delayed(*pair, meta=empty) for pair in pairs])
    array = da.asarray(collection)
    return array.copy().compute_chunk_sizes() if np.isnan(array.shape).any() else array


def _row_blocks(X: Collection) -> Collection:
    rows = _array(_sized(X if isinstance(X, dd.DataFrame) else _array(X)))
    if rows.shape[0] == 0:
        raise ValueError("X has no rows: give at least one")
    return rows


def _aligned(y: Collection, rows: Collection) -> Collection:
    if y is None:
        raise ValueError("a classifier or a regressor needs labels: give y")
    targets = _sized(y)
    if targets.shape[0] != rows.shape[0]:
        raise ValueError(
            f"X has {rows.shape[0]} rows, and y has {targets.shape[0]}: give each row its labels"
        )
    return targets.rechunk((rows.chunks[0], *targets.shape[1:]))


def _picks(rows: int, size: int, seed: int) -> NDArray[np.int64]:
    return np.sort(np.random.default_rng(seed).choice(rows, min(rows, size), replace=False))


def _take(array: Collection, picks: NDArray[np.int64]) -> Collection:
    starts = np.cumsum([0, *array.chunks[0]])
    groups = np.split(picks, np.searchsorted(picks, starts[1:-1]))
    parts = zip(array.to_delayed().ravel(), groups, starts[:-1], strict=True)
    taken = [block[group - start] for block, group, start in parts if len(group)]
    return dask.delayed(np.concatenate)(taken)


def _fit_map_alone(predictor: PRFFPredictor, sample: Any) -> None:
    """The sample's labels are not used, since they may lack some of the classes."""
    parameters = predictor.get_params()
    del parameters["finetune"]
    predictor.__dict__.update(vars(PRFFSampler(**parameters).fit(sample)))


def _fit_head(predictor: PRFFPredictor, rows: Collection, targets: Collection) -> None:
    pairs = zip(
        rows.to_delayed().ravel(), targets.to_delayed().ravel(), rows.chunks[0], strict=True
    )
    blocks = [(block, labels) for block, labels, length in pairs if length]
    classes, stored = None, None
    if isinstance(predictor, PRFFClassifier):
        found = [dask.delayed(_classes)(labels) for _, labels in blocks]
        classes = predictor.classes_ = _tree(found, _union).compute()
        if len(classes) < 2:
            raise ValueError("the labels hold only one class: give rows of at least two")
        stored = _arrays.class_labels(classes, classes)
    else:
        predictor._flat = targets.ndim == 1
    model = dask.delayed(predictor._model, traverse=False)
    parts = [dask.delayed(_statistics)(model, *block, classes) for block in blocks]
    predictor._adopt(predictor._model.with_solved_head(_tree(parts, _merge).compute(), stored))


def _tree(parts: list[Any], combine: Any) -> Any:
    while len(parts) > 1:
        firsts = range(0, len(parts), _MERGED_AT_ONCE)
        parts = [dask.delayed(combine)(parts[i : i + _MERGED_AT_ONCE]) for i in firsts]
    return parts[0]


def _classes(labels: NDArray[Any]) -> NDArray[Any]:
    labels = np.asarray(labels)
    if pd.isna(labels).any():
        raise ValueError("y has a missing label: drop its row")
    check_classification_targets(labels)
    return np.unique(labels)


def _union(parts: list[NDArray[Any]]) -> NDArray[Any]:
    return np.unique(np.concatenate(parts))


def _statistics(model: Model, block: Any, labels: Any, classes: NDArray[Any] | None) -> Statistics:
    rows, labels = _arrays.dense_rows(block), np.asarray(labels)
    if classes is None:
        return model.statistics(rows, _arrays.number_labels(labels), None)
    return model.statistics(rows, *(_arrays.class_labels(y, classes) for y in (labels, classes)))


def _merge(parts: list[Statistics]) -> Statistics:
    return reduce(Statistics.merged, parts)


def _by_block(
    estimator: PRFFBase, method: str, X: Collection, columns: list[str] | None, dtype: Any
) -> Collection:
    """Applies a method whose output has these columns, or one axis if there are none."""
    # A copy, so that a later fit of the estimator does not change what is still lazy.
    shared = dask.delayed(copy(estimator), traverse=False)
    if isinstance(X, dd.DataFrame):
        meta = _apply(X._meta, None, method, columns, dtype)
        return X.map_partitions(_apply, shared, method, columns, dtype, meta=meta)
    rows = _array(X)
    empty = np.empty((0,) if columns is None else (0, len(columns)), dtype)
    shape = {"drop_axis": 1} if columns is None else {"chunks": (rows.chunks[0], (len(columns),))}
    return rows.map_blocks(_apply, shared, method, columns, dtype, meta=empty, **shape)


def _apply(block: Any, estimator: Any, method: str, columns: list[str] | None, dtype: Any) -> Any:
    if block.shape[0]:
        values = np.asarray(getattr(estimator, method)(block), dtype)
    else:
        values = np.empty((0,) if columns is None else (0, len(columns)), dtype)
    if not isinstance(block, pd.DataFrame):
        return values
    if columns is None:
        return pd.Series(values, block.index, name="prediction")
    return pd.DataFrame(values, block.index, columns)
