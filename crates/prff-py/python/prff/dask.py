"""Fits and applies the estimators on Dask arrays and data frames.

Every task is a pure function of its partition, so Dask may schedule or repeat it anywhere.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone, is_classifier
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

try:
    import dask
    import dask.dataframe as dd
    import pandas as pd
except ImportError as missing:
    raise ImportError("prff.dask needs Dask: install prff with its `dask` extra") from missing

from prff._arrays import renumbered
from prff._base import PRFFBase
from prff._native import Statistics
from prff._partitions import (
    Block,
    Collection,
    Partitions,
    expect_matrix,
    partitions,
    plain,
    stacked,
    taken,
)
from prff._sampler import PRFFSampler

__all__ = ["fit", "predict", "predict_proba", "transform"]

Estimator = TypeVar("Estimator", bound=PRFFBase)

_SAMPLE_VALUES = 1 << 26
_MERGED_AT_ONCE = 8


class _Drawn(NamedTuple):
    """Rows with their companions, and how an error names each."""

    blocks: list[Block]
    places: NDArray[Any]


@dataclass(frozen=True)
class _Layout:
    """What a task must know to open a partition."""

    companions: tuple[str, ...]
    shuffled: bool
    has_classes: bool


def fit(
    estimator: Estimator,
    X: Collection,
    y: Any = None,
    *,
    sample_weight: Any = None,
    groups: Any = None,
    times: Any = None,
    sample_rows: int | None = None,
) -> Estimator:
    """Fits `estimator` in place, and returns it.

    y, `sample_weight`, `groups` and `times` are Dask collections, or held in memory. Whatever is
    trained uses a uniform sample of at most `sample_rows` rows, which is brought to this process.
    A ridge head uses all rows. The result does not depend on how the rows are partitioned.
    """
    if not isinstance(estimator, PRFFBase):
        raise ValueError(f"{type(estimator).__name__} does not run on Dask: give a PRFF estimator")
    if sample_rows is not None and sample_rows < 1:
        raise ValueError(f"sample_rows cannot be {sample_rows}: give a positive whole number")
    if estimator._task and y is None:
        raise ValueError("a classifier or a regressor needs labels: give y")
    given = {"sample_weight": sample_weight, "groups": groups, "times": times}
    given = {name: each for name, each in given.items() if each is not None}
    for name, each in given.items():
        if not has_fit_parameter(estimator, name):
            raise ValueError(f"{type(estimator).__name__} takes no {name}: leave it out")
        if np.isscalar(each):
            raise ValueError(f"{name} is one value: give one for each row, or leave it out")
    parts = partitions(X, {"y": y, **given} if estimator._task else given)
    rows = sum(parts.lengths)
    if sample_rows is None:
        affordable = _SAMPLE_VALUES * rows // max(1, parts.values)
        sample_rows = max(1, min(estimator._useful_rows(), affordable))

    fitted = clone(estimator)
    size = int(min(rows, sample_rows))
    picks = np.random.default_rng(estimator._seed()).choice(rows, size, False)
    sample = _sample(parts, np.sort(picks), _has_one_class(estimator, y))
    with renumbered(lambda row: _row_name(sample.places[row], parts.shuffled)):
        needs_head = fitted._fit_sample(
            sample.blocks[0], **dict(zip(parts.companions, sample.blocks[1:], strict=True))
        )
    if needs_head:
        _fit_head(fitted, parts)
    for name in [name for name in vars(estimator) if name.endswith("_")]:
        delattr(estimator, name)
    learned = {name: value for name, value in vars(fitted).items() if "_" in (name[0], name[-1])}
    estimator.__dict__.update(learned)
    return estimator


def transform(sampler: PRFFSampler, X: Collection) -> Collection:
    """The features of X, lazily: an array for an array, and a data frame for a data frame."""
    _expect_fitted(sampler, "transform", "a PRFFSampler")
    dtypes = X.dtypes if isinstance(X, dd.DataFrame) else [_array(X).dtype]
    dtype = np.float32 if all(dtype == np.float32 for dtype in dtypes) else np.float64
    return _by_block(sampler, "transform", X, list(sampler.get_feature_names_out()), dtype)


def predict(predictor: PRFFBase, X: Collection) -> Collection:
    """The predictions for X, lazily: an array for an array, and else a series or a data frame."""
    _expect_fitted(predictor, "predict", "a classifier or a regressor")
    if is_classifier(predictor):
        targets = predictor.classes_.tolist() if predictor._is_multilabel else None
        return _by_block(predictor, "predict", X, targets, predictor.classes_.dtype)
    names = None if predictor._flat else [f"target{i + 1}" for i in range(predictor._outputs)]
    return _by_block(predictor, "predict", X, names, np.float64)


def predict_proba(classifier: PRFFBase, X: Collection) -> Collection:
    """The probability of each class, lazily, as an array or a data frame."""
    _expect_fitted(classifier, "predict_proba", "a PRFFClassifierCV")
    return _by_block(classifier, "predict_proba", X, classifier.classes_.tolist(), np.float64)


def _has_one_class(estimator: PRFFBase, y: Any) -> bool:
    """Whether a row's label is one class, and neither numbers nor several answers of yes or no."""
    if not is_classifier(estimator):
        return False
    shape = y.shape if hasattr(y, "shape") else np.shape(y)
    return not (get_tags(estimator).classifier_tags.multi_label and shape[1:] not in ((), (1,)))


