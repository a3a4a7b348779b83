"""Averaging over time: a frame is compared with its history at each level, and merged where they agree."""

from typing import NamedTuple

from stream_enhance.kernels.denoise.pyramid import (
    BLOCK,
    BLOCK_SHIFT,
    add_pairs,
    by_brightness,
    double_row,
    halve_rows,
    repeat_row,
    softly,
    spread_blocks,
    steps_of,
    width_at,
)
from stream_enhance.kernels.denoise.warping import Tiling, warp_strip
from stream_enhance.kernels.fixed_point import (
    FINE,
    MARGIN,
    MOST_FINE,
    QUARTER_SHARE,
    WHOLE,
    extend,
    fine,
    within,
)
from stream_enhance.kernels.jit import loop, part
from stream_enhance.kernels.simd.scalar import ONE, ZERO, Array, Number, f32
from stream_enhance.kernels.simd.vectors import (
    LANES,
    RAISED,
    clamp,
    greater,
    load,
    magnitude,
    prefetch,
    raised,
    reciprocal,
    share,
    store,
    traded_back,
    zip_low,
)

_PER_BLOCK = (WHOLE + 1) // BLOCK**2
# Changes are stored in this many parts of a frame's variance.
_CHANGE_UNIT = 32
# A line through the root of 1 + variance: how much the history's own noise widens a difference.
_WIDENING = 0.43
# Far past the excess at which a block keeps nothing, and small enough that its square fits an int32.
_MOST_EXCESS = f32(1000)


class BlockMaps(NamedTuple):
    """Each is a tuple with a grid for each level, and a value for each block."""

    mismatch: tuple  # the mean size of the history's difference from the frame
    change: tuple  # what that adds to the history's variance
    variance: tuple  # the noise that is left as a share of one frame's, and so the frame's share of the mean


class Weighing(NamedTuple):
    steepness: float  # the variance that a mismatch of twice the expected one adds
    from_coarser: float  # the share of a change that the level below takes on
    from_luma: float  # the share of the luma's change that colour takes on
    ageing: float  # the variance that the history gains with each frame


@part
def _add_down(first: Array, second: Array, third: Array, fourth: Array, x: Number, lines: Array) -> None:
    """Four rows of differences as two of the level above and one of the mismatch, but for adding across."""
    store(lines[0], x, share(first + second, QUARTER_SHARE))
    store(lines[1], x, share(third + fourth, QUARTER_SHARE))
    upper, lower = magnitude(first) + magnitude(second), magnitude(third) + magnitude(fourth)
    store(lines[2], x, share(upper, _PER_BLOCK) + share(lower, _PER_BLOCK))


@part
def _add_across(lines: Array, width: Number, block_row: Number, above: Array, mismatch: Array) -> None:
    for line in range(3):
        extend(lines[line], width)
    for half in range(min(2, len(above) - 2 * block_row)):
        add_pairs(lines[half], width, above[2 * block_row + half])
    add_pairs(lines[2], width + BLOCK - 1, lines[2])
    add_pairs(lines[2], (width + BLOCK - 1) >> 1, mismatch[block_row])


@part
def _compare_blocks(
    plane: Array, width: Number, history: Array, moved: Array, span: tuple, top: Number, lines: Array
) -> None:
    left, right = span
    a, b, c, d = within(plane, top), within(plane, top + 1), within(plane, top + 2), within(plane, top + 3)
    for start, stop, past in ((0, left, history), (left, right, moved), (right, width, history)):
        for x in range(start, min(stop, width), LANES):
            at = MARGIN + x
            # The next four rows lie end to end, and are fetched as one.
            for cache_line in range(2):
                prefetch(past[a], BLOCK * (past.shape[1] + x) + 2 * LANES * cache_line)
            prefetch(plane[a], BLOCK * (plane.shape[1] + x))
            _add_down(
                load(past[a], at) - fine(plane[a], x),
                load(past[b], at) - fine(plane[b], x),
                load(past[c], at) - fine(plane[c], x),
                load(past[d], at) - fine(plane[d], x),
                at,
                lines,
            )


