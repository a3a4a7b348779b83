"""Subtract an atmosphere veil, then divide by an illumination veil."""

from collections.abc import Callable

import numpy as np

from stream_enhance.methods.base import CommonParams, Method, setting, switch
from stream_enhance.methods.estimate import Estimate
from stream_enhance.methods.grids import dilated, eroded
from stream_enhance.methods.papers.airlight import radius_in_cells
from stream_enhance.methods.papers.sharpening import finish_switch, finished
from stream_enhance.methods.papers.tables import bilateral_table, sliced
from stream_enhance.methods.scene import Scene

Morphology = Callable[[np.ndarray, int], np.ndarray]

_MOST_CELLS = 10_000  # of the grid for opening and closing; it bounds the cost of a frame
_LEAST_ILLUMINATION = 0.01  # it caps the gain at 100


class VeilParams(CommonParams):
    share: float = setting(0.95, 0, 1, "Share", "How much of the atmosphere veil is subtracted.")
    window: float = setting(
        0.1, 0.01, 0.3, "Window", "Radius of opening and closing, as a share of the short side."
    )
    sigma_s: float = setting(
        0.03, 0.01, 0.2, "Spatial sigma", "Of the bilateral filter, as a share of the short side."
    )
    sigma_r: float = setting(
        0.1, 0.03, 0.5, "Range sigma", "The bilateral filter keeps edges higher than this."
    )
    uneven_light: bool = switch(False, "Uneven light", "Leave haze alone and only even out the light.")
    finish: bool = finish_switch(False)


def _veil(
    scene: Scene,
    rough: np.ndarray,
    extreme: np.ndarray,
    first: Morphology,
    second: Morphology,
    params: VeilParams,
) -> np.ndarray:
    """An opening or closing of `rough`, brought back to its edges by the joint bilateral filter.

    `extreme` is the offset from each cell's mean to its darkest pixel for an opening, or to its brightest
    for a closing.
    """
    coarse = scene.shift_for(_MOST_CELLS)
    step = 1 << coarse - scene.shift
    side = min(scene.picture.width, scene.picture.height)
    radius = radius_in_cells(2 * params.window * side + 1, coarse)
    middle = tuple(slice(min(step // 2, count - 1), None, step) for count in rough.shape)
    shaped = second(first(first(np.clip(rough + extreme, 0, 1), step // 2)[middle], radius), radius)
    table = bilateral_table(rough[middle], shaped, params.sigma_s * side / (1 << coarse), params.sigma_r)
    return sliced(table, rough)[0]


class Veil(Method):
    name = "veil"
    summary = "Haze or uneven light: vivid, and evens out the illumination."
    purpose = "haze"
    Params = VeilParams

    def dehazes(self, params: VeilParams) -> bool:
        return not params.uneven_light

    def estimate(self, scene: Scene, params: VeilParams) -> Estimate:
        residual = scene.rgb(scene.shift)
        if not params.uneven_light:
            atmosphere = _veil(scene, residual.min(0), scene.dip(scene.shift), eroded, dilated, params)
            residual = np.maximum(residual - params.share * atmosphere, 0)
        illumination = np.maximum(
            _veil(scene, residual.max(0), scene.peak(scene.shift), dilated, eroded, params),
            _LEAST_ILLUMINATION,
        )
        estimate = Estimate(illumination[None], scene.shift, floor=_LEAST_ILLUMINATION)
        if not params.uneven_light:
            estimate.result = residual / illumination
        return finished(scene, estimate, self.smooth) if params.finish else estimate
