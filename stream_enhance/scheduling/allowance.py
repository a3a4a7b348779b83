"""Decide how many threads one stage of a stream may use. No I/O, and no threads of its own.

More threads cost more CPU for the same work, and a decoder's each hold a frame back. So a stage has them only
while it cannot keep up without.
"""

from collections.abc import Callable

from stream_enhance.scheduling.cores import CORES, idle_cores

_WINDOW = 1.0  # seconds
_SATURATED = 0.85  # share of the time that the stage is at work
_SATURATED_IF_LATE = 0.3  # a decoder that has fallen behind rests until the next keyframe
_LEAST_IDLE = 0.25  # cores
_COMFORTABLE = 0.7  # of each thread that would be left
_CALM_WINDOWS = 10
_MOST_THREADS = 8


class ThreadAllowance:
    def __init__(self, least: int = 1, cores: int = CORES, idle: Callable[[], float] = idle_cores) -> None:
        self.threads = least
        self._least, self._most, self._idle = least, min(cores, _MOST_THREADS), idle
        self._start: float | None = None
        self._waited = self._cost = 0.0
        self._late, self._calm = False, 0

    def fell_behind(self) -> None:
        self._late = True

    def note(self, now: float, waited: float, used: int, cost: float | None = None) -> None:
        """A frame took `waited` seconds on `used` threads. One thread would have taken `cost`."""
        if self._start is None:
            self._start = now - waited
        self._waited += waited
        self._cost += waited * used if cost is None else cost
        if (span := now - self._start) >= _WINDOW:
            if used == self.threads:  # else the last change has yet to take effect
                self._judge(self._waited / span, self._cost / span)
            self._start, self._waited, self._cost, self._late = now, 0.0, 0.0, False

    def _judge(self, busy: float, cores_needed: float) -> None:
        self._calm = self._calm + 1 if cores_needed < _COMFORTABLE * (self.threads - 1) else 0
        if busy > (_SATURATED_IF_LATE if self._late else _SATURATED):
            if self.threads < self._most and self._idle() > _LEAST_IDLE:
                self.threads += 1
        elif self._calm >= _CALM_WINDOWS and self.threads > self._least:
            self.threads, self._calm = self.threads - 1, 0
