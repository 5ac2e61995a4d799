"""Gram error against the time to fit and the time to transform, for every method."""

import os

# A pinned OpenBLAS kernel would flatter prff, and must go before NumPy loads.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure
from sklearn.metrics.pairwise import rbf_kernel

import common
import paper_sets

SETS = ["cpu", "cadata", "census", "adult", "mnist"]
GRAM_ROWS, TIMED_ROWS = 2000, 20_000
OURS: dict[str, Callable[[int], list[object]]] = {
    "span": lambda _: [],
    "span, effort 0.01": lambda _: ["--effort", 0.01],
    "span, twice the basis": lambda features: ["--basis", 2 * features],
    "refined": lambda _: ["--method", "refined"],
    "boost": lambda _: ["--method", "boost"],
    "paper": lambda _: ["--method", "paper"],
    "orf": lambda _: ["--method", "orf"],
}
METHODS = [*OURS, *common.PEERS]
# A wide map takes these minutes.
SLOW, WIDEST_SLOW = ["span, twice the basis", "refined", "boost", "paper"], 500
MEASURES = {"gram": "Gram error", "fit": "Seconds to fit", "transform": "µs to transform a row"}
_COLOURS = ["#000", "#000", "#000", "#6a3d9a", "#0072b2", "#007a5a", "#a8508a"]
_COLOURS += ["#b00020", "#7a5c00", "#555", "#c04f00"]
_LINES = ["o-", ".:", "P--", "*--", "s--", "^-.", "+:", "v-.", "X-", "d--", "x:"]


def shortest(job: Callable[[], object]) -> float:
    """Of two runs, unless one is long enough to be steady."""
    first = common.seconds(job)
    return first if first > 1.5 else min(first, common.seconds(job))


class Bench:
    """Every method reads its rows from a file, and writes its features to one."""

    def __init__(self, data: paper_sets.DataSet, command: common.Command, folder: Path) -> None:
        self.command, self.gamma = command, 0.5 / data.sigma**2
        self.train, self.rows, self.output = (folder / f"{name}.npy" for name in "xyz")
        self.model = folder / "model"
        assert data.test and data.validation
        unseen = data.gram_rows[: min(GRAM_ROWS, len(data.test[0]) + len(data.validation[0]))]
        self.kernel = rbf_kernel(unseen.astype(np.float64), gamma=self.gamma)
        np.save(self.train, data.train[0])
        np.save(self.rows, np.resize(unseen, (TIMED_ROWS, unseen.shape[1])))

    def measure(self, method: str, features: int) -> dict[str, float]:
        jobs = self._ours if method in OURS else self._peer
        fit, transform = map(shortest, jobs(method, features))
        z = np.load(self.output)[: len(self.kernel)].astype(np.float64)
        error = float(((self.kernel - z @ z.T) ** 2).mean())
        return {"gram": error, "fit": fit, "transform": 1e6 * transform / TIMED_ROWS}

    def _ours(self, method: str, features: int) -> Iterator[Callable[[], object]]:
        flags = ["--features", features, "--gamma", self.gamma, "--scale", "none"]
        run = self.command.run
        yield partial(run, "fit", self.train, "-o", self.model, *flags, *OURS[method](features))
        yield partial(run, "transform", self.model, self.rows, "-o", self.output)

    def _peer(self, method: str, features: int) -> Iterator[Callable[[], object]]:
        settings: dict[str, Any] = {"gamma": self.gamma, "n_components": features}
        fitted = []
        peer = partial(common.PEERS[method], **settings, random_state=0)
        yield lambda: fitted.append(peer(np.load(self.train)))
        yield lambda: np.save(self.output, fitted[0].transform(np.load(self.rows)))


def draw(results: pd.DataFrame, path: Path) -> None:
    names = list(results["set"].unique())
    figure = Figure(figsize=(10, 7.4), layout="constrained")
    grid = figure.subplots(2, len(names), squeeze=False, sharey="col")
    for row, cost in zip(grid, ["fit", "transform"], strict=True):
        for axes, name in zip(row, names, strict=True):
            for method, colour, line in zip(METHODS, _COLOURS, _LINES, strict=True):
                own = results[(results["set"] == name) & (results.method == method)]
                style: dict[str, Any] = {"color": colour, "markersize": 4, "linewidth": 1.1}
                axes.loglog(own[cost], own.gram, line, label=method, **style)
            axes.set(title=name, xlabel=MEASURES[cost])
            axes.tick_params(axis="x", which="minor", labelbottom=False)
            axes.grid(color="#e4e4e4")
    figure.supylabel(MEASURES["gram"], fontsize="medium")
    handles, labels = grid[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "prff"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})


def table(results: pd.DataFrame, features: int) -> str:
    own = results[results.features == features].set_index(["method", "set"])[list(MEASURES)]
    means = np.exp(np.log(own).groupby("method", sort=False).mean())
    rows = [
        [method, *(f"{row[m]:.3g} ({row[m] / means[m]['span']:.3g}×)" for m in MEASURES)]
        for method, row in means.iterrows()
    ]
    title = f"Geometric means at {features} features, and ÷ span"
    return common.table(title, ["method", *MEASURES.values()], rows)


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("data", type=Path, help="a folder with a subfolder for each set")
    parser.add_argument("output", type=Path, help="what its cost.csv has is not run again")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=["cadata", "adult", "mnist"])
    parser.add_argument("--features", nargs="+", type=int, default=[50, 200, 1000])
    arguments = parser.parse_args()
    command, saved = common.Command(arguments), arguments.output / "cost.csv"
    arguments.output.mkdir(parents=True, exist_ok=True)
    rows = pd.read_csv(saved).to_dict("records") if saved.exists() else []
    done = {(row["set"], row["method"], row["features"]) for row in rows}
    for name in arguments.sets:
        cases = [(name, method, width) for width in arguments.features for method in METHODS]
        cases = [c for c in cases if c not in done and (c[1] not in SLOW or c[2] <= WIDEST_SLOW)]
        if not cases:
            continue
        with tempfile.TemporaryDirectory() as folder:
            bench = Bench(paper_sets.load(name, arguments.data), command, Path(folder))
            for _, method, width in cases:
                case = {"set": name, "method": method, "features": width}
                rows.append({**case, **bench.measure(method, width)})
        pd.DataFrame(rows).to_csv(saved, index=False, float_format="%.4g")
    results = pd.read_csv(saved).sort_values("features", kind="stable")
    draw(results, arguments.output / "cost.svg")
    print("\n".join(table(results, width) for width in arguments.features))


if __name__ == "__main__":
    main()
