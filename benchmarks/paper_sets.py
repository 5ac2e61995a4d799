"""The paper's data sets, split and standardised as in its section 4."""

import gzip
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial.distance import pdist
from sklearn.datasets import load_svmlight_file

Array: TypeAlias = NDArray[Any]
Part: TypeAlias = tuple[Array, Array]

REAL = ["mnist", "adult", "cpu", "cadata", "census", "yearmsd"]
SYNTHETIC = {"normal10": 10, "normal100": 100}
GRAM_ROWS = 10_000
_YEARMSD_ROWS, _YEARMSD_TEST_ROWS = 515_345, 51_630


@dataclass
class DataSet:
    name: str
    sigma: float
    gram_rows: Array
    train: Part
    validation: Part | None = None
    test: Part | None = None
    classify: bool = False


def load(name: str, folder: Path) -> DataSet:
    random = np.random.default_rng(0)
    if name in SYNTHETIC:
        rows = random.standard_normal((GRAM_ROWS, SYNTHETIC[name]), dtype=np.float32)
        return DataSet(name, _sigma(rows), rows, (rows, np.empty(0)))
    whole, test = _read(name, folder / name)
    train, validation = _hold_out(whole, len(whole[0]) // 10)
    classify = name in ("mnist", "adult")
    mean, spread = train[0].mean(0, dtype=np.float64), train[0].std(0, dtype=np.float64)
    spread[spread == 0] = 1
    centre, unit = (0, 1) if classify else (train[1].mean(), train[1].std())
    train, validation, test = (
        (((x - mean) / spread).astype(np.float32), (y - centre) / unit)
        for x, y in (train, validation, test)
    )
    # Rows that no map was fitted on come first.
    gram_rows = np.concatenate([random.permutation(part[0]) for part in (test, validation, train)])
    sigma = _sigma(validation[0])
    return DataSet(name, sigma, gram_rows[:GRAM_ROWS].copy(), train, validation, test, classify)


def _sigma(shuffled: Array) -> float:
    return float(np.percentile(pdist(shuffled[:3000]), 5))


def _hold_out(part: Part, count: int) -> tuple[Part, Part]:
    order = np.random.default_rng(0).permutation(len(part[0]))
    kept, held = order[count:], order[:count]
    return (part[0][kept], part[1][kept]), (part[0][held], part[1][held])


def _read(name: str, folder: Path) -> tuple[Part, Part]:
    if name == "mnist":
        return _idx(folder, "train"), _idx(folder, "t10k")
    if name == "adult":
        return _libsvm(folder / "a9a"), _libsvm(folder / "a9a.t")
    if name == "cpu":
        return _table(folder / "train.csv"), _table(folder / "test.csv")
    x, y = _table(_largest_table(folder))
    if name == "yearmsd" and len(x) == _YEARMSD_ROWS:
        # The publisher's split, which keeps each artist on one side.
        cut = -_YEARMSD_TEST_ROWS
        return (x[:cut], y[:cut]), (x[cut:], y[cut:])
    return _hold_out((x, y), {"cadata": 2949, "census": 2273}.get(name, len(x) // 10))


def _largest_table(folder: Path) -> Path:
    tables = [path for path in folder.glob("*") if {".csv", ".tsv", ".txt"} & {*path.suffixes}]
    if not tables:
        raise SystemExit(f"{folder} holds no .csv, .tsv or .txt file: see docs/reproduction.md")
    return max(tables, key=lambda path: path.stat().st_size)


def _table(path: Path) -> Part:
    """A TSV file has a header and the target last. Any other has neither."""
    if ".tsv" in path.suffixes:
        values = pd.read_csv(path, sep="\t").to_numpy(np.float64)
        return values[:, :-1], values[:, -1]
    values = pd.read_csv(path, header=None).to_numpy(np.float64)
    return values[:, 1:], values[:, 0]


def _libsvm(path: Path) -> Part:
    x, y = load_svmlight_file(path, n_features=123)
    return x.toarray(), y


def _idx(folder: Path, part: str) -> Part:
    def read(kind: str, header: int) -> Array:
        content = gzip.decompress((folder / f"{part}-{kind}-ubyte.gz").read_bytes())
        return np.frombuffer(content, np.uint8, offset=header)

    return read("images-idx3", 16).reshape(-1, 784), read("labels-idx1", 8)
