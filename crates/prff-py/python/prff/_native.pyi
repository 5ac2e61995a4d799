from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

__version__: str

_Numbers: TypeAlias = NDArray[np.float64]
_Indices: TypeAlias = NDArray[np.int32] | NDArray[np.int64]
_Rows: TypeAlias = NDArray[np.float32] | _Numbers
_Cells: TypeAlias = _Numbers | tuple[NDArray[np.int64], list[str], bool]
_Table: TypeAlias = (
    _Rows | tuple[_Rows, _Indices, NDArray[np.int64], int] | list[tuple[str, _Cells]]
)
_Labels: TypeAlias = NDArray[np.float64] | list[str]

def threads() -> int: ...
def set_threads(threads: int) -> None: ...

class Stop:
    def set(self) -> None: ...
    def progress(self) -> tuple[str, int, int]: ...

class Statistics:
    def __new__(cls, features: int, outputs: int, sums: NDArray[np.float64]) -> Statistics: ...
    def merged(self, other: Statistics) -> Statistics: ...

class Model:
    def __new__(cls, bytes: bytes, device: str | None) -> Model: ...
    @staticmethod
    def fit(
        table: _Table,
        labels: _Labels | None,
        weights: _Numbers | None,
        names: list[str] | None,
        settings: dict[str, Any],
        device: str | None,
        stop: Stop,
    ) -> Model: ...
    @staticmethod
    def load(path: str | PathLike[str], device: str | None) -> Model: ...
    def save(self, path: str | PathLike[str], label_type: str | None, parameters: str) -> None: ...
    def save_onnx(self, path: str | PathLike[str], with_head: bool) -> None: ...
    def describe(self) -> str: ...
    def transform_into(self, table: _Table, output: _Rows) -> list[str]: ...
    def scores(self, table: _Table) -> tuple[_Numbers, list[str]]: ...
    def statistics(
        self, table: _Table, labels: _Labels, weights: _Numbers | None, classes: _Labels | None
    ) -> Statistics: ...
    def with_solved_head(self, statistics: Statistics, classes: _Labels | None) -> Model: ...
    def with_process(
        self, table: _Table, targets: _Numbers, settings: dict[str, Any], stop: Stop
    ) -> Model: ...
    def means_and_deviations(self, table: _Table) -> list[_Numbers]: ...

def train(
    table: _Table,
    labels: _Labels,
    beside: dict[str, Any],
    settings: dict[str, Any],
    device: str | None,
    stop: Stop,
) -> tuple[Model, list[str], list[str]]: ...