def _expect_fitted(estimator: PRFFBase, method: str, wanted: str) -> None:
    if not hasattr(estimator, method):
        raise ValueError(f"{type(estimator).__name__} has no {method}: give {wanted}")
    check_is_fitted(estimator)


def _places(rows: Block, start: int, shuffled: bool) -> NDArray[Any]:
    """Shuffled rows have no lasting position, so they go by their index."""
    if shuffled and isinstance(rows, pd.DataFrame):
        return np.asarray(rows.index, object)
    return np.arange(start + 1, start + 1 + rows.shape[0])


def _row_name(place: Any, shuffled: bool) -> str:
    return f"the row with index {place}" if shuffled else f"row {place}"


def _sample(parts: Partitions, picks: NDArray[np.int64], has_classes: bool) -> _Drawn:
    """The picked rows, and after them one row of each class that they lack."""
    starts, layout = parts.starts(), _Layout(tuple(parts.companions), parts.shuffled, has_classes)
    groups = np.split(picks, np.searchsorted(picks, starts[1:-1]))
    found = dask.compute(
        *(
            dask.delayed(_draw)(task, group - start, start, layout)
            for task, group, start in zip(parts.tasks, groups, starts, strict=False)
            if len(group) or has_classes
        )
    )
    sample = _join([picked for picked, _ in found])
    if not has_classes:
        return sample
    spare = _join([spare for _, spare in found])
    classes, firsts = np.unique(spare.blocks[1], return_index=True)
    return _join([sample, _select(spare, firsts[~np.isin(classes, sample.blocks[1])])])


def _draw(
    part: tuple[Block, ...], picks: NDArray[np.intp], start: int, layout: _Layout
) -> tuple[_Drawn, _Drawn | None]:
    whole = _opened(part, start, layout)
    if layout.shuffled and isinstance(part[0], pd.DataFrame):
        # In an order that their content sets, the same seed picks the same rows again.
        keys = [pd.util.hash_pandas_object(pd.DataFrame(each), index=False) for each in part]
        whole = _select(whole, np.lexsort(keys))
    picked = _select(whole, picks[picks < len(whole.places)])
    if not layout.has_classes:
        return picked, None
    return picked, _select(whole, np.unique(whole.blocks[1], return_index=True)[1])


def _opened(part: tuple[Block, ...], start: int, layout: _Layout) -> _Drawn:
    """A partition, with its labels and weights as arrays in which nothing is missing."""
    rows, *companions = plain(part[0]), *map(np.asarray, part[1:])
    places = _places(rows, start, layout.shuffled)
    for name, values in zip(layout.companions, companions, strict=True):
        gaps = pd.isna(values) | (np.isinf(values) if values.dtype.kind == "f" else False)
        if gaps.any():
            row = _row_name(places[np.nonzero(gaps)[0][0]], layout.shuffled)
            raise ValueError(f"{name} is missing or infinite in {row}: correct it, or drop the row")
    if layout.has_classes:
        if companions[0].shape[1:] not in ((), (1,)):
            raise ValueError(f"y has the shape {companions[0].shape[1:]} in a row: give one class")
        companions[0] = companions[0].ravel()
    return _Drawn([rows, *companions], places)


def _select(drawn: _Drawn, rows: NDArray[np.intp]) -> _Drawn:
    return _Drawn([taken(block, rows) for block in drawn.blocks], drawn.places[rows])


