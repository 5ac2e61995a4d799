"""Data frames with text and empty cells, which a model reads by its schema, as it reads a file."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Cells: TypeAlias = NDArray[np.float64] | tuple[NDArray[np.int64], list[str], bool]
"""Numbers, with NaN for a missing one. Or codes, with -1 for a missing one, their texts, and
whether those are categories even if they read as numbers."""


@dataclass(frozen=True)
class Frame:
    """Named columns of one length."""

    columns: list[tuple[str, Cells]]
    shape: tuple[int, int]
    dtype: type[np.floating[Any]]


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
        if not any("mean" in field or "categories" in field for field in fields):
            return None
        names = [field.get("name") or f"x{at + 1}" for at, field in enumerate(fields)]

        def having(*roles: str) -> list[str]:
            return [name for name, it in zip(names, fields, strict=True) if it["role"] in roles]

        used, categorical = having("number", "category"), frozenset(having("category"))
        is_encoded = bool(categorical) or len(used) != schema["width"]
        return Schema(having("number", "category", "ignored"), used, categorical, is_encoded)


def numbered(count: int) -> list[str]:
    return [f"x{at + 1}" for at in range(count)]


def is_frame(X: Any) -> bool:
    return hasattr(X, "columns") and len(getattr(X, "shape", ())) == 2


def has_names(X: Any) -> bool:
    return is_frame(X) and all(isinstance(name, str) for name in X.columns)


def frame(X: Any, names: list[str], categorical: frozenset[str] | None = None) -> Frame:
    """From a data frame or an array. `categorical` is None in a fit, where the dtypes decide."""
    if not is_frame(X):
        columns = list(X.T)
    elif hasattr(X, "iloc"):
        columns = [column for _, column in X.items()]
    else:
        columns = [X[name] for name in X.columns]
    cells = [
        (name, _cells(name, column, categorical))
        for name, column in zip(names, columns, strict=True)
    ]
    is_narrow = all(str(getattr(column, "dtype", "")).lower() == "float32" for column in columns)
    return Frame(cells, X.shape, np.float32 if is_narrow else np.float64)


def _cells(name: str, column: Any, categorical: frozenset[str] | None) -> Cells:
    is_category = str(getattr(column, "dtype", "")).lower().startswith(("categor", "enum"))
    values = np.asarray(column)
    if values.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: give the column {name!r} as two real ones")
    # A file holds True and False as text. A numeric column takes those words too.
    as_text = is_category or (values.dtype.kind == "b" and bool(categorical))
    if values.dtype.kind in "fiub" and not as_text:
        return values.astype(np.float64, copy=False)
    codes, distinct = column.factorize() if hasattr(column, "factorize") else _factorized(values)
    return codes.astype(np.int64), list(map(str, distinct)), is_category and categorical is None


def _factorized(values: NDArray[Any]) -> tuple[NDArray[Any], list[Any]]:
    found: dict[Any, int] = {}
    codes = [
        -1 if value is None or value != value else found.setdefault(value, len(found))
        for value in values.tolist()
    ]
    return np.array(codes), list(found)
