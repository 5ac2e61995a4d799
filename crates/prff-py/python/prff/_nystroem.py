"""scikit-learn's Nystroem, with a learned map wherever that is the better one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn import kernel_approximation
from sklearn.metrics.pairwise import pairwise_kernels
from sklearn.utils import assert_all_finite, check_array, check_random_state
from sklearn.utils.validation import validate_data

from prff import _arrays, _inputs
from prff._arrays import Table
from prff._base import TABLE_CHECKS
from prff._sampler import PRFFSampler

_LEARNED_KERNELS = ("rbf", "laplacian")
_LANDMARK_ATTRIBUTES = ("components_", "component_indices_", "normalization_")
# With fewer rows, too few can be held out to tell which map is better.
_FEWEST_ROWS = 200
_MOST_HELD_OUT = 256
_MOST_SUMMED = 2048
# A smaller gain is within the noise of the held-out rows.
_WORTHWHILE = 0.98
# Most of the gain comes from the first steps, and a replacement has to fit quickly.
_EFFORT = 0.3
# Up to this width, a quarter more in the basis makes up for some of the steps that are saved.
_MOST_WIDENED = 512
# Below this Gram error, f32 has nothing to add.
_NEGLIGIBLE_ERROR = 1e-11


class Nystroem(kernel_approximation.Nystroem):
    """A replacement for `sklearn.kernel_approximation.Nystroem`, with the same parameters.

    For the kernels "rbf" and "laplacian" it also learns a map, as `PRFFSampler` does, and keeps
    that if it matches the kernel better on held-out rows. In every other case it is
    scikit-learn's own, with the same results.

    Attributes
    ----------
    method_ : str
        "scikit-learn", or else the method of the learned map.
    sampler_ : PRFFSampler or None
        The learned map. It has no landmarks among the rows, so `components_`,
        `component_indices_` and `normalization_` exist only where this is None.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from prff import Nystroem
    >>> X = load_digits().data / 16
    >>> Nystroem(n_components=20, random_state=0).fit_transform(X).shape
    (1797, 20)
    """

    def fit(self, X: Table, y: object = None) -> "Nystroem":
        """Fits scikit-learn's map, and replaces it with a learned one if that is better."""
        self.__dict__.pop("sampler_", None)
        _inputs.check_times(X, "X")
        super().fit(X, y)
        self.sampler_: PRFFSampler | None = self._better_map(X)
        self.method_: str = "scikit-learn"
        if self.sampler_ is not None:
            self.method_ = self.sampler_.method_
            for name in _LANDMARK_ATTRIBUTES:
                delattr(self, name)
        return self

    def transform(self, X: Table) -> NDArray[np.floating[Any]]:
        """The features of each row."""
        _inputs.check_times(X, "X")
        sampler: PRFFSampler | None = self.__dict__.get("sampler_")
        if sampler is None:
            features: NDArray[np.floating[Any]] = super().transform(X)
            return features
        if not _arrays.is_plain(X, self):
            X = validate_data(self, X, reset=False, **TABLE_CHECKS)
        try:
            return sampler._features(X)
        except ValueError:
            assert_all_finite(X, estimator_name="Nystroem", input_name="X")
            raise

    def __getattr__(self, name: str) -> Any:
        if name in _LANDMARK_ATTRIBUTES and self.__dict__.get("sampler_") is not None:
            raise AttributeError(
                f"the map was learned, so it has no {name}: use "
                f"sklearn.kernel_approximation.Nystroem if you need landmarks among the rows"
            )
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def _better_map(self, X: Table) -> PRFFSampler | None:
        on_host = isinstance(self.components_, np.ndarray) or sparse.issparse(self.components_)
        if not (on_host and isinstance(self.kernel, str) and self.kernel in _LEARNED_KERNELS):
            return None
        table = check_array(X, **TABLE_CHECKS)
        rows, width = table.shape
        if rows < max(_FEWEST_ROWS, 2 * self.n_components):
            return None
        gamma = (self.kernel_params or {}).get("gamma") if self.gamma is None else self.gamma
        sampler = PRFFSampler(
            gamma=1 / width if gamma is None else gamma,
            n_components=self.n_components,
            method="span",
            kernel=self.kernel,
            effort=_EFFORT,
        )
        if not sparse.issparse(table) and self.n_components <= _MOST_WIDENED:
            sampler.basis = self.n_components + self.n_components // 4
        random = check_random_state(self.random_state)
        sampler.random_state = int(random.randint(2**31 - 1))
        # Neither map has seen the held-out rows.
        others = random.permutation(np.setdiff1d(np.arange(rows), self.component_indices_))
        aside = min(_MOST_HELD_OUT, rows // 10)
        held_out = table[others[:aside]].astype(np.float64)
        training = np.r_[self.component_indices_, others[aside : sampler._useful_rows()]]

        def kernel(other: Table) -> Any:
            return pairwise_kernels(held_out, other, metric=self.kernel, gamma=sampler.gamma)

        gram = kernel(held_out)
        error = _gram_error(kernel(self.components_) @ self.normalization_.T, gram)
        if error < _NEGLIGIBLE_ERROR:
            return None
        try:
            sampler.n_features_in_ = width
            sampler._adopt(sampler._fitted_model(table[training], None))
            features = sampler._features(held_out)
            # Spectral methods divide by a row's summed kernel, which a miss can make negative.
            degrees = features @ sampler._features(table[training[:_MOST_SUMMED]]).sum(axis=0)
            is_better = _gram_error(features, gram) < _WORTHWHILE * error
            return sampler if is_better and degrees.min() >= 0 else None
        except (ValueError, MemoryError):
            # Such as values or a gamma beyond f32. scikit-learn's map stands.
            return None


def _gram_error(features: NDArray[Any], gram: NDArray[Any]) -> float:
    return float(np.mean((gram - features @ features.T) ** 2))
