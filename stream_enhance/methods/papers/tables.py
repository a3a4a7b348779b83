"""CLAHE and the joint bilateral filter on grids, both by way of a table over place and brightness."""

import cv2
import numpy as np

from stream_enhance.kernels.papers.tables import read_table, splat

_CLAHE_TILES = 8  # each way, as in MATLAB
_CLAHE_BINS = 32
# MATLAB's default clip limit of 0.01, as a multiple of a flat histogram.
_CLAHE_LIMIT = 3.55
_TILE_SIGMAS = 1.5  # the width of a tile of the bilateral filter's table, in spatial sigmas
# That table is blurred by less than the filter's sigmas, since filling and reading it blur too.
_TILE_TAPS = np.array([0.13, 0.74, 0.13], np.float32)
_LEVEL_VARIANCE = 0.7  # in squared levels of the table, which are about a range sigma apart
# These keep a division finite where a tile or a level is empty.
_LEAST_COUNT, _LEAST_TAP, _LEAST_WEIGHT = 1e-6, np.float32(1e-12), 1e-20


def _splatted(guide: np.ndarray, values: np.ndarray, down: int, across: int, levels: int) -> np.ndarray:
    table = np.zeros((2, min(down, guide.shape[0]), min(across, guide.shape[1]), levels), np.float32)
    splat(np.ascontiguousarray(guide), np.ascontiguousarray(values), table)
    return table


def sliced(table: np.ndarray, guide: np.ndarray) -> np.ndarray:
    """The table's value at each cell of `guide`, and its slope along the guide."""
    out = np.empty((2, *guide.shape), np.float32)
    read_table(np.ascontiguousarray(table, np.float32), guide, np.empty(table.shape[1:], np.float32), out)
    return out


def clahe_curves(values: np.ndarray) -> np.ndarray:
    """Each tile's contrast-limited equalisation curve."""
    # The curve has a point between each two bins, so the bins' centres are the levels to count at.
    centred = (values * _CLAHE_BINS - 0.5) / (_CLAHE_BINS - 1)
    counts = _splatted(centred, values, _CLAHE_TILES, _CLAHE_TILES, _CLAHE_BINS)[0]
    totals = np.maximum(counts.sum(2, keepdims=True), _LEAST_COUNT)
    shares = np.minimum(counts / totals, _CLAHE_LIMIT / _CLAHE_BINS)
    shares += (1 - shares.sum(2, keepdims=True)) / _CLAHE_BINS
    curves = np.zeros((*shares.shape[:2], _CLAHE_BINS + 1), np.float32)
    np.cumsum(shares, 2, out=curves[..., 1:])
    return curves


def bilateral_table(guide: np.ndarray, values: np.ndarray, sigma_s: float, sigma_r: float) -> np.ndarray:
    """The joint bilateral filter's result for any guide value. `sigma_s` counts cells."""
    down, across = (max(1, round(side / max(_TILE_SIGMAS * sigma_s, 1))) for side in guide.shape)
    table = _splatted(guide, values, down, across, round(1 / sigma_r) + 1)
    levels = np.arange(table.shape[3], dtype=np.float32)
    along_guide = np.exp(-np.square(levels[:, None] - levels) / (2 * _LEVEL_VARIANCE)) + _LEAST_TAP
    blurred = (
        cv2.sepFilter2D(layer, -1, _TILE_TAPS, _TILE_TAPS, borderType=cv2.BORDER_REPLICATE) for layer in table
    )
    weights, sums = (cv2.transform(layer, along_guide) for layer in blurred)
    return sums / np.maximum(weights, _LEAST_WEIGHT)
