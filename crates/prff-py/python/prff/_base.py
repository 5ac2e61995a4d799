"""What the estimators share: parameters, fitting, and the model file."""

import json
import warnings
from collections.abc import Callable
from numbers import Integral, Real
from os import PathLike
from typing import Any, ClassVar, Literal, TypeAlias, TypeVar

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, assert_all_finite, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from prff import _arrays
from prff._arrays import Labels, Table
from prff._native import Model

Gamma: TypeAlias = float | Literal["scale", "percentile"]
Seed: TypeAlias = int | np.random.RandomState | None
Estimator = TypeVar("Estimator", bound="PRFFBase")

# The Rust layer finds values that are not finite as it goes, which saves a pass.
TABLE_CHECKS = {
    "accept_sparse": "csr",
    "dtype": [np.float64, np.float32],
    "ensure_all_finite": False,
}


class PRFFBase(BaseEstimator):
    _task: ClassVar[str | None] = None

    gamma: Gamma
    n_components: int
    random_state: Seed
    method: str
    kernel: str
    device: str | None
    scale: bool
    effort: float

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the model file, which the command line and Rust open too."""
        check_is_fitted(self)
        self._model.save(path)

    @classmethod
    def load(
        cls: type[Estimator], path: str | PathLike[str], device: str | None = None
    ) -> Estimator:
        """A fitted estimator from a model file that Python, Rust or the command line wrote."""
        model = Model.load(path, device)
        facts = json.loads(model.describe())
        if cls._task not in (None, facts["task"]):
            fitting = {
                None: "PRFFSampler",
                "classify": "PRFFClassifier",
                "regress": "PRFFRegressor",
            }
            raise ValueError(
                f"{path}: the model has no head to {cls._task} with: "
                f"open it with {fitting[facts['task']]}.load"
            )
        settings = facts["settings"]
        estimator = cls()
        estimator.set_params(
            gamma="percentile" if settings["bandwidth"] == "auto" else facts["gamma"],
            n_components=settings["features"],
            random_state=settings["seed"],
            method=settings["method"],
            kernel=settings["kernel"],
            device=device,
            scale=facts["scale"],
            effort=settings["effort"],
        )
        estimator.n_features_in_ = len(facts["names"])
        if any(column.get("name") for column in facts["schema"].get("columns", [])):
            estimator.feature_names_in_ = np.array(facts["names"], dtype=object)
        estimator._restore(facts)
        estimator._adopt(model)
        return estimator

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _restore(self, facts: dict[str, Any]) -> None:
        """Sets from a model file what `fit` would take from the parameters and the labels."""

    def _adopt(self, model: Model) -> dict[str, Any]:
        facts: dict[str, Any] = json.loads(model.describe())
        self._model = model
        self._n_features_out: int = facts["settings"]["features"]
        self.gamma_: float = facts["gamma"]
        self.gram_error_: float | None = facts["report"]["gram_error"]
        return facts

    def _forget(self) -> None:
        """A fit that fails must not leave the old model beside the new columns and classes."""
        self.__dict__.pop("_model", None)

    def _fit(self, table: Table, labels: Labels | None, finetune: bool = False) -> None:
        self._check_parameters()
        if sparse.issparse(table):
            assert_all_finite(table, input_name="X")
        settings = {
            "features": int(self.n_components),
            "method": self.method,
            "kernel": self.kernel,
            "gamma": self._given_gamma(table),
            "seed": self._seed(),
            "effort": float(self.effort),
            "scale": bool(self.scale),
            "task": self._task,
            "finetune": finetune,
        }
        names = list(self.feature_names_in_) if hasattr(self, "feature_names_in_") else None
        facts = self._adopt(Model.fit(_arrays.whole(table), labels, names, settings, self.device))
        for warning in facts["report"]["warnings"]:
            warnings.warn(warning, UserWarning, stacklevel=3)

    def _fitted_table(self, X: Table) -> Table:
        check_is_fitted(self)
        return validate_data(self, X, reset=False, **TABLE_CHECKS)

    def _given_gamma(self, table: Table) -> float | None:
        if self.gamma == "scale":
            return _arrays.scale_gamma(table, self.scale)
        return None if self.gamma == "percentile" else float(self.gamma)

    def _seed(self) -> int:
        if isinstance(self.random_state, (int, np.integer)) and 0 <= self.random_state < 2**64:
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(2**31 - 1))

    def _check_parameters(self) -> None:
        """Checks the types. The Rust layer checks the values."""
        flag = (lambda value: isinstance(value, (bool, np.bool_)), "True or False")
        name = (lambda value: isinstance(value, str), "a name")
        rules: dict[str, tuple[Callable[[Any], bool], str]] = {
            "gamma": (
                lambda value: isinstance(value, Real) or str(value) in ("scale", "percentile"),
                'a positive number, "scale" or "percentile"',
            ),
            "n_components": (
                lambda value: isinstance(value, Integral) and 0 < int(value) < 2**63,
                "a positive whole number",
            ),
            "effort": (lambda value: isinstance(value, Real), "a positive number"),
            "device": (lambda value: value is None or isinstance(value, str), "a name or None"),
            "method": name,
            "kernel": name,
            "scale": flag,
            "finetune": flag,
        }
        for parameter, value in self.get_params(deep=False).items():
            if parameter in rules and not rules[parameter][0](value):
                raise ValueError(f"{parameter} cannot be {value!r}: give {rules[parameter][1]}")
