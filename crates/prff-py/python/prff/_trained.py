"""Predictors that learn their kernel from the labels, as `prff train` does."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special
from sklearn.utils import Tags, check_consistent_length
from sklearn.utils.validation import validate_data

from prff import _arrays, _frames, _inputs
from prff._arrays import Table
from prff._base import Facts
from prff._frames import Schema
from prff._heads import WithClasses, WithHead, WithTargets
from prff._messages import Words
from prff._native import Model, train
from prff._threads import interruptibly

Trained = TypeVar("Trained", bound="TrainedPredictor")
Columns: TypeAlias = Sequence[str | int] | None

_COLUMN_LISTS = ("categorical", "keep", "ignore")
# Sparse rows from this width on stay sparse.
_WIDE = 256
_MOST_DENSE_VALUES = 1 << 26


@dataclass(kw_only=True, eq=False, repr=False)
class TrainedPredictor(WithHead):
    max_components: int | None = None
    categorical: Columns = None
    keep: Columns = None
    ignore: Columns = None
    decimal: Literal["point", "comma"] | None = None
    random_split: bool = False

    def fit(
        self: Trained,
        X: Table,
        y: Table,
        sample_weight: Table = None,
        groups: Table = None,
        times: Table = None,
    ) -> Trained:
        """Learns to predict y from X, which may have text columns and missing values.

        Validation keeps rows with equal `groups`, such as those of one subject, on one side. With
        `times`, it holds out the latest rows. Without either, it does so where X shows subjects or
        an order in time.
        """
        self._forget()
        self._check_parameters()
        X, y, sample_weight, groups, times = _inputs.paired(
            X, y=y, sample_weight=sample_weight, groups=groups, times=times
        )
        table, y = self._training_table(X, y)
        names = table.names if isinstance(table, _frames.Frame) else []
        labels, count = self._learn_labels(y), table.shape[0]
        beside = {
            "weights": _inputs.weights(sample_weight, count),
            "groups": _inputs.group_codes(groups, count),
            "times": _inputs.moments(times, count),
        }
        settings = {
            "task": self._task,
            "features": None if self.max_components is None else int(self.max_components),
            "effort": float(self.effort),
            "seed": self._seed(),
            "class_weight": self._class_weight(),
            "decimal": self.decimal,
            "random_split": bool(self.random_split),
            **{name: self._places(name, names) for name in _COLUMN_LISTS},
        }
        rows, words = _arrays.native(table), Words("max_components", names)
        model, notices, doubts = interruptibly(
            lambda stop: train(rows, labels, beside, settings, self.device, stop),
            self.verbose,
            words,
        )
        self._adopt(model)
        self.notices_: list[str] = list(map(words.reworded, notices))
        if names and table.unread:
            self.notices_.append(f"the columns {table.unread} hold neither numbers nor text")
        wanted = set(names) - {names[place] for place in self._places("ignore", names)}
        if self._schema is not None and (unused := wanted - set(self._schema.used)):
            doubts.append(f"the columns {sorted(unused)} are left out: `notices_` says why")
        for doubt in doubts:
            warnings.warn(words.reworded(doubt), UserWarning, stacklevel=2)
        return self

    def _training_table(self, X: Table, y: Table) -> tuple[Table, NDArray[Any]]:
        """A `Frame`, so that the model knows what to put in a gap. Only wide rows stay sparse."""
        table = _frames.as_table(X)
        if table is None:
            table, y = self._labelled_numbers(X, y)
        else:
            self._check_label_times(y)
            y = validate_data(self, y=y, **self._label_checks)
            validate_data(self, table, y, skip_check_array=True)
            check_consistent_length(table, y)
            if names := _frames.names_of(table):
                self.feature_names_in_ = np.array(names, object)
        if sparse.issparse(table):
            (rows, width), has_gaps = table.shape, np.isnan(table.data).any()
            if rows * width <= _MOST_DENSE_VALUES and (width < _WIDE or has_gaps):
                table = table.toarray()
            elif has_gaps:
                raise ValueError(
                    "X holds NaN, and is too large to be made dense: fill the gaps, as "
                    "SimpleImputer(add_indicator=True) does"
                )
            else:
                return table, y
        return _frames.frame(table, _frames.names_of(table) or _frames.numbered(table.shape[1])), y

    def _places(self, parameter: str, names: list[str]) -> list[int]:
        """The positions of the columns that a parameter lists."""
        places = []
        for column in [] if (given := getattr(self, parameter)) is None else given:
            if not names:
                raise ValueError(f"{parameter} cannot be used on sparse rows this large: set None")
            if isinstance(column, str) and column in names:
                places.append(names.index(column))
            elif isinstance(column, (str, bool)) or not 0 <= column < len(names):
                raise ValueError(
                    f"{parameter} has {column!r}, which is no column of X: give a name such as "
                    f"{names[0]!r}, or a position from 0 to {len(names) - 1}"
                )
            else:
                places.append(int(column))
        return places

    def _saved_parameters(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("max_components", "decimal", *_COLUMN_LISTS)}
        own["random_split"] = self.random_split or None
        return super()._saved_parameters() | {k: v for k, v in own.items() if v is not None}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    @classmethod
    def _opens(cls, facts: Facts) -> bool:
        return facts["training"] is not None and super()._opens(facts)

    def _class_weight(self) -> str | list[tuple[str | float, float]] | None:
        return None

    def _restore(self, facts: Facts) -> None:
        super()._restore(facts)
        self.notices_ = []
        schema = Schema.of(facts["schema"])
        if schema is not None:
            self.n_features_in_ = len(schema.columns)
            self.feature_names_in_ = np.array(schema.columns, dtype=object)
            if schema.columns == _frames.numbered(len(schema.columns)):
                del self.feature_names_in_

    def _input_columns(self, schema: Schema) -> list[str]:
        return schema.columns

    def _adopt(self, model: Model) -> Facts:
        facts = super()._adopt(model)
        report = facts["training"]
        found = {
            "model": report["score"],
            "linear": report["linear"],
            "constant": report["constant"],
        }
        self.validation_scores_: dict[str, dict[str, float]] = {
            name: {measure: value for measure, value in score.items() if value is not None}
            for name, score in found.items()
            if score is not None
        }
        self._importances: list[float] | None = facts["importances"]
        return facts

    @property
    def feature_importances_(self) -> NDArray[np.float64]:
        """Each column's share in how the predictions vary. Wide, sparse rows have none."""
        if self._importances is None:
            raise AttributeError("a model of wide, sparse rows has no feature_importances_")
        return np.array(self._importances)

    def _useful_rows(self) -> int:
        return 2_000_000


