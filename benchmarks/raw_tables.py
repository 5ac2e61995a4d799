"""Test errors of `prff train` on CSV files with text, dates, codes and gaps, beside three peers.

The folder has NAME.csv or NAME.csv.gz for each entry of its tables.json, which gives the "target",
the "task" (classify or regress) and any "categorical" columns. Needs catboost and skrub.
"""

import json
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import skrub
from catboost import CatBoostClassifier, CatBoostRegressor
from sklearn.linear_model import LogisticRegression, RidgeCV

import common

PEERS = ["catboost", "skrub", "linear"]
CUSHION, LEAST_CHANCE = 0.01, 1e-4


class Trial:
    """One table, of which every fourth row tests."""

    def __init__(self, path: Path, about: dict[str, Any], folder: Path) -> None:
        self.target, self.task = about["target"], about["task"]
        self.codes, self.has_classes = about.get("categorical", []), self.task == "classify"
        self.train, self.test, self.folder = folder / "train.csv", folder / "test.csv", folder
        cells = pd.read_csv(path, dtype=str, na_filter=False)
        labels = cells[self.target].astype(str if self.has_classes else float)
        tests = cells.index[::4]
        self.labels, self.truths = labels.drop(tests).to_numpy(), labels[tests].to_numpy()
        cells.drop(tests).to_csv(self.train, index=False)
        cells.loc[tests].drop(columns=self.target).to_csv(self.test, index=False)

    def ours(self, command: common.Command) -> tuple[float, float]:
        """The error, and the seconds to train."""
        model, output = self.folder / "model", self.folder / "predicted.csv"
        words = ["train", self.train, "--target", self.target, "--task", self.task, "-o", model]
        words += [f"--categorical={name}" for name in self.codes]
        seconds = common.seconds(lambda: command.run(*words))
        flags = ["--probabilities"] if self.has_classes else []
        command.run("predict", model, self.test, "-o", output, *flags)
        found = pd.read_csv(output)
        if not self.has_classes:
            return self._rmse(found.iloc[:, 0].to_numpy()), seconds
        classes = [name.removeprefix("p(").removesuffix(")") for name in found.columns[1:]]
        return self._log_loss(found.to_numpy()[:, 1:].astype(float), classes), seconds

    def peers(self) -> list[float]:
        rows, new = self._frame(self.train).drop(columns=self.target), self._frame(self.test)
        trees = skrub.tabular_pipeline("classifier" if self.has_classes else "regressor")
        trees[-1].set_params(learning_rate=0.05, max_iter=1000, early_stopping=True, random_state=0)
        ridge, logistic = RidgeCV(np.geomspace(1e-2, 1e4, 13)), LogisticRegression(C=0.1)
        line = skrub.tabular_pipeline(
            logistic.set_params(max_iter=1000) if self.has_classes else ridge
        )
        errors = [self._error(model.fit(rows, self.labels), new) for model in (trees, line)]
        return [self._catboost(rows, new), *errors]

    def _catboost(self, rows: Any, new: Any) -> float:
        """It gets the parts of dates, encodes text itself, and stops by an eighth of the rows."""
        parts = skrub.TableVectorizer(low_cardinality="passthrough", high_cardinality="passthrough")
        rows, new = parts.fit_transform(rows), parts.transform(new)
        texts = [name for name in rows if not pd.api.types.is_numeric_dtype(rows[name])]
        for frame in (rows, new):
            frame[texts] = frame[texts].astype(object).fillna("").astype(str)
        kind, kept = (
            CatBoostClassifier if self.has_classes else CatBoostRegressor,
            len(rows) * 7 // 8,
        )
        model = kind(cat_features=texts, early_stopping_rounds=100, allow_writing_files=False)
        stopping = rows[kept:], self.labels[kept:]
        model.fit(rows[:kept], self.labels[:kept], eval_set=stopping, verbose=False)
        return self._error(model, new)

    def _frame(self, path: Path) -> Any:
        frame = pd.read_csv(path, low_memory=False)
        return frame.assign(**{name: "code " + frame[name].astype(str) for name in self.codes})

    def _error(self, model: Any, new: Any) -> float:
        if self.has_classes:
            return self._log_loss(model.predict_proba(new), list(model.classes_))
        return self._rmse(model.predict(new))

    def _rmse(self, predicted: Any) -> float:
        return float(np.sqrt(np.mean((predicted - self.truths) ** 2) / self.truths.var()))

    def _log_loss(self, chances: Any, classes: list[str]) -> float:
        # prff writes a class that is a whole number without its decimals.
        places = {name.removesuffix(".0"): place for place, name in enumerate(classes)}
        own = [places[truth.removesuffix(".0")] for truth in self.truths]
        return float(np.mean(-np.log(np.maximum(chances[np.arange(len(own)), own], LEAST_CHANCE))))


def main() -> None:
    options = common.parser(__doc__)
    options.add_argument("folder", type=Path, help="holds tables.json and the CSV files")
    arguments = options.parse_args()
    warnings.simplefilter("ignore")
    lines, errors = [], []
    for name, about in json.loads((arguments.folder / "tables.json").read_text()).items():
        with tempfile.TemporaryDirectory() as folder:
            trial = Trial(next(arguments.folder.glob(f"{name}.csv*")), about, Path(folder))
            own, seconds = trial.ours(common.Command(arguments))
            errors.append([own, *trial.peers()])
        measure = "log loss" if trial.has_classes else "RMSE"
        lines.append([name, measure, *common.marked_least(errors[-1]), f"{seconds:.1f}"])
    logs = np.log(np.add(errors, CUSHION)).mean(axis=0)
    lines.append(["prff over it", "", *(f"{ratio:.2f}" for ratio in np.exp(logs[0] - logs)), ""])
    print(common.table("Test error", ["Table", "Error", "prff", *PEERS, "prff's seconds"], lines))


if __name__ == "__main__":
    main()
