"""What scikit-learn's checks would get wrong in silence: lazy collections, and times."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_array

from prff import _frames


def in_memory(X: Any) -> Any:
    """A Dask collection computed once, since each of its columns could come in another order."""
    if not _is_lazy(X):
        return X
    from prff._partitions import is_shuffled

    if is_shuffled(X):
        raise ValueError(
            "X comes from a shuffle (as in merge, set_index or sort_values), so its rows have no "
            "lasting order: use prff.dask, whose results keep the index, or compute the frame first"
        )
    return X.compute()


def paired(X: Any, **companions: Any) -> list[Any]:
    """X, and then its labels, weights and so on, with each row still beside its own."""
    if not any(map(_is_lazy, (X, *companions.values()))):
        return [X, *companions.values()]
    given = {name: it for name, it in companions.items() if it is not None and not np.isscalar(it)}
    if not _is_lazy(X):
        return [X, *map(in_memory, companions.values())]
    from prff._partitions import computed

    rows, *others = computed(X, given)
    return [rows, *(companions | dict(zip(given, others, strict=True))).values()]


def _is_lazy(value: Any) -> bool:
    return hasattr(value, "__dask_graph__") and hasattr(value, "compute")


def check_times(values: Any, name: str, are_numbers: bool = True) -> None:
    """NumPy makes a time a count of its dtype's unit, and NaT the lowest int64."""
    if hasattr(values, "iloc") and values.ndim == 2:
        places = [at for at, dtype in enumerate(values.dtypes) if dtype.kind in "mM"]
        columns = [values.iloc[:, at] for at in places]
    else:
        columns = _frames.columns_of(values) if _frames.is_frame(values) else [values]
    for column in columns:
        if (times := _frames.as_times(column)) is None:
            continue
        if (gaps := np.isnat(times)).any():
            row = np.nonzero(gaps)[0][0] + 1
            raise ValueError(f"{name} is NaT in row {row}: correct it, or drop the row")
        if are_numbers:
            raise ValueError(
                f"{name} holds {times.dtype}, whose numbers depend on its unit: give numbers in a "
                f"unit of your choice, as .dt.total_seconds() does"
            )


def weights(sample_weight: Any, rows: int) -> NDArray[np.float64] | None:
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(rows, sample_weight)
    check_times(sample_weight, "sample_weight", are_numbers=False)
    checked: NDArray[np.float64] = check_array(
        sample_weight, ensure_2d=False, dtype=np.float64, order="C", input_name="sample_weight"
    )
    _expect_one_each(checked, "sample_weight", rows)
    return checked


def group_codes(groups: Any, rows: int) -> NDArray[np.uint64] | None:
    if groups is None:
        return None
    values = np.asarray(groups)
    _expect_one_each(values, "groups", rows)
    codes, _ = _frames.factorized(values)
    _expect_none(codes < 0, "groups")
    return codes.astype(np.uint64)


def moments(times: Any, rows: int) -> NDArray[np.float64] | None:
    """Numbers in the order of the times."""
    if times is None:
        return None
    values = np.asarray(times) if (found := _frames.as_times(times)) is None else found
    _expect_one_each(values, "times", rows)
    _expect_none(_frames.factorized(values)[0] < 0, "times")
    if values.dtype.kind in "US" or any(isinstance(value, str) for value in values[:1]):
        raise ValueError("times holds text, whose order is in doubt: give numbers or datetimes")
    return np.unique(values, return_inverse=True)[1].astype(np.float64)


def _expect_one_each(values: NDArray[Any], name: str, rows: int) -> None:
    if values.shape != (rows,):
        raise ValueError(f"{name} has the shape {values.shape}: give {(rows,)}")


def _expect_none(gaps: NDArray[np.bool_], name: str) -> None:
    if gaps.any():
        raise ValueError(
            f"{name} is missing in row {gaps.argmax() + 1}: correct it, or drop the row"
        )
