"""From what scikit-learn has validated to what the Rust layer takes."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from prff._frames import Frame
from prff._messages import Words

Table: TypeAlias = Any
"""An array, a data frame or a SciPy sparse matrix."""
Native: TypeAlias = Any
"""Contiguous rows of f32 or f64, the arrays of a CSR matrix and its width, or named columns."""
Labels: TypeAlias = NDArray[np.float64] | list[str]

_COPIED_VALUES = 1 << 22
_VIEWED_VALUES = 1 << 26
_LARGEST_EXACT_WHOLE = 2**53


def is_plain(X: Table, estimator: Any) -> bool:
    """Whether scikit-learn's checks, which take longer than a row does, would pass X as it is."""
    return (
        type(X) is np.ndarray
        and X.dtype in (np.float32, np.float64)
        and X.shape[1:] == (estimator.n_features_in_,)
        and len(X) > 0
        and "feature_names_in_" not in vars(estimator)
    )


def native(table: Table, span: slice = slice(None)) -> Native:
    """Some rows of a table, without a copy if their layout allows it. A frame goes whole."""
    if isinstance(table, Frame):
        return table.columns
    if isinstance(table, np.ndarray):
        return _contiguous(table[span])
    first, end, _ = span.indices(table.shape[0])
    starts = _contiguous(table.indptr[first : end + 1].astype(np.int64))
    return _contiguous(table.data), _contiguous(table.indices), starts, table.shape[1]


def _contiguous(array: NDArray[Any]) -> NDArray[Any]:
    if array.flags.c_contiguous and array.flags.aligned and array.dtype.isnative:
        return np.asarray(array)
    return np.array(array, array.dtype.newbyteorder("="), order="C")


def by_blocks(table: Table, outputs: int, work: Callable[[slice, Native], list[str]]) -> None:
    """Works on runs of rows, so that copies stay small and Ctrl-C is seen between them.

    `work` returns what to warn of.
    """
    rows, width = table.shape
    if isinstance(table, np.ndarray):
        values = _VIEWED_VALUES if table.flags.c_contiguous else _COPIED_VALUES
        size = max(1, values // max(width, outputs))
    else:
        size = max(1, rows) if isinstance(table, Frame) else max(1, _VIEWED_VALUES // outputs)
    words = Words(columns=table.names if isinstance(table, Frame) else ())
    for first in range(0, rows, size):
        span = slice(first, first + size)
        with words.in_errors(), renumbered(lambda row: f"row {span.start + row + 1}"):  # noqa: B023
            doubts = work(span, native(table, span))
        for doubt in doubts:
            warnings.warn(words.reworded(doubt), UserWarning, stacklevel=4)


@contextmanager
def renumbered(name_row: Callable[[int], str]) -> Iterator[None]:
    """Rewrites the row in an error. `name_row` takes its position among the rows at hand."""
    try:
        yield
    except ValueError as error:
        told = re.sub(r"\brow (\d+)", lambda row: name_row(int(row[1]) - 1), str(error), count=1)
        if told == str(error):
            raise
        raise ValueError(told) from None


def number_labels(values: NDArray[Any]) -> NDArray[np.float64]:
    """One row of targets for each row."""
    return np.require(values.reshape(len(values), -1), np.float64, ["C", "A"])


def class_labels(values: NDArray[Any], classes: NDArray[Any]) -> Labels:
    """Labels as a model file holds them: numbers if f64 keeps all classes exact, or else text."""
    exact = classes.dtype.kind == "f" or (
        classes.dtype.kind in "iu" and all(abs(int(c)) <= _LARGEST_EXACT_WHOLE for c in classes)
    )
    return number_labels(values) if exact else [str(value) for value in values.tolist()]


def scale_gamma(table: Table, standardised: bool) -> float:
    """scikit-learn's `gamma="scale"`, for the rows that the kernel will see."""
    if standardised:
        lowest, highest = table.min(axis=0), table.max(axis=0)
        total_variance = float((lowest != highest).sum())
    elif sparse.issparse(table):
        table, (rows, width) = table.astype(np.float64), table.shape
        table.sum_duplicates()
        mean, zeros = table.data.sum() / rows / width, rows * width - table.nnz
        total_variance = float(np.square(table.data - mean).sum() + zeros * mean**2) / rows
    else:
        with np.errstate(invalid="ignore", over="ignore"):
            total_variance = table.shape[1] * float(table.var())
    # Values that are not finite get their error from the fit.
    return 1.0 / total_variance if 0 < total_variance < np.inf else 1.0
