import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

from prff import PRFFSampler


def run(program):
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_ctrl_c_stops_a_fit(X):
    # The timer's thread runs only if the GIL is free, and the fit would take hours.
    timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            PRFFSampler(method="boost", effort=1e4).fit(X)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)
    for thread in threading.enumerate():
        if thread.name == "prff":
            thread.join(60)
            assert not thread.is_alive()


def test_ctrl_c_does_not_wait_for_a_decomposition():
    program = """
import os, signal, threading, numpy as np, prff
signal.signal(signal.SIGINT, signal.default_int_handler)
X = np.random.default_rng(0).random((5000, 8))
sampler = prff.PRFFSampler(method="nystroem", n_components=5000)
threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    sampler.fit(X)
except KeyboardInterrupt:
    print(any(each.name == "prff" for each in threading.enumerate()), hasattr(sampler, "gamma_"))
"""
    assert run(program) == "True False"


def test_threadpoolctl_sets_the_number_of_threads(X):
    sampler = PRFFSampler(method="rff").fit(X)
    expected = sampler.transform(X)

    def started_threads(found):
        before = set(Path("/proc/self/task").iterdir())
        assert_array_equal(sampler.transform(X), expected)
        found.append(len(set(Path("/proc/self/task").iterdir()) - before))

    def reported():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "prff"}

    default, found = reported(), []
    for limit in (1, 3):
        with threadpool_limits(limit):
            assert reported() == {limit}
            thread = threading.Thread(target=started_threads, args=(found,))
            thread.start()
            thread.join()
    assert found == [1, 3] and reported() == default


def test_a_forked_child_can_use_a_model(X):
    sampler = PRFFSampler(method="rff", n_components=2000).fit(X)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        found = pool.apply_async(sampler.transform, (X,)).get(timeout=60)
    assert_array_equal(found, sampler.transform(X))


@pytest.mark.parametrize(
    "call",
    [
        "PRFFRegressor(method='rff', n_components=8192).fit(X, X[:, 0])",
        "PRFFGaussianProcess(method='rff', n_components=8192).fit(X, X[:, 0])",
        "PRFFSampler(n_components=4000).fit(X)",
        "PRFFSampler(method='nystroem', n_components=8000).fit(X)",
        "PRFFSampler(n_components=8000).fit(sparse.eye_array(9000))",
        "PRFFSampler(method='rff', n_components=2**20).fit(np.tile(X[:50], 100))",
    ],
)
def test_too_little_memory_is_a_memory_error(call):
    program = f"""
import resource, numpy as np
from prff import *
from scipy import sparse
X = np.random.default_rng(0).random((30_000, 2))
PRFFRegressor(method="rff").fit(X, X[:, 0])
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 400_000_000,) * 2)
try:
    {call}
except MemoryError:
    print(PRFFRegressor(method="rff").fit(X, X[:, 0]).score(X, X[:, 0]) > 0.99)
"""
    assert run(program) == "True"
