"""Gaussian-process regression on a learned map."""

import copy
import json
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from prff import _arrays, _inputs, _sklearn_kernels
from prff._arrays import Table
from prff._base import Facts, Seed
from prff._heads import WithTargets
from prff._kernel import KernelEstimator
from prff._messages import Words

_Numbers = NDArray[np.float64]

# About the f32 values that a drawn function holds for each row while it is computed.
_FUNCTION_VALUES = 1 << 15
_SAVED = [
    *("alpha", "prior_variance", "normalize_y", "gamma"),
    *("method", "n_components", "scale", "landmarks", "basis"),
]


@dataclass(kw_only=True, eq=False, repr=False)
class PRFFGaussianProcess(WithTargets, KernelEstimator):
    """Gaussian-process regression in time that is linear in the rows.

    What is given is held, and the rest is learned: a length for each column, and each target's
    noise and prior variance. A `kernel` of `sklearn.gaussian_process.kernels` is learned from its
    values, within its bounds.

    The variance includes what the features miss of the kernel, so it returns to the prior's far
    from the data. With no more distinct rows than `n_components` it is the exact process, and
    keeps those rows.

    It takes the parameters of `PRFFRegressor` but for `finetune`, and three more.

    Parameters
    ----------
    alpha : float, array or None, default=None
        The variance of the noise, or one for each row. A kernel's `WhiteKernel` adds to it.
    prior_variance : float or None, default=None
        The factor on the kernel. A kernel object has 1 unless this is given. Where the factor is
        not learned, the prior's mean is zero.
    normalize_y : bool, default=False
        Whether each target is standardised first, so that given variances are shares of its own.

    Attributes
    ----------
    alpha_ : float or ndarray
        The variance of the noise, in each target's own units. For a noise per row, their mean.
    prior_variance_ : float or ndarray
        The factor on `kernel_`, in each target's own units.
    kernel_ : Kernel or str
        The learned kernel, as an object where scikit-learn has one, and else as an expression.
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
    prior_variance: float | None = None
    normalize_y: bool = False

    def fit(self, X: Table, y: Table) -> "PRFFGaussianProcess":
        """Learns the features and the posterior from X and the targets in y."""
        self._forget()
        self._check_parameters()
        table, y = self._labelled_numbers(*_inputs.paired(X, y=y))
        targets = np.asarray(self._learn_labels(y))
        self._flat = targets.shape[1] == 1
        noises = None if self.alpha is None else np.ravel(self.alpha).astype(float).tolist()
        if noises is not None and len(noises) not in (1, len(targets)):
            raise ValueError(
                f"alpha has {len(noises)} values: give 1, or {len(targets)}, one for each row"
            )
        _sklearn_kernels.expression(self.kernel, table.shape[1])
        is_object = not isinstance(self.kernel, str)
        given = {
            "noises": noises,
            "prior_variance": self.prior_variance or (1.0 if is_object else None),
            "bounds": _sklearn_kernels.bounds(self.kernel) if is_object else None,
            "normalize_y": bool(self.normalize_y),
        }
        features = int(self.n_components)
        self._adopt_fitted(self._fitted_model(table, targets, process=given, features=features))
        return self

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
        table, seed = self._fitted_table(X), _checked_seed(n_samples, random_state)
        with Words().in_errors():
            draws, _ = self._model.draws(_arrays.native(table), int(n_samples), seed)
        draws = np.moveaxis(draws.reshape(n_samples, -1, self._outputs), 0, 2)
        return draws[:, 0] if self._flat else draws

    def sample_functions(self, n: int = 1, random_state: Seed = 0) -> Callable[[Table], _Numbers]:
        """Functions from the posterior, as a callable from X to [rows, n], or [rows, targets, n].

        A value depends on no other row, so an optimiser can ask for one row after another.
        """
        check_is_fitted(self)
        with Words().in_errors():
            functions = self._model.functions(int(n), _checked_seed(n, random_state))
        fitted = copy.copy(self)

        def values(X: Table) -> _Numbers:
            table = fitted._fitted_table(X)
            found = np.empty((table.shape[0], fitted._outputs, n))

            def fill(span: slice, rows: _arrays.Native) -> list[str]:
                found[span] = functions.values(rows).reshape(-1, fitted._outputs, n)
                return []

            _arrays.by_blocks(table, _FUNCTION_VALUES, fill)
            return found[:, 0] if fitted._flat else found

        return values

    @property
    def alpha_(self) -> float | _Numbers:
        """The variance of the noise, in each target's own units."""
        return self._for_each_target("noises")

    @property
    def prior_variance_(self) -> float | _Numbers:
        """The factor on `kernel_`, in each target's own units."""
        return self._for_each_target("priors")

    @property
    def kernel_(self) -> Any:
        """The learned kernel."""
        process = self._process()
        if process["kernel"] is None:
            raise AttributeError("a process on wide, sparse rows learns no kernel: see gamma_")
        if isinstance(self.kernel, str):
            return _sklearn_kernels.of_lengths(process["kernel"], process["values"])
        return _sklearn_kernels.with_values(self.kernel, process["values"])

    def _for_each_target(self, name: str) -> float | _Numbers:
        values = self._process()[name]
        return float(values[0]) if self._flat else np.array(values)

    @property
    def log_marginal_likelihood_value_(self) -> float:
        """The log of the probability density of the training targets."""
        if (likelihood := self._process()["log_likelihood"]) is None:
            raise AttributeError("this model holds no marginal likelihood: fit it again")
        return float(likelihood)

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
        saved = {name: getattr(self, name) for name in _SAVED}
        saved["kernel"] = _sklearn_kernels.to_json(self.kernel)
        return super()._saved_parameters() | saved

    def _restore(self, facts: Facts) -> None:
        super()._restore(facts)
        if "prior_variance" not in facts["parameters"]:
            # From Rust, whose map has the learned lengths in its scaling.
            self.gamma, self.scale = "percentile", False
            self.kernel = str(self.kernel).removesuffix("(1.0)").removesuffix("(1)")


def _checked_seed(count: int, random_state: Seed) -> int:
    if not (isinstance(count, Integral) and 0 < count < 2**63):
        raise ValueError(f"the number of draws cannot be {count!r}: give a positive whole number")
    return int(check_random_state(random_state).randint(2**31 - 1))
