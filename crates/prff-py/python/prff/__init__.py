"""Learned kernel feature maps, as scikit-learn estimators."""

from prff._native import __version__
from prff._nystroem import Nystroem
from prff._predictors import PRFFClassifier, PRFFRegressor
from prff._process import PRFFGaussianProcess
from prff._sampler import PRFFSampler
from prff._trained import PRFFClassifierCV, PRFFRegressorCV

__all__ = [
    "Nystroem",
    "PRFFClassifier",
    "PRFFClassifierCV",
    "PRFFGaussianProcess",
    "PRFFRegressor",
    "PRFFRegressorCV",
    "PRFFSampler",
    "__version__",
]
