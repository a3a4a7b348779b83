"""Rows of int16 in fixed point: 64ths of a stored level, after a margin.

Averaging wins back precision that a gain would otherwise show as bands, hence the 64ths. White is then half
of the largest int16, so two values may be added. The picture's edge is repeated in the margins, so that a
loop can read past it.
"""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from stream_enhance.kernels.jit import part
from stream_enhance.kernels.simd.scalar import Array, Number
from stream_enhance.kernels.simd.vectors import LANES, load, shorts, store

FINE = 64
MOST_FINE = 256 * FINE - 1
# The int16 that stands for a whole share, and for a quarter.
WHOLE, QUARTER_SHARE = 32767, 8192
MARGIN = 2 * LANES
_CACHE_LINE = 64  # bytes


def with_margins(*shape: int, kind: type = np.int16) -> np.ndarray:
    """Zeros, with rows that have room for margins and for whole vectors, and that start a cache line."""
    return all_with_margins([shape], kind)[0]


def all_with_margins(shapes: Iterable[tuple[int, ...]], kind: type = np.int16) -> list[np.ndarray]:
    """Several in one block. NumPy asks for huge pages for a large block, and those are quicker."""
    padded = [(*others, -(-width // MARGIN) * MARGIN + 2 * MARGIN) for *others, width in shapes]
    ends = list(itertools.accumulate(map(math.prod, padded)))
    memory: np.ndarray = np.zeros(ends[-1] + _CACHE_LINE, kind)
    aligned = memory[-memory.ctypes.data % _CACHE_LINE // memory.itemsize :]
    return [each.reshape(shape) for each, shape in zip(np.split(aligned, ends), padded, strict=False)]


@part
def fine(stored: Array, x: Number) -> Array:
    """A frame's own values from `x` on. A row of int16 is in fixed point already."""
    return shorts(load(stored, x) * (1 if stored.itemsize == 2 else FINE))


@part
def extend(row: Array, width: Number) -> None:
    """Repeat the row's ends for a vector's length."""
    nothing = load(row, 0) * 0
    store(row, MARGIN - LANES, nothing + row[MARGIN])
    store(row, MARGIN + width, nothing + row[MARGIN + width - 1])


@part
def within(grid: Array, y: Number) -> Number:
    """The nearest row that the grid has."""
    return np.uint64(min(max(y, 0), grid.shape[0] - 1))
