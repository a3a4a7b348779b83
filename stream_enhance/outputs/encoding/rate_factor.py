"""Choose x264's constant rate factor (CRF) for each GOP, so that a stream fits its bitrate. No I/O.

Without a lookahead, x264 meets a low ceiling by spending every bit as it comes. Nothing is then left for
the keyframe, which holds most of a still scene, and the picture falls into slabs. A rate factor that fits
the ceiling by itself leaves the buffer full for each keyframe.
"""

import math

BUFFER_SECONDS = 6.0
_WORST, _WORST_CLEAN = 51, 38
_STEPS_PER_HALVING = 5  # of the bits
_LARGEST_FALL = 4  # a calm GOP says little about the next
_SHORTEST_GOP = 3.0  # seconds; a shorter one is mostly its keyframe
_HEADROOM = 0.9
_LEAST_SHARE = 0.5  # of the bitrate, while the buffer is being filled again


class RateFactor:
    """Times are counted in pictures, at the stream's rate."""

    def __init__(self, best: int, ceiling: int, typical: float, rate: float) -> None:
        """`ceiling` is in bit/s, and so is `typical`, which a calm scene takes at the factor `best`."""
        self.buffer = round(ceiling * BUFFER_SECONDS)
        self._best, self._ceiling, self._period = best, ceiling, 1 / rate
        self._credit = float(self.buffer)
        self._seconds = self._bits = 0.0
        self.value = self._within(best + _STEPS_PER_HALVING * math.log2(typical / ceiling))

    @property
    def fullness(self) -> float:
        """Of x264's buffer (the VBV), which an encoder that is opened again takes over."""
        return max(self._credit / self.buffer, 0.01)

    @property
    def is_starved(self) -> bool:
        return self.value > _WORST_CLEAN

    def count(self, bits: int) -> None:
        self._credit = min(self._credit - bits + self._ceiling * self._period, self.buffer)
        self._seconds += self._period
        self._bits += bits

    def start_gop(self) -> bool:
        """A keyframe is next, at which a change costs nothing. Returns whether the factor has changed."""
        if self._seconds < _SHORTEST_GOP:
            return False
        allowed = self._ceiling * self._seconds
        target = max(_HEADROOM * allowed - (self.buffer - self._credit) / 2, _LEAST_SHARE * allowed)
        step = _STEPS_PER_HALVING * math.log2(max(self._bits, 1) / target)
        before, self.value = self.value, self._within(self.value + max(step, -_LARGEST_FALL))
        self._seconds = self._bits = 0.0
        return self.value != before

    def _within(self, factor: float) -> int:
        return min(max(round(factor), self._best), _WORST)
