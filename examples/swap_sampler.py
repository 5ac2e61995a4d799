"""Swaps RBFSampler for PRFFSampler in a pipeline on digits, and prints both scores."""

from sklearn.datasets import load_digits
from sklearn.kernel_approximation import RBFSampler
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from prff import PRFFSampler

X, y = load_digits(return_X_y=True)
for sampler in (RBFSampler, PRFFSampler):
    features = sampler(gamma="scale", n_components=50, random_state=0)
    pipeline = make_pipeline(features, RidgeClassifier(alpha=0.01))
    print(f"{sampler.__name__:12} accuracy {cross_val_score(pipeline, X, y).mean():.3f}")
