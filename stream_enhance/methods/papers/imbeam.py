"""Reverse filtering: divide a picture by a smoothed power of itself."""

import math

import numpy as np

from stream_enhance.kernels.papers.transmission import largest_channel, reverse_filter
from stream_enhance.methods.base import CommonParams, Method, setting
from stream_enhance.methods.estimate import Estimate
from stream_enhance.methods.grids import INTERPOLATED_BLUR, gaussian
from stream_enhance.methods.scene import Scene

# A guided filter's two 5x5 means together blur by this many pixels.
_FILTER_SIGMA = 2.0
# A 5x5 window's variance, over the mean squared step between pixels. On a ramp it is 4. It is taken as twice
# that, since edges are sharper than ramps, and cells have averaged fine texture away.
_VARIANCE_PER_STEP = 8
# In the paper's listing, the exponent falls along atan(100 mean - 5): half-way at a mean value of 0.05.
_ATAN_SLOPE, _ATAN_OFFSET = 100, 5


class ImbeamParams(CommonParams):
    softening: float = setting(
        0.2, 0, 0.8, "Softening", "How far the exponent falls below 1 in a lighter scene."
    )
    regulariser: float = setting(
        0.01, 0.002, 0.5, "Regulariser", "Added to the divisor; 0.01 caps gain at 100."
    )
    epsilon: float = setting(
        0.01, 0.0001, 1, "Epsilon", "The guided filter keeps edges of more variance than this."
    )


def reverse_guided(
    value: np.ndarray,
    luma: np.ndarray,
    shift: int,
    blurred: float,
    power: float,
    epsilon: float,
    regulariser: float,
) -> np.ndarray:
    """`Estimate.lines` for t = GF(value)^power + regulariser, with GF the 5x5 guided filter at full size.

    `blurred` is the variance, in cells, of the blur that the use of a grid brings by itself.
    """
    cell = 1 << shift
    sigma = math.sqrt(max((_FILTER_SIGMA / cell) ** 2 - blurred, 0))
    mean, luma = gaussian(value, sigma), gaussian(luma, sigma)
    lines = np.empty((2, *value.shape), np.float32)
    reverse_filter(mean, luma, _VARIANCE_PER_STEP / cell**2, power, epsilon, regulariser, lines)
    return lines


class Imbeam(Method):
    name = "imbeam"
    summary = "Very dark scenes: lifts every region to about the same brightness."
    purpose = "low_light"
    Params = ImbeamParams

    def estimate(self, scene: Scene, params: ImbeamParams) -> Estimate:
        shift = scene.shift
        mean = self.smooth.number("mean", lambda: scene.metered(scene.rgb_samples).max(0).mean())
        power = 1 - params.softening * (0.5 + math.atan(_ATAN_SLOPE * mean - _ATAN_OFFSET) / math.pi)
        value = np.empty(scene.shape(shift), np.float32)
        largest_channel(scene.yuv(shift).reshape(3, -1), scene.matrix.to_rgb, value.ravel())
        lines = reverse_guided(
            value, scene.luma(shift), shift, INTERPOLATED_BLUR, power, params.epsilon, params.regulariser
        )
        return Estimate(lines, shift, floor=params.regulariser)
