"""What all estimators share: parameters, input, and the model file."""

import json
import warnings
from collections.abc import Callable
from numbers import Integral, Real
from os import PathLike
from typing import Any, ClassVar, Literal, TypeAlias, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from prff import _arrays
from prff._arrays import Table
from prff._native import Model, Statistics

Gamma: TypeAlias = float | Literal["scale", "percentile"]
Seed: TypeAlias = int | np.random.RandomState | None
Facts: TypeAlias = dict[str, Any]
"""What `Model.describe` tells."""
Estimator = TypeVar("Estimator", bound="PRFFBase")

# The Rust layer finds values that are not finite as it goes, which saves a pass.
TABLE_CHECKS = {
    "accept_sparse": "csr",
    "dtype": [np.float64, np.float32],
    "ensure_all_finite": False,
}

_FLAG = (lambda value: isinstance(value, (bool, np.bool_)), "True or False")
_NAME = (lambda value: isinstance(value, str), "a name")
_NUMBER = (lambda value: isinstance(value, Real), "a positive number")
_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "gamma": (
        lambda value: isinstance(value, Real) or str(value) in ("scale", "percentile"),
        'a positive number, "scale" or "percentile"',
    ),
    "n_components": (
        lambda value: isinstance(value, Integral) and 0 < int(value) < 2**63,
        "a positive whole number",
    ),
    "device": (lambda value: value is None or isinstance(value, str), "a name or None"),
    "landmarks": (lambda value: str(value) in ("uniform", "kmeans"), '"uniform" or "kmeans"'),
    "effort": _NUMBER,
    "method": _NAME,
    "kernel": _NAME,
    "scale": _FLAG,
    "finetune": _FLAG,
}


class PRFFBase(BaseEstimator):
    _task: ClassVar[str | None] = None
    _takes_weights: ClassVar[bool] = False

    random_state: Seed
    device: str | None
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
        estimator = cls()
        settings = facts["settings"]
        estimator.set_params(
            random_state=settings["seed"], effort=settings["effort"], device=device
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

    def _restore(self, facts: Facts) -> None:
        """Sets from a model file what `fit` would take from the parameters and the labels."""

    def _adopt(self, model: Model) -> Facts:
        facts: Facts = json.loads(model.describe())
        self._model = model
        self._n_features_out: int = facts["settings"]["features"]
        return facts

    def _adopt_fitted(self, model: Model) -> None:
        for warning in self._adopt(model)["report"]["warnings"]:
            warnings.warn(warning, UserWarning, stacklevel=4)

    def _forget(self) -> None:
        """A fit that fails must not leave the old model beside the new columns and classes."""
        self.__dict__.pop("_model", None)

    def _fitted_table(self, X: Table) -> Table:
        if "_model" in self.__dict__ and _arrays.is_plain(X, self):
            return X
        check_is_fitted(self)
        return validate_data(self, X, reset=False, **TABLE_CHECKS)

    def _seed(self) -> int:
        if isinstance(self.random_state, (int, np.integer)) and 0 <= self.random_state < 2**64:
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(2**31 - 1))

    def _check_parameters(self) -> None:
        """Checks the types. The Rust layer checks the values."""
        for parameter, value in self.get_params(deep=False).items():
            if parameter in _RULES and not _RULES[parameter][0](value):
                raise ValueError(f"{parameter} cannot be {value!r}: give {_RULES[parameter][1]}")

    # `prff.dask.fit` is made of the steps below.

    def _useful_rows(self) -> int:
        """The size of the sample that a fit in one process would draw."""
        return 67_584

    def _fit_sample(self, X: Table, *companions: Table) -> bool:
        """Fits to a sample, and tells whether a head is still to be solved from all rows."""
        self.fit(X, *companions)
        return False

    def _statistics(self, X: Table, y: Table) -> Statistics:
        raise NotImplementedError

    def _solve_head(self, statistics: Statistics) -> None:
        raise NotImplementedError
