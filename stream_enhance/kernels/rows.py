"""Maps on a grid, followed row by row at full size. Scratch rows stay in the processor's cache.

A plane's `levels` are (zero, span): a stored value is zero + span * x, with luma x in [0, 1] and
chroma x in [-0.5, 0.5].
"""

import numpy as np

from stream_enhance.kernels.fixed_point import WHOLE
from stream_enhance.kernels.jit import part
from stream_enhance.kernels.simd.scalar import HALF, ONE, Array, Number, f32
from stream_enhance.kernels.simd.vectors import (
    LANES,
    evens,
    lesser,
    load,
    odds,
    share,
    store,
    zip_high,
    zip_low,
)

# Scratch rows are this much longer than the picture is wide, for partial cells and vectors.
ROW_MARGIN = 96
# For `follow`. Numba would compile it anew for each plain constant.
ALL, NO_STEPS = np.int64(3), np.int64(0)


@part
def widen(row: Array, factor: Number, shift: Number, out: Array, spare: Array) -> None:
    """Repeated doubling serves any cell size, and leaves no crease at cell centres."""
    count = row.shape[0]
    # A row that is still to be doubled starts one vector in, to have a left neighbour.
    narrow = (spare if shift & 1 else out)[LANES if shift else 0 :]
    for x in range(count):
        narrow[x] = row[x] * factor
    for remaining in range(shift, 0, -1):
        narrow, wide = (spare, out) if remaining & 1 else (out, spare)
        start = LANES if remaining > 1 else 0
        narrow[LANES - 1] = narrow[LANES]
        narrow[LANES + count] = narrow[LANES + count - 1]
        for x in range(0, count, LANES):
            middle = load(narrow, LANES + x)
            left = middle + ((load(narrow, LANES + x - 1) - middle) >> 2)
            right = middle + ((load(narrow, LANES + x + 1) - middle) >> 2)
            low, high = zip_low(left, right), zip_high(left, right)
            store(wide, start + 2 * x, low)
            store(wide, start + 2 * x + LANES, high)
        count *= 2


@part
def _fetch(
    maps: Array,
    factors: Array,
    smooth: Number,
    shift: Number,
    above: Number,
    rows: Array,
    fetched: Array,
    spare: Array,
) -> None:
    last = maps.shape[1] - 1
    for index in range(above, above + 2):
        side = index & 1
        source = 0 if index < 0 else (last if index > last else index)
        if fetched[side] != source:
            fetched[side] = source
            for layer in range(maps.shape[0]):
                widen(maps[layer, source], factors[layer], shift, rows[side, layer], spare)
    for layer in range(min(smooth, maps.shape[0])):
        even, odd, step = rows[0, layer], rows[1, layer], rows[2, layer]
        for x in range(0, maps.shape[2] << shift, LANES):
            store(step, x, load(odd, x) - load(even, x))
    fetched[2] = above + 1


@part
def weight_of(y: Number, shift: Number, fetched: Array) -> Number:
    """What `follow` returns, also for the row after the one followed."""
    above = fetched[2] - 1
    weight = lesser(f32(2 * y + 1) / f32(2 << shift) - HALF - f32(above), ONE)
    return ONE - weight if above & 1 else weight


@part
def follow(
    maps: Array,
    factors: Array,
    smooth: Number,
    shift: Number,
    y: Number,
    rows: Array,
    fetched: Array,
    spare: Array,
) -> Number:
    """Bring `rows[0]` and `rows[1]` to the widened rows of `maps` around row `y`; return the second's weight.

    `rows[2]` becomes their difference, in the first `smooth` layers; the others are used by the nearer row.
    A cell is 2**shift pixels wide, and each layer is multiplied by its factor. `fetched`, all -1 at first,
    remembers which rows are there.
    """
    above = (2 * y + 1 - (1 << shift)) >> (shift + 1)  # the last row of cells whose middle is not below y
    if fetched[2] != above + 1:
        _fetch(maps, factors, smooth, shift, above, rows, fetched, spare)
    return weight_of(y, shift, fetched)


@part
def between(rows: Array, layer: Number, x: Number, weight: Number) -> Array:
    """A float map's values from pixel `x` on, in the row that `follow` prepared."""
    return load(rows[0, layer], x) + load(rows[2, layer], x) * weight


@part
def between_shorts(rows: Array, layer: Number, x: Number, weight: Number) -> Array:
    return load(rows[0, layer], x) + share(load(rows[2, layer], x), weight * f32(WHOLE))


@part
def pairs(row: Array, x: Number, subsampled: Number) -> Array:
    """Twice the mean of the luma-sized row's values beside each chroma value from `x` on."""
    if not subsampled:
        return load(row, x) * 2
    left, right = load(row, 2 * x), load(row, 2 * x + LANES)
    return evens(left, right) + odds(left, right)
