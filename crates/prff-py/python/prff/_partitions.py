"""A Dask collection and its labels, as tasks that each give some rows with their own labels.

A shuffle (`merge`, `set_index`, `sort_values` and others) gives its rows in another order each
time that it runs, and Dask's optimiser turns `frame[columns]` and `frame["y"]` into two shuffles.
So rows and labels are only ever computed together, and nothing of one pass is matched to another.
"""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

Collection: TypeAlias = Any
"""A Dask array, data frame or series."""
Block: TypeAlias = Any
"""A computed partition: an array, a CSR matrix, or a pandas data frame or series."""
Delayed: TypeAlias = Any

_FRAMES = (dd.DataFrame, dd.Series)
_PANDAS = (pd.DataFrame, pd.Series)
_SHUFFLE = re.compile(r"(?:(?:disk|task|simple|p2p)shuffle|hashjoinp2p)-[0-9a-f]+")
_DROPS_ROWS = ("Filter", "Dropna", "DropDuplicates", "Sample")
# From this width on, the size of a sample depends on whether the blocks are sparse.
_WIDE = 256


class Summary(NamedTuple):
    """What a pass learns of a block."""

    rows: int
    values: int
    index_sum: int = 0
    """The sum of the hashes of a pandas index, which its order does not change."""
    index_moment: int = 0
    """The same sum, with each hash multiplied by its position."""


@dataclass(frozen=True)
class Partitions:
    """Each task gives a tuple: rows, and then an array for each of their companions."""

    companions: list[str]
    tasks: list[Delayed]
    lengths: list[int]
    values: int
    shuffled: bool

    def starts(self) -> list[int]:
        """The number of rows before each partition, and last that of all."""
        return [0, *np.cumsum(self.lengths).tolist()]


def partitions(X: Collection, companions: dict[str, Any]) -> Partitions:
    """Pairs X with its labels and weights, which are Dask collections or held in memory."""
    if not isinstance(X, dd.DataFrame):
        expect_matrix(X)
    if any(isinstance(each, _FRAMES) for each in (X, *companions.values())) and companions:
        _expect_known_internals()
    shuffles = _shuffles(X)
    for name, companion in companions.items():
        if _shuffles(companion) != shuffles:
            raise ValueError(
                f"X and {name} do not come from the same shuffle (as in merge, set_index or "
                f"sort_values), so their rows are in different orders: give both as columns of one "
                f"Dask data frame"
            )
        if _is_sorted_on_entry(X) and not isinstance(companion, (da.Array, *_FRAMES, *_PANDAS)):
            raise ValueError(
                f"`from_pandas` has sorted X by its index, and {name} has no index to follow it: "
                f"give both as columns of one Dask data frame, or use sort=False"
            )
    collections = [X, *companions.values()]
    apart = {name: _drop_rows_apart(X, each) for name, each in companions.items()}
    if all(_is_beside(X, other) for other in collections):
        tasks = _joined(collections, optimise=not shuffles or not companions)
        found = dask.compute(*(dask.delayed(_summaries)(task) for task in tasks))
        summaries = [list(column) for column in zip(*found, strict=True)]
        if all(len({summary.rows for summary in each}) == 1 for each in found):
            return _checked(tasks, summaries, apart, bool(shuffles))
    blocks, lazy = zip(*(_blocks(each, not shuffles) for each in collections), strict=True)
    summaries = list(dask.compute(*lazy))
    lengths = [[summary.rows for summary in column] for column in summaries]
    cut = [_recut(*pair, lengths[0]) for pair in zip(blocks[1:], lengths[1:], strict=True)]
    tasks = [dask.delayed(_together)(*each) for each in zip(blocks[0], *cut, strict=True)]
    return _checked(tasks, summaries, apart, bool(shuffles))


def computed(X: Collection, companions: dict[str, Any]) -> list[Block]:
    """X and its companions in memory, from one run of the graph."""
    parts = dask.compute(*partitions(X, companions).tasks)
    # An empty partition may have other dtypes than the rest.
    columns = zip(*(part for part in parts if part[0].shape[0]), strict=True)
    return [stacked(list(map(plain, blocks))) for blocks in columns]


def is_shuffled(collection: Collection) -> bool:
    return bool(_shuffles(collection))


def expect_matrix(X: Collection) -> None:
    if not isinstance(X, da.Array) or X.ndim != 2:
        raise ValueError(
            f"X is a {type(X).__name__}: give a Dask data frame, or a Dask array with two axes"
        )


