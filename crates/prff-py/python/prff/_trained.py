"""Predictors that learn their kernel from the labels, as `prff train` does."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special
from sklearn.utils import Tags, check_array, check_consistent_length
from sklearn.utils.validation import validate_data

from prff import _arrays, _frames
from prff._arrays import Table
from prff._base import TABLE_CHECKS, Facts
from prff._frames import Schema
from prff._heads import WithClasses, WithHead, WithTargets
from prff._native import Model, train
from prff._threads import interruptibly

Trained = TypeVar("Trained", bound="TrainedPredictor")


@dataclass(kw_only=True, eq=False, repr=False)
class TrainedPredictor(WithHead):
    _takes_weights = True

    max_components: int | None = None

    def fit(self: Trained, X: Table, y: Table, sample_weight: Table = None) -> Trained:
        """Learns to predict y from X, which may have text columns and missing values."""
        self._forget()
        self._check_parameters()
        if _frames.is_frame(X):
            y = validate_data(self, y=y, **self._label_checks)
            validate_data(self, X, y, skip_check_array=True)
            check_consistent_length(X, y)
            table = X
        else:
            table, y = validate_data(self, X, y, **self._label_checks, **TABLE_CHECKS)
        names = []
        if not sparse.issparse(table):
            # Even finite numbers go as a table, so that the model knows what to put in a gap.
            names = list(getattr(self, "feature_names_in_", _frames.numbered(table.shape[1])))
            table = _frames.frame(table, names)
        labels, weights = self._learn_labels(y), _weights(sample_weight, table.shape[0])
        settings = {
            "task": self._task,
            "features": None if self.max_components is None else int(self.max_components),
            "effort": float(self.effort),
            "seed": self._seed(),
            "class_weight": self._class_weight(),
        }
        rows = _arrays.native(table)
        model, notices, doubts = interruptibly(
            lambda stop: train(rows, labels, weights, settings, self.device, stop)
        )
        self._adopt(model)
        self.notices_: list[str] = notices
        if self._schema is not None and (unused := set(names) - set(self._schema.used)):
            doubts.append(f"the columns {sorted(unused)} are left out: `notices_` says why")
        for doubt in doubts:
            warnings.warn(doubt, UserWarning, stacklevel=2)
        return self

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
    effort : float, default=1.0
        Multiplies the number of training steps.
    random_state : int, RandomState or None, default=None
    device : str or None, default=None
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


@dataclass(kw_only=True, eq=False, repr=False)
class PRFFClassifierCV(WithClasses, TrainedPredictor):
    """Classification with calibrated probabilities and nothing to tune.

    It has the parameters and attributes of `PRFFRegressorCV`, and these.

    Parameters
    ----------
    class_weight : dict, "balanced" or None, default=None
        Factors on the weights of each class's rows. They shift the probabilities too.

    Attributes
    ----------
    classes_ : ndarray
    """

    class_weight: Mapping[Any, float] | Literal["balanced"] | None = None

    def predict_proba(self, X: Table) -> NDArray[np.float64]:
        """The probability of each class, in the order of `classes_`."""
        return np.exp(self.predict_log_proba(X))

    def predict_log_proba(self, X: Table) -> NDArray[np.float64]:
        """The logarithm of `predict_proba`."""
        logs: NDArray[np.float64] = special.log_softmax(self._class_scores(X), axis=1)
        return logs

    def decision_function(self, X: Table) -> NDArray[np.float64]:
        """Each class's log-probability. With two classes, the log-odds of the second."""
        logs = self.predict_log_proba(X)
        return logs[:, 1] - logs[:, 0] if len(self.classes_) == 2 else logs

    def _class_weight(self) -> str | list[tuple[str | float, float]] | None:
        if not isinstance(self.class_weight, Mapping):
            return self.class_weight
        classes, stored = self.classes_.tolist(), self._stored_classes()
        strangers = [label for label in self.class_weight if label not in classes]
        # A fold may lack a class. But with another class unweighted, a strange one is a slip.
        if strangers and any(label not in self.class_weight for label in classes):
            raise ValueError(f"class_weight names {strangers[0]!r}: give only some of {classes}")
        names: list[Any] = stored if isinstance(stored, list) else stored.ravel().tolist()
        pairs = zip(names, classes, strict=True)
        return [(name, float(self.class_weight.get(label, 1))) for name, label in pairs]


def _weights(sample_weight: Table, rows: int) -> NDArray[np.float64] | None:
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(rows, sample_weight)
    weights: NDArray[np.float64] = check_array(
        sample_weight, ensure_2d=False, dtype=np.float64, order="C", input_name="sample_weight"
    )
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight has the shape {weights.shape}: give {(rows,)}")
    return weights