@loop
def compare(
    plane: Array,
    tiling: Tiling,
    flow: Array,
    owed: Array,
    history: Array,
    moved: Array,
    spans: Array,
    above: Array,
    mismatch: Array,
    scratch: Array,
    first: Number,
    end: Number,
) -> None:
    """The finest level, for rows of tiles `first` to `end`. Each is compared while it is in the cache.

    `flow` has a vector for each tile, or no rows. `spans` gets the columns of each row of blocks in which the
    history has `moved`.
    """
    lines, blocks = scratch[0], tiling.tile_height >> BLOCK_SHIFT
    for strip in range(first, end):
        span = first - first, first - first
        if len(flow):
            span = warp_strip(flow[strip], owed[strip], tiling, strip, history, scratch[1], moved)
        for block_row in range(strip * blocks, min((strip + 1) * blocks, len(spans))):
            spans[block_row, 0], spans[block_row, 1] = span
            _compare_blocks(plane, tiling.width, history, moved, span, block_row * BLOCK, lines)
            _add_across(lines, tiling.width, block_row, above, mismatch)


@loop
def compare_coarser(differences: Array, width: Number, mismatch: Array, levels: Number, lines: Array) -> None:
    for level in range(1, levels):
        grid, count = differences[level], width_at(width, level)
        for block_row in range(len(mismatch[level])):
            top = block_row * BLOCK
            a, b, c, d = (
                grid[top],
                grid[within(grid, top + 1)],
                grid[within(grid, top + 2)],
                grid[within(grid, top + 3)],
            )
            for x in range(MARGIN, MARGIN + count, LANES):
                _add_down(load(a, x), load(b, x), load(c, x), load(d, x), x, lines)
            _add_across(lines, count, block_row, differences[level + 1], mismatch[level])


@part
def _of_clean_history(mismatch: Array, variance: Array, y: Number, x: Number) -> Number:
    """A block's mismatch less the history's noise, in stored levels."""
    return mismatch[y, x] / (FINE + FINE * _WIDENING / WHOLE * variance[y, x])


@loop
def sample_mismatch(mismatch: Array, variance: Array, luma: Array, step: Number, out: Array) -> None:
    """Of every `step`th block, in stored levels: the mismatch of a clean history, and the luma."""
    for row in range(out.shape[1]):
        for column in range(out.shape[2]):
            y, x = row * step, MARGIN + column * step
            out[0, row, column] = _of_clean_history(mismatch, variance, y, x)
            out[1, row, column] = luma[y, x] / FINE


@loop
def mostly_mismatched(
    mismatch: Array, variance: Array, columns: Number, step: Number, size: Number
) -> Number:
    """Whether the median of those mismatches reaches `size`."""
    majority = 0
    for y in range(0, len(mismatch), step):
        for x in range(MARGIN, MARGIN + columns, step):
            majority += 1 if _of_clean_history(mismatch, variance, y, x) >= size else -1
    return majority > 0


