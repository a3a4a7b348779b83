"""The dark channel prior, refined by a guided filter."""

import numpy as np

from stream_enhance.methods.airlight import haziest, in_cells
from stream_enhance.methods.base import CommonParams, Method, Purpose, setting
from stream_enhance.methods.estimate import Estimate
from stream_enhance.methods.grids import eroded, guided
from stream_enhance.methods.scene import Scene


class DehazeParams(CommonParams):
    omega: float = setting(0.8, 0, 1, "Omega", "The share of the haze that is removed.")
    t0: float = setting(0.1, 0.01, 1, "Least transmission", "Caps the gain at 1 / t0.")
    patch: int = setting(15, 3, 101, "Patch", "Width of the dark channel's window in pixels.")
    radius: int = setting(40, 4, 200, "Radius", "Of the guided filter, in pixels.")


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
    Params = DehazeParams

    def purpose(self, params: DehazeParams) -> Purpose:
        return "haze"

    def estimate(self, scene: Scene, params: DehazeParams) -> Estimate:
        shift = scene.shift
        rgb = scene.rgb(shift)
        light = self.smooth("light", haziest(scene, rgb, shift, params.patch, 0.1).mean(1))
        shares = rgb * (params.omega / np.maximum(light, 1 / 255))[:, None, None]
        transmission = 1 - eroded(shares.min(0), in_cells(params.patch, shift))
        lines, coarse = refined(scene, transmission, shift, params.radius)
        return Estimate(lines, coarse, params.t0, light)
