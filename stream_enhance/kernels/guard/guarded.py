"""The fused kernel behind the guard: smooth what noise is left, then apply the gain within limits.

`reference/guarded.py` does the gain's part in plain NumPy, and is the place to start reading.
"""

from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.guard.fine_rows import FINE, WHOLE, fine, softly
from stream_enhance.kernels.guard.smoothing import Denoised, smooth_luma_row, smooth_luma_row_quickly
from stream_enhance.kernels.jit import loop, part
from stream_enhance.kernels.rows import ALL, IN_ORDER, TRADED, between_shorts, follow, pairs, weight_of
from stream_enhance.kernels.simd.atomic import fetch_add
from stream_enhance.kernels.simd.scalar import HALF, Array, Number, f32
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
)

# The int16 that stands for a chroma gain of 1.
UNIT_GAIN = 2048
# Colour is trusted in full this many 64ths of a level above the luma at which trust begins.
_TRUST_RANGE = 4 * FINE
# A codec's rounding puts chroma off by no more than this, U and V together.
_ROUNDING = 4 * FINE


class Stale(NamedTuple):
    """The parts of the target that are to be made. The rest is left as it is."""

    runs: Array  # of bool, for each row of cells and each run of LANES cells along it
    cell_shift: int


EVERYTHING = Stale(np.ones((1, 1), np.bool_), 24)


class Limits(NamedTuple):
    """Whole numbers. Shares are of WHOLE."""

    most_gain: int
    pivot: int  # in 32nds of a level above black
    knee: int  # the share of the room below white that a lift may use before it flattens
    strength: int  # the share of the treatment that is applied
    tint_u: int  # the cast to take out, as a share of the luma
    tint_v: int
    offset_u: int  # the chroma that the codec gave to black, in 64ths of a level
    offset_v: int
    colourless: int  # the luma up to which faint colour is not believed, in 64ths of a level above black


@part
def _curve_rows(
    clean: Array, span: tuple, maps: Array, weights: Array, most_gain: Number, zero: Number, out: Array
) -> None:
    """(luma - veil) / line for two rows at once, since reading the maps takes longer than the arithmetic."""
    bases, steps = maps[0], maps[2]
    floor = f32(2 * RAISED) / f32(most_gain)
    for x in range(span[0], span[1], LANES):
        b, a, veil = load(bases[0], x), load(bases[1], x), load(bases[2], x)
        more_b, more_a, more_veil = load(steps[0], x), load(steps[1], x), load(steps[2], x)
        for half in range(2):
            value, weight = raised(load(clean[half], x) - zero), weights[half]
            # Carried on to a lamp's own pixels, a steep line would dim them.
            line = clamp((a + more_a * weight) * value + (b + more_b * weight), floor, 2 * RAISED)
            store(out[half], x, traded_back((value - veil - more_veil * weight) * reciprocal(line)))


@part
def _tone_row(
    clean: Array, span: tuple, limits: Limits, levels: Array, values: Array, lifts: Array, out: Array
) -> None:
    """Limits the curve in `lifts`. Leaves each pixel's luma and lift in 32nds: three whites must fit."""
    zero, white = levels[0] * FINE, levels[1] * 32
    unbounded = 16000 // limits.most_gain
    for x in range(span[0], span[1], LANES):
        prefetch(out, x + 2 * len(out))
        value = (load(clean, x) - zero) >> 1
        lit = greater(value, 0)
        lift = clamp(load(lifts, x), -12000, 20000) + (limits.pivot - value)
        # Black stays black, and a shadow keeps an eighth of its light.
        lift = clamp(lift, (lit >> 3) - lit, lesser(lit, unbounded) * limits.most_gain)
        # Past the knee the lift flattens in three steps, and never uses all of the room below white.
        room = greater(white - value, 0)
        knee = share(room, limits.knee)
        if exceeds(lift, knee):
            over, rest = lift - knee, room - knee
            over = lesser(lesser(over, over >> 1), (over >> 2) + (rest >> 3))
            lift = knee + lesser(lesser(over, ((lift - knee) >> 4) + (rest >> 1)), rest - (rest >> 3))
        store(values, x, lit)
        store(lifts, x, lift)
        applied = share(lift, limits.strength) if limits.strength < WHOLE else lift
        store(out, x, levels_for(out, value + applied + zero * HALF, 5))
    end = span[1]
    values[end], lifts[end] = values[end - 1], lifts[end - 1]


@part
def _smooth_chroma(
    stored: Array, span: tuple, maps: Array, layer: Number, weight: Number, limit: Number, out: Array
) -> None:
    """A pixel takes its cell's smoothed colour, unless it differs from that by more than noise."""
    for x in range(span[0], span[1], LANES):
        prefetch(stored, x + len(stored))
        raw = fine(stored, x) - 128 * FINE
        store(out, x, raw + softly(between_shorts(maps, layer, x, weight) - raw, raw * 0 + limit))


@part
def _colour_gains(span: tuple, subsampled: Number, maps: Array, weight: Number, lines: Array) -> None:
    """Colour follows the gain of a pixel's own luma, so a lamp has no fringe. Replaces lines 0 and 1."""
    values, lifts = lines[0], lines[1]
    for x in range(span[0], span[1], LANES):
        luma = pairs(values, x, subsampled)
        before = luma + FINE
        after = before + greater(pairs(lifts, x, subsampled), 0)
        wanted = raised(after) * raised(between_shorts(maps, 0, x, weight))
        store(values, x, luma)
        store(lifts, x, traded_back(wanted * reciprocal(raised(before) * RAISED)))


