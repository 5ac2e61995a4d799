"""What the benchmarks share: the `prff` command, the peers, timing and Markdown tables."""

import argparse
import json
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from sklearn.cluster import KMeans
from sklearn.kernel_approximation import Nystroem, RBFSampler
from sklearn.metrics.pairwise import rbf_kernel


class Command:
    """The installed `prff`, or the one given by `--prff`."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        found = shutil.which(arguments.prff)
        if found is None:
            raise SystemExit(f"{arguments.prff} was not found: install it, or give --prff PATH")
        self.prefix = [found, "--quiet", "--device", arguments.device]

    def run(self, *words: object) -> str:
        done = subprocess.run([*self.prefix, *map(str, words)], capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(done.stderr.strip())
        return done.stdout

    def measure(self, *words: object, cap: int = -1) -> tuple[float, float]:
        """The seconds and the peak megabytes of one run, with at most `cap` bytes of addresses."""
        # A child inherits its parent's peak, so a small interpreter stands between them.
        program = (
            "import resource, subprocess, sys, time\n"
            f"resource.setrlimit(resource.RLIMIT_AS, ({cap}, {cap}))\n"
            "start = time.perf_counter()\n"
            "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)\n"
            "peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss\n"
            "print(time.perf_counter() - start, peak * 1024 / 1e6)"
        )
        command = [sys.executable, "-S", "-c", program, *self.prefix, *map(str, words)]
        seconds, megabytes = subprocess.check_output(command, text=True).split()
        return float(seconds), float(megabytes)

    def json(self, *words: object) -> Any:
        return json.loads(self.run(*words, "--json"))


def _sample_and_centres(rows: Any, count: int, seed: int) -> tuple[Any, Any]:
    """10,000 rows, and the centres of ten rounds of k-means over them."""
    sample = rows[np.random.default_rng(seed).permutation(len(rows))[:10_000]]
    count = min(count, len(sample))
    search = KMeans(count, init="random", n_init=1, max_iter=10, random_state=seed)
    return sample, search.fit(sample).cluster_centers_


def kmeans_nystroem(rows: Any, *, gamma: float, n_components: int, random_state: int) -> Any:
    """scikit-learn's Nystroem on k-means centres."""
    peer = Nystroem(gamma=gamma, n_components=n_components, random_state=random_state)
    return peer.fit(_sample_and_centres(rows, n_components, random_state)[1])


class ReducedNystroem:
    """Nyström on four k-means centres for each feature, cut to the main axes of its features."""

    def __init__(self, rows: Any, *, gamma: float, n_components: int, random_state: int) -> None:
        self.gamma, self.n_components = gamma, n_components
        sample, self.centres = _sample_and_centres(rows, 4 * n_components, random_state)
        spectrum, basis = np.linalg.eigh(rbf_kernel(self.centres.astype(np.float64), gamma=gamma))
        first = np.searchsorted(spectrum, 1e-7 * spectrum[-1])
        self.mixing = (basis[:, first:] * spectrum[first:] ** -0.5).astype(rows.dtype)
        wide = self.transform(sample)
        _, axes = np.linalg.eigh((wide.T @ wide).astype(np.float64))
        self.mixing = self.mixing @ axes[:, -n_components:].astype(rows.dtype)

    def transform(self, rows: Any) -> Any:
        return rbf_kernel(rows, self.centres, gamma=self.gamma) @ self.mixing


PEERS: dict[str, Callable[..., Any]] = {
    "reduced Nyström": ReducedNystroem,
    "k-means Nyström": kmeans_nystroem,
    "Nystroem": lambda rows, **settings: Nystroem(**settings).fit(rows),
    "RBFSampler": lambda rows, **settings: RBFSampler(**settings).fit(rows),
}


def parser(description: str | None) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description)
    made.add_argument("--prff", default="prff", help="the command to measure")
    made.add_argument("--device", default="flex", help="a backend that prff was built with")
    return made


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def best_seconds(jobs: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """The shortest time of each job. Taking turns of two runs spreads a slow spell over all."""
    best = [float("inf")] * len(jobs)
    for _ in range(rounds):
        for index, job in enumerate(jobs):
            # OpenBLAS's threads spin for a while after a product, and would slow the next job.
            time.sleep(0.15)
            best[index] = min(best[index], seconds(job), seconds(job))
    return best


def marked_least(errors: Sequence[float]) -> list[str]:
    return [f"**{error:.4f}**" if error == min(errors) else f"{error:.4f}" for error in errors]


def table(title: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return f"## {title}\n\n" + "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
