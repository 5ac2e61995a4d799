"""`prff train` beside CatBoost on large tables: errors, 90% intervals, and times.

The tables are .npz files, as for tables.py. Needs catboost.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from catboost import CatBoostClassifier, CatBoostRegressor
from numpy.typing import NDArray

import common

Array = NDArray[Any]
COVERAGE, TIMED_ROWS = 0.9, 100_000
SILENT = {"verbose": False, "allow_writing_files": False}
# What is added to both sides of each measure's ratio, and how the measure is shown.
MEASURES = {
    "Error": (0.01, ".4f"),
    "Seconds to train": (0.0, ".1f"),
    "µs to predict a row": (0.0, ".2f"),
    "Winkler score": (0.0, ".3f"),
}


class Trial:
    """One table, of which every fifth row tests. Each side gives its MEASURES, in their order."""

    def __init__(self, path: Path, folder: Path) -> None:
        with np.load(path) as file:
            rows, labels, self.has_classes = file["x"], file["y"], bool(file["classify"])
        labels = labels.astype(int) if self.has_classes else (labels - labels.mean()) / labels.std()
        self.rows, self.labels = (np.delete(part, np.s_[::5], axis=0) for part in (rows, labels))
        self.new, self.truths, self.folder = rows[::5], labels[::5], folder
        self.timed = self._saved("timed", self.rows[np.arange(TIMED_ROWS) % len(self.rows)])
        self.output = folder / "predicted.npy"

    def ours(self, command: common.Command) -> tuple[list[float], str]:
        """With the coverage of the intervals."""
        model, task = self.folder / "model", "classify" if self.has_classes else "regress"
        data = self._saved("rows", self.rows), "--labels", self._saved("labels", self.labels)
        training = common.seconds(lambda: command.run("train", *data, "--task", task, "-o", model))
        (predicting,) = common.best_seconds(
            [lambda: command.run("predict", model, self.timed, "-o", self.output)], rounds=2
        )
        flags = [] if self.has_classes else ["--interval", COVERAGE]
        command.run("predict", model, self._saved("new", self.new), "-o", self.output, *flags)
        predicted, *bounds = np.load(self.output).reshape(len(self.new), -1).T
        found = [self._error(predicted), training, predicting / TIMED_ROWS * 1e6]
        if self.has_classes:
            return [*found, np.nan], ""
        covered = np.mean(_overshoot(*bounds, truths=self.truths) <= 0)
        return [*found, self._winkler(*bounds)], f"{covered:.1%}"

    def catboost(self) -> list[float]:
        model = (CatBoostClassifier if self.has_classes else CatBoostRegressor)(**SILENT)
        training = common.seconds(lambda: model.fit(self.rows, self.labels))
        (predicting,) = common.best_seconds(
            [lambda: np.save(self.output, model.predict(np.load(self.timed)))], rounds=2
        )
        winkler = np.nan if self.has_classes else self._winkler(*self._quantile_bounds())
        error = self._error(np.ravel(model.predict(self.new)))
        return [error, training, predicting / TIMED_ROWS * 1e6, winkler]

    def _quantile_bounds(self) -> tuple[Array, Array]:
        """Conformalised quantile regression (Romano et al. 2019), calibrated on the last eighth."""
        kept, tail = len(self.rows) * 7 // 8, (1 - COVERAGE) / 2
        loss = f"MultiQuantile:alpha={tail:.3f},{1 - tail:.3f}"
        model = CatBoostRegressor(loss_function=loss, learning_rate=0.08, **SILENT)
        model.fit(self.rows[:kept], self.labels[:kept])
        overshoots = _overshoot(*model.predict(self.rows[kept:]).T, truths=self.labels[kept:])
        widening, bounds = np.quantile(overshoots, COVERAGE), model.predict(self.new)
        return bounds[:, 0] - widening, bounds[:, 1] + widening

    def _winkler(self, low: Array, high: Array) -> float:
        outside = _overshoot(low, high, truths=self.truths).clip(min=0)
        return float(np.mean(high - low) + np.mean(outside) * 2 / (1 - COVERAGE))

    def _error(self, predicted: Array) -> float:
        misses = predicted - self.truths
        return float(np.mean(misses != 0) if self.has_classes else np.sqrt(np.mean(misses**2)))

    def _saved(self, name: str, array: Array) -> Path:
        np.save(self.folder / f"{name}.npy", array)
        return self.folder / f"{name}.npy"


def _overshoot(low: Array, high: Array, *, truths: Array) -> Array:
    """How far each truth is outside its bounds. It is negative inside them."""
    return np.asarray(np.abs(truths - (low + high) / 2) - (high - low) / 2)


def main() -> None:
    options = common.parser(__doc__)
    options.add_argument("folder", type=Path, help="holds the .npz files")
    arguments = options.parse_args()
    cushions, forms = zip(*MEASURES.values(), strict=True)
    lines, ratios = [], []
    for path in sorted(arguments.folder.glob("*.npz")):
        with tempfile.TemporaryDirectory() as folder:
            trial = Trial(path, Path(folder))
            (ours, coverage), theirs = trial.ours(common.Command(arguments)), trial.catboost()
        cells = [
            "" if np.isnan(own) else f"{own:{form}} / {other:{form}}"
            for own, other, form in zip(ours, theirs, forms, strict=True)
        ]
        lines.append([path.stem, f"{len(trial.rows):,}", *cells, coverage])
        ratios.append(np.add(ours, cushions) / np.add(theirs, cushions))
    means = np.exp(np.nanmean(np.log(ratios), axis=0))
    lines.append(["prff over it", "", *(f"{mean:.2f}" for mean in means), ""])
    header = ["Table", "Training rows", *MEASURES, "prff's coverage"]
    print(common.table("prff / CatBoost", header, lines))


if __name__ == "__main__":
    main()
