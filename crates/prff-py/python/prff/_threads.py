"""How the Rust layer's threads answer to threadpoolctl and to Ctrl-C."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

import threadpoolctl

from prff import _native
from prff._messages import Words
from prff._progress import Bar

Result = TypeVar("Result")

_SIGNAL_SECONDS = 0.05


class _Controller(threadpoolctl.LibController):
    user_api = "prff"
    internal_api = "rayon"
    filename_prefixes = ("_native.",)
    check_symbols = ("PyInit__native",)

    def get_num_threads(self) -> int:
        return _native.threads()

    def set_num_threads(self, num_threads: int) -> None:
        _native.set_threads(num_threads)

    def get_version(self) -> str:
        return _native.__version__


threadpoolctl.register(_Controller)


def interruptibly(
    job: Callable[[_native.Stop], Result], verbose: int = 0, words: Words | None = None
) -> Result:
    """Runs long work so that Ctrl-C returns at once, and shows its progress on request.

    A decomposition cannot be stopped halfway. So the work has a thread of its own, which ends by
    itself when it next looks at its `Stop`.
    """
    with (words or Words()).in_errors():
        if verbose or threading.current_thread() is threading.main_thread():
            return _watched(job, Bar() if verbose else None)
        return job(_native.Stop())


def _watched(job: Callable[[_native.Stop], Result], bar: Bar | None) -> Result:
    stop = _native.Stop()
    outcome: Future[Result] = Future()
    done = threading.Event()

    def work() -> None:
        try:
            outcome.set_result(job(stop))
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            done.set()

    try:
        threading.Thread(target=work, name="prff", daemon=True).start()
        while not done.wait(_SIGNAL_SECONDS):
            if bar is not None:
                bar.show(*stop.progress())
    finally:
        stop.set()
        if bar is not None:
            bar.close(done.is_set() and outcome.exception() is None)
    return outcome.result()
