"""Tables over place and brightness. Both CLAHE and the joint bilateral filter fill one and read it back.

A table is layers x tiles down x tiles across x levels, and its tiles cover the grid evenly.
"""

import numpy as np

from stream_enhance.kernels.jit import loop, part
from stream_enhance.kernels.simd.scalar import HALF, ONE, ZERO, Array, Number, f32
from stream_enhance.kernels.simd.vectors import clamp

_BELOW_TOP = f32(1e-3)  # levels by which a position stays under the last, so that there is a level above it


@loop
def splat(guide: Array, values: Array, table: Array) -> None:
    """Add each cell's weight to layer 0, and its value to layer 1, at its tile and the guide's level."""
    height, width = guide.shape
    top = f32(table.shape[3] - 1)
    across = f32(table.shape[2]) / f32(width)
    for y in range(height):
        down = y * table.shape[1] // height
        weights, sums = table[0, down], table[1, down]
        for x in range(width):
            tile = np.uint32((f32(x) + HALF) * across)
            position = clamp(guide[y, x] * top, ZERO, top - _BELOW_TOP)
            level = np.uint32(position)
            upper = position - f32(level)
            weights[tile, level] += ONE - upper
            weights[tile, np.uint32(level + 1)] += upper
            sums[tile, level] += (ONE - upper) * values[y, x]
            sums[tile, np.uint32(level + 1)] += upper * values[y, x]


@loop
def read_table(table: Array, guide: Array, strip: Array, out: Array) -> None:
    """out[0] is one layer interpolated at each cell and its guide value; out[1] is its slope along the guide.

    `strip` is scratch, shaped as one row of tiles.
    """
    height, width = guide.shape
    tiles_down, tiles_across, levels = table.shape
    top = f32(levels - 1)
    for y in range(height):
        upper, lower, down = _between_tiles(y, f32(tiles_down) / f32(height), tiles_down)
        for tile in range(tiles_across):
            for level in range(levels):
                first = table[upper, tile, level]
                strip[tile, level] = first + down * (table[lower, tile, level] - first)
        for x in range(width):
            left, right, across = _between_tiles(x, f32(tiles_across) / f32(width), tiles_across)
            position = clamp(guide[y, x] * top, ZERO, top - _BELOW_TOP)
            below = np.uint32(position)
            above = np.uint32(below + 1)
            low = strip[left, below] + across * (strip[right, below] - strip[left, below])
            high = strip[left, above] + across * (strip[right, above] - strip[left, above])
            out[0, y, x] = low + (position - f32(below)) * (high - low)
            out[1, y, x] = (high - low) * top


@part
def _between_tiles(cell: Number, tiles_per_cell: Number, tiles: Number) -> tuple[Number, Number, Number]:
    position = clamp((f32(cell) + HALF) * tiles_per_cell - HALF, ZERO, f32(tiles - 1))
    before = np.uint32(position)
    return before, np.uint32(before + (before + 1 < tiles)), position - f32(before)
