"""Reverse filtering for haze, sand and water, with the adaptive manifold filter as the model of haze."""

import numpy as np

from stream_enhance.methods.base import CommonParams, Method, setting
from stream_enhance.methods.estimate import Estimate
from stream_enhance.methods.grids import enlarged, halved
from stream_enhance.methods.papers.manifolds import adaptive_manifolds
from stream_enhance.methods.papers.sharpening import REGULARISER, finish_switch, finished, sharpened
from stream_enhance.methods.scene import Scene


class ClarifyParams(CommonParams):
    sigma_s: float = setting(20, 4, 100, "Spatial sigma", "Reach of the adaptive manifold filter in pixels.")
    sigma_r: float = setting(0.4, 0.1, 1, "Range sigma", "The filter keeps edges higher than this.")
    clip: float = setting(
        1.0, 0, 10, "Stretch clip", "Percent of values that the stretch cuts off at each end."
    )
    finish: bool = finish_switch(True)


class Clarify(Method):
    name = "clarify"
    summary = "Haze, sand and water: strong local contrast, and removes a colour cast."
    purpose = "haze"
    Params = ClarifyParams

    def dehazes(self, params: ClarifyParams) -> bool:
        return True

    def estimate(self, scene: Scene, params: ClarifyParams) -> Estimate:
        if params.guard:
            # The guard works on the coarser grid of samples, so it would smooth away what a finer one adds.
            scene.shift = scene.sample_shift
        shift, coarse = scene.shift, scene.sample_shift
        rgb = scene.rgb(shift)
        value = halved(rgb.max(0), coarse - shift)
        haze = adaptive_manifolds(value, 1 << coarse, params.sigma_s, params.sigma_r)
        divisor = enlarged(np.sqrt(haze) + REGULARISER, coarse - shift, rgb.shape[1:])
        untouched = Estimate(np.ones_like(divisor)[None], shift, result=rgb)
        first, samples = sharpened(
            scene, untouched, scene.rgb_samples, divisor, params.clip, self.smooth, "manifold"
        )
        return finished(scene, first, self.smooth, params.clip, samples) if params.finish else first
