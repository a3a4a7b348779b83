"""Scaling one plane of a picture."""

from functools import lru_cache

import cv2
import numpy as np

from stream_enhance.kernels.fixed_point import WHOLE
from stream_enhance.kernels.scaling import Columns, halve_into, scale_plane
from stream_enhance.kernels.simd.vectors import LANES


def scale_into(source: np.ndarray, source_width: int, target: np.ndarray, left: int, width: int) -> None:
    """Fill `width` columns of `target` from `left` on. Both are contiguous, and may have longer rows."""
    height = len(target)
    # A bilinear filter aliases beyond halving.
    while len(source) >= 2 * height and source_width >= 2 * width:
        rows, source_width = len(source) // 2, source_width // 2
        if (rows, source_width) == (height, width):
            return _halve(source, target, left, width)
        larger, source = source, np.empty((rows, source_width), np.uint8)
        _halve(larger, source, 0, source_width)
    if (len(source), source_width) == (height, width):
        target[:, left : left + width] = source[:, :width]
    elif len(source) > 1 and width >= LANES and LANES < source_width <= 2 * width + 1:
        lines = np.empty((2, width + LANES), np.int16)
        scale_plane(
            source, _columns(source_width, width), _rows(len(source), height), lines, target, left, width
        )
    else:
        part = target[:, left : left + width]
        cv2.resize(source[:, :source_width], (width, height), part, interpolation=cv2.INTER_LINEAR_EXACT)


def _halve(source: np.ndarray, target: np.ndarray, left: int, width: int) -> None:
    if width >= LANES:
        halve_into(source, target, left, width)
    else:
        even, part = source[: 2 * len(target), : 2 * width], target[:, left : left + width]
        cv2.resize(even, part.shape[::-1], part, interpolation=cv2.INTER_AREA)


def _neighbours(positions: np.ndarray, before: int, after: int) -> tuple[np.ndarray, np.ndarray]:
    """The first of the two pixels around each position's centre, and the second's weight."""
    centres = np.clip((positions + 0.5) * (before / after) - 0.5, 0, before - 1)
    firsts = np.minimum(centres.astype(np.int64), before - 2)
    return firsts, np.rint((centres - firsts) * WHOLE).astype(np.int16)


@lru_cache(maxsize=64)
def _rows(before: int, after: int) -> np.ndarray:
    return np.column_stack(_neighbours(np.arange(after), before, after))


@lru_cache(maxsize=64)
def _columns(before: int, after: int) -> Columns:
    starts = np.minimum(np.arange(0, after, LANES), after - LANES)
    lefts, weights = _neighbours(starts[:, None] + np.arange(LANES), before, after)
    windows = np.minimum(lefts[:, :: LANES // 2], before - LANES - 1)
    return Columns(windows, (lefts - windows.repeat(LANES // 2, 1)).astype(np.int16), weights)
