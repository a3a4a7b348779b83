"""Decide when x264 can do without rate control, whose look at each picture takes a quarter of its time.

A picture that mostly stands still needs far fewer bits than it may have, so one fixed quantiser serves it.
"""

# As shares of the ceiling: the quantiser is fixed after a group of pictures under the first,
# and stays so while the average is under the second.
_CALM, _BUSY = 0.6, 0.7
_SHORTEST_GROUP = 1.0  # seconds
# Each return to rate control costs a keyframe, so the next try waits, and longer each time.
_FIRST_WAIT, _LONGEST_WAIT = 15.0, 600.0


class QuantiserSwitch:
    """Times are counted in pictures, at the stream's rate."""

    def __init__(self, ceiling: int, burst: int, rate: float) -> None:
        """`ceiling` is in bit/s, and `burst` is the bits by which the stream may run ahead of it."""
        self.fixed = False
        self._ceiling, self._burst, self._period = ceiling, burst, 1 / rate
        self._group_seconds = self._group_bits = self._backlog = 0.0
        self._seconds = self._not_before = self._wait = 0.0

    def start_group(self) -> None:
        """A keyframe is next, at which a change costs nothing."""
        calm = self._group_bits < _CALM * self._ceiling * self._group_seconds
        if calm and self._group_seconds >= _SHORTEST_GROUP and self._seconds >= self._not_before:
            self.fixed = True
        self._group_seconds = self._group_bits = 0.0

    def admits(self, bits: int) -> bool:
        """Whether a picture of this size may be sent. If not, it must be coded again under rate control."""
        drained = (_BUSY if self.fixed else 1) * self._ceiling * self._period
        backlog = max(self._backlog - drained, 0) + bits
        if self.fixed and backlog > self._burst:
            lasted = self._seconds - self._not_before > _LONGEST_WAIT
            self._wait = _FIRST_WAIT if lasted else min(max(2 * self._wait, _FIRST_WAIT), _LONGEST_WAIT)
            self.fixed, self._not_before = False, self._seconds + self._wait
            return False
        self._backlog = backlog
        self._seconds += self._period
        self._group_seconds += self._period
        self._group_bits += bits
        return True