def plain(block: Block) -> Block:
    """Sparse blocks, of SciPy or of the `sparse` package, as CSR."""
    return block.tocsr() if hasattr(block, "tocsr") else block


def taken(block: Block, rows: NDArray[np.intp] | slice) -> Block:
    return block.iloc[rows] if isinstance(block, _PANDAS) else block[rows]


def stacked(blocks: list[Block]) -> Block:
    if isinstance(blocks[0], _PANDAS):
        # Blocks with different categories are joined as plain values.
        kinds = blocks[0].dtypes.items() if blocks[0].ndim == 2 else []
        names = [name for name, kind in kinds if isinstance(kind, pd.CategoricalDtype)]
        joined = pd.concat(blocks)
        return joined.astype(dict.fromkeys(names, "category")) if names else joined
    if any(map(sparse.issparse, blocks)):
        return sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr")
    return np.concatenate(blocks)


def _shuffles(collection: Any) -> set[str]:
    if not isinstance(collection, (da.Array, *_FRAMES)):
        return set()
    names = {key[0] if isinstance(key, tuple) else key for key in collection.__dask_graph__()}
    shuffles = {found for name in names for found in _SHUFFLE.findall(str(name))}
    if not shuffles and isinstance(collection, _FRAMES):
        for step in collection.expr.lower_completely().walk():
            if any("Shuffle" in kind.__name__ for kind in type(step).__mro__):
                raise _unknown(f"the step {type(step).__name__}")
    return shuffles


@cache
def _expect_known_internals() -> None:
    """This file reads names that Dask may change. So each is first tried where it must be found."""
    table = pd.DataFrame({"a": [1.0, 2, 3, 4], "b": 0.0})
    frame = dd.from_pandas(table, 2)
    drops = (frame[frame.a > 1], frame.dropna(), frame.drop_duplicates(), frame.sample(frac=0.5))
    methods = ("disk", "tasks", "p2p")
    try:
        is_known = (
            all(_shuffles(frame.shuffle("a", shuffle_method=method)) for method in methods)
            and all(_shuffles(frame.merge(frame + 1, on="a", shuffle_method=m)) for m in methods)
            and all(_drop_rows_apart(dropped, frame.b) for dropped in drops)
            and _is_beside(frame[["a"]], frame.b)
            and _is_sorted_on_entry(dd.from_pandas(table[::-1], 2))
        )
    except (AttributeError, TypeError, ImportError) as cause:
        raise _unknown("its graphs") from cause
    if not is_known:
        raise _unknown("its graphs")


def _unknown(what: str) -> ValueError:
    return ValueError(
        f"in Dask {dask.__version__}, prff does not recognise {what}, so it cannot be sure that "
        f"rows keep their order and their labels: compute the frame first, or upgrade prff"
    )


def _is_beside(X: Collection, other: Any) -> bool:
    """Whether both are made from one frame, in as many partitions."""
    if not (isinstance(X, _FRAMES) and isinstance(other, _FRAMES)):
        return False
    steps = {step._name for step in X.expr.walk()}
    return X.npartitions == other.npartitions and any(s._name in steps for s in other.expr.walk())


def _drop_rows_apart(X: Collection, other: Any) -> bool:
    """Whether both are made from one frame, and one of them leaves out rows by itself."""
    if not (isinstance(X, _FRAMES) and isinstance(other, _FRAMES)):
        return False
    own, others = ({s._name: type(s).__name__ for s in it.expr.walk()} for it in (X, other))
    unshared = ((own | others)[name] for name in own.keys() ^ others.keys())
    return bool(own.keys() & others.keys()) and any(s.startswith(_DROPS_ROWS) for s in unshared)


def _is_sorted_on_entry(X: Collection) -> bool:
    steps = X.expr.walk() if isinstance(X, _FRAMES) else []
    return any(
        type(s).__name__ == "FromPandas" and s.frame is not s.operand("frame") for s in steps
    )


def _joined(frames: list[Collection], optimise: bool) -> list[Delayed]:
    first, *rest = frames
    joint = first.map_partitions(
        _side_by_side, *rest, meta=first._meta, enforce_metadata=False, align_dataframes=False
    )
    if not optimise:
        # Fusing alone leaves one shuffle, and one task that takes all columns from its partition.
        joint = type(joint)(joint.expr.lower_completely().fuse())
    return list(joint.to_delayed(optimize_graph=optimise))


def _side_by_side(*blocks: Block) -> tuple[Block, ...]:
    return blocks


