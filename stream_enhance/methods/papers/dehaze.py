"""The dark channel prior, refined by a guided filter."""

import numpy as np

from stream_enhance.kernels.papers.transmission import least_channel
from stream_enhance.methods.base import CommonParams, Method, setting
from stream_enhance.methods.estimate import Estimate
from stream_enhance.methods.grids import guided
from stream_enhance.methods.papers.airlight import haziest, in_cells, least_within
from stream_enhance.methods.papers.sharpening import finish_switch, finished
from stream_enhance.methods.scene import Scene


class DehazeParams(CommonParams):
    omega: float = setting(0.8, 0, 1, "Omega", "The share of the haze that is removed.")
    t0: float = setting(0.1, 0.01, 1, "Least transmission", "Caps the gain at 1 / t0.")
    patch: int = setting(15, 3, 101, "Patch", "Width of the dark channel's window in pixels.")
    radius: int = setting(40, 4, 200, "Radius", "Of the guided filter, in pixels.")
    finish: bool = finish_switch(False)


def refined(scene: Scene, transmission: np.ndarray, shift: int, radius: float) -> tuple[np.ndarray, int]:
    """The guided filter's lines and their shift: so smooth a result needs few cells to a window."""
    coarse = shift
    while radius >= 4 << coarse:
        coarse += 1
    cells = max(1, in_cells(2 * radius + 1, coarse))
    return guided(scene.luma(shift), transmission, cells, 1e-3, coarse - shift), coarse


class Dehaze(Method):
    name = "dehaze"
    summary = "Fog and haze: removes the veil that the dark channel shows."
    purpose = "haze"
    Params = DehazeParams

    def dehazes(self, params: DehazeParams) -> bool:
        return True

    def estimate(self, scene: Scene, params: DehazeParams) -> Estimate:
        shift = scene.shift_for(70_000)
        cells, dip = scene.yuv(shift).reshape(3, -1), scene.dip(shift)

        def darkest(factors: np.ndarray) -> np.ndarray:
            least = np.empty_like(dip)
            least_channel(cells, dip.ravel(), scene.matrix.to_rgb, factors, least.ravel())
            return least

        def haze() -> np.ndarray:
            least = darkest(np.ones(3, np.float32))
            return scene.lamps_aside(
                haziest(scene, scene.rgb(shift), least, shift, params.patch, 0.1).mean(1)
            )

        light = self.smooth("light", haze)
        transmission = 1 - least_within(
            darkest(params.omega / np.maximum(light, 1 / 255)), params.patch, shift
        )
        lines, coarse = refined(scene, transmission, shift, params.radius)
        estimate = Estimate(lines, coarse, params.t0, light)
        return finished(scene, estimate, self.smooth) if params.finish else estimate
