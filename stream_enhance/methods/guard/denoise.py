"""Denoising: first over time, along the motion, and then in space by as much as time has left."""

import math

import numpy as np

from stream_enhance.kernels.guard.fine_rows import FINE
from stream_enhance.kernels.guard.smoothing import Denoised, Smoothing, smoothing_maps
from stream_enhance.kernels.simd.vectors import LANES
from stream_enhance.methods.guard.history import MOST_LIMIT, History, with_margins
from stream_enhance.methods.guard.noise import Noise
from stream_enhance.methods.guard.reuse import StillParts
from stream_enhance.methods.scene import Scene

# Rounding and a codec's blocks are noise too, of this many levels, though a flat patch does not show them.
_LEAST_LUMA_NOISE, _LEAST_CHROMA_NOISE = 0.5, 0.6
# In deviations of the noise: how far a pixel's chroma may be from its cell's, and still be noise.
_CHROMA_LIMIT = 3.5
_NO_MAPS = np.empty((0, 1, 1), np.int16)
NOT_DENOISED = Denoised(np.empty((0, 0), np.int16), _NO_MAPS, _NO_MAPS, 0, 0, thorough=False)


class Denoiser:
    """Follows frames of one size, from one cut to the next."""

    def __init__(self, history: History) -> None:
        self.history = history
        self.still_parts = StillParts(history)
        height, width = history.cell_shape
        self._spare, self._lines = with_margins(2, 3, height, width), with_margins(1, width)
        self._luma_maps = np.zeros((3, height, -(-width // LANES) * LANES), np.int16)
        self._colour_maps = np.zeros_like(self._luma_maps[:2])
        self.denoised = NOT_DENOISED

    def plan_smoothing(self, scene: Scene, noise: Noise, force: float) -> None:
        """For the frame that the history has just matched. `force` is 1 for the usual amount."""
        history = self.history
        span, chroma_span = (scene.picture.levels[:, 1] * FINE).tolist()
        sigma = force * math.hypot(noise.luma * span, _LEAST_LUMA_NOISE * FINE)
        chroma_sigma = force * math.hypot(noise.chroma * chroma_span, _LEAST_CHROMA_NOISE * FINE)
        smoothing = Smoothing(
            luma=float(min((4.9 if history.thorough else 3.0) * sigma, MOST_LIMIT)),
            flat=(0.67 if history.thorough else 0.45) * sigma,
            chroma=float(min(5 * chroma_sigma, MOST_LIMIT)),
            outline=2 * sigma + FINE,
            rounds=3 if history.cell_shift == 2 else 2,
            lasting=0.045,
            # In video, what has no history is what moves, and there noise is the lesser evil.
            most=0.45 if history.frames > 1 else 1.0,
        )
        chroma_noise = round(min(_CHROMA_LIMIT * chroma_sigma, MOST_LIMIT))
        maps = self._luma_maps, self._colour_maps
        smoothing_maps(
            history.average_cells, history.cell_shape[1], smoothing, self._lines, self._spare, *maps
        )
        self.denoised = Denoised(history.luma, *maps, history.cell_shift, chroma_noise, history.thorough)
