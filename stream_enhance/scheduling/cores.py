"""How many cores this process may use, and how many of them have nothing to do."""

import os
import threading
import time
from pathlib import Path

_OURS = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
CORES = len(_OURS)
_SHORTEST_SPAN, _LONGEST_SPAN = 0.5, 5.0  # seconds between two readings that are compared


def _idle_seconds() -> float:
    """Since some fixed moment. Outside Linux, other programs' work is not seen."""
    try:
        rows = [line.split() for line in Path("/proc/stat").read_text().splitlines()]
    except OSError:
        return CORES * time.monotonic() - time.process_time()
    names = {f"cpu{core}" for core in _OURS}
    return sum(int(row[4]) + int(row[5]) for row in rows if row and row[0] in names) / os.sysconf(
        "SC_CLK_TCK"
    )


class _IdleCores:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._time, self._seconds, self._cores = float("-inf"), 0.0, 0.0

    def __call__(self) -> float:
        """The average since the last call. It is 0 if that was long ago, so ask again."""
        with self._lock:
            now = time.monotonic()
            if (span := now - self._time) >= _SHORTEST_SPAN:
                seconds = _idle_seconds()
                self._cores = (seconds - self._seconds) / span if span < _LONGEST_SPAN else 0.0
                self._time, self._seconds = now, seconds
            return self._cores


idle_cores = _IdleCores()
