"""The dark channel, and the atmospheric light that it points to."""

import cv2
import numpy as np

from stream_enhance.methods.grids import eroded, percentiles
from stream_enhance.methods.scene import Scene

HAZIEST_PERCENT = 0.1  # of the dark channel, from which He, Sun and Tang take the atmospheric light
_PATCH = 15  # pixels: the width of their dark channel's window
# These bound the cost of a frame.
_MOST_CELLS, _MOST_CANDIDATES = 40_000, 2000
_TIE_BREAK = 1e-3  # cells; it makes a half round up, where `round` would go to the even number


def radius_in_cells(window: float, shift: int) -> int:
    """The radius in cells of a window that is `window` pixels wide."""
    return round((window / (1 << shift) - 1) / 2 + _TIE_BREAK)


def minimum_filter(grid: np.ndarray, window: float, shift: int) -> np.ndarray:
    """The minimum over `window` pixels; where that is no odd number of cells, a blend of the nearest two."""
    radius, rest = divmod(max(window / (1 << shift) - 1, 0) / 2, 1)
    inner = eroded(grid, int(radius))
    return cv2.addWeighted(inner, 1 - rest, eroded(inner, 1), rest, 0) if rest else inner


def airlight_candidates(
    scene: Scene, rgb: np.ndarray, least: np.ndarray, shift: int, patch: int, percent: float
) -> np.ndarray:
    """The RGB (3 x n) of the `percent` of cells with the brightest dark channel.

    `least` is the smallest channel in each cell.
    """
    dark = minimum_filter(least, patch, shift)
    # The dark channel is constant over a patch, so a thinned grid holds the same answer.
    step = max(1, patch >> shift + 1)
    dark = scene.inside(dark, shift)[::step, ::step]
    haziest = np.flatnonzero(dark >= percentiles(dark.ravel(), [100 - percent]))
    rows, columns = np.divmod(haziest, dark.shape[1])
    stride = len(rows) // _MOST_CANDIDATES + 1
    return scene.inside(rgb, shift)[:, rows[::stride] * step, columns[::stride] * step]


def inverted_airlight_candidates(scene: Scene, percent: float) -> np.ndarray:
    """The RGB (3 x n) of the cells that are haziest in the inverted picture, by a 15x15 dark channel."""
    shift = scene.shift_for(_MOST_CELLS)
    rgb = scene.rgb(shift)
    return airlight_candidates(scene, rgb, 1 - rgb.max(0), shift, _PATCH, percent)
