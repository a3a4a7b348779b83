"""What the guard is to do to a frame, and for how many further frames that holds."""

from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.guard.guarded import Limits
from stream_enhance.methods.guard.noise import LEVEL, Noise
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Timeline

# A plan may serve a second frame within these seconds, in which little crosses a cell.
_LASTS = 0.045
# In a calm scene an even one serves this many further frames within these seconds.
_EVEN_FRAMES, _EVEN_LASTS = 2, 0.3
# Elsewhere only an even one does, and only if no more than this share of the cells has changed
_MOST_CHANGED = 0.03
# by this share of its luma, which counts as at least the pedestal.
_CHANGE, _PEDESTAL = 0.12, 0.05
# As at dusk, the lift may be growing. The frame must then lag by no more than this.
_MOST_LAG = 0.25 * LEVEL


class Plan(NamedTuple):
    maps: tuple[np.ndarray, ...]
    limits: Limits
    noise: Noise
    denoising: float  # how much of it the picture needs, from 0 to 1
    even: bool  # it is nearly one curve for the whole picture, and so hardly depends on what passes
    luma: np.ndarray  # of the cells that it was made for
    lift: float  # what it adds to their mean
    drift: float  # by how much that changed in a second, since the plan before

    def serves(self, scene: Scene, timeline: Timeline, age: float) -> bool:
        if timeline.calm:
            return age < (min((_EVEN_FRAMES + 0.5) * timeline.step, _EVEN_LASTS) if self.even else _LASTS)
        if not (self.even and timeline.settled and age < _LASTS and self.drift * age < _MOST_LAG):
            return False
        change = np.abs(scene.measured(scene.sample_shift)[0] - self.luma)
        return np.count_nonzero(change > _CHANGE * (self.luma + _PEDESTAL)) <= _MOST_CHANGED * change.size
