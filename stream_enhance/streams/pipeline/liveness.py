"""When a source last gave a picture, and whether the next is overdue. No I/O."""

import statistics
import time
from collections import deque
from datetime import UTC, datetime

_SHORTEST_STALL = 2.0  # seconds
_INTERVALS_IN_STALL = 2.5  # so that one lost picture is no stall
_WINDOW = 5  # intervals, of which the median is taken
_SAME_PICTURE = 0.002  # seconds within which two calls of `note` are taken to be for one picture


class Liveness:
    """One thread notes pictures, and any may read."""

    def __init__(self) -> None:
        self._arrived: float | None = None
        self._unix_time = 0.0
        self._intervals: deque[float] = deque(maxlen=_WINDOW)

    def note(self) -> None:
        now = time.monotonic()
        if self._arrived is not None and now - self._arrived > _SAME_PICTURE:
            self._intervals.append(now - self._arrived)
        self._unix_time, self._arrived = time.time(), now

    @property
    def last_seen(self) -> datetime | None:
        return None if self._arrived is None else datetime.fromtimestamp(self._unix_time, UTC)

    @property
    def interval(self) -> float:
        """The usual seconds between two pictures, or 0."""
        intervals = self._intervals.copy()
        return statistics.median_low(intervals) if len(intervals) > 1 else 0.0

    def is_stalled(self, expected_interval: float) -> bool:
        longest = max(_SHORTEST_STALL, _INTERVALS_IN_STALL * max(self.interval, expected_interval))
        return self._arrived is not None and time.monotonic() - self._arrived > longest
