"""Filters and statistics on float32 grids."""

from collections.abc import Sequence

import cv2
import numpy as np

from stream_enhance.kernels.filters import box_filter, fill_moments, guided_filter
from stream_enhance.kernels.reduce import MEAN, halve_grids, mix_layers

# One step of an 8-bit picture, where white is 1.
LEVEL = 1 / 255
# The variance, in cells, of the blur from taking cell means, and from also interpolating them.
CELL_BLUR = 1 / 12
INTERPOLATED_BLUR = 1 / 4
# The percentile of luma below which the darkest third of a picture lies.
DARKEST_THIRD = 33
# A narrower Gaussian gives a cell's neighbours under half a percent each.
_LEAST_SIGMA = 0.3


def halved(layers: np.ndarray, times: int = 1, how: int = MEAN) -> np.ndarray:
    """The MEAN, LEAST or MOST over 2**times cells each way, of an n x h x w stack or of one grid."""
    if layers.ndim == 2:
        return halved(layers[None], times, how)[0]
    for _ in range(times):
        count, height, width = layers.shape
        out = np.empty((count, (height + 1) // 2, (width + 1) // 2), np.float32)
        halve_grids(np.ascontiguousarray(layers), how, out)
        layers = out
    return layers


def enlarged(grid: np.ndarray, times: int, shape: Sequence[int]) -> np.ndarray:
    """The bilinear inverse of `halved`."""
    if times == 0:
        return grid
    size = (grid.shape[1] << times, grid.shape[0] << times)
    return cv2.resize(grid, size, interpolation=cv2.INTER_LINEAR)[: shape[0], : shape[1]]


def mixed(layers: np.ndarray, matrix: np.ndarray, low: float = -1e3, high: float = 1e3) -> np.ndarray:
    """A colour matrix applied to three layers."""
    out = np.empty(layers.shape, np.float32)
    mix_layers(np.ascontiguousarray(layers).reshape(3, -1), matrix, low, high, out.reshape(3, -1))
    return out


def box(layers: np.ndarray, radius: int) -> np.ndarray:
    """Means over a square, of a stack or of one grid."""
    out = np.empty(layers.shape, np.float32)
    shape = -1, *layers.shape[-2:]
    line = np.empty(shape[2] + 2 * radius, np.float32)
    box_filter(np.ascontiguousarray(layers).reshape(shape), radius, out.reshape(shape), line)
    return out


def gaussian(grid: np.ndarray, sigma: float) -> np.ndarray:
    if sigma < _LEAST_SIGMA:
        return grid
    return cv2.GaussianBlur(
        grid, (2 * max(1, round(2 * sigma)) + 1,) * 2, sigma, borderType=cv2.BORDER_REPLICATE
    )


def eroded(grid: np.ndarray, radius: int) -> np.ndarray:
    return cv2.erode(grid, np.ones((2 * radius + 1,) * 2, np.uint8)) if radius else grid


def dilated(grid: np.ndarray, radius: int) -> np.ndarray:
    return cv2.dilate(grid, np.ones((2 * radius + 1,) * 2, np.uint8)) if radius else grid


def guided(guide: np.ndarray, grid: np.ndarray, radius: int, epsilon: float, coarser: int = 0) -> np.ndarray:
    """The guided filter's smoothed coefficients: its result is out[0] + out[1] * guide.

    They are `coarser` halvings coarser than the input, and `radius` counts their cells.
    """
    moments = np.empty((4, *guide.shape), np.float32)
    fill_moments(np.ascontiguousarray(guide), np.ascontiguousarray(grid), moments)
    moments = halved(moments, coarser)
    lines, line = np.empty_like(moments[:2]), np.empty(moments.shape[2] + 2 * radius, np.float32)
    guided_filter(moments, radius, epsilon, np.empty_like(moments), line, lines)
    return lines


def percentiles(values: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """Nearest-rank percentiles (0 to 100) along the last axis. NumPy's vectorised sort beats selection."""
    last = values.shape[-1] - 1
    return np.sort(values).take([round(share / 100 * last) for share in shares], -1)


def ramp(value: float, start: float, end: float) -> float:
    """0 up to `start`, 1 from `end`, and smooth between; `end` may be the smaller one."""
    share = (value - start) / (end - start)
    return 0.0 if share <= 0 else 1.0 if share >= 1 else share * share * (3 - 2 * share)
