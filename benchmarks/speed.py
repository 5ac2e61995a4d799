"""Times prff beside scikit-learn, a bare matrix product and pandas, in one run."""

import os

# A pinned OpenBLAS kernel would flatter prff, and must go before NumPy loads.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)

import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.kernel_approximation import Nystroem, RBFSampler
from threadpoolctl import threadpool_info, threadpool_limits

import common
from prff import PRFFSampler

ROWS, FEATURES, WIDTHS = 50_000, 500, (8, 123, 784)
Row = list[object]


def normal_rows(rows: int, width: int) -> NDArray[np.float32]:
    return np.random.default_rng(0).standard_normal((rows, width), dtype=np.float32)


def repeated(job: Callable[[], object], times: int) -> None:
    for _ in range(times):
        job()


def transforms(device: str, rounds: int) -> Iterator[tuple[Row, Row]]:
    """For each width, the times of all rows at once and of one row."""
    for width in WIDTHS:
        rows = normal_rows(ROWS, width)
        shared = {"gamma": 0.5 / width, "n_components": FEATURES, "random_state": 0}
        # The effort changes a map's values, not the work of applying it.
        ours = partial(PRFFSampler, device=device, effort=0.02)
        makers = [partial(ours, method="boost"), ours, RBFSampler, Nystroem]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            maps = [make(**shared).fit(rows[:5000]) for make in makers]
        jobs: list[Callable[[], object]] = [partial(fitted.transform, rows) for fitted in maps]
        bare = partial(np.matmul, rows, normal_rows(width, FEATURES))
        times = common.best_seconds([*jobs, bare], rounds)
        cosines, hybrid, rff, nystroem, product = times
        ratios = rff / cosines, rff / hybrid, nystroem / hybrid, cosines / product

        jobs = [partial(fitted.transform, rows[:1]) for fitted in maps]
        single = common.best_seconds([partial(repeated, job, 200) for job in jobs], 3)
        yield (
            [width, *(f"{1e3 * t:.0f}" for t in times), *(f"{r:.2f}" for r in ratios)],
            [width, *(f"{1e6 * t / 200:.0f}" for t in single)],
        )


def csv_reading(command: common.Command, rounds: int) -> Iterator[Row]:
    """prff's time includes its start, a one-feature transform and the writing of the result."""
    with tempfile.TemporaryDirectory() as name:
        data, model, output = (Path(name, file) for file in ("rows.csv", "model", "z.npy"))
        for kind, text_columns in (("numbers", 0), ("numbers and 5 text columns", 5)):
            frame = pd.DataFrame(normal_rows(100_000, 50)).add_prefix("x")
            for column in frame.columns[:text_columns]:
                frame[column] = np.where(frame[column] > 0, "above", "below")
            frame.to_csv(data, index=False)
            command.run("fit", data, "-o", model, "--method", "rff", "--features", 1)
            ours = partial(command.run, "transform", model, data, "-o", output)
            times = common.best_seconds([ours, partial(pd.read_csv, data)], rounds)
            size = f"{data.stat().st_size / 1e6:.0f}"
            yield [kind, size, *(f"{1e3 * t:.0f}" for t in times), f"{times[1] / times[0]:.2f}"]


def fits(command: common.Command) -> Iterator[Row]:
    """From a file to a model file, with the command's peak memory. The peer starts from memory."""
    shapes = [(20_000, 20, features) for features in (200, 1000, 2000)]
    shapes += [(20_000, 784, 200), (200_000, 20, 200), (2_000_000, 20, 200)]
    with tempfile.TemporaryDirectory() as name:
        data, model = Path(name, "rows.npy"), Path(name, "model")
        for count, width, features in shapes:
            rows, gamma = normal_rows(count, width), 0.5 / width
            np.save(data, rows)
            settings = ["--features", features, "--gamma", gamma, "--scale", "none"]
            seconds, megabytes = command.measure("fit", data, "-o", model, *settings)
            shared: dict[str, Any] = {"gamma": gamma, "n_components": features, "random_state": 0}
            peer = common.seconds(partial(common.kmeans_nystroem, rows, **shared))
            figures = [f"{seconds:.1f}", f"{megabytes:.0f}", f"{peer:.2f}", f"{seconds / peer:.0f}"]
            yield [f"{count:,}", width, features, *figures]


def main() -> None:
    parser = common.parser(__doc__)
    parts = ["transform", "csv", "fit"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    os.environ["RAYON_NUM_THREADS"] = str(arguments.threads)
    threadpool_limits(arguments.threads)
    kernels = {pool["architecture"] for pool in threadpool_info() if "architecture" in pool}
    print(f"{arguments.threads} threads, device {arguments.device}, BLAS kernel {kernels}\n")

    maps = ["cosines", "hybrid", "RBFSampler", "Nystroem"]
    if "transform" in arguments.only:
        whole, single = zip(*transforms(arguments.device, arguments.rounds), strict=True)
        ratios = ["RBFSampler ÷ cosines", "RBFSampler ÷ hybrid", "Nystroem ÷ hybrid"]
        header = ["d", *maps, "product", *ratios, "cosines ÷ product"]
        print(common.table(f"{ROWS:,} rows to {FEATURES} features (ms)", header, whole))
        print(common.table("One row (µs)", ["d", *maps], single))
    if "csv" in arguments.only:
        rows = csv_reading(common.Command(arguments), arguments.rounds)
        header = ["columns", "MB", "prff", "pandas", "pandas ÷ prff"]
        print(common.table("Reading 100,000 × 50 CSV (ms)", header, rows))
    if "fit" in arguments.only:
        header = ["n", "d", "M", "hybrid, s", "peak MB", "k-means Nyström, s", "hybrid ÷ peer"]
        print(common.table("Fitting", header, fits(common.Command(arguments))))


if __name__ == "__main__":
    main()
