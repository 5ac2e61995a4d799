"""What the benchmarks share: the `prff` command, the strongest peer, timing and Markdown tables."""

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
from sklearn.kernel_approximation import Nystroem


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


def kmeans_nystroem(rows: Any, *, gamma: float, n_components: int, random_state: int) -> Any:
    """scikit-learn's Nystroem on the centres of ten rounds of k-means over 10,000 rows."""
    sample = rows[np.random.default_rng(random_state).permutation(len(rows))[:10_000]]
    search = KMeans(n_components, init="random", n_init=1, max_iter=10, random_state=random_state)
    peer = Nystroem(gamma=gamma, n_components=n_components, random_state=random_state)
    return peer.fit(search.fit(sample).cluster_centers_)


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


def table(title: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return f"## {title}\n\n" + "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
