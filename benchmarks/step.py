"""A training step of prff's layers and of Burn's `Linear`, over that of PyTorch's with `cos`.

cargo build --release --example step
python benchmarks/step.py target/release/examples/step
"""

import json
import os
import statistics
import subprocess
import sys
import time

import torch

LAYERS = ["CosineFeatures", "AdaptiveFeatures", "Linear and ReLU"]
RUNS = 3


def pytorch_microseconds(count: int, width: int, features: int, tracks_input: bool) -> float:
    layer = torch.nn.Linear(width, features)
    rows = torch.randn(count, width, requires_grad=tracks_input)
    weights = torch.randn(count, features)
    times: list[float] = []
    while sum(times) < 0.4:
        start = time.perf_counter()
        layer.zero_grad()
        rows.grad = None
        (layer(rows).cos() * weights).sum().backward()
        times.append(time.perf_counter() - start)
    return 1e6 * statistics.median(times)


def main() -> None:
    print("| Threads | Gradient for the input |", " | ".join(LAYERS), "|")
    print("|---" * (2 + len(LAYERS)) + "|")
    for threads, tracks_input in [(1, False), (2, False), (1, True), (2, True)]:
        torch.set_num_threads(threads)
        command = [sys.argv[1], *["input"] * tracks_input]
        environment = os.environ | {"RAYON_NUM_THREADS": str(threads)}
        ratios: dict[str, list[float]] = {name: [] for name in LAYERS}
        for _ in range(RUNS):
            for line in subprocess.check_output(command, env=environment).splitlines():
                own = json.loads(line)
                count, width, features = own["shape"]
                peer = pytorch_microseconds(count, width, features, tracks_input)
                print(own, f"PyTorch: {peer:.0f}", file=sys.stderr)
                for name in LAYERS:
                    ratios[name].append(own[name] / peer)
        means = [f"{statistics.geometric_mean(ratios[name]):.2f}" for name in LAYERS]
        print(f"| {threads} | {'yes' if tracks_input else 'no'} |", " | ".join(means), "|")


if __name__ == "__main__":
    main()
