"""From full-size planes to the grids and samples that estimates are made on."""

import numpy as np

from stream_enhance.kernels.jit import loop
from stream_enhance.kernels.rows import halve
from stream_enhance.kernels.scalar import ONE, ZERO, Array, Number, clamp, f32


@loop
def cell_means(
    plane: Array,
    width: Number,
    levels: Array,
    shift: Number,
    out: Array,
    spare: Array,
    first: Number,
    end: Number,
) -> None:
    """Rows `first` to `end` of the means over cells of 2**shift pixels; the border is repeated."""
    cell = 1 << shift
    last = plane.shape[0] - 1
    padded = out.shape[1] << shift
    zero = levels[0]
    step = ONE / levels[1]
    share = ONE / f32(cell + (cell & 1))
    for row in range(first, end):
        sums, other = spare[0], spare[1]
        for x in range(width):
            sums[x] = ZERO
        for y in range(row << shift, (row + 1) << shift, 2):
            upper = plane[y if y < last else last]
            lower = plane[y + 1 - (cell & 1) if y < last else last]
            for x in range(width):
                sums[x] += f32(upper[x]) + f32(lower[x])
        for x in range(width, padded):
            sums[x] = sums[width - 1]
        for level in range(1, shift + 1):
            halve(sums, sums, padded >> level, other)
            sums, other = other, sums
        means = out[row]
        for x in range(means.shape[0]):
            means[x] = (sums[x] * share - zero) * step


@loop
def halve_grids(grids: Array, out: Array) -> None:
    """The means of 2x2 cells of each layer; the border is repeated."""
    last = grids.shape[1] - 1
    width = grids.shape[2]
    for layer in range(grids.shape[0]):
        for row in range(out.shape[1]):
            upper = grids[layer, 2 * row]
            lower = grids[layer, 2 * row + 1 if 2 * row < last else last]
            halve(upper, lower, width >> 1, out[layer, row])
            if width & 1:
                out[layer, row, width >> 1] = (upper[width - 1] + lower[width - 1]) * f32(0.5)


@loop
def mix_layers(layers: Array, matrix: Array, low: Number, high: Number, out: Array) -> None:
    """out = matrix @ layers, clipped. Both are 3 x n."""
    least, most = f32(low), f32(high)
    for layer in range(3):
        first, second, third = matrix[layer, 0], matrix[layer, 1], matrix[layer, 2]
        for x in range(layers.shape[1]):
            out[layer, x] = clamp(
                first * layers[0, x] + second * layers[1, x] + third * layers[2, x], least, most
            )


@loop
def pick(plane: Array, levels: Array, rows: Array, columns: Array, out: Array) -> None:
    """The pixels where `rows` and `columns` cross."""
    zero = levels[0]
    step = ONE / levels[1]
    for row in range(rows.shape[0]):
        line = plane[rows[row]]
        for column in range(columns.shape[0]):
            out[row, column] = (f32(line[np.uint64(columns[column])]) - zero) * step
