"""Data frames with text and empty cells, which a model reads by its schema, as it reads a file."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from numbers import Number, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Cells: TypeAlias = NDArray[np.float64] | tuple[NDArray[np.int64], list[str], bool]
"""Numbers, with NaN for a missing one. Or codes, with -1 for a missing one, their texts, and
whether those are categories even if they read as numbers."""


@dataclass(frozen=True)
class Frame:
    """Named columns of one length."""

    columns: list[tuple[str, Cells]]
    shape: tuple[int, int]
    dtype: type[np.floating[Any]]
    unread: list[str]
    """The columns that hold lists or the like, and so stand as empty ones."""

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.columns]


@dataclass(frozen=True)
class Schema:
    """The columns of a model that was fitted on a table."""

    columns: list[str]
    """All but the targets. Those without a name are x1, x2 and so on."""
    used: list[str]
    categorical: frozenset[str]
    is_encoded: bool
    """Whether the model's input is other than the used columns as they are."""

    @staticmethod
    def of(schema: dict[str, Any]) -> "Schema | None":
        """From the JSON of a model file. None if the model takes only finite numbers."""
        fields = schema.get("columns", [])
        plain = ("number", "target", "ignored")
        if not any("mean" in field or field["role"] not in plain for field in fields):
            return None
        names = [field.get("name") or f"x{at + 1}" for at, field in enumerate(fields)]

        def having(is_wanted: Callable[[str], bool]) -> list[str]:
            return [name for name, it in zip(names, fields, strict=True) if is_wanted(it["role"])]

        used = having(lambda role: role not in ("target", "ignored"))
        categorical = frozenset(having(lambda role: role in ("category", "text")))
        is_encoded = bool(having(lambda role: role not in plain)) or len(used) != schema["width"]
        return Schema(having(lambda role: role != "target"), used, categorical, is_encoded)


def numbered(count: int) -> list[str]:
    return [f"x{at + 1}" for at in range(count)]


def is_frame(X: Any) -> bool:
    return hasattr(X, "columns") and len(getattr(X, "shape", ())) == 2


def names_of(X: Any) -> list[str] | None:
    """A frame's column names, if all are text."""
    names = list(getattr(X, "column_names" if _is_arrow(X) else "columns")) if is_frame(X) else []
    return names if names and all(isinstance(name, str) for name in names) else None


def _is_arrow(X: Any) -> bool:
    return type(X).__module__.startswith("pyarrow")


def columns_of(X: Any) -> list[Any]:
    if not is_frame(X):
        return list(X.T)
    if hasattr(X, "iloc"):
        return [column for _, column in X.items()]
    return list(X.columns) if _is_arrow(X) else [X[name] for name in X.columns]


def as_table(X: Any) -> Any:
    """X as a frame or an array of two axes, if it may hold more than numbers. Otherwise None."""
    if is_frame(X):
        return X
    if sparse.issparse(X):
        return None
    cells = np.asarray(X, object if isinstance(X, (list, tuple)) else None)
    if cells.ndim != 2 or not cells.size or cells.dtype.kind not in "OUTmM":
        return None
    kinds = set(map(type, cells.flat)) if cells.dtype == object else {str}
    are_words = (
        k is bool or (issubclass(k, Hashable) and not issubclass(k, Number)) for k in kinds
    )
    return cells if any(are_words) else None


def as_times(column: Any) -> NDArray[Any] | None:
    """The values, if they are dates or durations. Those with a zone are given in UTC."""
    dtype = getattr(column, "dtype", getattr(column, "type", None))
    if hasattr(dtype, "unit") and getattr(dtype, "kind", "") == "M":
        return np.asarray(column, f"M8[{dtype.unit}]")  # type: ignore[union-attr]
    if hasattr(dtype, "numpy_dtype") and getattr(dtype, "kind", "") in "mM":
        return np.asarray(column.astype(dtype.numpy_dtype))  # type: ignore[union-attr]
    if getattr(dtype, "kind", "m") not in "mM" or sparse.issparse(column):
        return None
    # A tensor has no times, and may be on a GPU.
    if hasattr(column, "__dlpack__") and not (isinstance(column, np.ndarray) or _is_arrow(column)):
        return None
    if isinstance(column, (list, tuple)) and not isinstance(next(iter(column), 0), np.generic):
        return None
    values = np.asarray(column)
    return values if values.dtype.kind in "mM" else None


