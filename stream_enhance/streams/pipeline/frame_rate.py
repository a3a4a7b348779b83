"""The frame rate that a source's timestamps suggest, whatever a few of them do. No I/O."""

import bisect
from collections import deque

import av

_GAPS = 31
# A camera changes its rate at dawn and dusk. So many gaps in a row, unlike all of so many before, show it.
_NEW_GAPS, _FEWEST_OLD_GAPS = 3, 10
_UNLIKE = 1.05


class NominalRate:
    def __init__(self) -> None:
        self._gaps: deque[float] = deque(maxlen=_GAPS)
        self._last_time: float | None = None
        self.last = 30.0
        self.is_known = False

    def after(self, frame: av.VideoFrame, speed: float) -> float:
        now = frame.time if frame.pts is not None and frame.time_base else None
        if now is not None and self._last_time is not None and 1 / 250 < (now - self._last_time) / speed < 10:
            self._gaps.append((now - self._last_time) / speed)
        self._last_time = now
        self.is_known |= len(self._gaps) == _GAPS
        if len(self._gaps) < 3:
            stated = float(frame.duration * frame.time_base) if frame.duration and frame.time_base else 0
            gap = stated if 1 / 250 < stated < 1 else 1 / 30
        else:
            self._follow_change()
            usual = _usual(list(self._gaps))
            gap = sum(usual) / len(usual)  # a clock in milliseconds alternates between two
        self.last = max(0.5, round(2 / gap) / 2)
        return self.last

    def _follow_change(self) -> None:
        gaps = list(self._gaps)
        old, new = gaps[:-_NEW_GAPS], gaps[-_NEW_GAPS:]
        if len(old) >= _FEWEST_OLD_GAPS and max(new) < _UNLIKE**2 * min(new):
            old = _usual(old)
            if _UNLIKE * max(new) < old[0] or min(new) > _UNLIKE * old[-1]:
                self._gaps = deque(new, maxlen=_GAPS)


def _usual(gaps: list[float]) -> list[float]:
    """In order, without those that a lost or repeated frame made."""
    gaps = sorted(gaps)
    middle = gaps[(len(gaps) - 1) // 2]
    return gaps[bisect.bisect_right(gaps, 0.6 * middle) : bisect.bisect_left(gaps, 1.5 * middle)]
