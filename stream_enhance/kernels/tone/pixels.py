"""The last pass over the pixels: finish the denoising, take off the veil's colour, and apply the curves.

Rows are as `fixed_point` describes, but luma counts from black and chroma from grey. Lifts are in 32nds of a
level. Rows of maps have no margin.
"""

from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.denoise.pyramid import means_of_four
from stream_enhance.kernels.denoise.smoothing import Smoothed, smooth_chroma_row, smooth_row
from stream_enhance.kernels.fixed_point import FINE, MARGIN, MOST_FINE, WHOLE, extend, fine
from stream_enhance.kernels.jit import loop, part
from stream_enhance.kernels.rows import between_shorts, follow
from stream_enhance.kernels.simd.atomic import fetch_add
from stream_enhance.kernels.simd.scalar import Array, Number, f32
from stream_enhance.kernels.simd.vectors import (
    LANES,
    RAISED,
    clamp,
    exceeds,
    greater,
    lesser,
    levels_for,
    load,
    magnitude,
    prefetch,
    raised,
    reciprocal,
    share,
    store,
    traded_back,
    zip_high,
    zip_low,
)
from stream_enhance.kernels.tone.curves import SEGMENTS

# The int16 that stands for a chroma gain of 1.
UNIT_GAIN = 2048
# Colour that is not trusted loses a quarter for each step of gain above 1, until a quarter is left.
_FADING = UNIT_GAIN // 4
_LIFT_BITS = 5  # below the point
# Keeps a ratio finite on black.
_PEDESTAL = FINE // 4
# Colour is trusted in full this far above the luma at which trust begins.
_TRUST_RANGE = 4 * FINE
# A codec's rounding puts chroma off by no more than this, U and V together.
_ROUNDING = 4 * FINE
# Chroma is held to this, so that a channel's difference from luma fits an int16.
_MOST_CHROMA = 130 * FINE
# The scratch lines. The first two are the denoiser's.
LINES = 14
(_UPPER, _LOWER, _U, _V, _CLEAR_U, _CLEAR_V, _LUMA, _EXCESS, _DEFICIT, _ADDED, _LUMA_SHARE, _LIFTS) = range(
    2, LINES
)


class Stale(NamedTuple):
    """The parts of the target that are to be made. The rest is left as it is."""

    runs: Array  # of bool, for each row of cells and each run of LANES cells along it
    cell_shift: int


EVERYTHING = Stale(np.ones((1, 1), np.bool_), 24)


class Curves(NamedTuple):
    """A pixel's lift is the sum of min(level, knot) * bend, over the knots above black."""

    bends: Array  # SEGMENTS x rows x columns of nodes: by how much the slope falls at each knot
    knots: Array  # a vector for each, in 128ths of a level
    unit: int  # of that sum, in 32nds of a level. It is larger for steep curves, so that their bends fit.
    colours: Array  # 3 x rows x columns of cells: saturation, and the U and V of the veil
    cell_shift: int


class Colouring(NamedTuple):
    """Whole numbers. Shares are of WHOLE."""

    strength: int  # the share of the treatment that is applied
    tint_u: int  # the cast to take out, as a share of the luma
    tint_v: int
    offset_u: int  # the chroma that the codec gave to black
    offset_v: int
    colourless: int  # the luma up to which faint colour is not believed
    red_v: int  # half of R, G and B per U and V
    green_u: int
    green_v: int
    blue_u: int
    in_brightness: int  # as in `ColourRule`
    follows: int
    ceiling: int  # no channel is raised above this


@part
def _ratio(value: Array, divisor: Array, unit: Number) -> Array:
    return traded_back(raised(value) * reciprocal(raised(divisor)) * f32(unit))


@part
def _copy_row(stored: Array, span: tuple, out: Array) -> None:
    for x in range(span[0], span[1], LANES):
        prefetch(stored, x + 2 * len(stored))
        store(out, MARGIN + x, fine(stored, x))


@part
def _read_rows(
    source: Array, smoothed: Smoothed, rows: tuple, span: tuple, chroma_span: tuple, lines: Array
) -> None:
    """Two rows of luma and one each of U and V, denoised."""
    luma, width, corrections, limits, chroma, limit = smoothed
    for half in range(2):
        y, out = rows[half], lines[_UPPER + half]
        if len(luma):
            smooth_row(luma, width, corrections, limits, y, span[0], span[1], np.bool_(half == 0), lines, out)
        else:
            _copy_row(source[0][y], span, out)
        extend(out, span[1])
    for plane in range(2):
        stored, out = source[1 + plane][rows[2]], lines[_U + plane]
        if len(luma):
            smooth_chroma_row(
                stored, chroma[plane], limit, rows[2], chroma_span[0], chroma_span[1], lines[0], out
            )
        else:
            _copy_row(stored, chroma_span, out)


