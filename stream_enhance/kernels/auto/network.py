"""A convolution, which is the only kind of layer in `auto`'s network."""

from stream_enhance.kernels.jit import loop
from stream_enhance.kernels.simd.scalar import Array, Number, f32
from stream_enhance.kernels.simd.vectors import LANES, greater, load, store


@loop
def convolve(grid: Array, weights: Array, bias: Array, stride: Number, least: Number, out: Array) -> None:
    """Rows x columns x channels in and out, with zeros around. No result is under `least`.

    `weights` is rows x columns x inputs x outputs, with inputs in fours and outputs in whole vectors.
    """
    size, inputs = weights.shape[0], weights.shape[2]
    for y in range(out.shape[0]):
        top = y * stride - size // 2
        for x in range(out.shape[1]):
            left = x * stride - size // 2
            for first in range(0, out.shape[2], LANES):
                # Four sums, because each addition must wait for the one before it.
                a = load(bias, first)
                b = c = d = a - a
                for row in range(max(-top, 0), min(size, grid.shape[0] - top)):
                    for column in range(max(-left, 0), min(size, grid.shape[1] - left)):
                        values, taps = grid[top + row, left + column], weights[row, column]
                        for n in range(0, inputs, 4):
                            a = a + load(taps[n], first) * values[n]
                            b = b + load(taps[n + 1], first) * values[n + 1]
                            c = c + load(taps[n + 2], first) * values[n + 2]
                            d = d + load(taps[n + 3], first) * values[n + 3]
                store(out[y, x], first, greater(a + b + c + d, f32(least)))
