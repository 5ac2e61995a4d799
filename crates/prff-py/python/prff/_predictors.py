"""A learned map with a linear head."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from prff import _arrays
from prff._arrays import Table
from prff._base import TABLE_CHECKS, Gamma, PRFFBase, Seed
from prff._native import Model


class PRFFPredictor(PRFFBase):
    def __init__(
        self,
        *,
        gamma: Gamma = "percentile",
        n_components: int = 200,
        random_state: Seed = None,
        method: str = "refined",
        kernel: str = "gaussian",
        device: str | None = None,
        scale: bool = False,
        effort: float = 1.0,
        finetune: bool = False,
    ) -> None:
        self.gamma = gamma
        self.n_components = n_components
        self.random_state = random_state
        self.method = method
        self.kernel = kernel
        self.device = device
        self.scale = scale
        self.effort = effort
        self.finetune = finetune

    def _restore(self, facts: dict[str, Any]) -> None:
        self.finetune = facts["finetuning"] is not None

    def _adopt(self, model: Model) -> dict[str, Any]:
        facts = super()._adopt(model)
        self._outputs: int = facts["outputs"]
        self.alpha_: float | None = facts["penalty"]
        self.finetuned_: bool = bool(facts["finetuning"] and facts["finetuning"]["kept"])
        return facts

    def _scores(self, X: Table) -> NDArray[np.float64]:
        table = self._fitted_table(X)
        scores = np.empty((table.shape[0], self._outputs))
        for span, rows in _arrays.blocks(table, self._n_features_out):
            scores[span] = self._model.scores(rows, span.start).reshape(len(rows), -1)
        return scores


class PRFFClassifier(ClassifierMixin, PRFFPredictor):
    """Ridge classification on learned kernel features.

    It takes the parameters of `PRFFSampler`, with the defaults `gamma="percentile"` and
    `n_components=200`, and one more.

    Parameters
    ----------
    finetune : bool, default=False
        Whether the features and the head are then trained together on the labels. Such features
        no longer approximate the kernel.

    Attributes
    ----------
    classes_ : ndarray
    alpha_ : float or None
        The ridge penalty that cross-validation chose, unless the model is fine-tuned.
    finetuned_ : bool
        Whether fine-tuning validated better than the ridge head, and was kept.
    """

    _task = "classify"

    def fit(self, X: Table, y: Table) -> "PRFFClassifier":
        """Learns the features from X, and the head from X and the classes in y."""
        self._forget()
        table, y = validate_data(self, X, y, **TABLE_CHECKS)
        check_classification_targets(y)
        self.classes_: NDArray[Any] = np.unique(y)
        self._fit(table, _arrays.class_labels(y, self.classes_), bool(self.finetune))
        return self

    def decision_function(self, X: Table) -> NDArray[np.float64]:
        """A score for each class. With two classes, one score that is positive for the second."""
        scores = self._scores(X)[:, self._output_order]
        return (scores[:, 1] - scores[:, 0]) / 2 if len(self.classes_) == 2 else scores

    def predict(self, X: Table) -> NDArray[Any]:
        """The class with the highest score."""
        winners = self._scores(X)[:, self._output_order].argmax(axis=1)
        predicted: NDArray[Any] = self.classes_[winners]
        return predicted

    def _restore(self, facts: dict[str, Any]) -> None:
        super()._restore(facts)
        classes = np.unique(_stored_classes(facts))
        if classes.tolist() == ["False", "True"]:
            classes = np.array([False, True])
        is_whole = classes.dtype.kind == "f" and all(c.is_integer() for c in classes.tolist())
        fits = is_whole and np.abs(classes).max() <= 2**53
        self.classes_ = classes.astype(np.int64) if fits else classes

    def _adopt(self, model: Model) -> dict[str, Any]:
        facts = super()._adopt(model)
        outputs = {label: output for output, label in enumerate(_stored_classes(facts))}
        labels = _arrays.class_labels(self.classes_, self.classes_)
        names = labels if isinstance(labels, list) else labels.ravel().tolist()
        self._output_order = [outputs[name] for name in names]
        return facts


class PRFFRegressor(RegressorMixin, PRFFPredictor):
    """Ridge regression on learned kernel features, for one target or many.

    It has the parameters of `PRFFClassifier`, and its attributes but for `classes_`.
    """

    _task = "regress"

    def fit(self, X: Table, y: Table) -> "PRFFRegressor":
        """Learns the features from X, and the head from X and the targets in y."""
        self._forget()
        table, y = validate_data(self, X, y, multi_output=True, y_numeric=True, **TABLE_CHECKS)
        y = y.toarray() if hasattr(y, "toarray") else y
        self._flat: bool = y.ndim == 1
        self._fit(table, _arrays.number_labels(y), bool(self.finetune))
        return self

    def predict(self, X: Table) -> NDArray[np.float64]:
        """The predicted targets, with as many axes as y had."""
        scores = self._scores(X)
        return scores[:, 0] if self._flat else scores

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _restore(self, facts: dict[str, Any]) -> None:
        super()._restore(facts)
        self._flat = facts["outputs"] == 1


def _stored_classes(facts: dict[str, Any]) -> list[Any]:
    classes = facts["classes"]
    return list(classes["text"] if "text" in classes else classes["numbers"]["values"])
