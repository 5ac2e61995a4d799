"""A learned map with a ridge head."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from prff import _arrays, _inputs
from prff._arrays import Table
from prff._base import Facts
from prff._heads import WithClasses, WithHead, WithTargets
from prff._kernel import KernelEstimator
from prff._native import Model, Statistics
from prff._threads import interruptibly

Predictor = TypeVar("Predictor", bound="PRFFPredictor")


@dataclass(kw_only=True, eq=False, repr=False)
class PRFFPredictor(WithHead, KernelEstimator):
    finetune: bool = False

    def fit(self: Predictor, X: Table, y: Table, sample_weight: Table = None) -> Predictor:
        """Learns the features from X, and the head from X and y. The weights are the head's."""
        self._forget()
        X, y, sample_weight = _inputs.paired(X, y=y, sample_weight=sample_weight)
        table, y = self._labelled_numbers(X, y)
        labels, weights = self._learn_labels(y), _inputs.weights(sample_weight, table.shape[0])
        self._adopt_fitted(self._fitted_model(table, labels, weights, finetune=bool(self.finetune)))
        return self

    def _restore(self, facts: Facts) -> None:
        super()._restore(facts)
        self.finetune = facts["finetuning"] is not None

    def _adopt(self, model: Model) -> Facts:
        facts = super()._adopt(model)
        self.alpha_: float | None = facts["penalty"]
        self.finetuned_: bool = bool(facts["finetuning"] and facts["finetuning"]["kept"])
        return facts

    def _useful_rows(self) -> int:
        return 250_000 if self.finetune else super()._useful_rows()

    def _fit_sample(self, X: Table, **companions: Table) -> bool:
        if self.finetune:
            return not self.fit(X, **companions).finetuned_
        table, y = self._labelled_numbers(X, companions["y"])
        self._learn_labels(y)
        if self._task == "classify" and len(self.classes_) < 2:
            raise ValueError("the labels hold only one class: give rows of at least two")
        self._model = self._fitted_model(table, None)
        return True

    def _statistics(self, X: Table, y: Table, sample_weight: Table = None) -> Statistics:
        rows = _arrays.native(self._fitted_table(X))
        weights = _inputs.weights(sample_weight, X.shape[0])
        return self._model.statistics(rows, self._encoded(y), weights, self._stored_classes())

    def _solve_head(self, statistics: Statistics) -> None:
        model, classes = self._model, self._stored_classes()
        self._adopt_fitted(interruptibly(lambda _: model.with_solved_head(statistics, classes)))


class PRFFClassifier(WithClasses, PRFFPredictor):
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
        The ridge penalty that cross-validation chose, unless the model is fine-tuned. Each of
        several targets has its own, and this is their geometric mean.
    finetuned_ : bool
        Whether fine-tuning validated better than the ridge head, and was kept.
    """

    def decision_function(self, X: Table) -> NDArray[np.float64]:
        """A score for each class. With two classes, one score that is positive for the second."""
        scores = self._class_scores(X)
        return (scores[:, 1] - scores[:, 0]) / 2 if len(self.classes_) == 2 else scores


class PRFFRegressor(WithTargets, PRFFPredictor):
    """Ridge regression on learned kernel features, for one target or many.

    It has the parameters of `PRFFClassifier`, and its attributes but for `classes_`.
    """
