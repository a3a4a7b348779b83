"""From full-size planes to the grids and samples that estimates are made on."""

import numpy as np

from stream_enhance.kernels.jit import loop
from stream_enhance.kernels.scalar import HALF, ONE, QUARTER, Array, Number, f32
from stream_enhance.kernels.simd import LANES, clamp, load, pair_sums, store


@loop
def cell_means(
    plane: Array,
    width: Number,
    levels: Array,
    shift: Number,
    out: Array,
    sums: Array,
    first: Number,
    end: Number,
) -> None:
    """Rows `first` to `end` of the means over cells of 2**shift pixels; the border is repeated.

    `sums` is a scratch row, int16 for a uint8 plane.
    """
    last = plane.shape[0] - 1
    count = out.shape[1]
    step = ONE / (levels[1] * f32(1 << 2 * shift))
    zero = levels[0] / levels[1]
    for row in range(first, end):
        top = row << shift
        for x in range(0, width, LANES):
            store(sums, x, load(plane[top], x))
        for y in range(top + 1, top + (1 << shift)):
            line = plane[y if y < last else last]
            for x in range(0, width, LANES):
                store(sums, x, load(sums, x) + load(line, x))
        for x in range(width, count << shift):
            sums[x] = sums[width - 1]
        for level in range(shift - 1, -1, -1):
            for x in range(0, count << level, LANES):
                store(sums, x, pair_sums(load(sums, 2 * x), load(sums, 2 * x + LANES)))
        means = out[row]
        for x in range(count):
            means[x] = f32(sums[x]) * step - zero


@loop
def halve_grids(grids: Array, out: Array) -> None:
    """The means of 2x2 cells of each layer; the border is repeated."""
    last = grids.shape[1] - 1
    width = grids.shape[2]
    for layer in range(grids.shape[0]):
        for row in range(out.shape[1]):
            upper = grids[layer, 2 * row]
            lower = grids[layer, 2 * row + 1 if 2 * row < last else last]
            means = out[layer, row]
            for x in range(width >> 1):
                means[x] = (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1]) * QUARTER
            if width & 1:
                means[width >> 1] = (upper[width - 1] + lower[width - 1]) * HALF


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
