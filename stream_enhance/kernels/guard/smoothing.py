"""Smoothing in space, of the noise that averaging over time has left. Rows are as `fine_rows` describes."""

from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.guard.fine_rows import (
    MARGIN,
    WHOLE,
    blur,
    blur_between,
    blurred,
    extend,
    softly,
    three_rows,
)
from stream_enhance.kernels.guard.warping import LUMA, VARIANCE, U, V
from stream_enhance.kernels.jit import loop, part
from stream_enhance.kernels.rows import between_shorts
from stream_enhance.kernels.simd.scalar import HALF, ONE, Array, Number, f32
from stream_enhance.kernels.simd.vectors import (
    LANES,
    clamp,
    floats,
    greater,
    lesser,
    load,
    magnitude,
    prefetch,
    reciprocal,
    share,
    shorts,
    store,
)

# The layers of the luma's maps: the mean around a cell, how flat it is there, and the noise that is left.
MEAN, FLATNESS, LIMIT = range(3)
# Shares of WHOLE: the weight of a neighbouring cell's colour and of a neighbouring pixel's luma, and the
# noise that smoothing down the columns leaves for smoothing along the rows.
_MOST_MIXED, _NEIGHBOUR, _SECOND_PASS = (round(WHOLE * each) for each in (0.31, 0.23, 0.73))


class Smoothing(NamedTuple):
    """In 64ths of a level, for a cell without history."""

    luma: float  # the step between pixels that is still noise
    flat: float  # the step between cells at which an area counts as half flat
    chroma: float  # the step between cells beyond which colours do not mix
    outline: float  # the step in luma beyond which they do not either
    rounds: int  # of smoothing colour, each twice as wide as the last
    lasting: float  # the share of these that no averaging removes, since a codec repeats its errors
    most: float  # the largest share of them that any cell gets


class Denoised(NamedTuple):
    """What the guarded kernel needs to finish the denoising. If `history` has no rows, it does none."""

    history: Array  # of the luma
    luma_maps: Array
    colour_maps: Array
    cell_shift: int
    chroma_noise: int  # how far chroma may be moved, in 64ths of a level
    thorough: bool


@part
def _mix_colours(
    cells: Array,
    y: Number,
    x: Number,
    other_y: Number,
    other_x: Number,
    luma: Array,
    reach: Array,
    outline: Number,
) -> tuple:
    """Part of the way to another cell's U and V, or less if it differs in colour or in luma."""
    du = load(cells[U, other_y], other_x) - load(cells[U, y], x)
    dv = load(cells[V, other_y], other_x) - load(cells[V, y], x)
    unlike = greater(
        greater(magnitude(du), magnitude(dv)),
        share(magnitude(load(luma[other_y], other_x) - load(luma[y], x)), outline),
    )
    weight = _MOST_MIXED - share(lesser(unlike, reach[0]) * reach[1], _MOST_MIXED)
    return share(du, weight), share(dv, weight)