@loop
def weigh(
    maps: BlockMaps,
    width: Number,
    levels: Number,
    expected: Array,
    luma: Array,
    luma_change: Array,
    weighing: Weighing,
    frames: Number,
) -> None:
    """A Kalman filter for each block, to which a mismatch beyond the `expected` one is added variance.

    `expected` has a table by brightness for each level. `luma` and `luma_change` have the luma's pyramid and
    changes at the size of each level's map. The history ages as by so many `frames`.
    """
    steepness, ageing = f32(weighing.steepness * _CHANGE_UNIT), f32(weighing.ageing * frames)
    from_luma = f32(weighing.from_luma * WHOLE)
    for level in range(levels - 1, -1, -1):
        table, coarser = steps_of(expected[level]), maps.change[min(level + 1, levels - 1)]
        from_coarser = f32(weighing.from_coarser * WHOLE * (level + 1 < levels))
        for y in range(len(maps.change[level])):
            mismatch, changes, variances = (
                maps.mismatch[level][y],
                maps.change[level][y],
                maps.variance[level][y],
            )
            brightness, of_luma, above = luma[level][y], luma_change[level][y], coarser[y >> 1]
            columns = range(MARGIN, MARGIN + width_at(width, level + BLOCK_SHIFT), LANES)
            # In two short loops, the processor can overlap more of each one's slow steps.
            for x in columns:
                usual = by_brightness(table, load(brightness, x))
                ratio = raised(load(mismatch, x)) * reciprocal(raised(usual))
                widened = raised(load(variances, x)) * f32(_WIDENING / WHOLE / RAISED) + ONE
                excess = clamp(ratio - widened, ZERO, _MOST_EXCESS)
                wider = load(above, (x + MARGIN) >> 1)
                inherited = greater(
                    share(zip_low(wider, wider), from_coarser), share(load(of_luma, x), from_luma)
                )
                store(changes, x, greater(traded_back(excess * excess * steepness), inherited))
            for x in columns:
                variance = raised(load(variances, x)) * f32(1 / WHOLE / RAISED) + (ageing + ONE)
                kept = reciprocal(raised(load(changes, x)) * f32(1 / _CHANGE_UNIT / RAISED) + variance)
                store(variances, x, WHOLE - traded_back(kept * f32(WHOLE)))


@loop
def gather_corrections(
    differences: Array, width: Number, variance: Array, levels: Number, lines: Array
) -> None:
    """Turn `differences[1]` into what the coarser levels add to the finest level's own correction.

    A level's difference holds all coarser ones too. So each adds only what it keeps beyond the level below.
    """
    own, finer, inherited, spare = lines[0], lines[1], lines[2], lines[3]
    for level in range(levels - 1, 0, -1):
        grid, count = differences[level], width_at(width, level)
        is_top = level == levels - 1
        for y in range(len(grid)):
            if y % BLOCK == 0:
                spread_blocks(variance[level][y // BLOCK], y - y, count, spare, own)
            if y % 2 == 0:
                repeat_row(variance[level - 1][y >> 1], y - y, count, finer)
            if not is_top:
                double_row(differences[level + 1], y, y - y, count, spare, inherited)
            row = grid[y]
            for x in range(MARGIN, MARGIN + count, LANES):
                correction = share(load(row, x), load(finer, x) - load(own, x))
                store(row, x, correction if is_top else correction + load(inherited, x))
            extend(row, count)


@loop
def merge(
    plane: Array,
    width: Number,
    history: Array,
    moved: Array,
    spans: Array,
    corrections: Array,
    variance: Array,
    limit: Number,
    above: Array,
    lines: Array,
    first: Number,
    end: Number,
) -> None:
    """The new `history` and the level `above` it, for rows of blocks `first` to `end`.

    No pixel is moved further than `limit`, which keeps a thing that is too small to change its block.
    """
    shares, coarse, spare = lines[0], lines[1], lines[2]
    for block_row in range(first, end):
        spread_blocks(variance[block_row], first - first, width, spare, shares)
        left, right = spans[block_row, 0], spans[block_row, 1]
        for y in range(block_row * BLOCK, min((block_row + 1) * BLOCK, len(plane))):
            double_row(corrections, y, y - y, width, spare, coarse)
            stored, out, shifted = plane[y], history[y], moved[y]
            for start, stop, past in ((0, left, out), (left, right, shifted), (right, width, out)):
                for x in range(start, min(stop, width), LANES):
                    raw, at = fine(stored, x), MARGIN + x
                    difference = load(past, at) - raw
                    correction = difference - share(difference, load(shares, at)) + load(coarse, at)
                    store(out, at, clamp(raw + softly(correction, raw * 0 + 2 * limit), 0, MOST_FINE))
            extend(out, width)
            if y & 1 or y == len(plane) - 1:
                halve_rows(history[y & -2], out, width, above[y >> 1])
