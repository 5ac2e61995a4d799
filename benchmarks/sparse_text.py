"""Sparse text: Gram error, time and model size, beside scikit-learn's Nystroem.

The documents are the docstrings of the installed scikit-learn, SciPy and pandas.
"""

import argparse
import pickle
import re
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.feature_extraction.text import HashingVectorizer, TfidfVectorizer
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics.pairwise import rbf_kernel

from common import best_seconds, seconds, table
from prff import PRFFSampler

PACKAGES = ["sklearn", "scipy", "pandas"]
TEST_ROWS = 1500
VECTORIZERS = {
    "hashed words": HashingVectorizer(),
    "tf-idf of words and pairs": TfidfVectorizer(ngram_range=(1, 2)),
}


def documents() -> tuple[list[str], list[str]]:
    """Distinct docstrings in random order, and the package of each."""
    found = {}
    for package in PACKAGES:
        spec = find_spec(package)
        assert spec and spec.origin, f"install {package}"
        for path in sorted(Path(spec.origin).parent.rglob("*.py")):
            for text in re.findall(r'"""(.*?)"""', path.read_text("utf-8"), re.DOTALL):
                if len(text) > 200:
                    found[text] = package
    texts = list(found)
    texts = [texts[i] for i in np.random.default_rng(0).permutation(len(texts))]
    return texts, [found[text] for text in texts]


def measure(X: Any, labels: list[str], features: int) -> list[str]:
    """Each figure for prff, and then for Nystroem."""
    train, test = X[TEST_ROWS:], X[:TEST_ROWS]
    gram = rbf_kernel(test, gamma=1)
    maps = [
        kind(gamma=1, n_components=features, random_state=0) for kind in (PRFFSampler, Nystroem)
    ]
    fits = [seconds(partial(each.fit, train)) for each in maps]
    transforms = best_seconds([partial(each.transform, X) for each in maps], 3)
    errors, mistakes = [], []
    for each in maps:
        Z = each.transform(test)
        errors.append(np.mean((Z @ Z.T - gram) ** 2))
        head = RidgeClassifier(0.1).fit(each.transform(train), labels[TEST_ROWS:])
        mistakes.append(1 - head.score(Z, labels[:TEST_ROWS]))
    return [
        f"{errors[0] / errors[1]:.2f}",
        f"{transforms[0] / transforms[1]:.2f}",
        " / ".join(f"{share:.1%}" for share in mistakes),
        " / ".join(f"{time:.2f}" for time in fits),
        " / ".join(f"{len(pickle.dumps(each)) / 1e6:.1f}" for each in maps),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--features", type=int, nargs="+", default=[100, 1000])
    widths = parser.parse_args().features
    texts, labels = documents()
    rows = []
    for name, vectorizer in VECTORIZERS.items():
        X = vectorizer.fit_transform(texts)
        shape = f"{name}, {X.shape[0]:,} × {X.shape[1]:,}, {X.nnz // X.shape[0]} a row"
        rows += [[shape, features, *measure(X, labels, features)] for features in widths]
    header = ["rows", "M", "Gram error ÷", "transform time ÷", "test error", "fit s", "pickle MB"]
    print(table("Sparse rows: prff ÷ Nystroem, or prff / Nystroem", header, rows))


if __name__ == "__main__":
    main()
