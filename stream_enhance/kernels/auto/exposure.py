"""`auto`'s brightening of each cell. Grids are flat: n values, or layers x n. White is 1."""

from typing import NamedTuple

from stream_enhance.kernels.jit import loop, part
from stream_enhance.kernels.simd.scalar import ONE, TINY, Array, Number, exp2, f32, log2
from stream_enhance.kernels.simd.vectors import clamp, greater, lesser
from stream_enhance.kernels.tone.curves import ColourRule, added_brightness

_BISECTIONS = 14
# Between these levels, the contrast that is kept falls to this share. More would burn a face's highlights.
_DARK, _LIT, _KEPT_WHEN_LIT = f32(0.15), f32(0.35), f32(0.9)
_DARKEST, _BRIGHTEST = f32(0.25 / 255), f32(254 / 255)


class Curve(NamedTuple):
    """Lifts a level x by the lesser of (gain - 1) * x and shoulder * (1 - x) ** fade, with a rounded knee."""

    gain: float
    shoulder: float
    fade: float
    knee: float  # how sharply the two are joined, as the exponent of a norm
    glare: float  # stray light under everything, which gets no gain and so leaves the blacks black


@part
def _lift_and_slope(level: Number, gain: Number, curve: Curve) -> tuple:
    """The lift, and its derivative."""
    fade, knee, glare = f32(curve.fade), f32(curve.knee), f32(curve.glare)
    lit = level * level / (level * level + glare * glare)
    rising, falling = (
        log2((gain - ONE) * level * lit + TINY),
        log2(f32(curve.shoulder)) + fade * log2(ONE - level),
    )
    rising_share = ONE / (ONE + exp2(knee * (rising - falling)))
    lift = exp2(rising + log2(rising_share) / knee)
    rise = (f32(3) - lit - lit) / level
    return lift, lift * (rising_share * rise - (ONE - rising_share) * fade / (ONE - level))


@loop
def gain_for(levels: Array, target: Number, curve: Curve) -> Number:
    """The gain, up to the curve's own, that takes the mean of `levels` to the `target`."""
    low, high = ONE, f32(max(curve.gain, 1))
    for _ in range(_BISECTIONS):
        gain, total = (low * high) ** f32(0.5), f32(0)
        for x in range(len(levels)):
            level = clamp(levels[x], _DARKEST, _BRIGHTEST)
            total += level + _lift_and_slope(level, gain, curve)[0]
        low, high = (gain, high) if total < target * len(levels) else (low, gain)
    return low


@loop
def expose(curve: Curve, contrast_kept: Number, colour: ColourRule, treatment: Array) -> None:
    """Brighten a treatment's Y, U, V, gain and chroma gain by what the curve does to each cell's brightness.

    Where the curve flattens, detail keeps the share `contrast_kept` of what that would take from it.
    """
    kept, colour_share = f32(contrast_kept), f32(colour.follows)
    for x in range(treatment.shape[1]):
        brightness = treatment[0, x] + added_brightness(treatment[1, x], treatment[2, x], colour)
        level = clamp(brightness, _DARKEST, _BRIGHTEST)
        lift, steeper = _lift_and_slope(level, f32(curve.gain), curve)
        relative = lift / level
        shadow = clamp((_LIT - level) / (_LIT - _DARK), _KEPT_WHEN_LIT, ONE)
        detail = ONE + steeper + kept * shadow * (relative - steeper)
        chroma = ONE + colour_share * relative
        treatment[0, x] *= ONE + relative
        treatment[1, x] *= chroma
        treatment[2, x] *= chroma
        treatment[3, x] *= greater(detail, lesser(ONE + steeper + kept + kept, ONE))
        treatment[4, x] *= chroma
