"""SLIC superpixels on a one-channel grid."""

import numpy as np

from stream_enhance.kernels.jit import kernel
from stream_enhance.kernels.simd.scalar import HALF, Array, Number, f32

# Columns of the `sums` array.
ROW, COLUMN, VALUE, SQUARE, COUNT = range(5)
_FAR = f32(1e30)  # stands for infinity, which fast math assumes never occurs


@kernel
def assign(grid: Array, centres: Array, compactness: Number, labels: Array, sums: Array) -> None:
    """Give each cell to the nearest of the four centres around it, and add it to that centre's `sums`.

    `centres` is down x across x (row, column, value), with at least two each way.
    """
    height, width = grid.shape
    down, across = centres.shape[:2]
    listed = centres.reshape(-1, 3)
    per_row, per_column = f32(down) / f32(height), f32(across) / f32(width)
    spatial_weight = f32(compactness) * f32(compactness) * per_row * per_column
    for y in range(height):
        above = min(np.int64((f32(y) + HALF) * per_row - HALF), down - 2)
        for x in range(width):
            corner = above * across + min(np.int64((f32(x) + HALF) * per_column - HALF), across - 2)
            value = grid[y, x]
            label, least = np.uint64(0), _FAR
            for neighbour in range(4):
                candidate = np.uint64(corner + (neighbour & 1) + (neighbour >> 1) * across)
                dy, dx = listed[candidate, ROW] - f32(y), listed[candidate, COLUMN] - f32(x)
                difference = listed[candidate, VALUE] - value
                distance = difference * difference + spatial_weight * (dy * dy + dx * dx)
                label = candidate if distance < least else label
                least = distance if distance < least else least
            labels[y, x] = label
            sums[label, ROW] += f32(y)
            sums[label, COLUMN] += f32(x)
            sums[label, VALUE] += value
            sums[label, SQUARE] += value * value
            sums[label, COUNT] += f32(1)
