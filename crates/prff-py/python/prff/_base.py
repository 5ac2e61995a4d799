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
from sklearn.gaussian_process.kernels import Kernel
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from prff import _arrays, _frames, _inputs
from prff._arrays import Table
from prff._frames import Schema
from prff._messages import Words
from prff._native import Model, Statistics

Gamma: TypeAlias = float | Literal["scale", "percentile", "median"]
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
_POSITIVE_OR_NONE = (
    lambda value: value is None or _POSITIVE[0](value),
    "a positive number, or None",
)
_COUNT_OR_NONE = (
    lambda value: value is None or (isinstance(value, Integral) and 0 < int(value) < 2**63),
    "a positive whole number, or None",
)
_COLUMNS = (
    lambda value: (
        value is None
        or (np.ndim(value) == 1 and all(isinstance(column, (str, Integral)) for column in value))
    ),
    "a list of names or of positions from 0, or None",
)
_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "gamma": (
        lambda value: isinstance(value, Real) or str(value) in ("scale", "percentile", "median"),
        'a positive number, "scale", "percentile" or "median"',
    ),
    "n_components": (
        lambda value: isinstance(value, Integral) and 0 < int(value) < 2**63,
        "a positive whole number",
    ),
    "device": (lambda value: value is None or isinstance(value, str), "a name or None"),
    "landmarks": (
        lambda value: np.ndim(value) == 2 or str(value) in ("uniform", "kmeans"),
        '"uniform" or "kmeans", or an array of rows',
    ),
    "max_error": _POSITIVE_OR_NONE,
    "max_components": _COUNT_OR_NONE,
    "basis": _COUNT_OR_NONE,
    "class_weight": (
        lambda value: value is None or isinstance(value, Mapping) or str(value) == "balanced",
        'a dict from classes to weights, "balanced" or None',
    ),
    "decimal": (lambda value: str(value) in ("None", "point", "comma"), '"point", "comma" or None'),
    "verbose": (lambda value: isinstance(value, (Integral, np.bool_)), "True, False or a number"),
    "categorical": _COLUMNS,
    "keep": _COLUMNS,
    "ignore": _COLUMNS,
    "effort": _NUMBER,
    "alpha": (
        lambda value: value is None or all(it == 0 or _POSITIVE[0](it) for it in np.ravel(value)),
        "0 or a positive number, one for each row, or None",
    ),
    "prior_variance": _POSITIVE_OR_NONE,
    "normalize_y": _FLAG,
    "random_split": _FLAG,
    "method": _NAME,
    "kernel": (
        lambda value: isinstance(value, (str, Kernel)),
        "a name, an expression or an object of sklearn.gaussian_process.kernels",
    ),
    "scale": _FLAG,
    "finetune": _FLAG,
}


# Each estimator lists only the parameters that it adds, or gives another default. A default is an
# attribute of the class too, so a pickle that is older than a parameter has it.
@dataclass(kw_only=True, eq=False, repr=False)
class PRFFBase(BaseEstimator):
    _task: ClassVar[str | None] = None

    random_state: Seed = None
    device: str | None = None
    effort: float = 1.0
    verbose: int = 0

    _schema = cast("Schema | None", None)

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the model file, which the command line and Rust open too."""
        check_is_fitted(self)
        parameters = json.dumps(self._saved_parameters(), default=lambda value: value.tolist())
        self._model.save(path, self._label_type(), parameters)

    def save_onnx(self, path: str | PathLike[str]) -> None:
        """Writes the model as an ONNX graph: a sampler's features, or a predictor's scores."""
        check_is_fitted(self)
        with Words().in_errors():
            self._model.save_onnx(path, self._task is not None)

    @classmethod
    def load(
        cls: type[Estimator], path: str | PathLike[str], device: str | None = None
    ) -> Estimator:
        """A fitted estimator from a model file that Python, Rust or the command line wrote."""
        with Words().in_errors():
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
        known = estimator.get_params()
        estimator._restore_parameters({k: v for k, v in facts["parameters"].items() if k in known})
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

    def _saved_parameters(self) -> dict[str, Any]:
        """Those that the rest of a model file does not tell, as JSON holds them."""
        return {"verbose": self.verbose} if self.verbose else {}

    def _restore_parameters(self, saved: dict[str, Any]) -> None:
        self.set_params(**saved)

    def _adopt(self, model: Model) -> Facts:
        facts: Facts = json.loads(model.describe())
        self._model = model
        self._n_features_out: int = facts["features"]
        self._schema = Schema.of(facts["schema"])
        return facts

    def _adopt_fitted(self, model: Model) -> None:
        for warning in self._adopt(model)["report"]["warnings"]:
            warnings.warn(Words().reworded(warning), UserWarning, stacklevel=4)

    def _forget(self) -> None:
        """A fit that fails must not leave the old model beside the new columns and classes."""
        self.__dict__.pop("_model", None)
        self.__dict__.pop("_schema", None)

    def _fitted_table(self, X: Table) -> Table:
        """X as the Rust layer may have it: checked numbers, or a `Frame`."""
        if self._schema is None and "_model" in self.__dict__ and _arrays.is_plain(X, self):
            return X
        check_is_fitted(self)
        X = _inputs.in_memory(X)
        if self._schema is not None:
            return self._table_by_schema(X, self._schema)
        return self._numbers(X, reset=False)

    def _numbers(self, X: Table, reset: bool = True) -> Table:
        _inputs.check_times(X, "X")
        return validate_data(self, X, reset=reset, **TABLE_CHECKS)

    def _table_by_schema(self, X: Table, schema: Schema) -> Table:
        """Columns are found by name, as in a file. Numbers that are encoded already pass too."""
        names, given = getattr(self, "feature_names_in_", None), _frames.names_of(X)
        columns = self._input_columns(schema)
        if given is not None and names is not None:
            if not given == list(names) != columns:
                return _frames.frame(X, given, schema)
        elif (cells := _frames.as_table(X)) is not None and cells.shape[1] == len(columns):
            self._warn_of_names(given is not None, names is not None)
            return _frames.frame(cells, columns, schema)
        table = self._numbers(X, reset=False)
        if table.shape[1] != len(columns):
            return table
        is_direct = not schema.is_encoded and columns == schema.used
        if is_direct and not np.isnan(table.data if sparse.issparse(table) else table).any():
            return table
        return _frames.frame(table.toarray() if sparse.issparse(table) else table, columns)

    def _warn_of_names(self, has_names: bool, had_names: bool) -> None:
        """In scikit-learn's words, which users filter by."""
        if has_names == had_names:
            return
        has = "has" if has_names else "does not have valid"
        had = "with" if had_names else "without"
        message = f"X {has} feature names, but {type(self).__name__} was fitted {had} feature names"
        warnings.warn(message, UserWarning, stacklevel=6)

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

    def _fit_sample(self, X: Table, **companions: Table) -> bool:
        """Fits to a sample, and tells whether a head is still to be solved from all rows."""
        self.fit(X, **companions)
        return False

    def _statistics(self, X: Table, y: Table, sample_weight: Table = None) -> Statistics:
        raise NotImplementedError

    def _solve_head(self, statistics: Statistics) -> None:
        raise NotImplementedError