@part
def _colour_row(
    span: tuple, maps: Array, weight: Number, limits: Limits, lines: Array, out_u: Array, out_v: Array
) -> None:
    lumas, gains, clean_u, clean_v, kept = lines[0], lines[1], lines[2], lines[3], lines[4]
    for x in range(span[0], span[1], LANES):
        gain = load(gains, x)
        # On black, a step or two of chroma is the codec's rounding. It is not amplified, but faded.
        beyond_rounding = greater(magnitude(load(clean_u, x)) + magnitude(load(clean_v, x)) - _ROUNDING, 0)
        evidence = load(lumas, x) + (beyond_rounding >> 1) - limits.colourless
        trust = clamp(evidence, 0, _TRUST_RANGE - 1) * ((WHOLE + 1) // _TRUST_RANGE)
        faded = clamp(UNIT_GAIN * 5 // 4 - (gain >> 2), UNIT_GAIN // 4, UNIT_GAIN)
        own, gain = faded - share(faded, trust), share(gain, trust)
        if limits.strength < WHOLE:
            own, gain = UNIT_GAIN + share(own - UNIT_GAIN, limits.strength), share(gain, limits.strength)
        store(kept, x, own)
        store(gains, x, gain)
    for layer in range(1, 3):
        clean, out = lines[1 + layer], out_u if layer == 1 else out_v
        tint, offset = (limits.tint_u, limits.offset_u) if layer == 1 else (limits.tint_v, limits.offset_v)
        low, high = min(offset, 0), max(offset, 0)
        for x in range(span[0], span[1], LANES):
            value = load(clean, x)
            # The offset is taken only from what has it, or grey would get the opposite colour.
            clear = value - clamp(value, low, high) - share(load(lumas, x), tint)
            clear = clamp(clear - between_shorts(maps, layer, x, weight), -16000, 16000)
            # In quarters of a level.
            result = share(value, load(kept, x)) + share(clear, load(gains, x)) + 128 * 4
            store(out, x, levels_for(out, result, 2))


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
def apply_guarded(
    source: Array,
    target: Array,
    width: Number,
    subsampled: Number,
    levels: Array,
    maps: Array,
    shift: Number,
    limits: Limits,
    denoised: Denoised,
    stale: Stale,
    float_scratch: Array,
    short_scratch: Array,
    taken: Array,
    batch: Number,
) -> None:
    """The three planes, a `batch` of chroma rows at a time. Threads share `taken`, which starts at 0.

    `maps` is tone (b, a, veil), int16 colour (saturation, U veil, V veil), and the factors that bring each
    to the kernel's units.
    """
    tone_rows, tone_lines, tone_fetched = float_scratch
    rows, lines, fetched = short_scratch
    tone, colour, tone_factors, unscaled = maps
    history, luma_maps, colour_maps, cell_shift, chroma_noise, thorough = denoised
    luma, denoising = source[0], history.shape[0] > 0
    clean, lifts, spare = (lines[2], lines[3]), (lines[4], lines[1]), lines[5]
    row = end = run = 0
    while True:
        if row == end:
            row = fetch_add(taken, batch)
            end = min(row + batch, source[1].shape[0])
            if row >= end:
                return
        top, last = row << subsampled, min((row + 1) << subsampled, luma.shape[0]) - 1
        first_run, run = _next_runs(stale.runs[top >> stale.cell_shift], run)
        if first_run == run:
            row, run = row + 1, 0
            continue
        span = first_run * LANES << stale.cell_shift, min(run * LANES << stale.cell_shift, width)
        chroma_span = span[0] >> subsampled, (span[1] + subsampled) >> subsampled
        first_half = 1 if top == last else 0
        for half in range(first_half, 2):
            y = last if half else top
            if denoising:
                weight = follow(
                    luma_maps, unscaled, np.int64(1), cell_shift, y, IN_ORDER, rows[0], fetched[0], spare
                )
                if thorough:
                    smooth_luma_row(history, y, width, span, rows[0], weight, spare, clean[half])
                else:
                    smooth_luma_row_quickly(history, y, width, span, rows[0], weight, spare, clean[half])
            else:
                for x in range(span[0], span[1], LANES):
                    store(clean[half], x, fine(luma[y], x))
        weight = follow(
            tone, tone_factors, ALL, shift, top, TRADED, tone_rows[0], tone_fetched[0], tone_lines[0]
        )
        weights = weight, weight_of(last, shift, tone_fetched[0])
        _curve_rows(clean, span, tone_rows[0], weights, limits.most_gain, levels[0, 0] * FINE, lifts)
        for half in range(first_half, 2):
            _tone_row(
                clean[half], span, limits, levels[0], lines[0], lifts[half], target[0][last if half else top]
            )
        if denoising:
            weight = follow(
                colour_maps, unscaled, ALL, cell_shift - subsampled, row, IN_ORDER, rows[1], fetched[1], spare
            )
        _smooth_chroma(source[1][row], chroma_span, rows[1], np.int64(0), weight, chroma_noise, lines[2])
        _smooth_chroma(source[2][row], chroma_span, rows[1], np.int64(1), weight, chroma_noise, lines[3])
        weight = follow(colour, unscaled, ALL, shift - subsampled, row, IN_ORDER, rows[2], fetched[2], spare)
        _colour_gains(chroma_span, subsampled, rows[2], weight, lines)
        _colour_row(chroma_span, rows[2], weight, limits, lines, target[1][row], target[2][row])
