"""The frame rate that a source's timestamps suggest, whatever a few of them do. No I/O."""

import bisect
from collections import deque

import av

_WINDOW = 31  # intervals between frames: about a second of video
_FEWEST_INTERVALS = 3  # for a median that one outlier cannot move
_DEFAULT_RATE = 30.0  # frames a second, until the source tells its own
_RATE_STEP = 0.5  # frames a second. The rate is rounded to this, so that jitter does not change it.
# Seconds. An interval outside these is taken for a jump in the timestamps.
_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 1 / 250, 10
_LONGEST_STATED_INTERVAL = 1  # seconds; a frame that states a longer duration is not believed
# Times the median. A lost frame doubles an interval, and an extra one splits it.
_SHORT_OUTLIER, _LONG_OUTLIER = 0.6, 1.5
# A camera changes its rate at dawn and dusk. The window starts afresh when the newest intervals agree
# with each other, and differ from all the older ones by more than the ratio.
_NEW_INTERVALS, _FEWEST_OLD_INTERVALS = 3, 10
_CHANGE_RATIO = 1.05


class NominalRate:
    def __init__(self) -> None:
        self._intervals: deque[float] = deque(maxlen=_WINDOW)
        self._last_time: float | None = None
        self.last = _DEFAULT_RATE
        self.is_known = False

    def after(self, frame: av.VideoFrame, speed: float) -> float:
        now = frame.time if frame.pts is not None and frame.time_base else None
        if now is not None and self._last_time is not None:
            interval = (now - self._last_time) / speed
            if _SHORTEST_INTERVAL < interval < _LONGEST_INTERVAL:
                self._intervals.append(interval)
        self._last_time = now
        self.is_known |= len(self._intervals) == _WINDOW
        if len(self._intervals) < _FEWEST_INTERVALS:
            stated = float(frame.duration * frame.time_base) if frame.duration and frame.time_base else 0
            interval = stated if _SHORTEST_INTERVAL < stated < _LONGEST_STATED_INTERVAL else 1 / _DEFAULT_RATE
        else:
            self._follow_change()
            usual = _without_outliers(list(self._intervals))
            # The mean, since timestamps in whole milliseconds alternate between steps such as 33 and 34.
            interval = sum(usual) / len(usual)
        self.last = max(1, round(1 / interval / _RATE_STEP)) * _RATE_STEP
        return self.last

    def _follow_change(self) -> None:
        intervals = list(self._intervals)
        old, new = intervals[:-_NEW_INTERVALS], intervals[-_NEW_INTERVALS:]
        if len(old) >= _FEWEST_OLD_INTERVALS and max(new) < _CHANGE_RATIO**2 * min(new):
            old = _without_outliers(old)
            if _CHANGE_RATIO * max(new) < old[0] or min(new) > _CHANGE_RATIO * old[-1]:
                self._intervals = deque(new, maxlen=_WINDOW)


def _without_outliers(intervals: list[float]) -> list[float]:
    """Sorted, and without the intervals that a lost or repeated frame made."""
    intervals = sorted(intervals)
    median = intervals[(len(intervals) - 1) // 2]
    start = bisect.bisect_right(intervals, _SHORT_OUTLIER * median)
    return intervals[start : bisect.bisect_left(intervals, _LONG_OUTLIER * median)]