def _blocks(collection: Any, optimise: bool) -> tuple[list[Any], list[Any]]:
    """The blocks of whole rows, and the summary of each. Both may be lazy."""
    if isinstance(collection, _FRAMES):
        blocks = list(collection.to_delayed(optimize_graph=optimise))
    elif isinstance(collection, da.Array):
        # Optimising two arrays apart could compute what they share twice.
        grid = collection.to_delayed(optimize_graph=False).reshape(collection.numblocks[0], -1)
        blocks = [dask.delayed(_whole_rows)(*row) for row in grid]
        width = np.prod(collection.shape[1:])
        if not np.isnan(collection.shape).any() and width < _WIDE:
            return blocks, [Summary(rows, rows * int(width)) for rows in collection.chunks[0]]
    else:
        held = collection if isinstance(collection, _PANDAS) else _dense(collection)
        return [held], [_summary(held)]
    return blocks, [dask.delayed(_summary)(block) for block in blocks]


def _whole_rows(*blocks: Block) -> Block:
    pieces = [plain(block) for block in blocks]
    if len(pieces) == 1:
        return pieces[0]
    return sparse.hstack(pieces, format="csr") if sparse.issparse(pieces[0]) else np.hstack(pieces)


def _dense(block: Block) -> NDArray[Any]:
    return np.atleast_1d(np.asarray(block.toarray() if sparse.issparse(block) else block))


def _summary(block: Block) -> Summary:
    if not isinstance(block, _PANDAS):
        return Summary(block.shape[0], block.size)
    hashes = pd.util.hash_pandas_object(block.index).to_numpy()
    moment = hashes @ np.arange(len(block), dtype=np.uint64)
    return Summary(len(block), block.size, int(hashes.sum()), int(moment))


def _summaries(blocks: tuple[Block, ...]) -> list[Summary]:
    return [_summary(block) for block in blocks]


def _whole(summaries: list[Summary]) -> Summary:
    rows = values = total = moment = 0
    for part in summaries:
        moment += rows * part.index_sum + part.index_moment
        rows, values, total = rows + part.rows, values + part.values, total + part.index_sum
    return Summary(rows, values, total % 2**64, moment % 2**64)


def _checked(
    tasks: list[Delayed], summaries: list[list[Summary]], apart: dict[str, bool], shuffled: bool
) -> Partitions:
    """`apart` tells of each companion whether it and X may have dropped different rows."""
    X, *others = map(_whole, summaries)
    if X.rows == 0:
        raise ValueError("X has no rows: give at least one")
    for name, other in zip(apart, others, strict=True):
        if other.rows != X.rows:
            raise ValueError(
                f"X has {X.rows} rows, and {name} has {other.rows}: give each row its own"
            )
        if apart[name] and other.index_sum != X.index_sum:
            raise ValueError(
                f"X and {name} have dropped different rows: filter their frame, and then take both"
            )
        if other.index_sum == X.index_sum and other.index_moment != X.index_moment:
            raise ValueError(
                f"X and {name} have the same index in different orders (`from_pandas` sorts it, "
                f"and a shuffle mixes it): give both as columns of one Dask data frame"
            )
    lengths = [summary.rows for summary in summaries[0]]
    return Partitions(list(apart), tasks, lengths, X.values, shuffled)


def _recut(blocks: list[Any], lengths: list[int], wanted: list[int]) -> list[Any]:
    """The same rows in blocks of other lengths."""
    have, want = np.cumsum([0, *lengths]), np.cumsum([0, *wanted])
    cut = []
    for start, end in zip(want[:-1], want[1:], strict=True):
        first = min(int(np.searchsorted(have, start, "right")), len(blocks)) - 1
        last = max(first, min(int(np.searchsorted(have, end)), len(blocks)) - 1)
        pieces = []
        for at in range(first, last + 1):
            span = slice(max(0, start - have[at]), end - have[at])
            lazy = dask.is_dask_collection(blocks[at])
            piece = dask.delayed(_piece) if lazy else _piece
            pieces.append(piece(blocks[at], span, lengths[at]))
        cut.append(pieces)
    return cut


def _piece(block: Block, span: slice, length: int) -> NDArray[Any]:
    if block.shape[0] != length:
        raise _changed()
    return _dense(taken(block, span))


def _together(rows: Block, *companions: list[NDArray[Any]]) -> tuple[Block, ...]:
    joined = [np.concatenate(pieces) for pieces in companions]
    if any(len(companion) != rows.shape[0] for companion in joined):
        raise _changed()
    return rows, *joined


def _changed() -> ValueError:
    return ValueError(
        "a partition does not have the length that it was said or seen to have, so its rows "
        "cannot be paired with their labels: give both as columns of one Dask data frame"
    )
