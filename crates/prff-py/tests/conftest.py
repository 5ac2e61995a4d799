import os
import shutil
import subprocess

import numpy as np
import pytest
from distributed import Client, LocalCluster


@pytest.fixture
def X():
    return np.random.default_rng(0).standard_normal((400, 3), dtype=np.float32)


@pytest.fixture
def rings(X):
    return np.where(np.hypot(X[:, 0], X[:, 1]) < 1.2, "in", "out")


@pytest.fixture
def cli(tmp_path):
    """Runs the command line in the test's folder."""
    binary = shutil.which(os.environ.get("PRFF_BIN", "prff"))
    assert binary, "put prff on the PATH, or name it in PRFF_BIN"
    binary = os.path.abspath(binary)
    return lambda line: subprocess.run(
        [binary, *line.split()], cwd=tmp_path, capture_output=True, text=True
    )


@pytest.fixture(scope="module")
def client():
    """Two worker processes, on loopback."""
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, processes=True, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        yield client
