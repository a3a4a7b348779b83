"""`auto`'s dehazing of each cell. Grids are flat: n values, or layers x n. White is 1."""

from typing import NamedTuple

from stream_enhance.kernels.jit import loop
from stream_enhance.kernels.simd.scalar import ONE, ZERO, Array, f32
from stream_enhance.kernels.simd.vectors import clamp, greater, lesser

_LEVEL = f32(1 / 255)
# Flat sky holds only the steps between levels, which more gain shows as bands. A cell earns more
# by its contrast, or by being darker than the light.
MOST_GAIN_OF_SKY, CONTRAST_PER_GAIN, DEPTH_PER_GAIN, MOST_GAIN = 1.75, 5 / 255, 0.15, 4.5
# The edge of such a step is no contrast, and gain on it alone would draw a stripe.
ONE_STEP = f32(1.2 / 255)
# A cell that is under the floor already keeps this share of its luma.
_KEPT_UNDER_FLOOR = f32(0.8)
# Chroma of the veil's own hue is brought down by no more than this, so a blue sign stays blue.
_MOST_HUE_REMOVED = f32(0.05)


class VeilModel(NamedTuple):
    air: float  # the luma of the haziest part
    light: float  # the atmospheric light
    light_u: float
    light_v: float
    tint_u: float  # the picture's mean tint that is the veil's, in chroma per luma
    tint_v: float
    opening: float  # the extra gain of black afterwards
    saturation: float
    # Safeguards, which the model does not know of. The defaults switch them off.
    further_gain: float = 1.0  # on top of what the model asks for
    headroom: float = 1.0  # the share of the way to white that a cell brighter than the light may go
    floor: float = -1.0  # no cell is darkened to under this
    neutralising: float = 0.0  # from 0 to 1: how far the veil's own hue is kept from growing
    hue_u: float = 0.0  # the direction of that hue; shorter than 1 where it is faint
    hue_v: float = 0.0


@loop
def darkest_channel(treatment: Array, dip: Array, to_rgb: Array, out: Array) -> None:
    """The least of R, G and B in the darkest part of each cell."""
    red, blue, green_u, green_v = to_rgb[0, 2], to_rgb[2, 1], to_rgb[1, 1], to_rgb[1, 2]
    for x in range(out.shape[0]):
        u, v = treatment[1, x], treatment[2, x]
        least = lesser(lesser(red * v, blue * u), green_u * u + green_v * v)
        out[x] = greater(treatment[0, x] + least + dip[x], ZERO)


@loop
def limit_gain(luma: Array, contrast: Array, veil: VeilModel, gains: Array) -> None:
    """To what leaves the sky smooth, headlights apart from their glare, and each cell above black."""
    air, light, floor = f32(veil.air), f32(veil.light), f32(veil.floor)
    further, headroom = f32(veil.further_gain), f32(veil.headroom)
    for x in range(gains.shape[0]):
        own = luma[x]
        earned = greater(
            greater(contrast[x] - ONE_STEP, ZERO) * f32(1 / CONTRAST_PER_GAIN),
            (air - own) * f32(1 / DEPTH_PER_GAIN),
        )
        bright = headroom * (ONE - own) / greater(own - light, _LEVEL)
        deep = (own - lesser(_KEPT_UNDER_FLOOR * own, floor)) / greater(light - own, _LEVEL)
        harmless = ONE + greater(lesser(bright, deep), ZERO)
        most = lesser(f32(MOST_GAIN_OF_SKY) + earned, f32(MOST_GAIN))
        gains[x] = lesser(gains[x] * further, lesser(harmless, most))


@loop
def lift_veil(gains: Array, veil: VeilModel, treatment: Array) -> None:
    """gain * (in - light) + light, for a treatment's Y, U, V, gain and chroma gain."""
    light, light_u, light_v = f32(veil.light), f32(veil.light_u), f32(veil.light_v)
    tint_u, tint_v, hue_u, hue_v = f32(veil.tint_u), f32(veil.tint_v), f32(veil.hue_u), f32(veil.hue_v)
    per_tint = ONE / (tint_u * tint_u + tint_v * tint_v + f32(1e-9))
    opening, saturation = f32(veil.opening), f32(veil.saturation)
    most_removed = _MOST_HUE_REMOVED * f32(veil.neutralising)
    for x in range(gains.shape[0]):
        gain, was_u, was_v = gains[x], treatment[1, x], treatment[2, x]
        luma = (treatment[0, x] - light) * gain + light
        u, v = (was_u - light_u) * gain + light_u, (was_v - light_v) * gain + light_v
        # The tint is taken only from what has it, or the fog over a green wood would turn violet.
        tinted = lesser(greater((tint_u * u + tint_v * v) * per_tint, ZERO), luma)
        u, v = u - tint_u * tinted, v - tint_v * tinted
        # Darker fog with the same chroma looks more strongly coloured: the blue of dehazed pictures.
        darkened = clamp(luma / greater(treatment[0, x], _LEVEL), ZERO, ONE)
        kept = darkened * darkened
        had = greater(hue_u * was_u + hue_v * was_v, ZERO)
        excess = clamp(hue_u * u + hue_v * v - kept * had, ZERO, most_removed)
        u, v = u - hue_u * excess, v - hue_v * excess
        # Grey fog less a bluer or greener light leaves violet, which is seldom a thing's own colour.
        violet = lesser(u, v) - kept * greater(lesser(was_u, was_v), ZERO)
        violet = clamp(violet, ZERO, most_removed)
        shadow = ONE - clamp(luma, ZERO, ONE)
        opened = ONE + opening * shadow * shadow
        treatment[0, x] = luma * opened
        treatment[1, x] = (u - violet) * opened * saturation
        treatment[2, x] = (v - violet) * opened * saturation
        treatment[3, x] *= gain * opened
        treatment[4, x] *= gain * opened * saturation
