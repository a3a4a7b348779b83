"""The fused kernel that applies a method's estimate to full-size planes, as its paper has it.

    t     = max(a * luma + b, floor)
    luma' = scale * (luma - veil) / t + pivot
    C'    = scale * (C - tint * luma - light) / t + offset

`a` and `b` are a guided filter's coefficients, so the transmission follows edges pixel by pixel
though it was estimated on a grid.
"""

from stream_enhance.kernels.jit import loop, part
from stream_enhance.kernels.rows import between, follow, under_chroma
from stream_enhance.kernels.scalar import ONE, Array, Number
from stream_enhance.kernels.simd import LANES, clamp, floats, greater, load, store

# Positions in the `numbers` array. Those for chroma come in pairs, U then V.
FLOOR, SCALE, PIVOT, STRENGTH, ROUNDING, TINT, LIGHT, NUMBER_COUNT = 0, 1, 2, 3, 4, 5, 7, 9


@part
def _luma_row(
    stored: Array,
    width: Number,
    maps: Array,
    weight: Number,
    numbers: Array,
    levels: Array,
    kept: Array,
    out: Array,
) -> None:
    floor, scale, pivot, strength = numbers[FLOOR], numbers[SCALE], numbers[PIVOT], numbers[STRENGTH]
    zero, span = levels[0], levels[1]
    step, rounded = ONE / span, zero + numbers[ROUNDING]
    lumas, gains = kept[0], kept[2]
    for x in range(0, width, LANES):
        value = (floats(load(stored, x)) - zero) * step
        gain = scale / greater(between(maps, 0, x, weight) * value + between(maps, 1, x, weight), floor)
        result = clamp((value - between(maps, 2, x, weight)) * gain + pivot, 0, 1)
        if strength < 1:
            result = value + (result - value) * strength
        store(lumas, x, value)
        store(gains, x, gain)
        store(out, x, result * span + rounded)
    lumas[width], gains[width] = lumas[width - 1], gains[width - 1]


@part
def _chroma_row(
    source: Array,
    row: Number,
    width: Number,
    subsampled: Number,
    kept: Array,
    offsets: Array,
    weight: Number,
    numbers: Array,
    levels: Array,
    target: Array,
) -> None:
    strength, zero, span = numbers[STRENGTH], levels[0], levels[1]
    step, rounded = ONE / span, zero + numbers[ROUNDING]
    for channel in range(2):
        tint, light = numbers[TINT + channel], numbers[LIGHT + channel]
        stored = source[2][row] if channel else source[1][row]
        out = target[2][row] if channel else target[1][row]
        for x in range(0, width, LANES):
            value = (floats(load(stored, x)) - zero) * step
            colour = value - light
            if tint:
                colour = colour - under_chroma(kept[0], kept[1], x, subsampled) * tint
            result = colour * under_chroma(kept[2], kept[3], x, subsampled) + between(
                offsets, channel, x, weight
            )
            result = clamp(result, -0.5, 0.5)
            if strength < 1:
                result = value + (result - value) * strength
            store(out, x, result * span + rounded)


@loop
def apply_estimate(
    source: Array,
    target: Array,
    width: Number,
    subsampled: Number,
    levels: Array,
    tone: Array,
    offsets: Array,
    shift: Number,
    numbers: Array,
    rows: Array,
    lines: Array,
    held: Array,
    first: Number,
    end: Number,
) -> None:
    """Chroma rows `first` to `end` of the three planes, and the luma rows that belong to them.

    `tone` has the layers a, b and veil, and `offsets` U and V. The caller fills a layer that is left
    out into `rows` as a constant.
    """
    last = source[0].shape[0] - 1
    chroma_width = (width + subsampled) >> subsampled
    for row in range(first, end):
        for half in range(1 + subsampled):
            y = (row << subsampled) + half
            y = y if y < last else last
            weight = follow(tone, shift, y, rows[0], held[0], lines[5])
            _luma_row(source[0][y], width, rows[0], weight, numbers, levels[0], lines[half:], target[0][y])
        weight = follow(offsets, shift - subsampled, row, rows[1], held[1], lines[5])
        _chroma_row(source, row, chroma_width, subsampled, lines, rows[1], weight, numbers, levels[1], target)
