"""The fused kernel behind the guard: denoise, then apply the gain within limits, row by row.

Denoising works on int16 in 64ths of a stored level and hands those on, so that averaging wins back
precision that the gain would otherwise show as bands.
"""

from stream_enhance.kernels.jit import loop, part
from stream_enhance.kernels.rows import between, between_shorts, follow, under_chroma
from stream_enhance.kernels.scalar import HALF, ONE, Array, Number
from stream_enhance.kernels.simd import (
    LANES,
    clamp,
    floats,
    greater,
    lesser,
    load,
    magnitude,
    share,
    shorts,
    store,
)

FINE = 64

# Positions in the `numbers` array. Lengths are in 64ths of a stored level, gains are plain.
FLOOR, PIVOT, MOST_LIFT, MOST_DROP, HEADROOM, STRENGTH, ROUNDING = range(7)
TINT_U, TINT_V, TRUST_FROM, TRUST_PER_LUMA, TRUST_PER_CHROMA, TEMPORAL_REACH = range(7, 13)
TONE_FACTORS, COLOUR_FACTORS, NUMBER_COUNT = 13, 16, 19


@part
def _fine(stored: Array, x: Number) -> Array:
    return shorts(load(stored, x) * FINE)


@part
def _denoise_row(
    plane: Array,
    y: Number,
    width: Number,
    flat: Array,
    weight: Number,
    steer: Array,
    reach: Number,
    columns: Array,
    held: Array,
) -> None:
    above, here, below = plane[y - (y > 0)], plane[y], plane[y + (y < plane.shape[0] - 1)]
    for x in range(0, width, LANES):
        store(
            columns, LANES + x, shorts((load(above, x) + load(below, x) + load(here, x) * 2) * (FINE // 16))
        )
    columns[LANES - 1], columns[LANES + width] = columns[LANES], columns[LANES + width - 1]
    flatness, keep, limits = flat[1 if weight > HALF else 0, 1], steer[0], steer[1]
    for x in range(0, width, LANES):
        raw, limit = _fine(here, x), load(limits, x)
        middle = load(columns, LANES + x)
        blurred = load(columns, LANES + x - 1) + load(columns, LANES + x + 1) + middle + middle
        # Flat areas go on from the 3x3 blur to the cells' mean. No pixel moves further than noise explains.
        wanted = blurred + share(between_shorts(flat, 0, x, weight) - blurred, load(flatness, x))
        value = raw + clamp(wanted - raw, 0 - limit, limit)
        # The past pulls fully up to `reach` and not at all from twice that, so an edge leaves no trail.
        pull = load(held, x) - value
        allowed = greater(2 * reach - magnitude(pull), 0)
        store(held, x, value + share(clamp(pull, 0 - allowed, allowed), load(keep, x)))


@part
def _tone_row(
    clean: Array,
    width: Number,
    maps: Array,
    weight: Number,
    numbers: Array,
    levels: Array,
    lines: Array,
    out: Array,
) -> None:
    zero, white = levels[0] * FINE, levels[1] * FINE
    floor, pivot, strength = numbers[FLOOR], numbers[PIVOT], numbers[STRENGTH]
    most_lift, most_drop, knee = numbers[MOST_LIFT], 0 - numbers[MOST_DROP], numbers[HEADROOM] * HALF
    black, top = levels[0] + numbers[ROUNDING], white * knee
    values, lifts = lines[0], lines[1]
    # Two short loops overlap better in the processor than one long one.
    for x in range(0, width, LANES):
        value = floats(load(clean, x) - zero)
        line = greater(between(maps, 0, x, weight) * value + between(maps, 1, x, weight), floor)
        store(values, x, value)
        store(lifts, x, (value - between(maps, 2, x, weight)) * white / line + (pivot - value))
    for x in range(0, width, LANES):
        value = load(values, x)
        above_black = greater(value, 0)
        lift = clamp(load(lifts, x), above_black * most_drop, above_black * most_lift)
        # Past half of the room below white, the lift bends so as never to use it all.
        half_room = greater(top - value * knee, 1)
        excess = greater(lift - half_room, 0)
        lift = lift - excess * excess / (excess + half_room)
        store(lifts, x, lift)
        store(out, x, (value + lift * strength) * (ONE / FINE) + black)
    values[width], lifts[width] = values[width - 1], lifts[width - 1]


@part
def _denoise_chroma(
    stored: Array, width: Number, bases: Array, layer: Number, weight: Number, zero: Number, out: Array
) -> None:
    limits = bases[1 if weight > HALF else 0, 2]
    for x in range(0, width, LANES):
        raw, limit = _fine(stored, x) - zero, load(limits, x)
        store(out, x, raw + clamp(between_shorts(bases, layer, x, weight) - raw, 0 - limit, limit))


@part
def _colour_row(
    clean: Array,
    width: Number,
    subsampled: Number,
    maps: Array,
    weight: Number,
    numbers: Array,
    levels: Array,
    lines: Array,
    out_u: Array,
    out_v: Array,
) -> None:
    grey, most, strength = levels[0] + numbers[ROUNDING], levels[1] * (FINE / 2), numbers[STRENGTH]
    tint_u, tint_v = numbers[TINT_U], numbers[TINT_V]
    trust_from, per_luma, per_chroma = numbers[TRUST_FROM], numbers[TRUST_PER_LUMA], numbers[TRUST_PER_CHROMA]
    values, lifts, lumas, gains = lines[0], lines[1], lines[2], lines[3]
    for x in range(0, width, LANES):
        luma = greater(under_chroma(values, values, x, subsampled), 0)
        # Colour follows the gain that the pixel's own luma got, so a lamp has no fringe.
        ratio = greater(under_chroma(lifts, lifts, x, subsampled), 0) / (luma + FINE) + 1
        store(lumas, x, luma)
        store(gains, x, ratio * between(maps, 0, x, weight))
    for x in range(0, width, LANES):
        u, v, luma, gain = (
            floats(load(clean[0], x)),
            floats(load(clean[1], x)),
            load(lumas, x),
            load(gains, x),
        )
        # Near black, a step or two of chroma is the codec's rounding and must not be amplified.
        trust = lesser(luma * per_luma, (magnitude(u) + magnitude(v)) * per_chroma + luma * (per_luma * 0.2))
        trust = clamp(trust - trust_from, 0, 1)
        faded = clamp(1.3 - gain * 0.3, 0.25, 1)
        own, gain = (faded - faded * trust) * strength + (1 - strength), gain * trust * strength
        u = u * own + (u - luma * tint_u - between(maps, 1, x, weight)) * gain
        v = v * own + (v - luma * tint_v - between(maps, 2, x, weight)) * gain
        store(out_u, x, clamp(u, 0 - most, most) * (ONE / FINE) + grey)
        store(out_v, x, clamp(v, 0 - most, most) * (ONE / FINE) + grey)


@loop
def apply_guarded(
    source: Array,
    target: Array,
    width: Number,
    subsampled: Number,
    levels: Array,
    maps: Array,
    shift: Number,
    numbers: Array,
    noise_maps: Array,
    noise_shift: Number,
    past: Array,
    float_scratch: Array,
    short_scratch: Array,
    first: Number,
    end: Number,
) -> None:
    """Chroma rows `first` to `end` of the three planes, and the luma rows that belong to them.

    `maps` is tone (a, b, veil) and colour (saturation, U veil, V veil). `noise_maps` is flat (mean,
    flatness) at `noise_shift`, and one step coarser steer (keep, limit) and bases (U, V, limit). `past` is
    the last frame's denoised luma, and is updated; without rows, nothing is denoised.
    """
    rows, lines, held = float_scratch
    noise_rows, noise_lines, noise_held = short_scratch
    flat, steer, bases, unscaled = noise_maps
    luma, denoising = source[0], past.shape[0] > 0
    chroma_width = (width + subsampled) >> subsampled
    spare, grey = noise_lines[5], levels[1, 0] * FINE
    for row in range(first, end):
        for y in range(row << subsampled, min((row + 1) << subsampled, luma.shape[0])):
            clean = past[y] if denoising else noise_lines[0]
            if denoising:
                weight = follow(flat, unscaled, noise_shift, y, noise_rows[0], noise_held[0], spare)
                nearer = follow(steer, unscaled, noise_shift + 1, y, noise_rows[1], noise_held[1], spare)
                steering = noise_rows[1, 1 if nearer > HALF else 0]
                _denoise_row(
                    luma,
                    y,
                    width,
                    noise_rows[0],
                    weight,
                    steering,
                    numbers[TEMPORAL_REACH],
                    noise_lines[0],
                    clean,
                )
            else:
                for x in range(0, width, LANES):
                    store(clean, x, _fine(luma[y], x))
            weight = follow(maps[0], numbers[TONE_FACTORS:], shift, y, rows[0], held[0], lines[5])
            _tone_row(clean, width, rows[0], weight, numbers, levels[0], lines, target[0][y])
        weight = follow(
            bases, unscaled, noise_shift + 1 - subsampled, row, noise_rows[2], noise_held[2], spare
        )
        _denoise_chroma(source[1][row], chroma_width, noise_rows[2], 0, weight, grey, noise_lines[1])
        _denoise_chroma(source[2][row], chroma_width, noise_rows[2], 1, weight, grey, noise_lines[2])
        weight = follow(
            maps[1], numbers[COLOUR_FACTORS:], shift - subsampled, row, rows[1], held[1], lines[5]
        )
        _colour_row(
            noise_lines[1:],
            chroma_width,
            subsampled,
            rows[1],
            weight,
            numbers,
            levels[1],
            lines,
            target[1][row],
            target[2][row],
        )
