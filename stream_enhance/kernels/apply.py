"""The fused kernel that applies a method's estimate to full-size planes, as its paper has it.

    t     = max(a * luma + b, floor)
    luma' = scale * (luma - veil) / t + pivot
    C'    = scale * (C - tint * luma - light) / t + offset

`a` and `b` are a guided filter's coefficients, so the transmission follows edges pixel by pixel
though it was estimated on a grid.
"""

from stream_enhance.kernels.jit import loop, part
from stream_enhance.kernels.rows import between, follow, halve, load
from stream_enhance.kernels.scalar import HALF, ONE, ZERO, Array, Number, clamp, f32, greater

# Positions in the `numbers` array. Those for chroma come in pairs, U then V.
FLOOR, SCALE, PIVOT, STRENGTH, ROUNDING, TINT, LIGHT, NUMBER_COUNT = 0, 1, 2, 3, 4, 5, 7, 9


@part
def _luma_row(
    luma: Array,
    width: Number,
    maps: Array,
    weight: Number,
    numbers: Array,
    levels: Array,
    gains: Array,
    out: Array,
) -> None:
    floor, scale, pivot, strength = numbers[FLOOR], numbers[SCALE], numbers[PIVOT], numbers[STRENGTH]
    zero, span = levels[0] + numbers[ROUNDING], levels[1]
    for x in range(width):
        value = luma[x]
        gain = scale / greater(between(maps, 0, x, weight) * value + between(maps, 1, x, weight), floor)
        result = (value - between(maps, 2, x, weight)) * gain + pivot
        gains[x] = gain
        result = value + strength * (clamp(result, ZERO, ONE) - value)
        out[x] = clamp(result, ZERO, ONE) * span + zero
    gains[width] = gains[width - 1]


@part
def _chroma_row(
    stored: Array,
    width: Number,
    luma: Array,
    gains: Array,
    offsets: Array,
    weight: Number,
    channel: Number,
    numbers: Array,
    levels: Array,
    out: Array,
) -> None:
    tint, light, strength = numbers[TINT + channel], numbers[LIGHT + channel], numbers[STRENGTH]
    zero, span = levels[0], levels[1]
    step, rounded = ONE / span, zero + numbers[ROUNDING]
    most = levels[2]
    for x in range(width):
        value = (f32(stored[x]) - zero) * step
        result = (value - tint * luma[x] - light) * gains[x] + between(offsets, channel, x, weight)
        result = value + strength * (clamp(result, -HALF, HALF) - value)
        out[x] = clamp(result, -most, most) * span + rounded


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
            weight = follow(tone, shift, y, rows[0], held[0], lines[6])
            load(source[0][y], width, levels[0, 0], levels[0, 1], lines[half])
            _luma_row(lines[half], width, rows[0], weight, numbers, levels[0], lines[2 + half], target[0][y])
        luma, gains = lines[0], lines[2]
        if subsampled:
            luma, gains = lines[4], lines[5]
            halve(lines[0], lines[1], chroma_width, luma)
            halve(lines[2], lines[3], chroma_width, gains)
        weight = follow(offsets, shift - subsampled, row, rows[1], held[1], lines[6])
        for channel in range(2):
            stored, out = source[1 + channel][row], target[1 + channel][row]
            _chroma_row(stored, chroma_width, luma, gains, rows[1], weight, channel, numbers, levels[1], out)
