"""Smoothing in space at each level, of the noise that averaging over time has left there."""

from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.denoise.pyramid import (
    BLOCK,
    BLOCK_SHIFT,
    by_brightness,
    double_row,
    softly,
    spread_blocks,
    steps_of,
    width_at,
)
from stream_enhance.kernels.fixed_point import MARGIN, QUARTER_SHARE, WHOLE, extend, fine, within
from stream_enhance.kernels.jit import loop, part
from stream_enhance.kernels.simd.scalar import Array, Number, f32
from stream_enhance.kernels.simd.vectors import (
    LANES,
    RAISED,
    greater,
    lesser,
    load,
    magnitude,
    prefetch,
    raised,
    reciprocal,
    share,
    square_root,
    store,
    traded_back,
)

# The share of its difference that a value takes from each of two neighbours, and the share of the
# noise that smoothing down the columns leaves for smoothing along the rows.
_NEIGHBOUR, _SECOND_PASS = round(0.29 * WHOLE), round(0.75 * WHOLE)
# Twice a limit must fit an int16 with room to spare.
MOST_LIMIT = 8000


class Smoothing(NamedTuple):
    lasting: (
        float  # the share of the noise's variance that no averaging removes, since a codec repeats errors
    )
    most: float  # the largest share of it that is smoothed
    texture: float  # how quickly the limit falls where the blocks around differ by more than it


class Smoothed(NamedTuple):
    """What the last pass needs to finish the denoising. If `luma` has no rows, it does none."""

    luma: Array  # the history
    width: int
    corrections: Array  # the smoothing of all coarser levels, at the size of the second
    limits: Array  # twice the limit, for each block
    chroma: tuple  # U and V, all done, at half their planes' size
    chroma_limit: int  # a pixel keeps its own colour if that is further from theirs


@part
def _limit_blocks(
    variance: Array,
    blocks: Array,
    luma: Array,
    width: Number,
    tables: Array,
    smoothing: Smoothing,
    out: Array,
) -> None:
    """Twice the step that is still noise, for each block. `blocks` has their means.

    `tables` has that step by brightness for the noise of one frame, and for the rounding that no average
    removes.
    """
    lasting, texture, most = f32(smoothing.lasting), f32(smoothing.texture), f32(smoothing.most)
    for_noise, for_rounding = steps_of(tables[0]), steps_of(tables[1])
    for y in range(len(out)):
        above, here, below = blocks[within(blocks, y - 1)], blocks[y], blocks[within(blocks, y + 1)]
        variances, brightness, limits = variance[y], luma[y], out[y]
        for x in range(MARGIN, MARGIN + width, LANES):
            around = share(load(above, x) + load(below, x), QUARTER_SHARE)
            around = around + share(load(here, x - 1) + load(here, x + 1), QUARTER_SHARE)
            usual = raised(by_brightness(for_noise, load(brightness, x)))
            rounding = raised(by_brightness(for_rounding, load(brightness, x)))
            uneven = raised(magnitude(around - load(here, x)))
            left = square_root(lesser(raised(load(variances, x)) * f32(1 / WHOLE / RAISED) + lasting, most))
            of_noise = usual * usual * left * reciprocal(uneven * texture + usual + f32(RAISED))
            of_rounding = rounding * rounding * reciprocal(uneven + rounding + f32(RAISED))
            twice = traded_back(greater(of_noise, of_rounding) * f32(2 / RAISED))
            store(limits, x, lesser(twice, 2 * MOST_LIMIT))


@part
def _smoothed(before: Array, value: Array, after: Array, limit: Array) -> Array:
    """Towards each of two neighbours, as far as the step to it is no edge."""
    return value + share(softly(before - value, limit) + softly(after - value, limit), _NEIGHBOUR)


