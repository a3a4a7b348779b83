"""What the guard is to do to a frame, and for how many further frames that holds."""

from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.guard.guarded import Limits
from stream_enhance.methods.guard.noise import Noise
from stream_enhance.methods.temporal import Timeline

# While camera and light are steady, a plan is reused for this many seconds, in which little crosses a cell.
_LASTS = 0.045
# One curve for the whole picture hardly depends on what passes. It is reused for this many frames or seconds.
_CURVE_FRAMES, _CURVE_LASTS = 2, 0.3


class Plan(NamedTuple):
    maps: tuple[np.ndarray, ...]
    limits: Limits
    noise: Noise
    denoising: float  # how much of it the picture needs, from 0 to 1
    one_curve: bool
    treats: bool  # it does more than denoise

    def serves(self, timeline: Timeline, age: float) -> bool:
        lasts = min((_CURVE_FRAMES + 0.5) * timeline.step, _CURVE_LASTS) if self.one_curve else _LASTS
        return timeline.steady and age < lasts
