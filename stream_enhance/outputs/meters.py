"""Counting and pacing frames."""

import itertools
import threading
import time
from collections import deque

STAGES = ("decode", "enhance", "encode")
_WINDOW = 3.0  # seconds that a recent figure covers


class Meter:
    """Counts events, each with a duration: in total, and over the last few seconds."""

    def __init__(self) -> None:
        self.count = 0
        self.seconds = 0.0
        self._recent: deque[tuple[float, float]] = deque(maxlen=1024)
        self._lock = threading.Lock()

    def add(self, seconds: float = 0.0) -> None:
        with self._lock:
            self.count += 1
            self.seconds += seconds
            self._recent.append((time.monotonic(), seconds))

    def recent(self) -> list[tuple[float, float]]:
        start = time.monotonic() - _WINDOW
        with self._lock:
            return list(itertools.takewhile(lambda event: event[0] > start, reversed(self._recent)))[::-1]

    def age(self) -> float:
        """The seconds since the last event."""
        with self._lock:
            return time.monotonic() - self._recent[-1][0] if self._recent else float("inf")

    def rate(self) -> float:
        recent = self.recent()
        if len(recent) < 2:
            return len(recent) / _WINDOW
        span = recent[-1][0] - recent[0][0]
        overdue = time.monotonic() - recent[-1][0] - 2 * span / (len(recent) - 1)
        return (len(recent) - 1) / max(span + max(overdue, 0), 1e-3)

    def milliseconds(self, quantile: float = 0.5) -> float:
        durations = sorted(seconds for _, seconds in self.recent())
        return round(1000 * durations[int(quantile * len(durations))], 2) if durations else 0.0


class Meters:
    """What a worker measures of one stream."""

    def __init__(self) -> None:
        self.stages = {stage: Meter() for stage in STAGES}
        self.frames_in = self.stages["decode"]
        self.frames_out = Meter()
        self.dropped = Meter()
        self.reconnects = 0
        self._lock = threading.Lock()
        self._last_out = self._last_dropped = -1

    def encoded(self, revision: int) -> None:
        """A frame counts once, however many encoders it went through."""
        with self._lock:
            if revision > self._last_out:
                self._last_out = revision
                self.frames_out.add()

    def skipped(self, revision: int) -> None:
        with self._lock:
            if revision > self._last_dropped:
                self._last_dropped = revision
                self.dropped.add()

    @property
    def overloaded(self) -> bool:
        dropped = len(self.dropped.recent())
        return dropped >= 8 and dropped > 0.25 * len(self.frames_out.recent())


class Throttle:
    """Picks frames for a lower rate, evenly, though they arrive with jitter."""

    def __init__(self) -> None:
        self._due = 0.0

    def admits(self, now: float, fps: float | None) -> bool:
        if fps is None:
            return True
        period = 1 / fps
        self._due = min(self._due, now + 1.5 * period)  # the rate may have just been raised
        if now < self._due - 0.45 * period:
            return False
        self._due = (now if now - self._due > period else self._due) + period
        return True
