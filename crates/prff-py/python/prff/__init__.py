"""Learned kernel feature maps, as scikit-learn estimators."""

from prff._native import __version__
from prff._nystroem import Nystroem
from prff._predictors import PRFFClassifier, PRFFRegressor
from prff._sampler import PRFFSampler

__all__ = ["Nystroem", "PRFFClassifier", "PRFFRegressor", "PRFFSampler", "__version__"]
