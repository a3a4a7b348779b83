"""Row operations that the full-size kernels are made of. Rows are float32 and stay in the cache.

A plane's `levels` are (zero, span): a stored value is zero + span * x, with luma x in [0, 1] and
chroma x in [-0.5, 0.5].
"""

import numpy as np

from stream_enhance.kernels.jit import part
from stream_enhance.kernels.scalar import HALF, ONE, QUARTER, Array, Number, f32

# Rows of scratch space are this much longer than the picture is wide, for partial cells.
ROW_MARGIN = 160


@part
def load(stored: Array, width: Number, zero: Number, span: Number, row: Array) -> None:
    step = ONE / span
    for x in range(width):
        row[x] = (f32(stored[x]) - zero) * step
    row[width] = row[width - 1]


@part
def halve(upper: Array, lower: Array, count: Number, out: Array) -> None:
    """The means of 2x2 blocks."""
    for x in range(count):
        out[x] = (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1]) * QUARTER


@part
def _double(row: Array, count: Number, out: Array) -> None:
    out[0] = row[0]
    for x in range(count - 1):
        step = (row[x + 1] - row[x]) * QUARTER
        out[2 * x + 1] = row[x] + step
        out[2 * x + 2] = row[x + 1] - step
    out[2 * count - 1] = row[count - 1]


@part
def _widen(row: Array, shift: Number, out: Array, spare: Array) -> None:
    """Repeated doubling vectorises for any cell size, and leaves no crease at cell centres."""
    count = row.shape[0]
    if shift == 0:
        for x in range(count):
            out[x] = row[x]
    for remaining in range(shift, 0, -1):
        wider = out if remaining & 1 else spare
        _double(row, count, wider)
        row = wider
        count *= 2


@part
def follow(maps: Array, shift: Number, y: Number, rows: Array, held: Array, spare: Array) -> Number:
    """Bring `rows[0]` and `rows[1]` to the widened rows of `maps` around pixel row `y`.

    A cell of the maps is 2**shift pixels wide. `held` remembers which map rows are there already.
    Returns the weight of `rows[1]`.
    """
    last = maps.shape[1] - 1
    position = (f32(y) + HALF) / f32(1 << shift) - HALF
    above = np.int64(position + ONE) - 1
    for index in range(above, above + 2):
        side = index & 1
        source = 0 if index < 0 else (last if index > last else index)
        if held[side] != source:
            held[side] = source
            for layer in range(maps.shape[0]):
                _widen(maps[layer, source], shift, rows[side, layer], spare)
    weight = position - f32(above)
    return ONE - weight if above & 1 else weight


@part
def between(rows: Array, layer: Number, x: Number, weight: Number) -> Number:
    """A map's value at pixel `x` of the row that `follow` prepared."""
    first = rows[0, layer, x]
    return first + weight * (rows[1, layer, x] - first)