@part
def _under_chroma(upper: Array, lower: Array, x: Number, subsampled: Number) -> Array:
    """The mean of the luma-sized rows' values under each chroma value from `x` on."""
    if not subsampled:
        return load(upper, MARGIN + x)
    at = MARGIN + 2 * x
    left, right = load(upper, at) + load(lower, at), load(upper, at + LANES) + load(lower, at + LANES)
    return means_of_four(left, right)


@part
def _store_over_luma(row: Array, x: Number, subsampled: Number, value: Array) -> None:
    if subsampled:
        store(row, MARGIN + 2 * x, zip_low(value, value))
        store(row, MARGIN + 2 * x + LANES, zip_high(value, value))
    else:
        store(row, MARGIN + x, value)


@part
def _cleared(chroma: Array, offset: Number, tint: Array, veil: Array) -> Array:
    # The offset is taken only from what has it, or grey would get the opposite colour.
    return clamp(
        chroma - clamp(chroma, min(offset, 0), max(offset, 0)) - tint - veil, -_MOST_CHROMA, _MOST_CHROMA
    )


@part
def _clear_colour(
    span: tuple, subsampled: Number, black: Number, maps: Array, weight: Number, rule: Colouring, lines: Array
) -> None:
    """Chroma without its cast and veil, and how far its channels lie from luma."""
    for x in range(span[0], span[1], LANES):
        at = MARGIN + x
        luma = greater(_under_chroma(lines[_UPPER], lines[_LOWER], x, subsampled) - black, 0)
        u, v = load(lines[_U], at) - 128 * FINE, load(lines[_V], at) - 128 * FINE
        u = _cleared(u, rule.offset_u, share(luma, rule.tint_u), between_shorts(maps, 1, x, weight))
        v = _cleared(v, rule.offset_v, share(luma, rule.tint_v), between_shorts(maps, 2, x, weight))
        red, blue = share(v, rule.red_v), share(u, rule.blue_u)
        green = share(u, rule.green_u) + share(v, rule.green_v)
        store(lines[_CLEAR_U], at, u)
        store(lines[_CLEAR_V], at, v)
        store(lines[_LUMA], at, luma)
        store(lines[_EXCESS], at, greater(greater(red, blue), green) * 2)
        store(lines[_DEFICIT], at, lesser(lesser(red, blue), green) * -2)


@part
def _add_brightness(span: tuple, subsampled: Number, in_brightness: Number, lines: Array) -> None:
    """What a strong colour adds to a pixel's brightness, and the luma's share of the sum.

    In a short loop of its own, the processor can overlap more of the slow steps.
    """
    for x in range(span[0], span[1], LANES):
        at = MARGIN + x
        luma, added = load(lines[_LUMA], at), share(load(lines[_EXCESS], at), in_brightness)
        _store_over_luma(lines[_ADDED], x, subsampled, added)
        _store_over_luma(
            lines[_LUMA_SHARE], x, subsampled, _ratio(luma + _PEDESTAL, luma + added + _PEDESTAL, WHOLE)
        )


@part
def _lift_rows(
    span: tuple,
    black: Number,
    knots: Array,
    unit: Number,
    bends: Array,
    weight: Number,
    strength: Number,
    lines: Array,
    upper_out: Array,
    lower_out: Array,
) -> None:
    """Two rows at once, which share the reading of the curves. Leaves the mean of their lifts."""
    bases, steps, down = bends[0], bends[2], np.int16(weight * f32(WHOLE))
    for x in range(span[0], span[1], LANES):
        at = MARGIN + x
        prefetch(upper_out, x + 2 * len(upper_out))
        prefetch(lower_out, x + 2 * len(upper_out))
        upper, lower, added = (
            load(lines[_UPPER], at),
            load(lines[_LOWER], at),
            load(lines[_ADDED], at) - black,
        )
        upper_level, lower_level = (
            clamp(upper + added, 0, MOST_FINE) * 2,
            clamp(lower + added, 0, MOST_FINE) * 2,
        )
        upper_lift = lower_lift = upper * 0
        for k in range(SEGMENTS):
            bend, knot = load(bases[k], x) + share(load(steps[k], x), down), load(knots, k * LANES)
            upper_lift = upper_lift + share(lesser(upper_level, knot), bend)
            lower_lift = lower_lift + share(lesser(lower_level, knot), bend)
        upper_lift, lower_lift = upper_lift * unit, lower_lift * unit
        luma_share = load(lines[_LUMA_SHARE], at)
        upper_lift, lower_lift = share(upper_lift, luma_share), share(lower_lift, luma_share)
        store(lines[_LIFTS], at, upper_lift + lower_lift)
        store(upper_out, x, levels_for(upper_out, (upper >> 1) + share(upper_lift, strength), _LIFT_BITS))
        store(lower_out, x, levels_for(lower_out, (lower >> 1) + share(lower_lift, strength), _LIFT_BITS))


