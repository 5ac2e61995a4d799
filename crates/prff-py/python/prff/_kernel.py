"""What the estimators share that approximate a kernel which the user gives."""

import json
import warnings
from dataclasses import dataclass
from typing import Any

from scipy import sparse
from sklearn.utils import assert_all_finite
from sklearn.utils.validation import check_is_fitted

from prff import _arrays
from prff._arrays import Labels, Table
from prff._base import Facts, Gamma, PRFFBase
from prff._native import Model
from prff._threads import interruptibly


@dataclass(kw_only=True, eq=False, repr=False)
class KernelEstimator(PRFFBase):
    gamma: Gamma = "percentile"
    n_components: int = 200
    method: str = "span"
    kernel: str = "gaussian"
    scale: bool = False
    landmarks: str = "uniform"
    basis: int | None = None

    @property
    def method_(self) -> str:
        """The method that ran. Where the default cannot serve, that is another."""
        check_is_fitted(self)
        return str(json.loads(self._model.describe())["method"])

    def _restore(self, facts: Facts) -> None:
        super()._restore(facts)
        settings = facts["settings"]
        self.gamma = "percentile" if settings["bandwidth"] == "auto" else facts["gamma"]
        self.n_components = settings["features"]
        self.method = settings["method"]
        self.kernel = settings["kernel"]
        self.landmarks = settings["landmarks"]
        self.basis = settings.get("basis")
        self.scale = facts["scale"]

    def _saved_parameters(self) -> dict[str, Any]:
        saved = super()._saved_parameters()
        # The file holds sigma, from which a number may come back with another last digit.
        if self.gamma not in ("percentile", self.gamma_):
            saved["gamma"] = self.gamma
        if self.kernel == "rbf":
            saved["kernel"] = self.kernel
        return saved

    def _adopt(self, model: Model) -> Facts:
        facts = super()._adopt(model)
        self.gamma_: float = facts["gamma"]
        self.gram_error_: float | None = facts["report"]["gram_error"]
        return facts

    def _fitted_model(
        self, table: Table, labels: Labels | None, weights: Table = None, **overrides: Any
    ) -> Model:
        self._check_parameters()
        if sparse.issparse(table):
            assert_all_finite(table, input_name="X")
        settings = {
            "features": overrides.get("features") or self._possible_features(table.shape[0]),
            "basis": None if self.basis is None else int(self.basis),
            "method": self.method,
            "kernel": self.kernel,
            "landmarks": self.landmarks,
            "gamma": self._given_gamma(table),
            "seed": self._seed(),
            "effort": float(self.effort),
            "scale": bool(self.scale),
            "task": None if labels is None else self._task,
            "finetune": False,
            "process": False,
            **overrides,
        }
        names = list(self.feature_names_in_) if hasattr(self, "feature_names_in_") else None
        rows = _arrays.native(table)
        return interruptibly(
            lambda stop: Model.fit(rows, labels, weights, names, settings, self.device, stop),
            self.verbose,
        )

    def _possible_features(self, rows: int) -> int:
        if self.method.lower() != "nystroem" or self.n_components <= rows:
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
        return None if self.gamma == "percentile" else float(self.gamma)
