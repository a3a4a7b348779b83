"""Rows of int16 as the denoiser keeps them: in 64ths of a stored level, after a margin.

Averaging wins back precision that a gain would otherwise show as bands, hence the 64ths. The picture's edge
is repeated in the margins, so that a loop can read past it.
"""

from stream_enhance.kernels.jit import part
from stream_enhance.kernels.simd.scalar import Array, Number
from stream_enhance.kernels.simd.vectors import LANES, clamp, greater, load, magnitude, shorts, store

FINE = 64
# The int16 that stands for a whole share.
WHOLE = 32767
MARGIN = 2 * LANES


@part
def fine(stored: Array, x: Number) -> Array:
    """A frame's own values from `x` on."""
    return shorts(load(stored, x) * FINE)


@part
def extend(row: Array, width: Number) -> None:
    """Repeat the row's ends for a vector's length."""
    nothing = load(row, 0) * 0
    store(row, MARGIN - LANES, nothing + row[MARGIN])
    store(row, MARGIN + width, nothing + row[MARGIN + width - 1])


@part
def softly(difference: Array, limit: Array) -> Array:
    """A difference up to `limit`, then less of it, and none from twice that: an edge is not noise."""
    allowed = greater(limit + limit - magnitude(difference), 0)
    return clamp(difference, 0 - allowed, allowed)


@part
def three_rows(grid: Array, y: Number) -> tuple:
    return grid[y - (y > 0)], grid[y], grid[y + (y < grid.shape[0] - 1)]


@part
def blur_between(grid: Array, y: Number, left: Number, right: Number, line: Array) -> None:
    """The first half of a 3x3 binomial blur of row `y`, which `blurred` finishes."""
    above, here, below = three_rows(grid, y)
    for x in range(MARGIN + left, MARGIN + right, LANES):
        store(line, x, (((load(above, x) + load(below, x)) >> 1) + load(here, x)) >> 1)
    extend(line, right)


@part
def blur(grid: Array, y: Number, width: Number, line: Array) -> None:
    blur_between(grid, y, width - width, width, line)


@part
def blurred(line: Array, x: Number) -> Array:
    return (((load(line, x - 1) + load(line, x + 1)) >> 1) + load(line, x) + 1) >> 1
