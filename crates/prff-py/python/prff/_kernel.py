"""What the estimators share that approximate a kernel which the user gives."""

import json
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.gaussian_process.kernels import Kernel
from sklearn.utils import assert_all_finite
from sklearn.utils.validation import check_is_fitted

from prff import _arrays, _sklearn_kernels
from prff._arrays import Labels, Table
from prff._base import Facts, Gamma, PRFFBase
from prff._native import Model
from prff._threads import interruptibly


@dataclass(kw_only=True, eq=False, repr=False)
class KernelEstimator(PRFFBase):
    gamma: Gamma = "percentile"
    n_components: int = 200
    method: str = "span"
    kernel: str | Kernel = "gaussian"
    scale: bool = False
    landmarks: str | ArrayLike = "uniform"
    basis: int | None = None
    max_error: float | None = None

    @property
    def method_(self) -> str:
        """The method that ran. Where the default cannot serve, that is another."""
        check_is_fitted(self)
        return str(json.loads(self._model.describe())["method"])

    def _restore(self, facts: Facts) -> None:
        super()._restore(facts)
        settings = facts["settings"]
        rule = settings["bandwidth"]
        given = None if rule == "auto" else facts["gamma"]
        self.gamma = "median" if rule == "median" else given or "percentile"
        self.n_components = settings["features"]
        self.method = settings["method"]
        kernel, landmarks = settings["kernel"], settings["landmarks"]
        self.kernel = kernel if isinstance(kernel, str) else "{kind}({sigma})".format(**kernel)
        self.landmarks = landmarks if isinstance(landmarks, str) else landmarks["given"]
        self.max_error = settings.get("max_error")
        self.basis = settings.get("basis")
        self.scale = facts["scale"]

    def _saved_parameters(self) -> dict[str, Any]:
        saved = super()._saved_parameters()
        # The file holds sigma, from which a number may come back with another last digit.
        if self.gamma_ is None or self.gamma not in ("percentile", self.gamma_):
            saved["gamma"] = self.gamma
        if self.kernel == "rbf" or not str(self.kernel).isalnum():
            saved["kernel"] = _sklearn_kernels.to_json(self.kernel)
        if self.method != self.method_:
            saved["method"] = self.method
        return saved

    def _restore_parameters(self, saved: dict[str, Any]) -> None:
        if "kernel" in saved:
            saved = saved | {"kernel": _sklearn_kernels.from_json(saved["kernel"])}
        super()._restore_parameters(saved)

    def _adopt(self, model: Model) -> Facts:
        facts = super()._adopt(model)
        self.gamma_: float | None = facts["gamma"]
        self.gram_error_: float | None = facts["report"]["gram_error"]
        return facts

    def _fitted_model(
        self, table: Table, labels: Labels | None, weights: Table = None, **overrides: Any
    ) -> Model:
        self._check_parameters()
        if sparse.issparse(table):
            assert_all_finite(table, input_name="X")
        is_named = isinstance(self.landmarks, str)
        settings = {
            "features": overrides.get("features") or self._possible_features(table.shape[0]),
            "basis": None if self.basis is None else int(self.basis),
            "method": self.method,
            "kernel": _sklearn_kernels.expression(self.kernel, table.shape[1]),
            "landmarks": self.landmarks if is_named else "given",
            "given_landmarks": None if is_named else np.asarray(self.landmarks, float).tolist(),
            "max_error": None if self.max_error is None else float(self.max_error),
            "median": self.gamma == "median",
            "gamma": self._given_gamma(table),
            "seed": self._seed(),
            "effort": float(self.effort),
            "scale": bool(self.scale),
            "task": None if labels is None else self._task,
            "finetune": False,
            "process": None,
            **overrides,
        }
        names = list(self.feature_names_in_) if hasattr(self, "feature_names_in_") else None
        rows = _arrays.native(table)
        return interruptibly(
            lambda stop: Model.fit(rows, labels, weights, names, settings, self.device, stop),
            self.verbose,
        )

    def _possible_features(self, rows: int) -> int:
        is_limited = self.method.lower() == "nystroem" and isinstance(self.landmarks, str)
        if not is_limited or self.n_components <= rows:
            return int(self.n_components)
        warnings.warn(
            f"n_components > n_samples: nystroem takes its landmarks from the rows, so it gives "
            f"{rows} features in place of {self.n_components}",
            UserWarning,
            stacklevel=4,
        )
        return rows

    def _given_gamma(self, table: Table) -> float | None:
        if self.gamma == "scale":
            return _arrays.scale_gamma(table, self.scale)
        return None if self.gamma in ("percentile", "median") else float(self.gamma)
