"""Timestamps for a live picture in a container. No I/O."""

import statistics
from collections import deque

TICKS = 90_000  # in a second
_MOST_AHEAD = 0.5  # seconds
_SETTLING_FRAMES = 10
_USUAL_RATES = (5, 6, 7.5, 8, 10, 12, 12.5, 15, 16, 18, 20, 24, 25, 30, 50, 60)
_OTHER_RATE = 0.1  # share by which a rate must differ, since it is an estimate
_SOUND_SETTLING_FRAMES = 45
_UNHEARD_SKEW = 0.08  # seconds
_CATCHING_UP = 0.02  # share by which steps may be shortened


class TimeGrid:
    """Puts times on the frame rate's grid, from zero. FFmpeg complains of two frames within one period."""

    def __init__(self) -> None:
        self._start = self._last = self._lead = self._overshoot = self.rate = 0.0
        self._count = 0
        self._leads: deque[float] = deque([0.0], maxlen=15)

    def position_of(self, time: float) -> float:
        """Where sound of this time belongs. After a burst of pictures, the grid stays ahead of the clock."""
        return time - self._start + self._lead

    def place(self, time: float, rate: float) -> float:
        # A reader settles on a rate from the first frames, so after those it changes only when it must.
        if self._count < _SETTLING_FRAMES or not self._suits(rate):
            self.rate = next((usual for usual in _USUAL_RATES if usual >= 0.98 * rate), rate)
            # Until a higher rate was recognised, the steps were too long.
            overshoot = self._last + 1 / self.rate - self.position_of(time)
            if self._count >= _SOUND_SETTLING_FRAMES and overshoot > _UNHEARD_SKEW / 2:
                self._overshoot = overshoot
        self._count += 1
        if self._count == 1:
            self._start = time
            return 0.0
        gap = time - self._start - self._last
        # A source that is faster than it claims must not run away from the clock.
        periods = 0.25 if gap < -_MOST_AHEAD else max(1, round(gap * self.rate))
        made_up = min(self._overshoot, _CATCHING_UP / self.rate)
        self._overshoot -= made_up
        self._last += periods / self.rate - made_up
        self._leads.append(self._last - self._overshoot - (time - self._start))
        # Moving the sound makes a hole in it, which is worse than a little skew.
        lead = statistics.median(self._leads)
        if self._count < _SOUND_SETTLING_FRAMES or abs(lead - self._lead) > _UNHEARD_SKEW:
            self._lead = lead
        return self._last

    def move_to(self, position: float) -> None:
        """A picture was put here, off the grid."""
        self._last = position

    def _suits(self, rate: float) -> bool:
        """Whether such pictures would be evenly spaced on it."""
        periods = self.rate / rate
        return periods >= 3 or abs(periods / max(1, round(periods)) - 1) < _OTHER_RATE


class Stamps:
    def __init__(self) -> None:
        self.grid = TimeGrid()
        self._offset = 0.0  # from the clock to the track, since the last keyframe
        self._last_dts = self._latest_pts = -1

    def next(self, time: float, rate: float, keyframe: bool, shown_after: float | None) -> tuple[int, int]:
        """The ticks at which a picture is decoded and shown. With B-frames, `time` is that of decoding."""
        if keyframe or shown_after is None:
            position = self.grid.place(time, rate)
            if self._latest_pts > self._last_dts:  # reordered pictures are still to be shown
                free = self._latest_pts / TICKS + 1 / self.grid.rate
                position = max(position, free - (shown_after or 0.0))
            self._offset = position - time
        else:
            # On the grid, two reordered pictures could fall on one place.
            position = time + self._offset
        self.grid.move_to(position)
        dts = self._last_dts = max(round(position * TICKS), self._last_dts + 1)
        pts = max(round((position + (shown_after or 0.0)) * TICKS), dts)
        self._latest_pts = max(self._latest_pts, pts)
        return dts, pts
