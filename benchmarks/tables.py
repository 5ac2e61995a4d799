"""Test errors of `prff train` on tables, beside five other ways to predict.

Each table is an .npz file with the rows `x`, the labels `y` and a flag `classify`, in random order.
Needs scikit-learn, catboost and xrfm. Results are kept in --results, so that a run can be resumed
or split by --models.
"""

import json
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn import ensemble, kernel_ridge, linear_model, model_selection, svm

from common import Command, marked_least, parser, table

Array = NDArray[Any]
# From training rows, their labels, test rows and whether the labels are classes, to predictions.
Model = Callable[[Array, Array, Array, bool], Array]


def linear(x: Array, y: Array, new: Array, classify: bool) -> Array:
    ridge = linear_model.RidgeCV(alphas=10 ** np.arange(-3, 3.5, 0.5))
    model = linear_model.LogisticRegression(max_iter=1000) if classify else ridge
    return np.asarray(model.fit(x, y).predict(new))


def kernel(x: Array, y: Array, new: Array, classify: bool) -> Array:
    """An exact machine, with 15 settings tried on the last third of up to 3,000 rows."""
    grid: dict[str, Any] = {"gamma": 4.0 ** np.arange(-2, 3) / x.shape[1]}
    grid |= {"C": [1, 10, 100]} if classify else {"alpha": [1, 10**-1.5, 1e-3]}
    model = svm.SVC() if classify else kernel_ridge.KernelRidge(kernel="rbf")
    rows = np.arange(min(len(x), 3000))
    split = np.split(rows, [2 * len(rows) // 3])
    search = model_selection.GridSearchCV(model, grid, cv=[split])
    return np.asarray(search.fit(x, y).predict(new))


def trees(x: Array, y: Array, new: Array, classify: bool) -> Array:
    kinds = ensemble.HistGradientBoostingRegressor, ensemble.HistGradientBoostingClassifier
    return np.asarray(kinds[classify](random_state=0).fit(x, y).predict(new))


def catboost(x: Array, y: Array, new: Array, classify: bool) -> Array:
    from catboost import CatBoostClassifier, CatBoostRegressor

    kind = CatBoostClassifier if classify else CatBoostRegressor
    model = kind(verbose=False, allow_writing_files=False, thread_count=1)
    return np.ravel(model.fit(x, y).predict(new))


def xrfm(x: Array, y: Array, new: Array, classify: bool) -> Array:
    """It must be given validation rows, and gets a fifth."""
    import torch
    from xrfm import xRFM  # type: ignore

    labels = torch.tensor(y) if classify else torch.tensor(y[:, None], dtype=torch.float32)
    rows, new = (torch.tensor(part, dtype=torch.float32) for part in (x, new))
    cut = len(x) * 4 // 5
    model = xRFM(random_state=0, n_threads=1, verbose=False)
    model.fit(rows[:cut], labels[:cut], rows[cut:], labels[cut:])
    return np.ravel(model.predict(new))


def standardised(model: Model) -> Model:
    def run(x: Array, y: Array, new: Array, classify: bool) -> Array:
        mean, deviation = x.mean(axis=0, dtype=float), x.std(axis=0, dtype=float)
        deviation[deviation == 0] = 1
        return model((x - mean) / deviation, y, (new - mean) / deviation, classify)

    return run


def through(command: Command) -> Model:
    def run(x: Array, y: Array, new: Array, classify: bool) -> Array:
        with tempfile.TemporaryDirectory() as folder:
            rows, labels, test, out = (Path(folder, f"{name}.npy") for name in "xytp")
            for path, array in (rows, x), (labels, y), (test, new):
                np.save(path, array)
            model, task = Path(folder, "model"), "classify" if classify else "regress"
            command.run("train", rows, "--labels", labels, "--task", task, "-o", model)
            command.run("predict", model, test, "-o", out)
            return np.ravel(np.load(out))

    return run


def measure(model: Model, path: Path) -> list[float]:
    """The error and the seconds, with every fourth row to test on. Small tables take turns."""
    data = np.load(path)
    x, y, classify = data["x"], data["y"], bool(data["classify"])
    y = np.unique(y, return_inverse=True)[1] if classify else (y - y.mean()) / y.std()
    runs = []
    for turn in range(1 if len(x) >= 2000 else 4):
        tests, start = np.arange(len(x)) % 4 == turn, time.perf_counter()
        misses = model(x[~tests], y[~tests], x[tests], classify) - y[tests]
        error = np.mean(misses != 0) if classify else np.sqrt(np.mean(misses**2))
        runs.append([error, time.perf_counter() - start])
    return [float(mean) for mean in np.mean(runs, axis=0)]


def main() -> None:
    peers = {model.__name__: model for model in (linear, kernel, trees, catboost, xrfm)}
    options = parser(__doc__)
    options.add_argument("folder", type=Path, help="holds the .npz files")
    options.add_argument("--results", type=Path, default=Path("table-results"))
    options.add_argument("--models", nargs="+", default=["prff", *peers], choices=["prff", *peers])
    arguments = options.parse_args()
    arguments.results.mkdir(exist_ok=True)

    rows, errors = [], []
    for path in sorted(arguments.folder.glob("*.npz")):
        found = []
        for name in arguments.models:
            kept = arguments.results / f"{path.stem}-{name}.json"
            if not kept.exists():
                model = standardised(peers[name]) if name in peers else through(Command(arguments))
                kept.write_text(json.dumps(measure(model, path)))
            found.append(json.loads(kept.read_text())[0])
        cells = marked_least(found)
        rows.append([path.stem, "{:,} x {}".format(*np.load(path)["x"].shape), *cells])
        errors.append(found)
    ratios = np.exp(np.log(np.array(errors)[:, :1] / errors).mean(axis=0))
    rows.append([f"{arguments.models[0]} over it", "", *(f"{ratio:.2f}" for ratio in ratios)])
    print(table("Test error", ["Table", "Size", *arguments.models], rows))


if __name__ == "__main__":
    main()