@part
def _smooth_down(
    grid: Array, y: Number, width: Number, left: Number, right: Number, limits: Array, out: Array
) -> None:
    """Along the columns, and as far past `left` and `right` as `_smoothed_along` reads."""
    above, here, below = grid[within(grid, y - 1)], grid[y], grid[within(grid, y + 1)]
    for x in range(MARGIN + max(left - LANES, 0), MARGIN + min(right + LANES, width), LANES):
        prefetch(here, x + 3 * len(here))  # the processor does not foresee it for a short span
        store(out, x, _smoothed(load(above, x), load(here, x), load(below, x), load(limits, x)))
    extend(out, width)


@part
def _smoothed_along(row: Array, x: Number, limits: Array) -> Array:
    return _smoothed(load(row, x - 1), load(row, x), load(row, x + 1), share(load(limits, x), _SECOND_PASS))


@loop
def smooth_coarser(
    pyramid: Array,
    width: Number,
    levels: Number,
    variance: Array,
    tables: Array,
    luma: Array,
    smoothing: Smoothing,
    limits: Array,
    corrections: Array,
    lines: Array,
) -> None:
    """Fill all `limits`, and `corrections[1]` with the smoothing of every level but the finest."""
    spread, inherited, spare = lines[0], lines[1], lines[2]
    for level in range(levels):
        up = level + BLOCK_SHIFT
        _limit_blocks(
            variance[level],
            pyramid[up],
            luma[level],
            width_at(width, up),
            tables[level],
            smoothing,
            limits[level],
        )
    for level in range(levels - 1, 0, -1):
        grid, count, is_top = pyramid[level], width_at(width, level), level == levels - 1
        for y in range(len(grid)):
            if y % BLOCK == 0:
                spread_blocks(limits[level][y >> BLOCK_SHIFT], y - y, count, spare, spread)
            if not is_top:
                double_row(corrections[level + 1], y, y - y, count, spare, inherited)
            _smooth_down(grid, y, count, y - y, count, spread, spare)
            here, out = grid[y], corrections[level][y]
            for x in range(MARGIN, MARGIN + count, LANES):
                pull = _smoothed_along(spare, x, spread) - load(here, x)
                store(out, x, pull if is_top else pull + load(inherited, x))
            extend(out, count)


@loop
def finish_plane(
    history: Array, width: Number, corrections: Array, limits: Array, lines: Array, out: Array
) -> None:
    for y in range(len(history)):
        smooth_row(
            history, width, corrections, limits, y, y - y, width, np.bool_(y % BLOCK == 0), lines, out[y]
        )
        extend(out[y], width)


@part
def smooth_row(
    history: Array,
    width: Number,
    corrections: Array,
    limits: Array,
    y: Number,
    left: Number,
    right: Number,
    has_new_limits: Number,
    lines: Array,
    out: Array,
) -> None:
    """A row of the denoised plane, between two columns. The first of the `lines` keeps the limits."""
    spread, spare = lines[0], lines[1]
    if has_new_limits:
        spread_blocks(
            limits[y >> BLOCK_SHIFT], max(left - BLOCK * LANES, 0), min(right + LANES, width), spare, spread
        )
    double_row(corrections, y, left, right, spare, out)
    _smooth_down(history, y, width, left, right, spread, spare)
    for x in range(MARGIN + left, MARGIN + right, LANES):
        store(out, x, load(out, x) + _smoothed_along(spare, x, spread))


@part
def smooth_chroma_row(
    stored: Array,
    halved: Array,
    limit: Number,
    y: Number,
    left: Number,
    right: Number,
    spare: Array,
    out: Array,
) -> None:
    """A pixel takes the denoised colour around it, unless it differs from that by more than noise."""
    double_row(halved, y, left, right, spare, out)
    for x in range(left, right, LANES):
        prefetch(stored, x + 2 * len(stored))
        raw = fine(stored, x)
        store(out, MARGIN + x, raw + softly(load(out, MARGIN + x) - raw, raw * 0 + 2 * limit))
