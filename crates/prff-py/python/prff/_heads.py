"""From labels to what a head is fitted on, and from its scores back to labels."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d, validate_data

from prff import _arrays, _inputs
from prff._arrays import Labels, Table
from prff._base import TABLE_CHECKS, Facts, PRFFBase
from prff._native import Model

_COLUMN = "column"


class WithHead(PRFFBase):
    _label_checks: dict[str, bool] = {}

    def _labelled_numbers(self, X: Table, y: Table) -> tuple[Table, NDArray[Any]]:
        _inputs.check_times(X, "X")
        self._check_label_times(y)
        table, y = validate_data(self, X, y, **self._label_checks, **TABLE_CHECKS)
        return table, y

    def _check_label_times(self, y: Table) -> None:
        _inputs.check_times(y, "y", are_numbers=self._task == "regress")

    def _learn_labels(self, y: NDArray[Any]) -> Labels:
        """Notes what predictions need to know of y, and encodes it."""
        raise NotImplementedError

    def _encoded(self, y: NDArray[Any]) -> Labels:
        raise NotImplementedError

    def _stored_classes(self) -> Labels | None:
        return None

    def _adopt(self, model: Model) -> Facts:
        facts = super()._adopt(model)
        self._outputs: int = facts["outputs"]
        return facts

    def _scores(self, X: Table) -> NDArray[np.float64]:
        return self._for_each_output(self._fitted_table(X), self._model.scores)

    def _for_each_output(
        self,
        table: Table,
        work: Callable[[_arrays.Native], tuple[NDArray[np.float64], list[str]]],
        *shape: int,
    ) -> NDArray[np.float64]:
        """What `work` gives, as [rows, outputs, *shape]."""
        gathered = np.empty((table.shape[0], self._outputs, *shape))

        def fill(span: slice, rows: _arrays.Native) -> list[str]:
            found, doubts = work(rows)
            gathered[span] = found.reshape(-1, self._outputs, *shape)
            return doubts

        _arrays.by_blocks(table, self._n_features_out, fill)
        return gathered


class WithClasses(ClassifierMixin, WithHead):
    _task = "classify"
    _is_multilabel = False
    """Whether each of `classes_` is a yes-or-no target, whose score is the logit of yes."""

    def predict(self, X: Table) -> NDArray[Any]:
        """The class with the highest score. For several yes-or-no targets, a 1 or a 0 for each."""
        if self._is_multilabel:
            return (self._class_scores(X) > 0).astype(np.int64)
        winners = self._class_scores(X).argmax(axis=1)
        predicted: NDArray[Any] = self.classes_[winners]
        return predicted

    def _class_scores(self, X: Table) -> NDArray[np.float64]:
        return self._scores(X)[:, self._output_order]

    def _learn_labels(self, y: NDArray[Any]) -> Labels:
        y = y.toarray() if hasattr(y, "toarray") else y
        check_classification_targets(y)
        self._is_multilabel = y.ndim == 2 and y.shape[1] > 1
        if self._is_multilabel:
            if not np.isin(y, (0, 1)).all():
                raise ValueError("y has several columns, so each must hold only 0 and 1")
            self.classes_: NDArray[Any] = np.arange(y.shape[1])
            return _arrays.number_labels(y)
        y = column_or_1d(y, warn=True)
        self.classes_ = np.unique(y)
        return self._encoded(y)

    def _encoded(self, y: NDArray[Any]) -> Labels:
        return _arrays.class_labels(y.astype(self.classes_.dtype, copy=False), self.classes_)

    def _stored_classes(self) -> Labels:
        return self._encoded(self.classes_)

    def _class_names(self) -> list[Any]:
        """Each class as a model file has it."""
        labels = self._stored_classes()
        return labels if isinstance(labels, list) else labels.ravel().tolist()

    def _restore(self, facts: Facts) -> None:
        super()._restore(facts)
        self._is_multilabel = facts["yes_or_no"]
        self.classes_ = np.unique(_typed(_listed_classes(facts), facts["label_type"]))

    def _label_type(self) -> str:
        return self.classes_.dtype.str

    def _adopt(self, model: Model) -> Facts:
        facts = super()._adopt(model)
        outputs = {label: output for output, label in enumerate(_listed_classes(facts))}
        self._output_order = [outputs[name] for name in self._class_names()]
        return facts


class WithTargets(RegressorMixin, WithHead):
    _task = "regress"
    _label_checks = {"multi_output": True, "y_numeric": True}

    def predict(self, X: Table) -> NDArray[np.float64]:
        """The predicted targets, with as many axes as y had."""
        scores = self._scores(X)
        return scores[:, 0] if self._flat else scores

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _learn_labels(self, y: NDArray[Any]) -> Labels:
        self._flat: bool = y.ndim == 1
        return self._encoded(y)

    def _encoded(self, y: NDArray[Any]) -> Labels:
        return _arrays.number_labels(y.toarray() if hasattr(y, "toarray") else y)

    def _restore(self, facts: Facts) -> None:
        super()._restore(facts)
        self._flat = facts["outputs"] == 1 and facts["label_type"] != _COLUMN

    def _label_type(self) -> str | None:
        return _COLUMN if self._outputs == 1 and not self._flat else None


def _listed_classes(facts: Facts) -> list[Any]:
    if facts["yes_or_no"]:
        return [float(output) for output in range(facts["outputs"])]
    classes = facts["classes"]
    return list(classes["text"] if "text" in classes else classes["numbers"]["values"])


def _typed(classes: list[Any], dtype: str | None) -> NDArray[Any]:
    """Classes in the dtype that Python saved, or else in the one that pandas would read."""
    stored = np.array(classes, object if dtype == "|O" else None)
    if dtype in (None, "|b1") and sorted(classes) == ["False", "True"]:
        return np.array([name == "True" for name in classes])
    if dtype is not None:
        # Times that are finer than a microsecond are stored as counts.
        is_count = np.dtype(dtype).kind in "Mm" and classes[0].lstrip("-").isdigit()
        return (stored.astype(np.int64) if is_count else stored).astype(dtype)
    is_whole = stored.dtype.kind == "f" and all(value.is_integer() for value in classes)
    return stored.astype(np.int64) if is_whole and np.abs(stored).max() <= 2**53 else stored
