"""The three treatments that `auto` combines. Each builds on the treatment so far, by an amount from 0 to 1.

The constants were fitted on public pairs of pictures; docs/auto.md says how.
"""

import math

import numpy as np

from stream_enhance.kernels.cells import lift
from stream_enhance.methods.conditions import dark_channel
from stream_enhance.methods.grids import guided, mixed, percentiles, ramp
from stream_enhance.methods.noise import LEVEL
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother
from stream_enhance.methods.treatment import Treatment

_MOST_CHANNEL_GAIN = 3.0
# The share of the veil that the dark channel prior removes; setting black takes more.
_OMEGA = 0.72
# Where the curve puts the typical luma of a dark scene without lamps, before its shoulder.
_TARGET = 0.61


def remove_cast(treatment: Treatment, scene: Scene, amount: float, smooth: Smoother) -> None:
    """Stretch each channel over the full range, as far as its own range bears."""
    low, high = smooth("channels", lambda: percentiles(scene.metered(scene.rgb_samples), [0.5, 99.5])).T
    gains = np.minimum(1 / np.maximum(high - low, LEVEL), _MOST_CHANNEL_GAIN)
    gains, offsets = 1 + amount * (gains - 1), -amount * low * gains
    to_yuv = scene.matrix.to_yuv
    treatment.result[:] = (
        mixed(scene.rgb(scene.sample_shift), to_yuv * gains) + (to_yuv @ offsets)[:, None, None]
    )
    neutralised = to_yuv @ (1 / gains)
    treatment.gain[:], treatment.chroma_gain[:] = 1 / neutralised[0], gains.mean()
    treatment.tint = neutralised[1:] / neutralised[0]


def remove_haze(treatment: Treatment, scene: Scene, amount: float, smooth: Smoother) -> None:
    """The dark channel prior, then black put back where it belongs and the shadows kept open."""
    before, dark = scene.luma(scene.sample_shift), dark_channel(scene)

    def air() -> list[float]:
        # The light is often in the top rows, and writing there cannot pass for it.
        veils = dark.ravel()
        thinnest, thickest = percentiles(scene.metered(dark), [2])[0], percentiles(veils, [98])[0]
        light = treatment.result.reshape(3, -1)[:, veils >= thickest].mean(1)
        return [thinnest, min(thickest, scene.brightest), min(light[0], scene.brightest), *light[1:]]

    thinnest, thickest, *light = smooth("air", air).tolist()
    base, slope = guided(before, dark, 1, 0.05**2)
    gain = 1 / np.maximum(1 - (base + slope * before) * (amount * _OMEGA), 0.25)
    # The sky is all veil, and holds nothing to recover but the steps between its levels.
    np.minimum(gain, 2 + 15 * np.maximum(thickest - dark, 0), out=gain)
    treatment.result[:] -= np.array(light, np.float32)[:, None, None]
    treatment.layers *= gain

    def ends() -> list[float]:
        darkest, brightest = (
            treatment.result[0] + (grid - before) * treatment.gain + light[0] for grid in scene.extremes
        )
        return [
            percentiles(scene.metered(darkest), [2])[0],
            percentiles(scene.lamps_aside(scene.metered(brightest)), [99])[0],
        ]

    black, white = smooth("ends", ends).tolist()
    black = amount * 0.8 * (black - 0.015)
    white = max(white, 0.1)
    scale = min((white - 0.2 * amount * max(1 - white, 0)) / max(white - black, 0.1), 2.0)
    scale = max(scale, 0.8)
    colour = scale * (1 - 0.25 * amount)
    treatment.pivot = (light[0] - black) * scale
    treatment.layers *= np.array([scale, colour, colour, scale, colour], np.float32)[:, None, None]
    kept = 1 - 0.15 * amount
    treatment.result[:] += np.array([treatment.pivot, kept * light[1], kept * light[2]], np.float32)[
        :, None, None
    ]

    after = np.clip(treatment.result[0], 0, 1)

    def tones() -> list[float]:
        return [
            scene.metered(after).mean(),
            *(percentiles(scene.metered(grid), [30])[0] for grid in (before, after)),
        ]

    mean, shadow_before, shadow = smooth("tones", tones).tolist()
    # With a clear foreground in view, the shadows were not all veil and must keep more of their light.
    wanted = shadow_before * (0.4 + 0.45 * ramp(thinnest, 0.22, 0.08))
    opening = (wanted / max(shadow, 0.02) - 1) / (1 - min(shadow, 0.5))
    exposure = 2.5 * amount * (0.49 - mean)
    treatment.layers *= 1 + min(max(opening, exposure, -0.5), 1.2) * np.square(1 - after)


def brighten(treatment: Treatment, scene: Scene, amount: float, cap: float, smooth: Smoother) -> None:
    """One exposure for the picture, with less of it where there is light already and more in shadow."""
    luma = treatment.result[0]

    def exposure() -> list[float]:
        metered = np.maximum(scene.metered(luma), 0)
        metered = np.minimum(metered, percentiles(metered, [93]))
        mean = float(metered.mean())
        anchor = max(float(np.sqrt(metered).mean()) ** 2, LEVEL / 2)
        # A busy scene holds many small shadows, and looks right at a lower mean than a plain wall does.
        busy = float(scene.lamps_aside(scene.metered(scene.contrast)).mean()) / (mean + 4 * LEVEL)
        target = _TARGET * (1 - 1.2 * (min(busy, 0.5) - 0.2))
        cast = scene.metered(treatment.result[1:]).mean(1) / (max(float(luma.mean()), 0) + LEVEL)
        return [math.log(anchor), target, *np.clip(cast, -0.6, 0.6)]

    smoothed = smooth("exposure", exposure)
    anchor = math.exp(smoothed[0])

    def highlights() -> list[float]:
        top = float(percentiles(scene.metered(scene.extremes[1]), [99.9])[0])
        sky, subject = percentiles(scene.metered(luma), [88, 97]).tolist()
        return [ramp(top, 0.65, 0.95) * ramp(sky, 0.75, 0.5), ramp(top / anchor, 7, 14), subject]

    # Lit lamps show that the camera exposed for the scene as it is: a night, which should look like one.
    # A passing headlight shows no such thing, hence slowly.
    lamps, wide_range, subject = smooth("highlights", highlights, slowly=True).tolist()
    target = float(smoothed[1]) * (1 - 0.4 * lamps)
    shoulder = 0.45 + 0.5 * max(lamps, wide_range)
    # The curve luma / (dark + bend * luma) takes the anchor to the target, unless that would burn out a lit
    # subject in a field of black.
    dark = min(max(anchor / target - shoulder * anchor, 1 / cap, 0.6 * subject * wide_range), 1.0)
    dark = 1 / (1 + amount * (1 / dark - 1))
    treatment.bend = shoulder * (1 - dark)
    # The eye discounts about half of the colour of lamplight, and a camera at night often none.
    cast = smoothed[2:] * (0.45 * (1 - dark))
    around = guided(luma, luma, 2, (anchor / 2) ** 2)
    lift(
        around.reshape(2, -1),
        dark,
        treatment.bend,
        anchor,
        0.15 * (1 - dark),
        cap,
        cast,
        treatment.layers.reshape(5, -1),
    )
    treatment.tint = treatment.tint + cast
    treatment.pivot *= 1 - amount
