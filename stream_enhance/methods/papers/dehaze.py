"""The dark channel prior, refined by a guided filter."""

import numpy as np

from stream_enhance.kernels.papers.transmission import least_channel
from stream_enhance.methods.base import CommonParams, Method, setting
from stream_enhance.methods.estimate import Estimate
from stream_enhance.methods.grids import LEVEL, guided
from stream_enhance.methods.papers.airlight import (
    HAZIEST_PERCENT,
    airlight_candidates,
    minimum_filter,
    radius_in_cells,
)
from stream_enhance.methods.papers.sharpening import finish_switch, finished
from stream_enhance.methods.scene import Scene

_MOST_CELLS = 70_000  # it bounds the cost of a frame
_EPSILON = 1e-3  # the guided filter keeps edges of more variance than this, where white is 1
_MOST_RADIUS = 4  # cells. The guided filter's grid is halved until its radius is under this.


class DehazeParams(CommonParams):
    omega: float = setting(0.8, 0, 1, "Omega", "The share of the haze that is removed.")
    t0: float = setting(0.1, 0.01, 1, "Least transmission", "Caps the gain at 1 / t0.")
    patch: int = setting(15, 3, 101, "Patch", "Width of the dark channel's window in pixels.")
    radius: int = setting(40, 4, 200, "Radius", "Of the guided filter, in pixels.")
    finish: bool = finish_switch(False)


def refined(scene: Scene, transmission: np.ndarray, shift: int, radius: float) -> tuple[np.ndarray, int]:
    """`transmission` after the guided filter, as an `Estimate`'s `lines` and `shift`. `radius` is in pixels.

    The result is smooth, so it is found on a grid with only a few cells to the filter's window.
    """
    coarse = shift
    while radius >= _MOST_RADIUS << coarse:
        coarse += 1
    cells = max(1, radius_in_cells(2 * radius + 1, coarse))
    return guided(scene.luma(shift), transmission, cells, _EPSILON, coarse - shift), coarse


class Dehaze(Method):
    name = "dehaze"
    summary = "Fog and haze: removes the veil that the dark channel shows."
    purpose = "haze"
    Params = DehazeParams

    def dehazes(self, params: DehazeParams) -> bool:
        return True

    def estimate(self, scene: Scene, params: DehazeParams) -> Estimate:
        shift = scene.shift_for(_MOST_CELLS)
        cells, dip = scene.yuv(shift).reshape(3, -1), scene.dip(shift)

        def smallest_channel(factors: np.ndarray) -> np.ndarray:
            least = np.empty_like(dip)
            least_channel(cells, dip.ravel(), scene.matrix.to_rgb, factors, least.ravel())
            return least

        def airlight() -> np.ndarray:
            least = smallest_channel(np.ones(3, np.float32))
            rgb = airlight_candidates(scene, scene.rgb(shift), least, shift, params.patch, HAZIEST_PERCENT)
            return scene.lamps_aside(rgb.mean(1))

        light = self.smooth("light", airlight)
        transmission = 1 - minimum_filter(
            smallest_channel(params.omega / np.maximum(light, LEVEL)), params.patch, shift
        )
        lines, coarse = refined(scene, transmission, shift, params.radius)
        estimate = Estimate(lines, coarse, params.t0, light)
        return finished(scene, estimate, self.smooth) if params.finish else estimate
