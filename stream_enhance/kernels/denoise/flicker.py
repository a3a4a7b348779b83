"""Measuring how each row's brightness swings, and giving each a gain of its own."""

from stream_enhance.kernels.jit import loop
from stream_enhance.kernels.simd.scalar import ONE, ZERO, Array, Number, f32
from stream_enhance.kernels.simd.vectors import LANES, clamp, floats, greater, lesser, load, store

# What the sensor clipped does not flicker, so the gain fades out over this many levels below white.
_CLIPPED = 24


@loop
def scale_rows(
    plane: Array, width: Number, levels: Array, gains: Array, rounding: Number, out: Array
) -> None:
    zero, white = levels[0], levels[0] + levels[1]
    for y in range(len(plane)):
        row, scaled, more = plane[y], out[y], gains[y] - ONE
        for x in range(0, width, LANES):
            value = floats(load(row, x))
            unclipped = clamp((white - value) * f32(1 / _CLIPPED), ZERO, ONE)
            store(scaled, x, value + (value - zero) * unclipped * more + f32(rounding))


@loop
def measure_rows(
    luma: Array, rate: Number, pedestal: Number, average: Array, ranked: Array, out: Array
) -> tuple:
    """Move each strip's `average` towards its mean in this grid. `ranked` is scratch for one row's strips.

    `out` gets each row's departure from that, as a share, and the spread of its strips' departures. The
    highest and the lowest quarter of the strips do not count, since they may hold something that moves.
    Returns the means of the departures, of their sizes, of the spreads and of the averages.
    """
    strips, width = average.shape[1], max(luma.shape[1] // average.shape[1], 1)
    departures = sizes = spreads = averages = 0.0
    for y in range(len(luma)):
        for strip in range(strips):
            total, cells = ZERO, luma[y, min(strip * width, luma.shape[1] - 1) :]
            for x in range(width):
                total += cells[x]
            mean = total / f32(width)
            average[y, strip] += f32(rate) * (mean - average[y, strip])
            averages += average[y, strip]
            departure = (mean - average[y, strip]) / (abs(average[y, strip]) + f32(pedestal))
            for place in range(strip):
                ranked[place], departure = lesser(ranked[place], departure), greater(ranked[place], departure)
            ranked[strip] = departure
        middle = ranked[strips // 4 : strips - strips // 4]
        out[0, y], out[1, y] = middle.sum() / len(middle), middle[-1] - middle[0]
        departures, sizes, spreads = departures + out[0, y], sizes + abs(out[0, y]), spreads + out[1, y]
    return departures / len(luma), sizes / len(luma), spreads / len(luma), averages / average.size


@loop
def find_flickering(
    measured: Array, exposure: Number, agreement: Number, least: Number, out: Array
) -> Number:
    """Take `exposure` off the departures that were `measured`. Then mark and count the rows that flicker.

    Those depart by more than `least`, and by more than `agreement` times their spread.
    """
    count = 0
    for y in range(len(out)):
        measured[0, y] -= exposure
        out[y] = abs(measured[0, y]) > max(agreement * measured[1, y], least)
        count += out[y]
    return count