def _join(pieces: list[_Drawn]) -> _Drawn:
    # An empty partition may have other dtypes than the rest.
    pieces = [piece for piece in pieces if len(piece.places)] or pieces[:1]
    columns = zip(*(piece.blocks for piece in pieces), strict=True)
    places = np.concatenate([piece.places for piece in pieces])
    return _Drawn([stacked(list(column)) for column in columns], places)


def _fit_head(predictor: PRFFBase, parts: Partitions) -> None:
    shared = dask.delayed(copy(predictor), traverse=False)
    layout = _Layout(tuple(parts.companions), parts.shuffled, is_classifier(predictor))
    sums = [
        dask.delayed(_statistics)(shared, task, start, layout)
        for task, start in zip(parts.tasks, parts.starts(), strict=False)
    ]
    while len(sums) > 1:
        firsts = range(0, len(sums), _MERGED_AT_ONCE)
        sums = [dask.delayed(_merge)(sums[i : i + _MERGED_AT_ONCE]) for i in firsts]
    predictor._solve_head(sums[0].compute())


def _statistics(
    predictor: PRFFBase, part: tuple[Block, ...], start: int, layout: _Layout
) -> Statistics | None:
    blocks, places = _opened(part, start, layout)
    if not len(places):
        return None
    with renumbered(lambda row: _row_name(places[row], layout.shuffled)):
        statistics: Statistics = predictor._statistics(*blocks)
    return statistics


def _merge(parts: list[Statistics | None]) -> Statistics | None:
    filled = [part for part in parts if part is not None]
    return reduce(Statistics.merged, filled) if filled else None


def _array(X: Collection) -> Collection:
    expect_matrix(X)
    return X if X.numblocks[1] == 1 else X.rechunk({1: -1})


def _by_block(
    estimator: PRFFBase, method: str, X: Collection, columns: list[Any] | None, dtype: Any
) -> Collection:
    """Applies a method whose output has these columns, or one axis if there are none."""
    # A copy, so that a later fit of the estimator does not change what is still lazy.
    shared = dask.delayed(copy(estimator), traverse=False)
    if isinstance(X, dd.DataFrame):
        meta = _apply_to_frame(X._meta, estimator, method, columns, dtype)
        return X.map_partitions(_apply_to_frame, shared, method, columns, dtype, meta=meta)
    rows = _array(X)
    empty = np.empty((0,) if columns is None else (0, len(columns)), dtype)
    shape = {"drop_axis": 1} if columns is None else {"chunks": (rows.chunks[0], (len(columns),))}
    return rows.map_blocks(_apply_to_array, shared, method, columns, dtype, meta=empty, **shape)


def _apply_to_frame(
    block: Block, estimator: Any, method: str, columns: list[Any] | None, dtype: Any
) -> Block:
    def name_row(row: int) -> str:
        return _row_name(block.index[row], True)

    values = _apply(block, estimator, method, columns, dtype, name_row)
    if columns is not None:
        return pd.DataFrame(values, block.index, columns)
    kind = _series_type(estimator.classes_) if is_classifier(estimator) else dtype
    return pd.Series(values, block.index, kind, name="prediction")


def _series_type(classes: NDArray[Any]) -> Any:
    """One type for full and empty partitions. A writer cannot tell what `object` holds."""
    inferred = pd.Series(classes).infer_objects().dtype
    return "string" if inferred == "object" and isinstance(classes[0], str) else inferred


def _apply_to_array(
    block: Block,
    estimator: Any,
    method: str,
    columns: list[Any] | None,
    dtype: Any,
    block_info: Any = None,
) -> NDArray[Any]:
    def name_row(row: int) -> str:
        start, number = block_info[0]["array-location"][0][0], block_info[0]["chunk-location"][0]
        if np.isnan(start):
            return f"row {row + 1} of block {number + 1}"
        return f"row {int(start) + row + 1}"

    return _apply(plain(block), estimator, method, columns, dtype, name_row)


def _apply(
    block: Block,
    estimator: Any,
    method: str,
    columns: list[Any] | None,
    dtype: Any,
    name_row: Callable[[int], str],
) -> NDArray[Any]:
    if not block.shape[0]:
        return np.empty((0,) if columns is None else (0, len(columns)), dtype)
    with renumbered(name_row):
        return np.asarray(getattr(estimator, method)(block), dtype)
