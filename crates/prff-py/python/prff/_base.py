"""What all estimators share: parameters, input, and the model file."""

import json
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from os import PathLike
from typing import Any, ClassVar, Literal, TypeAlias, TypeVar, cast

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from prff import _arrays, _frames
from prff._arrays import Table
from prff._frames import Schema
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
_POSITIVE = (lambda value: isinstance(value, Real) and 0 < float(value) < np.inf, _NUMBER[1])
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
    "max_components": (
        lambda value: value is None or (isinstance(value, Integral) and 0 < int(value) < 2**63),
        "a positive whole number, or None",
    ),
    "class_weight": (
        lambda value: value is None or isinstance(value, Mapping) or str(value) == "balanced",
        'a dict from classes to weights, "balanced" or None',
    ),
    "effort": _NUMBER,
    "alpha": _POSITIVE,
    "prior_variance": _POSITIVE,
    "normalize_y": _FLAG,
    "method": _NAME,
    "kernel": _NAME,
    "scale": _FLAG,
    "finetune": _FLAG,
}


# Each estimator lists only the parameters that it adds, or gives another default. A default is an
# attribute of the class too, so a pickle that is older than a parameter has it.
@dataclass(kw_only=True, eq=False, repr=False)
class PRFFBase(BaseEstimator):
    _task: ClassVar[str | None] = None
    _takes_weights: ClassVar[bool] = False

    random_state: Seed = None
    device: str | None = None
    effort: float = 1.0

    _schema = cast("Schema | None", None)

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the model file, which the command line and Rust open too."""
        check_is_fitted(self)
        self._model.save(path, self._label_type())

    @classmethod
    def load(
        cls: type[Estimator], path: str | PathLike[str], device: str | None = None
    ) -> Estimator:
        """A fitted estimator from a model file that Python, Rust or the command line wrote."""
        model = Model.load(path, device)
        facts = json.loads(model.describe())
        if not cls._opens(facts):
            fitting = {None: "Sampler", "classify": "Classifier", "regress": "Regressor"}
            raise ValueError(
                f"{path}: the model has no head of the kind that {cls.__name__} has: "
                f"open it with PRFF{fitting[facts['task']]}.load"
            )
        estimator = cls()
        settings = facts["settings"]
        estimator.set_params(
            random_state=settings["seed"], effort=settings["effort"], device=device
        )
        estimator.n_features_in_ = facts["schema"]["width"]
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

    @classmethod
    def _opens(cls, facts: Facts) -> bool:
        return cls._task in (None, facts["task"])

    def _label_type(self) -> str | None:
        """What a model file must keep for `_restore` to give back the labels' type."""
        return None

    def _restore(self, facts: Facts) -> None:
        """Sets from a model file what `fit` would take from the parameters and the labels."""

    def _adopt(self, model: Model) -> Facts:
        facts: Facts = json.loads(model.describe())
        self._model = model
        self._n_features_out: int = facts["features"]
        self._schema = Schema.of(facts["schema"])
        return facts

    def _adopt_fitted(self, model: Model) -> None:
        for warning in self._adopt(model)["report"]["warnings"]:
            warnings.warn(warning, UserWarning, stacklevel=4)

    def _forget(self) -> None:
        """A fit that fails must not leave the old model beside the new columns and classes."""
        self.__dict__.pop("_model", None)
        self.__dict__.pop("_schema", None)

    def _fitted_table(self, X: Table) -> Table:
        """X as the Rust layer may have it: checked numbers, or a `Frame`."""
        if self._schema is None and "_model" in self.__dict__ and _arrays.is_plain(X, self):
            return X
        check_is_fitted(self)
        if self._schema is not None:
            return self._table_by_schema(X, self._schema)
        return validate_data(self, X, reset=False, **TABLE_CHECKS)

    def _table_by_schema(self, X: Table, schema: Schema) -> Table:
        """Columns are found by name, as in a file. Numbers that are encoded already pass too."""
        names = getattr(self, "feature_names_in_", None)
        if _frames.has_names(X) and names is not None:
            if not list(X.columns) == list(names) != self._input_columns(schema):
                return _frames.frame(X, list(X.columns), schema.categorical)
        elif _frames.is_frame(X) and X.shape[1] == len(self._input_columns(schema)):
            return _frames.frame(X, self._input_columns(schema), schema.categorical)
        table = validate_data(self, X, reset=False, **TABLE_CHECKS)
        columns = self._input_columns(schema)
        if table.shape[1] != len(columns):
            return table
        is_direct = not schema.is_encoded and columns == schema.used
        if is_direct and (sparse.issparse(table) or not np.isnan(table).any()):
            return table
        return _frames.frame(table.toarray() if sparse.issparse(table) else table, columns)

    def _input_columns(self, schema: Schema) -> list[str]:
        """What the columns of a table without names are."""
        return schema.used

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
