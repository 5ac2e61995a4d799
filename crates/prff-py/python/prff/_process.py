"""Gaussian-process regression on a learned map."""

import json
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from prff import _arrays, _inputs
from prff._arrays import Table
from prff._base import Facts, Seed
from prff._heads import WithTargets
from prff._kernel import KernelEstimator
from prff._messages import Words
from prff._native import Model
from prff._threads import interruptibly

_Numbers = NDArray[np.float64]

# The noise of a process whose kernel is given, where `alpha` is not.
_USUAL_NOISE = 0.01


@dataclass(kw_only=True, eq=False, repr=False)
class PRFFGaussianProcess(WithTargets, KernelEstimator):
    """Gaussian-process regression in time that is linear in the rows.

    By default it learns a length for each column, the noise, and the prior's variance and mean. If
    you give `alpha`, `prior_variance` or a number for `gamma`, it learns none of them. The variance
    includes what the features miss of the kernel, so it returns to the prior's far from the data.
    With no more rows than `n_components` it is the exact process.

    It takes the parameters of `PRFFRegressor` but for `finetune`, and three more.

    Parameters
    ----------
    alpha : float, array or None, default=None
        The variance of the noise, or one for each row, as in `GaussianProcessRegressor`. Where it
        is neither given nor learned, it is 0.01.
    prior_variance : float, default=1.0
        The factor on a kernel that is given. The prior's mean is then zero.
    normalize_y : bool, default=False
        Whether each target is standardised first, so that given variances are shares of its own.

    Attributes
    ----------
    alpha_ : float or ndarray
        The variance of the noise, in each target's own units. For a noise per row, their mean.
    log_marginal_likelihood_value_ : float
        Of the training targets.

    Examples
    --------
    >>> import numpy as np
    >>> from prff import PRFFGaussianProcess
    >>> random = np.random.default_rng(0)
    >>> X = random.uniform(-3, 3, (500, 1))
    >>> y = np.sin(X[:, 0]) + random.normal(0, 0.1, 500)
    >>> round(PRFFGaussianProcess(n_components=20, random_state=0).fit(X, y).alpha_ ** 0.5, 1)
    0.1
    """

    alpha: ArrayLike | None = None
    prior_variance: float = 1.0
    normalize_y: bool = False

    def fit(self, X: Table, y: Table) -> "PRFFGaussianProcess":
        """Learns the features and the posterior from X and the targets in y."""
        self._forget()
        self._check_parameters()
        table, y = self._labelled_numbers(*_inputs.paired(X, y=y))
        targets = np.asarray(self._learn_labels(y))
        if self.alpha is None and not isinstance(self.gamma, Real) and self.prior_variance == 1:
            features = int(self.n_components)
            self._adopt_fitted(self._fitted_model(table, targets, process=True, features=features))
        else:
            self._adopt_fitted(self._given_process(table, targets))
        return self

    def _given_process(self, table: Table, targets: _Numbers) -> Model:
        count = table.shape[0]
        noises = np.ravel(_USUAL_NOISE if self.alpha is None else self.alpha).astype(np.float64)
        if len(noises) not in (1, count):
            raise ValueError(
                f"alpha has {len(noises)} values: give 1, or {count}, one for each row"
            )
        is_exact = count <= self.n_components and self.method == "span"
        exact = {"method": "nystroem", "features": count, "landmarks": "uniform", "basis": None}
        model = self._fitted_model(table, None, **(exact if is_exact else {}))
        offsets, scales = np.zeros(targets.shape[1]), np.ones(targets.shape[1])
        if self.normalize_y:
            offsets, scales = targets.mean(axis=0), targets.std(axis=0)
            scales[np.ptp(targets, axis=0) == 0] = 1
        settings = {
            "noises": noises.tolist(),
            "prior_variance": float(self.prior_variance),
            "offsets": offsets.tolist(),
            "scales": scales.tolist(),
        }
        rows = _arrays.native(table)
        return interruptibly(lambda stop: model.with_process(rows, targets, settings, stop))

    def predict(self, X: Table, return_std: bool = False, return_cov: bool = False) -> Any:
        """The posterior's mean, and on request its deviation or covariance, without the noise."""
        if return_std and return_cov:
            raise RuntimeError("At most one of return_std or return_cov can be requested.")
        table = self._fitted_table(X)
        found = [self._for_each_output(table, self._model.scores)]
        if return_std:
            found.append(self._for_each_output(table, self._model.deviations))
        if return_cov:
            with Words().in_errors():
                covariances, _ = self._model.covariances(_arrays.native(table))
            found.append(covariances.reshape(table.shape[0], -1, self._outputs))
        found = [part[..., 0] if self._flat else part for part in found]
        return tuple(found) if len(found) > 1 else found[0]

    def sample_y(self, X: Table, n_samples: int = 1, random_state: Seed = 0) -> _Numbers:
        """Draws from the posterior at X: [rows, n_samples], or [rows, targets, n_samples]."""
        if not (isinstance(n_samples, Integral) and 0 < n_samples < 2**63):
            raise ValueError(f"n_samples cannot be {n_samples!r}: give a positive whole number")
        table, seed = self._fitted_table(X), check_random_state(random_state).randint(2**31 - 1)
        with Words().in_errors():
            draws, _ = self._model.draws(_arrays.native(table), int(n_samples), int(seed))
        draws = np.moveaxis(draws.reshape(n_samples, -1, self._outputs), 0, 2)
        return draws[:, 0] if self._flat else draws

    @property
    def alpha_(self) -> float | _Numbers:
        """The variance of the noise, in each target's own units."""
        noises = self._process()["noises"]
        return float(noises[0]) if self._flat else np.array(noises)

    @property
    def log_marginal_likelihood_value_(self) -> float:
        """The log of the probability density of the training targets."""
        if (evidence := self._process()["evidence"]) is None:
            raise AttributeError("this model holds no marginal likelihood: fit it again")
        return float(evidence["log_likelihood"])

    def log_marginal_likelihood(self) -> float:
        """`log_marginal_likelihood_value_`, as `GaussianProcessRegressor` gives it."""
        return self.log_marginal_likelihood_value_

    def _process(self) -> Facts:
        check_is_fitted(self)
        process: Facts = json.loads(self._model.describe())["process"]
        return process

    def _useful_rows(self) -> int:
        return 2_000_000

    @classmethod
    def _opens(cls, facts: Facts) -> bool:
        return facts["process"] is not None

    def _saved_parameters(self) -> dict[str, Any]:
        names = ("alpha", "gamma", "method", "n_components", "normalize_y", "scale", "landmarks")
        return super()._saved_parameters() | {name: getattr(self, name) for name in names}

    def _restore(self, facts: Facts) -> None:
        super()._restore(facts)
        process = facts["process"]
        if process["evidence"] and process["evidence"]["learned"]:
            self.gamma, self.scale = "percentile", False
            return
        # The file holds f32, whose shortest digits are most likely the ones that were given.
        self.alpha, self.prior_variance = (float(str(np.float32(v))) for v in process["variances"])
        self.normalize_y = process["normalised"]