class PRFFRegressorCV(WithTargets, TrainedPredictor):
    """Regression with nothing to tune: it learns a kernel along with its features.

    X may be a data frame with text, categories and empty cells, an array with NaN, or sparse.

    Parameters
    ----------
    max_components : int or None, default=None
        The most cosine features. By default they follow the rows. A limit gives a smaller and
        faster model.
    categorical, keep, ignore : list of str or int, default=None
        Columns, by name or by position from 0: to read as categories even if they hold numbers, to
        use although they look like an identifier, and to leave out.
    decimal : {"point", "comma"} or None, default=None
        The decimal mark of numbers that are given as text. By default it is detected.
    random_split : bool, default=False
        Validates on random rows, even if they look like subjects or a series in time.
    effort : float, default=1.0
        Multiplies the number of training steps.
    random_state : int, RandomState or None, default=None
    device, verbose
        As for `PRFFSampler`.

    Attributes
    ----------
    validation_scores_ : dict
        Scores on rows that were not trained on, of the "model", a "linear" one and a "constant".
    feature_importances_ : ndarray
        Each column's share in how the predictions vary.
    notices_ : list of str
        How the columns were read, and which were left out.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from prff import PRFFRegressorCV
    >>> X, y = load_diabetes(return_X_y=True)
    >>> PRFFRegressorCV(random_state=0).fit(X, y).validation_scores_["model"]["r2"] > 0.4
    True
    """

    def predict_interval(self, X: Table, coverage: float = 0.9) -> NDArray[np.float64]:
        """The ends of an interval that holds each row's target with the probability `coverage`.

        The shape is [rows, 2], or [rows, targets, 2] if y had two axes.
        """
        if not isinstance(coverage, Real):
            raise ValueError(f"coverage cannot be {coverage!r}: give a number between 0 and 1")
        table = self._fitted_table(X)
        work = partial(self._model.intervals, coverage=float(coverage))
        ends = self._for_each_output(table, work, 3)[..., 1:]
        return ends[:, 0] if self._flat else ends


