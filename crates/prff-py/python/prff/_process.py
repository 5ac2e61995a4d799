"""Gaussian-process regression on a learned map."""

from dataclasses import dataclass
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import validate_data

from prff import _arrays
from prff._arrays import Table
from prff._base import TABLE_CHECKS, Facts
from prff._heads import WithTargets
from prff._kernel import KernelEstimator
from prff._threads import interruptibly

_Numbers = NDArray[np.float64]


@dataclass(kw_only=True, eq=False, repr=False)
class PRFFGaussianProcess(WithTargets, KernelEstimator):
    """Gaussian-process regression in time that is linear in the rows.

    The variance includes what the features miss of the kernel, so it returns to the prior's far
    from the data. It takes the parameters of `PRFFRegressor` but for `finetune`, and three more.
    None is fitted to the targets.

    Parameters
    ----------
    alpha : float, default=0.01
        The variance of the noise, as in `GaussianProcessRegressor`.
    prior_variance : float, default=1.0
        The factor on the kernel. The prior's mean is zero.
    normalize_y : bool, default=False
        Whether each target is standardised first, so that both variances are shares of its own.

    Examples
    --------
    >>> import numpy as np
    >>> from prff import PRFFGaussianProcess
    >>> X = np.random.default_rng(0).uniform(-3, 3, (500, 1))
    >>> process = PRFFGaussianProcess(gamma=0.5, n_components=20).fit(X, np.sin(X[:, 0]))
    >>> process.predict([[0], [50]], return_std=True)[1].round(1)
    array([0., 1.])
    """

    alpha: float = 0.01
    prior_variance: float = 1.0
    normalize_y: bool = False

    def fit(self, X: Table, y: Table) -> "PRFFGaussianProcess":
        """Learns the features from X, and the posterior from X and the targets in y."""
        self._forget()
        table, y = validate_data(self, X, y, **self._label_checks, **TABLE_CHECKS)
        targets = np.asarray(self._learn_labels(y))
        model = self._fitted_model(table, None)
        offsets, scales = np.zeros(targets.shape[1]), np.ones(targets.shape[1])
        if self.normalize_y:
            offsets, scales = targets.mean(axis=0), targets.std(axis=0)
            scales[np.ptp(targets, axis=0) == 0] = 1
        settings = {
            "noise": float(self.alpha),
            "prior_variance": float(self.prior_variance),
            "offsets": offsets.tolist(),
            "scales": scales.tolist(),
        }
        rows = _arrays.native(table)
        self._adopt_fitted(
            interruptibly(lambda stop: model.with_process(rows, targets, settings, stop))
        )
        return self

    @overload
    def predict(self, X: Table, return_std: Literal[False] = False) -> _Numbers: ...
    @overload
    def predict(self, X: Table, return_std: Literal[True]) -> tuple[_Numbers, _Numbers]: ...
    def predict(self, X: Table, return_std: bool = False) -> Any:
        """The posterior's mean, and on request its standard deviation, without the noise."""
        if not return_std:
            return super().predict(X)
        table = self._fitted_table(X)
        both = np.empty((2, table.shape[0], self._outputs))

        def fill(span: slice, rows: _arrays.Native) -> list[str]:
            both[:, span] = np.reshape(
                self._model.means_and_deviations(rows), (2, -1, self._outputs)
            )
            return []

        _arrays.by_blocks(table, self._n_features_out, fill)
        return tuple(both[..., 0] if self._flat else both)

    def _useful_rows(self) -> int:
        return 2_000_000

    @classmethod
    def _opens(cls, facts: Facts) -> bool:
        return facts["process"] is not None

    def _restore(self, facts: Facts) -> None:
        super()._restore(facts)
        # The file holds f32, whose shortest digits are most likely the ones that were given.
        self.alpha, self.prior_variance = (
            float(str(np.float32(variance))) for variance in facts["process"]["variances"]
        )
        self.normalize_y = facts["process"]["normalised"]
