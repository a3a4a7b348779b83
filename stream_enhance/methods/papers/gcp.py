"""The gamma correction prior: dehaze the inverted picture, with a transmission from its gamma curve."""

import math

import numpy as np

from stream_enhance.kernels.papers.transmission import gamma_prior
from stream_enhance.methods.base import CommonParams, Method, setting
from stream_enhance.methods.estimate import Estimate
from stream_enhance.methods.grids import INTERPOLATED_BLUR, LEVEL, gaussian, mixed, percentiles
from stream_enhance.methods.papers.airlight import inverted_airlight_candidates
from stream_enhance.methods.scene import Scene

_BLUR_SIGMA = 1.4  # pixels, of the paper's 7x7 Gaussian
_HAZIEST_PERCENT = 1  # the authors' program takes the light as the median of this much of the dark channel
_BATCH = 1024  # cells that `gamma_prior` works on at a time
# A picture with less range than this is flat, and stretching it would show only its rounding.
_LEAST_RANGE = LEVEL


class GcpParams(CommonParams):
    gamma_max: float = setting(6.0, 1, 12, "Largest gamma", "The gamma of black pixels; more is brighter.")
    t0: float = setting(0.1, 0.01, 1, "Least transmission", "Caps the gain before the stretch at 1 / t0.")
    clip: float = setting(
        0.5, 0, 10, "Stretch clip", "Percent of values that the stretch cuts off at each end."
    )


class Gcp(Method):
    name = "gcp"
    summary = "Low light: brightens by a gamma curve's prior and keeps contrast."
    purpose = "low_light"
    Params = GcpParams

    def estimate(self, scene: Scene, params: GcpParams) -> Estimate:
        shift = scene.shift
        yuv = scene.yuv(shift)
        sigma = math.sqrt(max(_BLUR_SIGMA**2 / 4**shift - INTERPOLATED_BLUR, 0))
        if sigma:
            yuv = np.stack([gaussian(layer, sigma) for layer in yuv])

        def channel_range() -> np.ndarray:
            inside = scene.inside(mixed(yuv, scene.matrix.to_rgb, 0.0, scene.brightest), shift)
            return np.array([inside.min((1, 2)), inside.max((1, 2))])

        def airlight() -> np.ndarray:
            return percentiles(inverted_airlight_candidates(scene, _HAZIEST_PERCENT), [50])[:, 0]

        light = self.smooth("light", airlight)
        low, high = self.smooth("range", channel_range)
        lines = np.empty((1, *yuv.shape[1:]), np.float32)
        spans = low, np.maximum(high, low + _LEAST_RANGE)
        scratch = np.empty((4, _BATCH), np.float32)
        gamma_prior(yuv.reshape(3, -1), scene.matrix.to_rgb, *spans, params.gamma_max, scratch, lines.ravel())
        estimate = Estimate(lines, shift, params.t0, light)

        def ends() -> np.ndarray:
            results = scene.metered(estimate.samples(scene)).ravel()
            return percentiles(results, [params.clip, 100 - params.clip]).clip(0, 1)

        black, white = self.smooth("stretch", ends).tolist()
        if white - black > _LEAST_RANGE:
            estimate.scale, estimate.offset = 1 / (white - black), -black / (white - black)
        return estimate
