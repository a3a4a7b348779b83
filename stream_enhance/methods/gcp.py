"""The gamma correction prior: dehaze the inverted picture, with a transmission from its gamma curve."""

import math

import numpy as np

from stream_enhance.kernels.transmission import gamma_prior
from stream_enhance.methods.airlight import darkest
from stream_enhance.methods.base import CommonParams, Method, setting
from stream_enhance.methods.estimate import Estimate
from stream_enhance.methods.grids import INTERPOLATED_BLUR, gaussian, percentiles
from stream_enhance.methods.scene import Scene

_BLUR_SIGMA = 1.4  # of the paper's 7x7 Gaussian
# A picture with less range than this is flat, and stretching it would show only its rounding.
_LEAST_RANGE = 1 / 255


class GcpParams(CommonParams):
    gamma_max: float = setting(6.0, 1, 12, "Largest gamma", "The gamma of black pixels; more is brighter.")
    t0: float = setting(0.1, 0.01, 1, "Least transmission", "Caps the gain before the stretch at 1 / t0.")
    clip: float = setting(
        0.5, 0, 10, "Stretch clip", "Percent of values that the stretch cuts off at each end."
    )


class Gcp(Method):
    name = "gcp"
    summary = "Low light: brightens by a gamma curve's prior and keeps contrast."
    Params = GcpParams

    def estimate(self, scene: Scene, params: GcpParams) -> Estimate:
        shift = scene.shift
        rgb = scene.rgb(shift)
        sigma = math.sqrt(max(_BLUR_SIGMA**2 / 4**shift - INTERPOLATED_BLUR, 0))
        if sigma:
            rgb = np.stack([gaussian(layer, sigma) for layer in rgb])
        light = self.smooth("light", lambda: percentiles(darkest(scene, 1), [50])[:, 0])
        inside = scene.inside(rgb, shift)
        low, high = self.smooth(
            "range", lambda: scene.lamps_aside(np.array([inside.min((1, 2)), inside.max((1, 2))]))
        )
        lines = np.zeros((2, *rgb.shape[1:]), np.float32)
        gamma_prior(
            rgb.reshape(3, -1), low, np.maximum(high, low + _LEAST_RANGE), params.gamma_max, lines[1].ravel()
        )
        estimate = Estimate(lines, shift, params.t0, light)

        def ends() -> np.ndarray:
            results = scene.metered(estimate.samples(scene)).ravel()
            return percentiles(results, [params.clip, 100 - params.clip]).clip(0, 1)

        black, white = self.smooth("stretch", ends).tolist()
        if white - black > _LEAST_RANGE:
            estimate.scale, estimate.offset = 1 / (white - black), -black / (white - black)
        return estimate
