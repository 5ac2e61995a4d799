"""`PRFFGaussianProcess` beside scikit-learn's exact process and GPyTorch's variational one.

python benchmarks/process.py fits kin40k.npz     times and log losses; the file has x and y
python benchmarks/process.py thompson            the peer of examples/thompson.rs
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel

from prff import PRFFGaussianProcess

Predictor = Callable[[Any], tuple[Any, Any]]
"""From rows to their means, and their variances with the noise."""


def ours(x: Any, y: Any, features: int) -> Predictor:
    process = PRFFGaussianProcess(n_components=features, random_state=0).fit(x, y)

    def predict(new: Any) -> tuple[Any, Any]:
        mean, deviation = process.predict(new, return_std=True)
        return mean, deviation**2 + process.alpha_

    return predict


def scikit_learn(x: Any, y: Any) -> Predictor:
    kernel = ConstantKernel() * RBF(np.ones(x.shape[1])) + WhiteKernel(0.1)
    process = GaussianProcessRegressor(kernel, normalize_y=True).fit(x, y)

    def predict(new: Any) -> tuple[Any, Any]:
        mean, deviation = process.predict(new, return_std=True)
        return mean, deviation**2

    return predict


def gpytorch_svgp(x: Any, y: Any, epochs: int = 20) -> Predictor:
    """1,000 learned inducing points, with Adam at 0.03 on batches of 1,024 rows."""
    import gpytorch
    import torch

    rows, targets = (torch.tensor(part, dtype=torch.float32) for part in (x, y))
    torch.manual_seed(0)

    class Process(gpytorch.models.ApproximateGP):
        def __init__(self) -> None:
            posterior = gpytorch.variational.CholeskyVariationalDistribution(1000)
            super().__init__(gpytorch.variational.VariationalStrategy(self, rows[:1000], posterior))
            self.mean = gpytorch.means.ConstantMean()
            shape = gpytorch.kernels.RBFKernel(ard_num_dims=rows.shape[1])
            self.kernel = gpytorch.kernels.ScaleKernel(shape)

        def forward(self, new: Any) -> Any:
            return gpytorch.distributions.MultivariateNormal(self.mean(new), self.kernel(new))

    process, noise = Process(), gpytorch.likelihoods.GaussianLikelihood()
    bound = gpytorch.mlls.VariationalELBO(noise, process, len(rows))
    adam = torch.optim.Adam(bound.parameters(), 0.03)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(adam, epochs)
    for _ in range(epochs):
        for batch in torch.randperm(len(rows)).split(1024):
            adam.zero_grad()
            (-bound(process(rows[batch]), targets[batch])).backward()
            adam.step()
        schedule.step()

    def predict(new: Any) -> tuple[Any, Any]:
        with torch.no_grad():
            found = noise(process.eval()(torch.tensor(new, dtype=torch.float32)))
            return found.mean.numpy(), found.variance.numpy()

    return predict


def fits(path: str) -> None:
    file = np.load(path)
    x, y = ((file[key] - file[key].mean(0)) / file[key].std(0) for key in "xy")
    is_test = np.arange(len(y)) % 10 == 0

    def measure(fit: Callable[[Any, Any], Predictor], count: int) -> tuple[float, float]:
        """The seconds of a fit on so many rows, and its log loss."""
        start = time.perf_counter()
        predict = fit(x[~is_test][:count].astype(float), y[~is_test][:count].astype(float))
        seconds = time.perf_counter() - start
        mean, variance = predict(x[is_test])
        terms = np.log(2 * np.pi * variance) + (mean - y[is_test]) ** 2 / variance
        return seconds, terms.mean() / 2

    print("| Rows | Features | Peer | Time ÷ the peer's | Log loss | The peer's |")
    print("|---|---|---|---|---|---|")
    for count, widths, peer in [
        (300, [300], scikit_learn),
        (3000, [3000, 1000], scikit_learn),
        (int((~is_test).sum()), [1000], gpytorch_svgp),
    ]:
        theirs = measure(peer, count)
        for features in widths:
            seconds, loss = measure(partial(ours, features=features), count)
            print(
                f"| {count:,} | {features:,} | {peer.__name__} | {seconds / theirs[0]:.2f} "
                f"({seconds:.1f} s) | {loss:.3f} | {theirs[1]:.3f} |",
                flush=True,
            )


def branin(x: Any) -> Any:
    u, v = 15 * x[:, 0] - 5, 15 * x[:, 1]
    valley = v - 5.1 / (4 * np.pi**2) * u**2 + 5 / np.pi * u - 6
    return valley**2 + (10 - 1.25 / np.pi) * np.cos(u) + 10 - 1.25 / np.pi


def hartmann(x: Any) -> Any:
    rates = [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
    centres = [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
    gaps = ((x[:, None] - np.array(centres) * 1e-4) ** 2 * np.array(rates)).sum(2)
    return 3.322368 - np.exp(-gaps) @ [1, 1.2, 3, 3.2]


def regret(objective: Callable[[Any], Any], width: int, seed: int) -> float:
    random = np.random.default_rng(seed)
    tried = random.random((10, width))
    while len(tried) < 60:
        kernel = ConstantKernel() * Matern(np.ones(width), nu=2.5) + WhiteKernel(1e-4, (1e-9, 1))
        process = GaussianProcessRegressor(kernel, normalize_y=True).fit(tried, objective(tried))
        candidates = random.random((2000, width))
        mean, covariance = process.predict(candidates, return_cov=True)
        # The same draw as `sample_y` gives, without its slow decomposition.
        root = np.linalg.cholesky(covariance + 1e-7 * covariance.max() * np.eye(len(mean)))
        tried = np.r_[tried, candidates[[np.argmin(mean + root @ random.normal(size=len(mean)))]]]
    return float(objective(tried).min())


def main() -> None:
    warnings.simplefilter("ignore")
    if sys.argv[1] == "fits":
        fits(sys.argv[2])
        return
    for objective, width in [(branin, 2), (hartmann, 6)]:
        regrets = [regret(objective, width, seed) for seed in range(10)]
        print(f"{objective.__name__}: a median regret of {np.median(regrets):.2e}", flush=True)


if __name__ == "__main__":
    main()
