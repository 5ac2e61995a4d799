"""A fit's progress, on one line of standard error."""

import sys
import time

_WIDTH = 24
# A log keeps every line that a terminal would draw over.
_LOGGED_SECONDS = 2.0


class Bar:
    def __init__(self) -> None:
        self._start, self._drawn_at, self._stage = time.monotonic(), 0.0, ""

    def show(self, stage: str, done: int, total: int) -> None:
        seconds = time.monotonic() - self._start
        pause = 0.1 if sys.stderr and sys.stderr.isatty() else _LOGGED_SECONDS
        if stage == self._stage and seconds < self._drawn_at + pause:
            return
        self._drawn_at, self._stage = seconds, stage
        share = min(1.0, done / max(1, total))
        bar = "#" * round(share * _WIDTH)
        _write(f"\r{stage:18} [{bar:{_WIDTH}}] {share:4.0%} {seconds:.0f} s")

    def close(self, succeeded: bool) -> None:
        if succeeded:
            self.show("done", 1, 1)
        _write("\n")


def _write(text: str) -> None:
    print(text, end="", file=sys.stderr, flush=True)
