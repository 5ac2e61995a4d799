"""At prff's Gram error, how many features and how much transform time does each peer need?"""

import os

# A pinned OpenBLAS kernel would flatter prff, and must go before NumPy loads.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.metrics.pairwise import rbf_kernel

import common
import paper_sets
from common import PEERS
from paper_sets import Array
from prff import PRFFSampler

SETS = ["cpu", "cadata", "census", "adult", "mnist"]
GRAM_ROWS, TIMED_ROWS = 1400, 5000


def width_for(goal: float, error: Callable[[int], float], first: int, most: int) -> int:
    """Doubles the width until it reaches the goal, and interpolates between the last two."""
    width = first
    while error(width) > goal:
        if 2 * width > most:
            raise SystemExit(f"a peer needs more than {most} features: give fewer --features")
        width *= 2
    if width == first:
        return width
    share = np.log(error(width // 2) / goal) / np.log(error(width // 2) / error(width))
    return round(width // 2 * 2 ** float(share))


def measure(data: paper_sets.DataSet, features: int) -> tuple[float, list[int], list[float]]:
    """prff's error, and the width and the seconds of prff and of each peer at that error."""
    rows, unseen, gamma = data.train[0], data.gram_rows[:GRAM_ROWS], 0.5 / data.sigma**2
    kernel = rbf_kernel(unseen.astype(np.float64), gamma=gamma)

    def error(fitted: Any) -> float:
        z: Array = fitted.transform(unseen.astype(np.float64))
        return float(((kernel - z @ z.T) ** 2).mean())

    def peer_error(name: str, width: int) -> float:
        """In f64, since repeated landmarks ruin Nystroem in f32. Its time is still that of f32."""
        exact = rows.astype(np.float64)
        return error(PEERS[name](exact, gamma=gamma, n_components=width, random_state=0))

    ours = PRFFSampler(method="span", gamma=gamma, n_components=features, random_state=0)
    maps = [ours.fit(rows)]
    goal = error(maps[0])
    for name, fit in PEERS.items():
        most = 1 << 17 if name == "RBFSampler" else min(len(rows), 4096)
        width = width_for(goal, cache(partial(peer_error, name)), features // 2, most)
        maps.append(fit(rows, gamma=gamma, n_components=width, random_state=0))
    jobs: list[Callable[[], object]] = [partial(m.transform, rows[:TIMED_ROWS]) for m in maps]
    return goal, [fitted.n_components for fitted in maps], common.best_seconds(jobs, 2)


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("data", type=Path, help="a folder with a subfolder for each set")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    parser.add_argument("--features", type=int, default=100)
    arguments = parser.parse_args()
    rows, ratios = [], []
    for name in arguments.sets:
        goal, widths, times = measure(paper_sets.load(name, arguments.data), arguments.features)
        ratios.append([np.divide(widths, widths[0]), np.divide(times, times[0])])
        cells = (f"{w:,} ({1e3 * t:.1f} ms)" for w, t in zip(widths, times, strict=True))
        rows.append([name, f"{goal:.1e}", *cells])
    means = np.exp(np.log(ratios).mean(axis=0)).T
    rows.append(["÷ prff, geometric mean", "", *(f"{w:.1f}× ({t:.1f}×)" for w, t in means)])
    title = f"Features, and the time for {TIMED_ROWS:,} rows, at equal Gram error"
    print(common.table(title, ["set", "Gram error", "prff", *PEERS], rows))


if __name__ == "__main__":
    main()