@part
def _smooth_colours(
    cells: Array,
    luma: Array,
    width: Number,
    down: Number,
    across: Number,
    reach: Number,
    outline: Number,
    out: Array,
) -> None:
    last = cells.shape[1] - 1
    limits = np.int16(reach), np.int16(WHOLE // np.int64(reach))
    for y in range(last + 1):
        above, below = max(y - down, 0), min(y + down, last)
        for x in range(MARGIN, MARGIN + width, LANES):
            first_u, first_v = _mix_colours(cells, y, x, above, x - across, luma, limits, outline)
            second_u, second_v = _mix_colours(cells, y, x, below, x + across, luma, limits, outline)
            store(out[U, y], x, load(cells[U, y], x) + first_u + second_u)
            store(out[V, y], x, load(cells[V, y], x) + first_v + second_v)
        extend(out[U, y], width)
        extend(out[V, y], width)


@loop
def smoothing_maps(
    average_cells: Array,
    width: Number,
    smoothing: Smoothing,
    lines: Array,
    spare: Array,
    luma_maps: Array,
    colour_maps: Array,
) -> None:
    """Fill `luma_maps`, and `colour_maps` with each cell's smoothed U and V. The maps have no margins.

    `spare` is two grids of cells.
    """
    luma, lasting = average_cells[LUMA], f32(smoothing.lasting)
    last = luma.shape[0] - 1
    for y in range(last + 1):
        blur(luma, y, width, lines[0])
        above, here, below = three_rows(luma, y)
        for x in range(MARGIN, MARGIN + width, LANES):
            mean = blurred(lines[0], x)
            steps = magnitude(load(above, x) - mean) >> 2
            steps = steps + (magnitude(load(below, x) - mean) >> 2) + (magnitude(load(here, x) - mean) >> 2)
            steps = (
                steps
                + (magnitude(load(here, x - 1) - mean) >> 2)
                + (magnitude(load(here, x + 1) - mean) >> 2)
            )
            left = lasting + (ONE - lasting) * f32(1 / WHOLE) * floats(load(average_cells[VARIANCE, y], x))
            left = lesser(left, f32(smoothing.most))
            rough = floats(steps) * reciprocal(left * f32(smoothing.flat) + f32(0.01))
            rough = rough * rough
            limit, own = shorts(left * f32(smoothing.luma)), load(here, x)
            # Beside an edge the mean is off, and would draw a rim on the flat cells next to it.
            store(luma_maps[MEAN, y], x - MARGIN, own + softly(mean - own, limit >> 1))
            store(luma_maps[FLATNESS, y], x - MARGIN, shorts(reciprocal(rough * rough + ONE) * f32(WHOLE)))
            store(luma_maps[LIMIT, y], x - MARGIN, limit)
    reach = greater(smoothing.chroma, ONE)
    outline = lesser(smoothing.chroma / smoothing.outline, ONE) * f32(WHOLE)
    # Each round reaches twice as far as the last, and has less noise left to allow for.
    halfway, colours = spare[0], spare[1]
    for turn in range(smoothing.rounds):
        step = 1 << turn
        _smooth_colours(
            average_cells if step == 1 else colours, luma, width, step, np.int64(0), reach, outline, halfway
        )
        _smooth_colours(halfway, luma, width, np.int64(0), step, reach, outline, colours)
        reach = greater(reach * f32(0.6), ONE)
    for layer in range(2):
        for y in range(last + 1):
            for x in range(0, width, LANES):
                store(colour_maps[layer, y], x, load(colours[U + layer, y], MARGIN + x))


@part
def smooth_luma_row(
    average: Array,
    y: Number,
    width: Number,
    span: tuple,
    maps: Array,
    weight: Number,
    line: Array,
    out: Array,
) -> None:
    """Five pixels down and then five across, each as far as it is no edge. `maps` is as `follow` left it."""
    last = average.shape[0] - 1
    top, above, here = average[max(y - 2, 0)], average[max(y - 1, 0)], average[y]
    below, bottom = average[min(y + 1, last)], average[min(y + 2, last)]
    nearer = maps[1 if weight > HALF else 0]
    limits, flatness = nearer[LIMIT], nearer[FLATNESS]
    for x in range(max(span[0] - LANES, 0), min(span[1] + LANES, width), LANES):
        at, limit = MARGIN + x, load(limits, x)
        value = load(here, at)
        near = softly(load(above, at) - value, limit) + softly(load(below, at) - value, limit)
        far = softly(load(top, at) - value, limit) + softly(load(bottom, at) - value, limit)
        store(line, at, value + share(near + (far >> 1), _NEIGHBOUR))
    extend(line, width)
    for x in range(span[0], span[1], LANES):
        at, limit = MARGIN + x, load(limits, x)
        value, less = load(line, at), share(limit, _SECOND_PASS)
        near = softly(load(line, at - 1) - value, less) + softly(load(line, at + 1) - value, less)
        far = softly(load(line, at - 2) - value, less) + softly(load(line, at + 2) - value, less)
        value = value + share(near + (far >> 1), _NEIGHBOUR)
        store(
            out,
            x,
            value + share(softly(between_shorts(maps, MEAN, x, weight) - value, less), load(flatness, x)),
        )


@part
def smooth_luma_row_quickly(
    average: Array,
    y: Number,
    width: Number,
    span: tuple,
    maps: Array,
    weight: Number,
    line: Array,
    out: Array,
) -> None:
    """Towards a 3x3 blur, and where it is flat on to the cells' mean, but no further than noise explains.

    It takes a quarter of the time, and serves a large picture, whose detail is coarser than its noise.
    """
    nearer, here = maps[1 if weight > HALF else 0], average[y]
    limits, flatness = nearer[LIMIT], nearer[FLATNESS]
    blur_between(average, y, max(span[0] - LANES, 0), min(span[1] + LANES, width), line)
    for x in range(span[0], span[1], LANES):
        prefetch(here, MARGIN + x + 4 * len(here))  # the processor does not foresee it for a short span
        value, wanted, limit = load(here, MARGIN + x), blurred(line, MARGIN + x), load(limits, x)
        wanted = wanted + share(between_shorts(maps, MEAN, x, weight) - wanted, load(flatness, x))
        store(out, x, value + clamp(wanted - value, 0 - limit, limit))
