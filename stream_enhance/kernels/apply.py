"""The fused kernel that applies a method's estimate to full-size planes, as its paper has it.

    t     = max(a * luma + b, floor)
    luma' = scale * (luma - veil) / t + pivot
    C'    = scale * (C - tint * luma - veil) / t + pivot

`a` and `b` are a guided filter's coefficients, so the transmission follows edges pixel by pixel
though it was estimated on a grid.
"""

from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.jit import loop, part
from stream_enhance.kernels.rows import ALL, NO_STEPS, between, follow, pairs, weight_of
from stream_enhance.kernels.simd.scalar import HALF, QUARTER, Array, Number
from stream_enhance.kernels.simd.vectors import (
    LANES,
    clamp,
    floats,
    greater,
    load,
    prefetch,
    reciprocal,
    store,
)

# How many scratch lines there are, and the one that `follow` uses.
LINES, _SPARE = 6, 5


class Constants(NamedTuple):
    """Each is a float32, in stored levels where it has a unit."""

    floor: Number  # the least t / scale, which is also what the maps b and a give
    pivot: Number
    pivot_u: Number
    pivot_v: Number
    tint_u: Number  # chroma per luma
    tint_v: Number
    veil: Number  # where there is no map of it
    veil_u: Number
    veil_v: Number
    strength: Number  # from 0 to 1
    rounding: Number  # a half where the planes hold whole numbers


@part
def _pixels(
    stored: Array,
    x: Number,
    tone: tuple,
    layers: Number,
    blends: Number,
    weight: Number,
    constants: Constants,
    levels: tuple,
    out: Array,
) -> Array:
    """Returns their gains. `tone` is b, a and veil, each with its step to the other row of cells."""
    (b, more_b), (a, more_a), (veil, more_veil) = tone
    zero, black, white, pivot = levels
    prefetch(stored, x + 2 * len(stored))
    prefetch(out, x + 2 * len(out))
    value = floats(load(stored, x) - zero)
    line = b + more_b * weight
    if layers > 1:
        line = line + (a + more_a * weight) * value
    if layers > 2:
        veil = veil + more_veil * weight
    gain = reciprocal(greater(line, constants.floor))
    result = clamp((value - veil) * gain + pivot, black, white)
    if blends:
        result = result + (value + black - result) * (1 - constants.strength)
    store(out, x, result)
    return gain


@part
def _with_step(maps: Array, layer: Number, x: Number) -> tuple:
    even = load(maps[0, layer], x)
    return even, load(maps[1, layer], x) - even


@part
def _luma_rows(job: tuple, layers: Number, blends: Number) -> None:
    """One row or two, which then share the reading of the maps. `gains` gets twice their mean gain."""
    source, top, last, width, maps, weights, constants, levels, gains, target = job
    black = levels[0] + constants.rounding
    ends = np.int16(levels[0]), black, black + levels[1], black + constants.pivot
    upper, lower, upper_out, lower_out = source[top], source[last], target[top], target[last]
    nothing = load(gains, 0) * 0
    light = nothing + constants.veil, nothing
    for x in range(0, width, LANES):
        slope = _with_step(maps, 1, x) if layers > 1 else (nothing, nothing)
        tone = _with_step(maps, 0, x), slope, _with_step(maps, 2, x) if layers > 2 else light
        first = _pixels(upper, x, tone, layers, blends, weights[0], constants, ends, upper_out)
        second = (
            _pixels(lower, x, tone, layers, blends, weights[1], constants, ends, lower_out)
            if last > top
            else first
        )
        store(gains, x, first + second)
    gains[width] = gains[width - 1]


@part
def _chroma(value: Array, result: Array, half_span: Number, strength: Number) -> Array:
    result = clamp(result, 0 - half_span, half_span)
    return result + (value - result) * (1 - strength) if strength < 1 else result


@part
def _plain_chroma_row(
    stored: Array, width: Number, gains: Array, veil: Number, pivot: Number, ends: tuple, out: Array
) -> None:
    """What `_chroma_row` does in the usual case, for one plane. `gains` has one for each value."""
    middle, half_span, rounding = ends
    veil, pivot = veil + middle, pivot + middle + rounding
    low, high = middle + rounding - half_span, middle + rounding + half_span
    for x in range(0, width, LANES):
        prefetch(stored, x + len(stored))
        prefetch(out, x + len(out))
        store(out, x, clamp((floats(load(stored, x)) - veil) * load(gains, x) + pivot, low, high))


