"""The tutorials and the README's code, as a reader would copy them."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[3]


def blocks(page, *languages):
    found = re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    return [(language, code) for language, code in found if language in languages]


def test_the_table_tutorial_runs_and_its_intervals_cover_unseen_rows(tmp_path):
    path = f"{Path(os.environ['PRFF_BIN']).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg"}
    for language, code in blocks("docs/tutorial-table.md", "python", "sh"):
        program = [sys.executable, "-c"] if language == "python" else ["sh", "-ec"]
        subprocess.run([*program, code], cwd=tmp_path, env=environment, check=True)
    found, unseen = (pd.read_csv(tmp_path / name) for name in ("predictions.csv", "unseen.csv"))
    assert list(found["id"]) == list(unseen["id"])
    assert 0.8 < unseen["target"].between(found["lower"], found["upper"]).mean() < 0.98
    assert (tmp_path / "intervals.svg").exists()


@pytest.mark.parametrize(
    ("page", "name"), [("README.md", "reuse"), ("docs/tutorial-burn.md", "tutorial")]
)
def test_rust_code_is_that_of_the_example_which_ci_runs(page, name):
    example = "".join((ROOT / f"examples/{name}.rs").read_text().split())
    parts = [part for _, code in blocks(page, "rust") for part in code.split("\n\n")]
    assert parts
    for part in parts:
        assert "".join(part.split()) in example
