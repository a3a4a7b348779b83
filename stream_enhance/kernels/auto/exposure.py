"""`auto`'s brightening of each cell. Grids are flat: n values, or layers x n."""

from typing import NamedTuple

from stream_enhance.kernels.jit import loop
from stream_enhance.kernels.simd.scalar import ONE, TINY, ZERO, Array, Number, exp2, f32, log2
from stream_enhance.kernels.simd.vectors import clamp, greater, lesser


class Exposure(NamedTuple):
    """White is 1. The gain is 1 / (base + bend * luma)."""

    base: float
    bend: float
    glare: float  # stray light under everything, which gets no gain and so leaves the blacks black
    colour_power: float  # chroma gets the gain to this power
    tint_u: float  # the lamps' colour to take out, in chroma per luma
    tint_v: float
    most_gain: float


@loop
def solve_curve(
    ranked: Array, top: Number, target: Number, white: Number, glare: Number, most: Number
) -> tuple:
    """By bisection on the gain of black. `methods.auto.exposure.curve` says what is sought."""
    low, high, base, bend = 1.0, max(most, 1.0), 1.0, 0.0
    for _ in range(16):
        base = 1 / (low * high) ** 0.5
        bend = min(max(1 / white - base / top, 0), 1 - base)
        total = 0.0
        for luma in ranked:
            stray = min(luma, glare)
            total += (luma - stray) / (base + bend * luma) + stray
        low, high = (1 / base, high) if total < target * len(ranked) else (low, 1 / base)
    return base, bend


@loop
def expose(exposure: Exposure, treatment: Array) -> None:
    """Brighten a treatment's Y, U, V, gain and chroma gain."""
    base, bend, glare = f32(exposure.base), f32(exposure.bend), f32(exposure.glare)
    power, most = f32(exposure.colour_power), f32(exposure.most_gain)
    tint_u, tint_v = f32(exposure.tint_u), f32(exposure.tint_v)
    squared_tint = tint_u * tint_u + tint_v * tint_v + TINY
    for x in range(treatment.shape[1]):
        luma, u, v = greater(treatment[0, x], ZERO), treatment[1, x], treatment[2, x]
        gain = ONE / lesser(base + bend * luma, ONE)
        gain = greater(lesser(gain, most / treatment[3, x]), ONE)
        chroma = exp2(power * log2(gain))
        treatment[0, x] = treatment[0, x] * gain - lesser(luma, glare) * (gain - ONE)
        # A shadow that the lamps do not reach has none of their colour, and must not get its opposite.
        tinted = clamp((u * tint_u + v * tint_v) / squared_tint, ZERO, luma)
        treatment[1, x] = (u - tint_u * tinted) * chroma
        treatment[2, x] = (v - tint_v * tinted) * chroma
        treatment[3, x] *= gain
        treatment[4, x] *= chroma
