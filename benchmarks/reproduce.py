"""Reproduces Figures 1, 2 and 3 of the paper, with prff's own methods beside its four."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import common
import paper_figures
import paper_sets
from paper_trials import METHODS, TUNED, Trials

REAL_WIDTHS = [25, 50, 100, 200, 300, 400, 500]
SYNTHETIC_WIDTHS = [*REAL_WIDTHS, 750, 1000]
COLUMNS = ["set", "method", "features", "seed", "gram", "test"]


def run(trials: Trials, seeds: int, done: set[str]) -> Iterator[dict[str, object]]:
    data = trials.data
    for seed in range(seeds):
        for features in REAL_WIDTHS if data.test else SYNTHETIC_WIDTHS:
            print(f"{data.name}: {features} features, seed {seed}", file=sys.stderr)
            case = {"set": data.name, "features": features, "seed": seed}
            for method in (method for method in METHODS if method not in done):
                yield {**case, "method": method, **trials.unsupervised(method, features, seed)}
            for method in (method for method in TUNED if data.test and method not in done):
                yield {**case, "method": method, **trials.tuned(method, features, seed)}
            if data.test and features == paper_figures.TABLE_WIDTH and "fine-tuned" not in done:
                for method, error in trials.supervised(features, seed).items():
                    yield {**case, "method": method, "test": error}


def main() -> None:
    names = [*paper_sets.SYNTHETIC, *paper_sets.REAL]
    parser = common.parser(__doc__)
    parser.add_argument("data", type=Path, help="a folder with a subfolder for each real set")
    parser.add_argument("output", type=Path, help="what its results.csv has is not run again")
    parser.add_argument("--sets", nargs="+", choices=names, default=names)
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    command, saved = common.Command(arguments), arguments.output / "results.csv"
    results = pd.read_csv(saved).to_dict("records") if saved.exists() else []
    done = {name: {row["method"] for row in results if row["set"] == name} for name in names}
    needed = {name: {*METHODS, *(TUNED if name in paper_sets.REAL else [])} for name in names}
    wanted = [name for name in arguments.sets if not done[name] >= needed[name]]
    for name in wanted:
        if name in paper_sets.REAL and not (arguments.data / name).is_dir():
            parser.error(f"{arguments.data / name} is missing: add it, or choose others by --sets")

    arguments.output.mkdir(parents=True, exist_ok=True)
    for name in wanted:
        with tempfile.TemporaryDirectory() as folder:
            trials = Trials(paper_sets.load(name, arguments.data), command, Path(folder))
            results.extend(run(trials, arguments.seeds, done[name]))
        unfinished = saved.with_suffix(".part")
        pd.DataFrame(results, columns=COLUMNS).to_csv(unfinished, index=False, float_format="%.5g")
        unfinished.replace(saved)
    paper_figures.draw(pd.read_csv(saved), arguments.output)
    print(paper_figures.tables(pd.read_csv(saved)))


if __name__ == "__main__":
    main()