def frame(X: Any, names: list[str], schema: Schema | None = None) -> Frame:
    """From a data frame or an array. There is no schema in a fit, where the dtypes decide."""
    columns, cells, unread = columns_of(X), [], []
    for name, column in zip(names, columns, strict=True):
        if schema is None and np.iscomplexobj(column):
            raise ValueError(f"Complex data not supported: give {name!r} as two real columns")
        try:
            cells.append((name, _cells(name, column, schema)))
        except TypeError as cause:
            if schema is not None and name in schema.used:
                raise ValueError(
                    f"the column {name!r} must hold numbers or text: {cause}"
                ) from None
            cells.append((name, np.full(X.shape[0], np.nan)))
            unread.append(name)
    is_narrow = all(_type_name(column) in ("float32", "float") for column in columns)
    return Frame(cells, X.shape, np.float32 if is_narrow else np.float64, unread)


def _type_name(column: Any) -> str:
    return str(column.type if _is_arrow(column) else getattr(column, "dtype", "")).lower()


def _cells(name: str, column: Any, schema: Schema | None) -> Cells:
    is_category = _type_name(column).startswith(("categor", "enum", "dictionary"))
    values = _values(column, is_category)
    if values.dtype.kind == "c" or values.ndim != 1:
        raise TypeError(f"it holds {_type_name(column)}")
    # A file holds True and False as text. A numeric column takes those words too.
    as_text = is_category or (values.dtype.kind == "b" and bool(schema and schema.categorical))
    # A long code would lose its last digits.
    as_text |= values.dtype.kind in "iu" and bool(np.any(abs(values.astype(float)) >= 2**53))
    if values.dtype.kind in "fiub" and not as_text:
        return values.astype(np.float64, copy=False)
    codes, distinct = column.factorize() if hasattr(column, "factorize") else factorized(values)
    codes, distinct = codes.astype(np.int64), list(distinct)
    if not is_category and all(map(_is_exact_number, distinct)):
        numbers: NDArray[np.float64] = np.array([*distinct, np.nan], np.float64)[codes]
        return numbers
    return codes, list(map(_text, distinct)), is_category and schema is None


def _values(column: Any, is_category: bool) -> NDArray[Any]:
    """NumPy alone would lose the gaps of Arrow's categories, zones, and 128-bit integers."""
    kind = column.type if _is_arrow(column) else getattr(column, "dtype", None)
    is_zoned = getattr(kind, "tz" if _is_arrow(column) else "time_zone", None)
    if not (is_zoned or _type_name(column).endswith("int128") or _is_arrow(column) and is_category):
        return np.asarray(column)
    cells = column.to_pylist() if _is_arrow(column) else column.to_list()
    # As objects, the two times of the hour that a clock repeats would be equal.
    return np.array([cell and _text(cell) for cell in cells] if is_zoned else cells, object)


def _is_exact_number(value: Any) -> bool:
    if isinstance(value, (bool, np.timedelta64)) or not isinstance(value, (Real, Decimal)):
        return False
    return not isinstance(value, (int, np.integer)) or abs(int(value)) <= 2**53


def _text(value: Any) -> str:
    """As pandas writes it to a file, and with the place of a zone, which tells its summer time."""
    zone = getattr(value, "tzinfo", None)
    if "/" in (place := getattr(zone, "key", None) or getattr(zone, "zone", None) or ""):
        return f"{value}[{place}]"
    if isinstance(value, (np.timedelta64, timedelta)) and not hasattr(value, "components"):
        span = value.astype("m8[us]").item() if isinstance(value, np.timedelta64) else value
        clock = (datetime.min + timedelta(0, span.seconds, span.microseconds)).time()
        return f"{span.days} days {'+' if span.days < 0 else ''}{clock}"
    return str(value.astype("M8[us]").item() if isinstance(value, np.datetime64) else value)


def factorized(values: NDArray[Any]) -> tuple[NDArray[Any], list[Any]]:
    """Each value's place among the distinct ones, or -1 if it is missing."""
    found: dict[Any, int] = {}
    cells = values if values.dtype.kind in "mM" else values.tolist()
    codes = [-1 if _is_missing(cell) else found.setdefault(cell, len(found)) for cell in cells]
    return np.array(codes, np.int64), list(found)


def _is_missing(value: Any) -> bool:
    hash(value)
    # pandas' NA is neither equal nor unequal to itself.
    same = value == value
    return value is None or not (isinstance(same, (bool, np.bool_)) and same)
