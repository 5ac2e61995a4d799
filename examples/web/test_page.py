"""The page in Chromium, against Python. PRFF_PAGE is the folder that `build` has filled."""

import json
import os
import re
import shutil
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_less

from prff import PRFFGaussianProcess


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(os.environ["PRFF_PAGE"], tmp_path / "page")


def shown(folder):
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        flags = ["--headless", "--disable-gpu", "--no-first-run", "--no-proxy-server"]
        flags += ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        flags += [f"--user-data-dir={folder.parent / 'profile'}", "--virtual-time-budget=60000"]
        # Chromium's sandbox does not start for root.
        flags += ["--no-sandbox"] * (os.geteuid() == 0)
        address = f"http://127.0.0.1:{server.server_port}/"
        page = subprocess.check_output(["chromium", *flags, "--dump-dom", address], timeout=120)
        server.shutdown()
    return page.decode()


def status(page):
    return re.search(r'id="status"[^>]*>([^<]*)', page)[1]


def test_the_page_draws_what_python_predicts(folder):
    random = np.random.default_rng(0)
    X = random.uniform(-4, 4, (300, 1))
    y = 20 + 5 * np.sin(X[:, 0]) + random.normal(0, 0.5, 300)
    process = PRFFGaussianProcess(n_components=20, random_state=0).fit(X, y)
    process.save(folder / "model.safetensors")
    page = shown(folder)
    assert status(page).startswith("The picture spans")
    drawn = json.loads(re.search(r'data-values="([^"]*)"', page)[1])
    expected = process.predict(np.linspace(-9, 9, 201)[:, None], return_std=True)
    assert_allclose(drawn[1], expected[1], atol=0.02)
    # A `Model` has the mean in f32, which loses digits where the process extrapolates.
    assert_array_less(abs(drawn[0] - expected[0]), 0.02 + 0.05 * expected[1])
    assert len(re.search(r'id="band"[^>]* points="([^"]*)"', page)[1].split()) == 402


def test_a_damaged_file_is_an_error_on_the_page(folder):
    (folder / "model.safetensors").write_bytes(b"no model")
    found = status(shown(folder))
    assert found.startswith("Error: ")
    assert "model" in found and "WebAssembly" not in found
