"""Steps between the levels of a pyramid, a row at a time. Rows are as `fixed_point` describes.

A pyramid is a tuple of planes, each half as wide and high as the one before. What is decided about a level
is decided for blocks of 4x4 of its values, and kept in a map the size of the level two above.
"""

from stream_enhance.kernels.fixed_point import FINE, MARGIN, QUARTER_SHARE, WHOLE, extend, fine, within
from stream_enhance.kernels.jit import loop, part
from stream_enhance.kernels.simd.scalar import Array, Number
from stream_enhance.kernels.simd.vectors import (
    LANES,
    beyond,
    clamp,
    lesser,
    load,
    magnitude,
    pair_sums,
    prefetch,
    share,
    signed_like,
    store,
    zip_high,
    zip_low,
)

# How many levels are denoised. The coarsest has a value for 16x16 pixels, which is a codec's macroblock.
LEVELS = 5
BLOCK_SHIFT = 2
BLOCK = 1 << BLOCK_SHIFT
# The stored lumas at which a table by brightness has its entries. Each gap nearly divides WHOLE / FINE.
BRIGHTNESSES = _DARK, _DIM, _MIDDLING, _LIT = 16, 37, 76, 161


@part
def width_at(width: Number, level: Number) -> Number:
    return -(-width >> level)


@part
def softly(difference: Array, twice_limit: Array) -> Array:
    """A difference up to a limit, then less of it, and none from twice that: an edge is not noise."""
    size = magnitude(difference)
    return signed_like(lesser(size, beyond(twice_limit, size)), difference)


@part
def steps_of(table: Array) -> tuple:
    """A table by brightness, as `by_brightness` takes it."""
    return table[0], table[1] - table[0], table[2] - table[1], table[3] - table[2]


@part
def _way(luma: Array, start: Number, end: Number) -> Array:
    """The share of the way between two brightnesses."""
    return (clamp(luma, FINE * start, FINE * end) - FINE * start) * (WHOLE // (FINE * (end - start)))


@part
def by_brightness(steps: tuple, luma: Array) -> Array:
    """Interpolates between a table's entries."""
    dim, middling = share(_way(luma, _DARK, _DIM), steps[1]), share(_way(luma, _DIM, _MIDDLING), steps[2])
    return dim + middling + share(_way(luma, _MIDDLING, _LIT), steps[3]) + steps[0]


@part
def add_pairs(row: Array, width: Number, out: Array) -> None:
    for x in range(0, width, 2 * LANES):
        store(out, MARGIN + (x >> 1), pair_sums(load(row, MARGIN + x), load(row, MARGIN + x + LANES)))
    extend(out, (width + 1) >> 1)


@part
def means_of_four(left: Array, right: Array) -> Array:
    """From two vectors of sums down, which lie side by side."""
    return pair_sums(share(left, QUARTER_SHARE), share(right, QUARTER_SHARE))


@part
def halve_rows(upper: Array, lower: Array, width: Number, out: Array) -> None:
    """The means of 2x2 values."""
    for x in range(0, width, 2 * LANES):
        at = MARGIN + x
        left, right = load(upper, at) + load(lower, at), load(upper, at + LANES) + load(lower, at + LANES)
        store(out, MARGIN + (x >> 1), means_of_four(left, right))
    extend(out, (width + 1) >> 1)


@loop
def halve_plane(plane: Array, width: Number, out: Array) -> None:
    """From a frame's own plane. The rows of `out` have no margin, as if it were one too."""
    last = (width - 1) & -LANES
    for y in range(len(out)):
        upper, lower, halved = plane[2 * y], plane[within(plane, 2 * y + 1)], out[y]
        for x in range(0, width, 2 * LANES):
            prefetch(upper, 2 * x + 4 * len(upper))  # two later rows, which lie end to end
            next_x = min(x + LANES, last)
            left, right = fine(upper, x) + fine(lower, x), fine(upper, next_x) + fine(lower, next_x)
            store(halved, x >> 1, means_of_four(left, right))
        if width & 1:
            halved[width >> 1] = (upper[width - 1] * FINE + lower[width - 1] * FINE) / 2


@loop
def fill_pyramid(pyramid: Array, width: Number, first: Number) -> None:
    """The levels from `first` on, each from the one below."""
    for level in range(first, len(pyramid)):
        below, out = pyramid[level - 1], pyramid[level]
        for y in range(len(out)):
            halve_rows(below[2 * y], below[within(below, 2 * y + 1)], width_at(width, level - 1), out[y])


@part
def double_row(coarse: Array, y: Number, left: Number, right: Number, spare: Array, out: Array) -> None:
    """Row `y` of the level below `coarse`, bilinearly, from `left`, which starts a pair of vectors."""
    near, far = coarse[y >> 1], coarse[within(coarse, (y >> 1) + 2 * (y & 1) - 1)]
    first, end = MARGIN + (left >> 1), MARGIN + ((right + 1) >> 1)
    # One step subtracts and the next adds, so that their rounding does not add up.
    for x in range(first - LANES, end + 1, LANES):
        value = load(near, x)
        store(spare, x, value - share(value - load(far, x), QUARTER_SHARE))
    for x in range(first, end, LANES):
        value = load(spare, x)
        even = value + share(load(spare, x - 1) - value, QUARTER_SHARE)
        odd = value + share(load(spare, x + 1) - value, QUARTER_SHARE)
        store(out, 2 * x - MARGIN, zip_low(even, odd))
        store(out, 2 * x - MARGIN + LANES, zip_high(even, odd))


@part
def repeat_row(row: Array, left: Number, right: Number, out: Array) -> None:
    """Each value twice, between two columns of `out`."""
    for x in range(left, right, 2 * LANES):
        value = load(row, MARGIN + (x >> 1))
        store(out, MARGIN + x, zip_low(value, value))
        store(out, MARGIN + x + LANES, zip_high(value, value))


@part
def spread_blocks(row: Array, left: Number, right: Number, spare: Array, out: Array) -> None:
    """A map's row at its level's own width."""
    repeat_row(row, left >> 1, (right + 1) >> 1, spare)
    repeat_row(spare, left, right, out)
