"""Progress within one long step, as plain lines: it may run in a worker or on another host."""

import sys
import time
from threading import Lock

QUIET_S = 30.0


def rough_duration(seconds: float) -> str:
    for unit, size, limit in (("s", 1, 90), ("min", 60, 90), ("h", 3600, 48)):
        if seconds / size < limit:
            return f"{max(1, round(seconds / size))} {unit}"
    return f"{seconds / 86400:,.0f} days"


def announce(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class ProgressLines:
    """Counts pieces of work from any thread, and speaks at most once in ``QUIET_S``."""

    def __init__(self, title: str, total: int):
        self._title, self._total, self._done = title, total, 0
        self._lock = Lock()
        self._started = self._spoke = time.monotonic()

    def tick(self) -> None:
        with self._lock:
            self._done += 1
            now, left = time.monotonic(), self._total - self._done
            if left and now - self._spoke >= QUIET_S:
                self._spoke = now
                remaining = rough_duration((now - self._started) * left / self._done)
                announce(f"{self._title}: {self._done / self._total:.0%}, about {remaining} left")
