"""How bright the result should be: one continuous rule, like a camera's.

The rule reads only ratios between the picture's own tones, and those stay as the light fades. So the result
follows the light down to the target, and then stays there.
"""

from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.auto.exposure import solve_curve
from stream_enhance.methods.grids import percentiles, ramp
from stream_enhance.methods.guard.noise import LEVEL
from stream_enhance.methods.temporal import Timeline

# The middles of equal shares of the picture.
_SHARES = ((np.arange(40) + 0.5) * 2.5).tolist()
_BULK, _LIGHT, _LIT = 23, 36, 37
_TOP = 99.7
# The mean luma that a picture is brought up to. One that is mostly far darker than its lit parts gets more.
_TARGET, _TARGET_IN_SHADE = 0.358, 0.465
# The luma that three fifths of the picture stay under, as a share of the lit parts, where shade begins and
# is full. So one shaded side of a street is not enough.
_SHADE = 0.44, 0.32
# The lit parts as a share of the brightest. Up to the first the bright things are lamps, and it is night.
_BROAD = 0.45, 0.85
# The brightest luma is taken to be at least this many times the mean.
_LEAST_RANGE = 1.5
# A sudden dip is waited out for these seconds, unless the mean falls through these shares of the target.
_WAIT, _TOO_DEEP = 3.0, (0.58, 0.48)


class Tones(NamedTuple):
    """The luma of a picture's cells. White is 1."""

    ranked: np.ndarray  # from dark to light. Lamps count as no brighter than the lit parts.
    mean: float  # of those
    top: float  # of the brightest small things
    breadth: float  # from 0, where the bright things are lamps, to 1, where they are a sky or a wall
    shade: (
        float  # from 0 to 1: how far the bulk of the picture lies in the shadow of something broad and bright
    )
    target: float  # what the mean is brought up to

    @classmethod
    def of(cls, ranked: np.ndarray, top: float) -> "Tones":
        values = ranked.tolist()
        mean = max(sum(values) / len(values), LEVEL / 2)
        top, light = max(top, _LEAST_RANGE * mean), values[_LIGHT] + LEVEL
        breadth = ramp(light / top, *_BROAD)
        shade = breadth * ramp((values[_BULK] + LEVEL) / light, *_SHADE)
        return cls(ranked, mean, top, breadth, shade, _TARGET + shade * (_TARGET_IN_SHADE - _TARGET))


class Patience:
    """When something white passes, a camera dims its own picture for a moment. That is no reason to start."""

    def __init__(self) -> None:
        self._until = -1.0  # on the timeline's clock

    def applied(self, tones: Tones, timeline: Timeline) -> Tones:
        """With the target held back while a picture that was bright enough has only just dipped."""
        if timeline.cut:
            self._until = -1.0
        if tones.mean >= tones.target:
            if timeline.sudden:
                self._until = timeline.clock + _WAIT
            return tones
        share = max(ramp(timeline.clock - self._until, 0, 1), ramp(tones.mean / tones.target, *_TOO_DEEP))
        return tones._replace(target=tones.mean + share * (tones.target - tones.mean))


def ranked(luma: np.ndarray) -> np.ndarray:
    # Every third cell gives the same for a third of the sorting.
    found = np.maximum(percentiles(luma[::3], _SHARES), 0)
    return np.minimum(found, found[_LIT])


def top_of(peaks: np.ndarray) -> float:
    return min(max(float(percentiles(peaks, [_TOP])[0]), LEVEL), 1)


def curve(tones: Tones, target: float, white: float, glare: float, most_gain: float) -> tuple[float, float]:
    """The base and the bend with which luma / (base + bend * luma) has the `target` as its mean.

    The bend keeps the top under `white`. Without anything bright in view it is 0, as in a longer exposure.
    The darkest `glare` of the luma gets no gain.
    """
    return solve_curve(tones.ranked, *map(float, (tones.top, target, white, glare, most_gain)))
