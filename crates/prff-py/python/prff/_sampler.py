"""The replacement for RBFSampler."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags

from prff import _arrays, _inputs
from prff._arrays import Table
from prff._base import Gamma
from prff._kernel import KernelEstimator


@dataclass(kw_only=True, eq=False, repr=False)
class PRFFSampler(ClassNamePrefixFeaturesOutMixin, TransformerMixin, KernelEstimator):
    """Learns features whose dot products approximate a kernel.

    Parameters
    ----------
    gamma : float, "scale", "percentile" or "median", default=1.0
        The Gaussian kernel is exp(-gamma * |x - y|^2). "scale" is 1 / (n_features * X.var()).
        "percentile" sets sigma to the 5th percentile of the distances between rows, and "median" to
        their median. A kernel with its own lengths overrules it.
    n_components : int, default=100
        The number of features.
    random_state : int, RandomState or None, default=None
        An int gives the same model on every fit, and is the command line's `--seed`.
    method : {"hybrid", "span", "refined", "boost", "paper", "rff", "orf", "nystroem"}
        The default, "hybrid", also sees rows far from those of the fit. "span" is more accurate
        near them, and is what wide, sparse rows and composed kernels get.
    kernel : str or Kernel, default="gaussian"
        Or "laplacian", "matern12", "matern32", "matern52" or "rational-quadratic". "rbf" is
        another name for "gaussian". Or an expression such as "periodic(1, 12)[1] + gaussian(30)",
        or an object of `sklearn.gaussian_process.kernels`.
    device : str or None, default=None
        A backend that the wheel was built with. None and "cpu" are the CPU, and "auto" is a GPU
        if the wheel and the machine have one.
    scale : bool, default=False
        Whether the columns are standardised first.
    effort : float, default=1.0
        Multiplies the number of training steps.
    verbose : int, default=0
        Whether a fit shows a progress bar, on standard error.
    landmarks : {"uniform", "kmeans"} or array of rows, default="uniform"
        Where the method "nystroem" takes its landmarks from.
    basis : int or None, default=None
        For "span", "hybrid" and "nystroem": how many functions are mixed into the features. More
        than `n_components` lowers the error, and slows the fit and the transform.
    max_error : float or None, default=None
        A Gram error that is low enough. The map then has about the fewest features that reach it
        on held-out rows, up to `n_components`.

    Attributes
    ----------
    method_ : str
        The method that ran. Where the default cannot serve, that is another.
    gamma_ : float or None
        The gamma that was used, unless the kernel is composed.
    gram_error_ : float or None
        The mean squared error of the kernel on held-out rows, if there were enough rows.

    Examples
    --------
    >>> import numpy as np
    >>> from prff import PRFFSampler
    >>> X = np.random.default_rng(0).normal(size=(500, 3))
    >>> PRFFSampler(gamma=0.5, n_components=20, random_state=0).fit_transform(X).shape
    (500, 20)
    """

    gamma: Gamma = 1.0
    n_components: int = 100
    method: str = "hybrid"

    def fit(self, X: Table, y: object = None) -> "PRFFSampler":
        """Learns the features from the rows of X. y is ignored."""
        self._forget()
        [X] = _inputs.paired(X)
        self._adopt_fitted(self._fitted_model(self._numbers(X), None))
        return self

    def transform(self, X: Table) -> NDArray[np.floating[Any]]:
        """The features of each row. They are computed in f32, and are f64 unless X is f32."""
        return self._features(self._fitted_table(X))

    def _features(self, table: Table) -> NDArray[np.floating[Any]]:
        features = np.empty((table.shape[0], self._n_features_out), np.dtype(table.dtype).type)
        _arrays.by_blocks(
            table,
            self._n_features_out,
            lambda span, rows: self._model.transform_into(rows, features[span]),
        )
        return features

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
