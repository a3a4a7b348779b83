"""`auto`'s local contrast for each cell. Grids are flat: n values, or layers x n. White is 1."""

from typing import NamedTuple

from stream_enhance.kernels.auto.haze import MOST_GAIN_OF_SKY, ONE_STEP
from stream_enhance.kernels.jit import loop
from stream_enhance.kernels.simd.scalar import ONE, TINY, ZERO, Array, f32
from stream_enhance.kernels.simd.vectors import clamp, greater, lesser

_LEVEL = f32(1 / 255)
# As for dehazing, flat sky bears little gain. A cell earns more by its contrast, or by being darker.
_GAIN_PER_CONTRAST, _GAIN_PER_DEPTH, _MOST_FOR_DEPTH = f32(255 / 2), f32(10), f32(1.2)
# The darkest part of a cell may lose the first share of its luma. A bright cell may use the second of
# its room.
_MOST_LOST, _HEADROOM_USED = f32(0.35), f32(0.3)
# Of values that are spread evenly over a range of 1.
_EVEN_VARIANCE = f32(1 / 12)


class Bounds(NamedTuple):
    exposure: float  # the gain that is still to come
    most_gain: float  # in all, with that
    sky: float  # the luma of a veiled sky
    ceiling: float  # the luma at which a bright cell's room ends


@loop
def luma_moments(treatment: Array, contrast: Array, out: Array) -> None:
    """The mean of each cell's luma and of its square, supposing that it is spread evenly over its range."""
    for x in range(contrast.shape[0]):
        luma, spread = treatment[0, x], contrast[x] * treatment[3, x]
        out[0, x], out[1, x] = luma, luma * luma + spread * spread * _EVEN_VARIANCE


@loop
def add_contrast(
    wanted: Array, weighted: Array, contrast: Array, dip: Array, bounds: Bounds, treatment: Array
) -> None:
    """luma + more * (luma - around). `wanted` is that more, and `weighted` is it times `around`."""
    later, limit, sky, ceiling = (
        f32(bounds.exposure),
        f32(bounds.most_gain),
        f32(bounds.sky),
        f32(bounds.ceiling),
    )
    for x in range(wanted.shape[0]):
        luma, gain = treatment[0, x], treatment[3, x]
        around = weighted[x] / (wanted[x] + TINY)
        earned = f32(MOST_GAIN_OF_SKY) + greater(contrast[x] - ONE_STEP, ZERO) * _GAIN_PER_CONTRAST
        earned += clamp((sky - luma) * _GAIN_PER_DEPTH, ZERO, _MOST_FOR_DEPTH)
        darkest = luma + dip[x] * gain
        harmless = lesser(
            _MOST_LOST * darkest / greater(around - darkest, _LEVEL),
            _HEADROOM_USED * (ceiling - luma) / greater(luma - around, _LEVEL),
        )
        more = greater(
            lesser(lesser(wanted[x], harmless), lesser(earned, limit) / (gain * later) - ONE), ZERO
        )
        treatment[0, x] = luma + more * (luma - around)
        treatment[3, x] = gain * (ONE + more)
