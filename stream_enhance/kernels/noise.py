"""Measuring noise, and the maps that steer the denoiser. Grids are in units of white."""

import numpy as np

from stream_enhance.kernels.jit import loop
from stream_enhance.kernels.scalar import HALF, ONE, TWO, ZERO, Array, Number, f32
from stream_enhance.kernels.simd import LANES, clamp, floats, greater, lesser, load, magnitude, store

# A patch is this many rows of one vector, with a margin of two pixels all round.
PATCH_ROWS = 4
PATCH_SIZE = PATCH_ROWS + 4, LANES + 4


@loop
def patch_roughness(plane: Array, rows: Array, columns: Array, out: Array) -> None:
    """For the patch at each crossing, the summed size of the mixed second difference, by lane.

    That difference is blind to ramps and to straight edges along either axis. Its step is two pixels,
    because demosaicing and codecs smooth noise over one.
    """
    for row in range(rows.shape[0]):
        for column in range(columns.shape[0]):
            x = columns[column]
            total = floats(load(plane[0], 0)) * 0
            for y in range(rows[row], rows[row] + PATCH_ROWS):
                top, middle, bottom = plane[y], plane[y + 2], plane[y + 4]
                left = load(top, x) + load(bottom, x) - load(middle, x) * 2
                centre = load(top, x + 2) + load(bottom, x + 2) - load(middle, x + 2) * 2
                right = load(top, x + 4) + load(bottom, x + 4) - load(middle, x + 4) * 2
                total = total + floats(magnitude(left + right - centre * 2))
            store(out[row, column], 0, total)


@loop
def flat_cells(luma: Array, epsilon: Number, zero: Number, span: Number, out: Array, spare: Array) -> None:
    """Each cell's 3x3 mean as zero + span * mean (out[0]), and how flat it is there, of 32767 (out[1])."""
    last, width = luma.shape[0] - 1, luma.shape[1]
    small, offset, scale, ninth = f32(epsilon), f32(zero) + HALF, f32(span), f32(1 / 9)
    sums, squares = spare[0], spare[1]
    for y in range(last + 1):
        above, here, below = luma[y - (y > 0)], luma[y], luma[y + (y < last)]
        for x in range(width):
            sums[x + 1] = above[x] + here[x] + below[x]
            squares[x + 1] = above[x] * above[x] + here[x] * here[x] + below[x] * below[x]
        sums[0], sums[width + 1], squares[0], squares[width + 1] = (
            sums[1],
            sums[width],
            squares[1],
            squares[width],
        )
        means, flatness = out[0, y], out[1, y]
        for x in range(width):
            mean = (sums[x] + sums[x + 1] + sums[x + 2]) * ninth
            variance = greater((squares[x] + squares[x + 1] + squares[x + 2]) * ninth - mean * mean, ZERO)
            means[x] = np.int32(offset + scale * mean)
            flatness[x] = np.int32(f32(32767) * small / (variance + small))


@loop
def change(cells: Array, held: Array, luma_noise: Number, chroma_noise: Number, out: Array) -> None:
    """From 0 to 1, whether each of 3 x n cells differs from what is held of it by more than noise."""
    per_luma, per_chroma = ONE / f32(luma_noise), ONE / f32(chroma_noise)
    for x in range(out.shape[0]):
        luma = (cells[0, x] - held[0, x]) * per_luma
        u, v = (cells[1, x] - held[1, x]) * per_chroma, (cells[2, x] - held[2, x]) * per_chroma
        out[x] = clamp((greater(luma * luma, HALF * (u * u + v * v)) - f32(7)) * f32(1 / 16), ZERO, ONE)


@loop
def accumulate(
    cells: Array,
    moved: Array,
    amount: Array,
    least: Number,
    reach: Number,
    held: Array,
    weights: Array,
    out: Array,
) -> None:
    """Average each cell into `held`, starting anew where it `moved`. `weights` is this frame's share.

    out[0] is the share of the past that a pixel keeps, of 32767, and out[1] how far spatial smoothing may
    move it: `reach` in a fresh cell, and less as time takes over.
    """
    lowest, furthest = f32(least), f32(reach)
    for x in range(weights.shape[0]):
        weights[x] = greater(greater(weights[x] / (ONE + weights[x]), lowest), moved[x])
    for layer in range(3):
        for x in range(weights.shape[0]):
            held[layer, x] += weights[x] * (cells[layer, x] - held[layer, x])
    for x in range(weights.shape[0]):
        out[0, x] = np.int32(f32(32767) * (ONE - weights[x]) * lesser(TWO * amount[x], ONE))
        out[1, x] = np.int32(furthest * amount[x] * (f32(0.2) + f32(0.8) * weights[x]))
