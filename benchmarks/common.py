"""What the benchmarks share: the `prff` command, timing, and Markdown tables."""

import argparse
import json
import shutil
import subprocess
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any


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

    def json(self, *words: object) -> Any:
        return json.loads(self.run(*words, "--json"))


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
