"""From labels to what a head is fitted on, and from its scores back to labels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets

from prff import _arrays
from prff._arrays import Labels, Table
from prff._base import Facts, PRFFBase
from prff._native import Model

_COLUMN = "column"


class WithHead(PRFFBase):
    _label_checks: dict[str, bool] = {}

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
        table = self._fitted_table(X)
        scores = np.empty((table.shape[0], self._outputs))

        def fill(span: slice, rows: _arrays.Native) -> list[str]:
            found, doubts = self._model.scores(rows)
            scores[span] = found.reshape(-1, self._outputs)
            return doubts

        _arrays.by_blocks(table, self._n_features_out, fill)
        return scores


class WithClasses(ClassifierMixin, WithHead):
    _task = "classify"

    def predict(self, X: Table) -> NDArray[Any]:
        """The class with the highest score."""
        winners = self._class_scores(X).argmax(axis=1)
        predicted: NDArray[Any] = self.classes_[winners]
        return predicted

    def _class_scores(self, X: Table) -> NDArray[np.float64]:
        return self._scores(X)[:, self._output_order]

    def _learn_labels(self, y: NDArray[Any]) -> Labels:
        check_classification_targets(y)
        self.classes_: NDArray[Any] = np.unique(y)
        return self._encoded(y)

    def _encoded(self, y: NDArray[Any]) -> Labels:
        return _arrays.class_labels(y.astype(self.classes_.dtype, copy=False), self.classes_)

    def _stored_classes(self) -> Labels:
        return self._encoded(self.classes_)

    def _restore(self, facts: Facts) -> None:
        super()._restore(facts)
        self.classes_ = np.unique(_typed(_listed_classes(facts), facts["label_type"]))

    def _label_type(self) -> str:
        return self.classes_.dtype.str

    def _adopt(self, model: Model) -> Facts:
        facts = super()._adopt(model)
        outputs = {label: output for output, label in enumerate(_listed_classes(facts))}
        labels = self._stored_classes()
        names = labels if isinstance(labels, list) else labels.ravel().tolist()
        self._output_order = [outputs[name] for name in names]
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
