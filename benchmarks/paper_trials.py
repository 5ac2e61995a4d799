"""Fits and scores models on one data set. Test errors are error rates or mean squared errors."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.neural_network import MLPClassifier, MLPRegressor

import common
from paper_sets import Array, DataSet

METHODS = {
    "span": ["--method", "span"],
    "refined": ["--method", "refined"],
    "boost": ["--method", "boost"],
    "paper": ["--method", "paper"],
    "rff": ["--method", "rff"],
    "orf": ["--method", "orf"],
    "nystroem": ["--method", "nystroem"],
    "nystroem, k-means": ["--method", "nystroem", "--landmarks", "kmeans"],
}
# These choose a setting by the labels, and are measured only by their predictions.
TUNED = ["paper, tuned", "rff, tuned σ"]
_BLOCK_ROWS = 500
# The paper's grids.
_RATES = [50, 25, 10, 5, 1, 0.5, 0.1, 0.01, 0.001]
_DECAYS = [1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.1]
_SEARCHED_FEATURES, _FINALISTS = 40, 3
RateAndDecay = tuple[float, float]


def _paper_flags(pair: RateAndDecay) -> list[str]:
    return [*METHODS["paper"], "--learning-rate", str(pair[0]), "--l2", str(pair[1])]


class Trials:
    def __init__(self, data: DataSet, command: common.Command, folder: Path) -> None:
        self.data, self.command, self.folder = data, command, folder
        self.model = folder / "model.safetensors"
        self.finalists: dict[int, list[RateAndDecay]] = {}
        np.save(folder / "gram.npy", data.gram_rows)
        for name in ("train", "validation", "test"):
            if part := getattr(data, name):
                np.save(folder / f"{name}.npy", part[0])
                np.save(folder / f"{name}-labels.npy", part[1])
        rows = data.gram_rows.astype(np.float64)
        # The kernel is symmetric, so each block of rows needs only the columns up to its own.
        self.kernel_blocks = [
            rbf_kernel(
                rows[first:][:_BLOCK_ROWS], rows[: first + _BLOCK_ROWS], 0.5 / data.sigma**2
            ).astype(np.float32)
            for first in range(0, len(rows), _BLOCK_ROWS)
        ]

    def unsupervised(self, method: str, features: int, seed: int) -> dict[str, float]:
        flags = METHODS[method]
        if self.data.test is None:
            fixed = ["--learning-rate", "50", "--l2", "0"] if method == "paper" else []
            self._fit(features, seed, self.data.sigma, *flags, *fixed)
            return {"gram": self._gram_error()}
        self._fit(features, seed, self.data.sigma, *flags)
        return {"gram": self._gram_error(), "test": self._error("test")}

    def tuned(self, method: str, features: int, seed: int) -> dict[str, float]:
        if method == "rff, tuned σ":
            return {"test": self._error_at_best_sigma("rff", features, seed)}
        if seed not in self.finalists:
            self.finalists[seed] = self._search_by_prediction(seed)
        best = min(self.finalists[seed], key=partial(self._paper_error, features, seed))
        self._fit(features, seed, self.data.sigma, *_paper_flags(best))
        return {"test": self._error("test")}

    def _search_by_prediction(self, seed: int) -> list[RateAndDecay]:
        """The pairs whose narrow maps predict best, searched one grid at a time.

        Decay widens the kernel, which is what a head gains most from, so it is searched first, at
        a rate of 1, and again last.
        """
        errors: dict[RateAndDecay, float] = {}

        def best_of(pairs: list[RateAndDecay]) -> RateAndDecay:
            for pair in pairs:
                if pair not in errors:
                    errors[pair] = self._paper_error(_SEARCHED_FEATURES, seed, pair)
            return min(pairs, key=errors.__getitem__)

        _, decay = best_of([(1, decay) for decay in _DECAYS])
        rate, _ = best_of([(rate, decay) for rate in _RATES])
        best_of([(rate, decay) for decay in _DECAYS])
        return sorted(errors, key=errors.__getitem__)[:_FINALISTS]

    def _paper_error(self, features: int, seed: int, pair: RateAndDecay) -> float:
        """The validation error of a head. A pair that diverges is refused."""
        try:
            self._fit(features, seed, self.data.sigma, *_paper_flags(pair))
        except SystemExit:
            return np.inf
        return self._error("validation")

    def supervised(self, features: int, seed: int) -> dict[str, float]:
        """Fine-tuning, and two peers that get the same labels."""
        self._fit(features, seed, self.data.sigma, "--finetune")
        return {
            "fine-tuned": self._error("test"),
            "nystroem, tuned σ": self._error_at_best_sigma("nystroem", features, seed),
            "network": self._network_error(features, seed),
        }

    def _error_at_best_sigma(self, method: str, features: int, seed: int) -> float:
        def validation_error(sigma: float) -> float:
            self._fit(features, seed, sigma, *METHODS[method])
            return self._error("validation")

        best = min((self.data.sigma * 2.0**power for power in range(-2, 6)), key=validation_error)
        self._fit(features, seed, best, *METHODS[method])
        return self._error("test")

    def _labelled(self, part: str) -> list[object]:
        return [self.folder / f"{part}.npy", "--labels", self.folder / f"{part}-labels.npy"]

    def _fit(self, features: int, seed: int, sigma: float, *flags: str) -> None:
        task = "classify" if self.data.classify else "regress"
        data = self._labelled("train")
        data = [*data, "--task", task] if self.data.test else data[:1]
        settings = ["--features", features, "--seed", seed, "--sigma", sigma, "--scale", "none"]
        self.command.run("fit", *data, "-o", self.model, *settings, *flags)

    def _error(self, part: str) -> float:
        scores = self.command.json("eval", self.model, *self._labelled(part))
        return float(1 - scores["accuracy"] if self.data.classify else scores["mse"])

    def _gram_error(self) -> float:
        output = self.folder / "features.npy"
        self.command.run("transform", self.model, self.folder / "gram.npy", "-o", output)
        features, total = np.load(output), 0.0
        for block in self.kernel_blocks:
            count, end = block.shape
            residual: Array = features[end - count : end] @ features[:end].T
            residual -= block
            own = residual[:, -count:]
            total += 2 * _sum_of_squares(residual) - _sum_of_squares(own)
        return total / len(features) ** 2

    def _network_error(self, width: int, seed: int) -> float:
        assert self.data.test is not None
        kind: Any = MLPClassifier if self.data.classify else MLPRegressor
        network = kind(hidden_layer_sizes=(width,), early_stopping=True, random_state=seed)
        x, y = self.data.train
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            network.fit(x, y if self.data.classify else y.astype(np.float32))
        x, y = self.data.test
        predicted = network.predict(x)
        return float(np.mean(predicted != y if self.data.classify else (predicted - y) ** 2))


def _sum_of_squares(matrix: Array) -> float:
    return float(np.einsum("ij,ij->i", matrix, matrix).sum(dtype=np.float64))
