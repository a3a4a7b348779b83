"""Averaging over time: the history is compared with this frame cell by cell, and blended in where it holds.

Rows are as `fine_rows` describes, and the layers of cells as in `warping`.
"""

from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.guard.fine_rows import (
    MARGIN,
    WHOLE,
    blur,
    blurred,
    extend,
    fine,
    softly,
    three_rows,
)
from stream_enhance.kernels.guard.warping import LUMA, VARIANCE, U, V
from stream_enhance.kernels.jit import loop
from stream_enhance.kernels.rows import IN_ORDER, widen
from stream_enhance.kernels.simd.scalar import ONE, ZERO, Array, Number, f32
from stream_enhance.kernels.simd.vectors import (
    LANES,
    clamp,
    floats,
    greater,
    lesser,
    load,
    magnitude,
    reciprocal,
    share,
    shorts,
    store,
)

# Changes are stored in this many parts of a frame's variance.
_CHANGE_UNIT = 1024


class Matching(NamedTuple):
    """Up to each limit, in 64ths of a level, a difference is noise. Beyond it, it counts as a change."""

    luma: float  # of a cell's mean
    wide_luma: float  # of the mean over 3x3 cells, which shows something large and faint
    chroma: float
    steepness: float  # the variance that a difference of twice its limit adds
    spill: float  # the share of a cell's change that its neighbours take on
    ageing: float  # the variance that the history gains with each frame


@loop
def differ(yuv: Array, spans: tuple, moved_cells: Array, cells: Array, differences: Array) -> None:
    """Fill `cells` from the frame's float `yuv` cells, and `differences` with the history less those.

    `spans` is luma's black and range and chroma's range, in 64ths of a level.
    """
    for layer in range(VARIANCE):
        zero, span = (f32(spans[0]), f32(spans[1])) if layer == LUMA else (ZERO, f32(spans[2]))
        for y in range(yuv.shape[1]):
            values, now = yuv[layer, y], cells[layer, y, MARGIN:]
            for x in range(len(values)):
                now[x] = np.int32(np.rint(zero + span * values[x]))
            for x in range(MARGIN, MARGIN + len(values), LANES):
                store(differences[layer, y], x, load(moved_cells[layer, y], x) - load(cells[layer, y], x))


@loop
def weigh(
    cells: Array,
    differences: Array,
    variances: Array,
    width: Number,
    matching: Matching,
    change: Array,
    line: Array,
    average_cells: Array,
) -> None:
    """A Kalman filter for each cell, to which a change is added variance. Fills the cells' new history.

    The VARIANCE that is left is also this frame's share of the new average.
    """
    per_luma, per_wide_luma, per_chroma = (
        f32(1 / matching.luma),
        f32(1 / matching.wide_luma),
        f32(1 / matching.chroma),
    )
    steepness, spill = f32(_CHANGE_UNIT * matching.steepness), f32(matching.spill * WHOLE)
    for y in range(change.shape[0]):
        blur(differences[LUMA], y, width, line)
        for x in range(MARGIN, MARGIN + width, LANES):
            own, wide = magnitude(load(differences[LUMA, y], x)), magnitude(blurred(line, x))
            colour = greater(magnitude(load(differences[U, y], x)), magnitude(load(differences[V, y], x)))
            excess = greater(
                greater(floats(own) * per_luma, floats(wide) * per_wide_luma), floats(colour) * per_chroma
            )
            excess = clamp(excess - ONE, ZERO, f32(100))
            store(change[y], x, shorts(excess * excess * steepness))
    for y in range(change.shape[0]):
        above, here, below = three_rows(change, y)
        for x in range(MARGIN, MARGIN + width, LANES):
            store(line, x, greater(load(here, x), greater(load(above, x), load(below, x))))
        extend(line, width)
        for x in range(MARGIN, MARGIN + width, LANES):
            nearby = greater(load(line, x), greater(load(line, x - 1), load(line, x + 1)))
            changed = floats(greater(load(here, x), share(nearby, spill))) * f32(1 / _CHANGE_UNIT)
            variance = floats(load(variances[y], x)) * f32(1 / WHOLE) + changed + f32(matching.ageing)
            kept = shorts(lesser(reciprocal(variance + ONE), ONE) * f32(WHOLE))
            store(average_cells[VARIANCE, y], x, WHOLE - kept)
            for layer in range(VARIANCE):
                store(
                    average_cells[layer, y],
                    x,
                    load(cells[layer, y], x) + share(load(differences[layer, y], x), kept),
                )
        for layer in range(average_cells.shape[0]):
            extend(average_cells[layer, y], width)


@loop
def blend(
    luma: Array,
    width: Number,
    shift: Number,
    variances: Array,
    limit: Number,
    moved: Array,
    spans: Array,
    average: Array,
    lines: Array,
    first: Number,
    end: Number,
) -> None:
    """Blend rows of cells `first` to `end` of the frame into `average`. No pixel moves beyond `limit`."""
    count, shares = (width + (1 << shift) - 1) >> shift, lines[0]
    for row in range(first, end):
        widen(variances[row, MARGIN : MARGIN + count], np.int16(1), shift, IN_ORDER, shares, lines[1])
        left, right = spans[row, 0], spans[row, 1]
        for y in range(row << shift, min((row + 1) << shift, luma.shape[0])):
            here, out, shifted = luma[y], average[y], moved[y]
            for x in range(0, width, LANES):
                raw, history = fine(here, x), shifted if left <= x < right else out
                pull = softly(load(history, MARGIN + x) - raw, raw * 0 + limit)
                store(out, MARGIN + x, raw + share(pull, WHOLE - load(shares, x)))
            extend(out, width)
