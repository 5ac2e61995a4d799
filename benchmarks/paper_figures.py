"""The plots and tables of a reproduction."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import common
from paper_sets import REAL, SYNTHETIC
from paper_trials import METHODS, TUNED

TABLE_WIDTH = 200
_SUPERVISED = ["fine-tuned", "nystroem, tuned σ", "network"]
_COLOURS = ["#000", "#6a3d9a", "#0072b2", "#007a5a", "#c04f00", "#a8508a", "#555", "#b00020"]
_LINES = ["o-", "*--", "s--", "^-.", "x:", "+:", "d--", "v-."]
_STYLES = dict(zip(METHODS, zip(_COLOURS, _LINES, strict=True), strict=True))
_STYLES |= dict(zip(TUNED, [("#007a5a", "^-"), ("#c04f00", "X-")], strict=True))


def draw(results: pd.DataFrame, folder: Path) -> None:
    means = results.groupby(["set", "method", "features"]).mean()
    _figure(means.gram, list(SYNTHETIC), "Gram error", folder / "figure1.svg")
    _figure(means.gram, REAL, "Gram error", folder / "figure2.svg")
    _figure(means.test, REAL, "Test error rate or MSE", folder / "figure3.svg")


def tables(results: pd.DataFrame) -> str:
    means = results.groupby(["set", "features", "method"], sort=False).mean()
    gram, test = (means[measure].unstack().dropna(how="all") for measure in ("gram", "test"))
    parts = [
        _at_table_width("Gram error", gram, list(METHODS), "{:.1e}"),
        _at_table_width("Test error", test, list(_STYLES), "{:.4f}"),
        _at_table_width("Test error with labels", test, _SUPERVISED, "{:.4f}"),
    ]
    if len(test):
        pairs = [("span", peer) for peer in ("rff", "nystroem", "nystroem, k-means")]
        pairs += [("refined", "nystroem, k-means")]
        pairs += [("boost", "rff"), *(("paper", peer) for peer in ("rff", "orf", "nystroem"))]
        rows = [
            [f"{ours} ÷ {peer}", *(_ratio(e[ours] / e[peer]) for e in (gram.loc[test.index], test))]
            for ours, peer in [*pairs, ("orf", "rff")]
        ]
        title = "Geometric mean over the real sets and all widths (cases below 1)"
        parts.append(common.table(title, ["ratio", "Gram error", "test error"], rows))
        pairs = [("paper, tuned", peer) for peer in ("rff", "orf", "nystroem", "rff, tuned σ")]
        pairs += [("rff, tuned σ", "rff"), ("span", "paper, tuned"), ("span", "rff, tuned σ")]
        sets = test.index.unique("set")
        rows = [
            [f"{ours} ÷ {peer}", *(_ratio((test[ours] / test[peer])[s]) for s in [*sets, sets])]
            for ours, peer in pairs
        ]
        parts.append(common.table("The same for the test error", ["ratio", *sets, "all"], rows))
    return "\n".join(parts)


def _ratio(ratios: pd.Series) -> str:
    return f"{np.exp(np.log(ratios).mean()):.3g} ({(ratios < 1).sum()} of {ratios.count()})"


def _at_table_width(title: str, errors: pd.DataFrame, methods: list[str], form: str) -> str:
    rows = [
        [name, *map(form.format, row.reindex(methods))]
        for (name, features), row in errors.iterrows()
        if features == TABLE_WIDTH
    ]
    return common.table(f"{title} at M = {TABLE_WIDTH}", ["set", *methods], rows)


def _figure(errors: pd.Series, names: list[str], label: str, path: Path) -> None:
    names = [name for name in names if name in errors]
    if not names:
        return
    columns = min(3, len(names))
    rows = -(-len(names) // columns)
    figure = Figure(figsize=(10, 3.1 * rows + 0.6), layout="constrained")
    for place, name in enumerate(names, 1):
        _panel(figure.add_subplot(rows, columns, place), name, errors[name])
    figure.supylabel(label, fontsize="medium")
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=5, frameon=False)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "prff"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})


def _panel(axes: Axes, name: str, errors: pd.Series) -> None:
    errors = errors.dropna()
    for method, (colour, line) in _STYLES.items():
        if method not in errors:
            continue
        axes.loglog(errors[method], line, color=colour, label=method, markersize=4, linewidth=1.2)
    widths = [width for width in errors["rff"].index if width not in (300, 400, 750)]
    axes.set(title=name, xlabel="Features")
    axes.set_xticks(widths, list(map(str, widths)))
    axes.xaxis.set_minor_locator(ticker.NullLocator())
    low, high = axes.get_ylim()
    if high < 20 * low:
        axes.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(ticker.ScalarFormatter())
        axes.yaxis.set_minor_locator(ticker.NullLocator())
    axes.grid(color="#e4e4e4")
