"""Halving and bilinear scaling of an 8-bit plane, several times as fast as OpenCV's."""

from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.jit import loop, part
from stream_enhance.kernels.simd.scalar import Array, Number
from stream_enhance.kernels.simd.vectors import LANES, gather, load, pair_sums, share, store

_FINE_BITS = 7


class Columns(NamedTuple):
    """For each vector of a target row. The last vector overlaps the one before, to end with the row."""

    windows: Array  # with `offsets`, where `gather` finds the left neighbours in a source row
    offsets: Array
    weights: Array  # of the right neighbours, as shares of 32768


@part
def _across(row: Array, columns: Columns, line: Array) -> None:
    for vector in range(len(columns.windows)):
        first, second = columns.windows[vector, 0], columns.windows[vector, 1]
        offsets = load(columns.offsets[vector], 0)
        left = gather(row, first, second, offsets) * (1 << _FINE_BITS)
        right = gather(row, first + 1, second + 1, offsets) * (1 << _FINE_BITS)
        store(line, vector * LANES, left + share(right - left, load(columns.weights[vector], 0)))


@loop
def scale_plane(
    source: Array, columns: Columns, rows: Array, lines: Array, target: Array, left: Number, width: Number
) -> None:
    """Into `width` columns of `target` from `left`. `rows` has each one's upper neighbour and weight."""
    done = np.int64(0)
    for y in range(len(rows)):
        above, weight, out = rows[y, 0], rows[y, 1], target[y]
        for needed in range(max(above, done), above + 2):
            _across(source[needed], columns, lines[needed & 1])
        done, upper, lower = above + 2, lines[above & 1], lines[~above & 1]
        for x in range(0, width, LANES):
            value = load(upper, x)
            value = value + share(load(lower, x) - value, weight) + (1 << _FINE_BITS - 1)
            store(out, left + min(x, width - LANES), value >> _FINE_BITS)


@loop
def halve_into(source: Array, target: Array, left: Number, width: Number) -> None:
    """The means of 2x2 pixels, into `width` columns of `target` from `left`. That is at least a vector."""
    for y in range(len(target)):
        upper, lower, out = source[2 * y], source[2 * y + 1], target[y]
        for start in range(0, width, LANES):
            x = min(start, width - LANES)
            first = load(upper, 2 * x) + load(lower, 2 * x)
            second = load(upper, 2 * x + LANES) + load(lower, 2 * x + LANES)
            store(out, left + x, (pair_sums(first, second) + 2) >> 2)