@dataclass(kw_only=True, eq=False, repr=False)
class PRFFClassifierCV(WithClasses, TrainedPredictor):
    """Classification with calibrated probabilities and nothing to tune.

    It has the parameters and attributes of `PRFFRegressorCV`, and these. y may also have a column
    of 0 and 1 for each of several targets. `classes_` then numbers those.

    Parameters
    ----------
    class_weight : dict, "balanced" or None, default=None
        Factors on the weights of each class's rows. They shift the probabilities too.

    Attributes
    ----------
    classes_ : ndarray
    """

    _label_checks = {"multi_output": True}

    class_weight: Mapping[Any, float] | Literal["balanced"] | None = None

    def predict_proba(self, X: Table) -> NDArray[np.float64]:
        """The probability of each class, in the order of `classes_`."""
        return np.exp(self.predict_log_proba(X))

    def predict_log_proba(self, X: Table) -> NDArray[np.float64]:
        """The logarithm of `predict_proba`."""
        link = special.log_expit if self._is_multilabel else partial(special.log_softmax, axis=1)
        logs: NDArray[np.float64] = link(self._class_scores(X))
        return logs

    def decision_function(self, X: Table) -> NDArray[np.float64]:
        """Each class's log-probability. With two classes, the log-odds of the second.

        For several yes-or-no targets, the log-odds of each.
        """
        if self._is_multilabel:
            return self._class_scores(X)
        logs = self.predict_log_proba(X)
        return logs[:, 1] - logs[:, 0] if len(self.classes_) == 2 else logs

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_label = True
        return tags

    def _class_weight(self) -> str | list[tuple[str | float, float]] | None:
        if not isinstance(self.class_weight, Mapping):
            return self.class_weight
        classes = self.classes_.tolist()
        strangers = [label for label in self.class_weight if label not in classes]
        # A fold may lack a class. But with another class unweighted, a strange one is a slip.
        if strangers and any(label not in self.class_weight for label in classes):
            raise ValueError(f"class_weight names {strangers[0]!r}: give only some of {classes}")
        pairs = zip(self._class_names(), classes, strict=True)
        return [(name, float(self.class_weight.get(label, 1))) for name, label in pairs]

    def _saved_parameters(self) -> dict[str, Any]:
        saved = super()._saved_parameters()
        if isinstance(self.class_weight, Mapping):
            # JSON's keys are text, and classes may be anything.
            names = dict(zip(self.classes_.tolist(), self._class_names(), strict=True))
            pairs = self.class_weight.items()
            saved["class_weight"] = [(names[label], w) for label, w in pairs if label in names]
        elif self.class_weight is not None:
            saved["class_weight"] = self.class_weight
        return saved

    def _restore_parameters(self, saved: dict[str, Any]) -> None:
        super()._restore_parameters(saved)
        if isinstance(pairs := saved.get("class_weight"), list):
            labels = dict(zip(self._class_names(), self.classes_.tolist(), strict=True))
            # The command line names a class that is a number by its digits.
            self.class_weight = {
                labels[name if name in labels else float(name)]: factor for name, factor in pairs
            }