@part
def _chroma_row(
    source: Array,
    row: Number,
    width: Number,
    subsampled: Number,
    gains: Array,
    veils: Array,
    weight: Number,
    layers: Number,
    constants: Constants,
    levels: Array,
    target: Array,
) -> None:
    strength, zero, half_span = constants.strength, levels[1, 0], levels[1, 1] / 2
    rounded, tint_u, tint_v = zero + constants.rounding, constants.tint_u, constants.tint_v
    pivot_u, pivot_v = constants.pivot_u, constants.pivot_v
    in_u, in_v, out_u, out_v = source[1][row], source[2][row], target[1][row], target[2][row]
    sums, lumas, veil_u, veil_v = gains[0], gains[2], constants.veil_u, constants.veil_v
    tinted = tint_u != 0 or tint_v != 0
    if tinted:
        stored = source[0][row << subsampled]
        for x in range(0, min(width << subsampled, stored.shape[0]), LANES):
            store(lumas, x, floats(load(stored, x) - levels[0, 0]))
    for x in range(0, width, LANES):
        gain = pairs(sums, x, subsampled) * QUARTER
        for row_in, row_out in ((in_u, out_u), (in_v, out_v)):
            prefetch(row_in, x + len(row_in))
            prefetch(row_out, x + len(row_out))
        u, v = floats(load(in_u, x) - zero), floats(load(in_v, x) - zero)
        clear_u, clear_v = u - veil_u, v - veil_v
        if layers:
            clear_u, clear_v = u - between(veils, 0, x, weight), v - between(veils, 1, x, weight)
        if tinted:
            luma = pairs(lumas, x, subsampled) * HALF
            clear_u, clear_v = clear_u - luma * tint_u, clear_v - luma * tint_v
        store(out_u, x, _chroma(u, clear_u * gain + pivot_u, half_span, strength) + rounded)
        store(out_v, x, _chroma(v, clear_v * gain + pivot_v, half_span, strength) + rounded)


@loop
def apply_estimate(
    source: Array,
    target: Array,
    width: Number,
    subsampled: Number,
    levels: Array,
    tone: Array,
    veils: Array,
    shift: Number,
    constants: Constants,
    factors: Array,
    rows: Array,
    lines: Array,
    fetched: Array,
    first: Number,
    end: Number,
) -> None:
    """Chroma rows `first` to `end` of the three planes, and the luma rows that belong to them.

    `tone` has the layers b, a and veil, and `veils` the veils of U and V. Later layers may be left out.
    `factors` bring those five layers to stored levels.
    """
    last, blends = source[0].shape[0] - 1, constants.strength < 1
    plain_colour = subsampled and not (blends or len(veils) or constants.tint_u or constants.tint_v)
    chroma_width = (width + subsampled) >> subsampled
    for row in range(first, end):
        top, bottom = row << subsampled, min(((row + 1) << subsampled) - 1, last)
        # In cells of two pixels, the two rows lie between different rows of cells.
        apart = bottom - top if shift < 2 else 0
        for turn in range(apart + 1):
            y, partner = top + turn, bottom - apart + turn
            weight = follow(tone, factors, NO_STEPS, shift, y, rows[0], fetched[0], lines[_SPARE])
            weights = weight, weight_of(partner, shift, fetched[0])
            luma, gains = source[0], lines[turn]
            job = luma, y, partner, width, rows[0], weights, constants, levels[0], gains, target[0]
            # Numba compiles a loop without branches for each set of plain constants.
            if blends or len(tone) > 2:
                _luma_rows(job, len(tone), blends)
            elif len(tone) == 2:
                _luma_rows(job, 2, False)
            else:
                _luma_rows(job, 1, False)
        for x in range(0, apart * (width + 1), LANES):
            store(lines[0], x, (load(lines[0], x) + load(lines[1], x)) * HALF)
        if plain_colour:
            gains, ends = lines[1], (levels[1, 0], levels[1, 1] * HALF, constants.rounding)
            for x in range(0, chroma_width, LANES):
                store(gains, x, pairs(lines[0], x, subsampled) * QUARTER)
            _plain_chroma_row(
                source[1][row], chroma_width, gains, constants.veil_u, constants.pivot_u, ends, target[1][row]
            )
            _plain_chroma_row(
                source[2][row], chroma_width, gains, constants.veil_v, constants.pivot_v, ends, target[2][row]
            )
            continue
        weight = follow(
            veils,
            factors[3:],
            ALL,
            shift - subsampled,
            row,
            rows[1],
            fetched[1],
            lines[_SPARE],
        )
        _chroma_row(
            source,
            row,
            chroma_width,
            subsampled,
            lines,
            rows[1],
            weight,
            len(veils),
            constants,
            levels,
            target,
        )