@part
def _in_gamut(
    gain: Array, luma: Array, result: Array, excess: Array, deficit: Array, ceiling: Number
) -> Array:
    """Less gain where a channel would leave its range, since clipping it would turn the hue."""
    room, depth = greater(greater(luma + excess, ceiling) - result, 0), greater(result, deficit)
    if exceeds(share(excess, gain), room >> 4) | exceeds(share(deficit, gain), depth >> 4):
        return lesser(
            gain,
            lesser(
                _ratio(room, excess + _PEDESTAL, UNIT_GAIN), _ratio(depth, deficit + _PEDESTAL, UNIT_GAIN)
            ),
        )
    return gain


@part
def _colour_rows(
    span: tuple,
    subsampled: Number,
    maps: Array,
    weight: Number,
    rule: Colouring,
    lines: Array,
    out_u: Array,
    out_v: Array,
) -> None:
    """Colour follows the lift of a pixel's own luma, so a lamp has no fringe."""
    for x in range(span[0], span[1], LANES):
        at = MARGIN + x
        luma, lift = load(lines[_LUMA], at), _under_chroma(lines[_LIFTS], lines[_LIFTS], x, subsampled)
        before = luma + _PEDESTAL
        after = before + share(greater(lift, 0), rule.follows)
        gain = traded_back(
            raised(after)
            * reciprocal(raised(before))
            * raised(between_shorts(maps, 0, x, weight))
            * f32(1 / RAISED)
        )
        gain = _in_gamut(
            gain, luma, luma + lift, load(lines[_EXCESS], at), load(lines[_DEFICIT], at), rule.ceiling
        )
        # On black, a step or two of chroma is the codec's rounding. It is not amplified, but faded.
        u, v = load(lines[_U], at) - 128 * FINE, load(lines[_V], at) - 128 * FINE
        evidence = luma + (greater(magnitude(u) + magnitude(v) - _ROUNDING, 0) >> 1) - rule.colourless
        trust = clamp(evidence, 0, _TRUST_RANGE - 1) * ((WHOLE + 1) // _TRUST_RANGE)
        faded = lesser(clamp(UNIT_GAIN + _FADING - (gain >> 2), _FADING, UNIT_GAIN), gain)
        own = UNIT_GAIN + share(faded - share(faded, trust) - UNIT_GAIN, rule.strength)
        gain = share(share(gain, trust), rule.strength)
        # In quarters of a level.
        u = share(u, own) + share(load(lines[_CLEAR_U], at), gain) + 128 * 4
        v = share(v, own) + share(load(lines[_CLEAR_V], at), gain) + 128 * 4
        store(out_u, x, levels_for(out_u, u, 2))
        store(out_v, x, levels_for(out_v, v, 2))


@part
def _next_runs(stale: Array, run: Number) -> tuple:
    """The first and the end of the next stale runs in a row, from `run` on. Equal if there are none."""
    while run < len(stale) and not stale[run]:
        run += 1
    first = run
    while run < len(stale) and stale[run]:
        run += 1
    return first, run


@loop
def apply_curves(
    source: Array,
    target: Array,
    width: Number,
    subsampled: Number,
    black: Number,
    curves: Curves,
    rule: Colouring,
    smoothed: Smoothed,
    stale: Stale,
    scratch: Array,
    taken: Array,
    batch: Number,
) -> None:
    """The three planes, a `batch` of chroma rows at a time. Threads share `taken`, which starts at 0."""
    lines, maps, fetched, unscaled = scratch
    every_layer, spare = np.int64(SEGMENTS), lines[0]
    row = end = run = 0
    while True:
        if row == end:
            row = fetch_add(taken, batch)
            end = min(row + batch, source[1].shape[0])
            if row >= end:
                return
        top, last = row << subsampled, min((row + 1) << subsampled, source[0].shape[0]) - 1
        first_run, run = _next_runs(stale.runs[top >> stale.cell_shift], run)
        if first_run == run:
            row, run = row + 1, 0
            continue
        span = left, right = (
            first_run * LANES << stale.cell_shift,
            min(run * LANES << stale.cell_shift, width),
        )
        chroma_span = left >> subsampled, (right + subsampled) >> subsampled
        _read_rows(source, smoothed, (top, last, row), span, chroma_span, lines)
        shift = curves.cell_shift
        across = follow(
            curves.colours,
            unscaled,
            every_layer,
            shift - subsampled,
            row,
            maps[0],
            fetched[0],
            spare,
        )
        _clear_colour(chroma_span, subsampled, black, maps[0], across, rule, lines)
        _add_brightness(chroma_span, subsampled, rule.in_brightness, lines)
        down = follow(curves.bends, unscaled, every_layer, shift + 1, top, maps[1], fetched[1], spare)
        _lift_rows(
            span,
            black,
            curves.knots,
            curves.unit,
            maps[1],
            down,
            rule.strength,
            lines,
            target[0][top],
            target[0][last],
        )
        extend(lines[_LIFTS], right)
        _colour_rows(chroma_span, subsampled, maps[0], across, rule, lines, target[1][row], target[2][row])
