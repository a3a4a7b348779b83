"""Small, smooth corrections for a thing that is not flat or rigid, or on which the light changes."""

import cv2
import numpy as np

from stream_enhance.closeup.geometry import Grid, blurred, magnification
from stream_enhance.closeup.views import View

_CELL = 2.0  # pixels of the paused frame
_WINDOW = 1.5  # cells of deviation; far wider than a stroke, so that no shape can be bent into another
_LEEWAY = np.array([0.6, 0.6, 20.0])  # pixels across and down, and levels
_INDEPENDENT_PIXELS = 20  # in a window
_MOST_LEFT = 0.7  # of the squared error; a correction that explains less has only fitted noise


def bend(view: View, template: np.ndarray, grid: Grid, always: bool) -> None:
    """One step of Lucas and Kanade's method, window by window. Unless `always`, it must help plainly."""
    error, across, down, window = view.compared(template, grid)
    terms = cv2.merge([across, down, (error != 0).astype(np.float32)])
    error += (terms * np.dstack([view.bend, view.shading])) @ np.ones(3, np.float32)  # as if uncorrected
    size, (height, width) = magnification(view.from_box), error.shape
    cells = [max(round(side / (_CELL * size)), 2) for side in (width, height)]

    def local(factor: np.ndarray) -> np.ndarray:
        products = cv2.multiply(terms, cv2.merge([factor] * 3))
        return blurred(cv2.resize(products, cells, interpolation=cv2.INTER_AREA), _WINDOW)

    stiffness = np.diag((view.noise / view.gain / _LEEWAY / [size, size, 1]) ** 2) / _INDEPENDENT_PIXELS
    matrices = np.stack([local(term) for term in cv2.split(terms)], -1) + stiffness
    coarse = np.linalg.solve(matrices, local(error)[..., None])[..., 0].astype(np.float32)
    correction = cv2.resize(blurred(coarse, _WINDOW / 2), (width, height), interpolation=cv2.INTER_CUBIC)
    left = error - (terms * correction) @ np.ones(3, np.float32)
    if always or np.vdot(left * window, left) < _MOST_LEFT * np.vdot(error * window, error):
        view.bend, view.shading = correction[..., :2].copy(), correction[..., 2].copy()


def as_paused(levels: np.ndarray, paused: View, grid: Grid) -> np.ndarray:
    """A picture on the grid, bent and shaded back to how the paused frame shows it."""
    if not paused.bend.any():
        return levels
    cells = np.indices(grid.shape, np.float32)[::-1].transpose(1, 2, 0)
    places = cells + grid.resample(paused.bend, paused.from_box) * np.float32(grid.scale)
    moved = cv2.remap(
        levels, places[..., 0], places[..., 1], cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE
    )
    return moved + grid.resample(paused.shading, paused.from_box)
