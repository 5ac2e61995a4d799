"""From what scikit-learn has validated to what the Rust layer takes."""

from collections.abc import Iterator
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Table: TypeAlias = Any
"""An array, a data frame or a SciPy sparse matrix."""
Rows: TypeAlias = NDArray[np.float32]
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


def _is_ready(table: Table) -> bool:
    if type(table) is not np.ndarray or table.dtype != np.float32:
        return False
    return table.flags.c_contiguous and table.flags.aligned


def dense_rows(table: Table) -> Rows:
    """Contiguous f32 rows: the table itself if it is that already."""
    if _is_ready(table):
        return cast(Rows, table)
    # A value beyond f32 becomes infinite, and the Rust layer then names its place.
    with np.errstate(over="ignore"):
        rows: Rows = np.require(
            table.toarray() if sparse.issparse(table) else table, np.float32, ["C", "A", "E"]
        )
    return rows


def whole(table: Table) -> Rows | tuple[Rows, NDArray[np.int64], NDArray[np.int64], int]:
    """The table for a fit. A sparse one stays sparse."""
    if not sparse.issparse(table):
        return dense_rows(table)
    table = table.copy()
    table.check_format(full_check=True)
    columns, starts = (
        np.require(part, np.int64, ["C", "A"]) for part in (table.indices, table.indptr)
    )
    return dense_rows(table.data), columns, starts, table.shape[1]


def blocks(table: Table, outputs: int) -> Iterator[tuple[slice, Rows]]:
    """Runs of rows, so that copies stay small and Ctrl-C is seen between them."""
    rows, width = table.shape
    size = max(1, (_VIEWED_VALUES if _is_ready(table) else _COPIED_VALUES) // max(width, outputs))
    for first in range(0, rows, size):
        span = slice(first, first + size)
        yield span, dense_rows(table[span])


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
        table = table.astype(np.float64)
        total_variance = table.shape[1] * float(table.multiply(table).mean() - table.mean() ** 2)
    else:
        with np.errstate(invalid="ignore", over="ignore"):
            total_variance = table.shape[1] * float(table.var())
    # Values that are not finite get their error from the fit.
    return 1.0 / total_variance if 0 < total_variance < np.inf else 1.0
