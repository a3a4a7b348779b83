"""Against haze."""

import numpy as np

from stream_enhance.methods.auto.prescription import Maps, Settings
from stream_enhance.methods.grids import enlarged, eroded, gaussian, guided, halved, mixed, percentiles, ramp
from stream_enhance.methods.guard.noise import LEVEL
from stream_enhance.methods.guard.treatment import Treatment
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother

# A step in luma that the veil follows as an edge.
EDGE = 0.05
# The atmospheric light is measured where the dark channel is above this percentile.
HAZIEST = 97
DIMMEST_LIGHT = 0.05
# Flat sky holds only the steps between levels, which more gain shows as bands. A cell earns more
# by its contrast, or by being darker than the light.
MOST_GAIN_OF_SKY, CONTRAST_PER_GAIN, DEPTH_PER_GAIN, MOST_GAIN = 1.75, 5 * LEVEL, 0.15, 4.5
# The edge of such a step is no contrast, and gain on it alone would draw a stripe.
_ONE_STEP = 1.2 * LEVEL
# The darkest things should end under this share of the light, as far as this much more gain takes them.
_BLACK, _MOST_FURTHER_GAIN = 0.08, 1.5
# Fog starts and ends being dense where its thinnest part has these shares of the light.
_DENSE = 0.3, 0.6
_BANKS_REMOVED = 0.3
# A cell that is brighter than the light may go this share of the way to white.
_HEADROOM_USED = 0.25
# The darkest pixel nearby may lose only this share of its luma, once the mean luma has fallen through these.
_LOST_WHEN_DIM, _DIM = 0.8, (0.48, 0.38)
# The mean luma afterwards is at least this, or this share of what it was.
_LEAST_MEAN, _LEAST_SHARE_OF_LIGHT = 0.4, 0.8


def remove_haze(
    treatment: Treatment, scene: Scene, amount: float, given: Settings, maps: Maps, smooth: Smoother
) -> None:
    """out = gain * (in - light) + light. The model says how much of the dark channel is veil, and where."""
    luma = treatment.result[0]
    dark = _dark_channel(treatment, scene)
    air_luma, *air = smooth("air", lambda: _air(treatment, scene, dark)).tolist()
    air_luma = max(air_luma, DIMMEST_LIGHT)
    light = np.array([air_luma * given.light, *(value * given.light_colour for value in air[:2])], np.float32)

    veil = scene.spread(maps.veil_share * (amount / air_luma)) * dark + scene.spread(
        (maps.floor_share + maps.veil_base) * amount
    )
    detail = np.maximum(scene.contrast - _ONE_STEP, 0)
    earned = np.maximum(detail * (1 / CONTRAST_PER_GAIN), (air_luma - luma) * (1 / DEPTH_PER_GAIN))
    cap = MOST_GAIN_OF_SKY + earned
    gain = 1 / np.clip(1 - veil, 1 / MOST_GAIN, 1)

    def still_milky() -> float:
        """The further gain that would bring the darkest things down to black. Dense fog needs some."""
        depth = percentiles(scene.metered((light[0] - luma - scene.sample_dip) * gain), [99.5])[0]
        return min(max((1 - _BLACK) * light[0] / max(depth, LEVEL), 1), _MOST_FURTHER_GAIN)

    gain *= 1 + amount * (smooth.number("milky", still_milky) - 1)
    dim = smooth.number("dim", lambda: ramp(float(scene.metered(luma).mean()), *_DIM))
    gain = np.minimum(
        np.minimum(gain, _harmless_gain(luma, scene.sample_dip, float(light[0]), dim)),
        np.minimum(cap, MOST_GAIN),
    )
    treatment.result[:] -= light[:, None, None]
    treatment.layers *= gain
    treatment.result[:] += light[:, None, None]
    treatment.pivot = float(light[0])
    # Where nothing in view is near, the broadest differences in brightness are banks of the fog itself.
    thinnest = smooth.number("thinnest", lambda: percentiles(scene.metered(dark), [2])[0])
    if dense := amount * ramp(thinnest / air_luma, *_DENSE):
        treatment.result[0] -= _BANKS_REMOVED * dense * _banks(luma)

    # A tinted veil would come out darker and so more strongly tinted: the blue of dehazed pictures.
    tint = np.array(air[2:], np.float32) * (amount * given.veil_tint)
    # It is taken only from what has it, or the fog over a green wood would turn violet.
    along = (tint[0] * treatment.result[1] + tint[1] * treatment.result[2]) / (tint @ tint + 1e-9)
    treatment.result[1:] -= tint[:, None, None] * np.minimum(np.maximum(along, 0), luma)
    treatment.layers *= 1 + amount * given.opening * np.square(1 - np.clip(luma, 0, 1))
    _hold_exposure(treatment, scene, smooth)
    saturation = 1 + amount * (given.haze_saturation - 1)
    treatment.result[1:] *= saturation
    treatment.chroma_gain[:] *= saturation


def _harmless_gain(luma: np.ndarray, dip: np.ndarray, light: float, dim: float) -> np.ndarray:
    """The most that leaves headlights apart from their glare, and the cars behind them above black."""
    most = _HEADROOM_USED * (1 - luma) / np.maximum(luma - light, LEVEL)
    if dim:
        darkest = eroded(luma + dip, 1)
        most = np.minimum(most, _LOST_WHEN_DIM / dim * darkest / np.maximum(light - darkest, LEVEL))
    return 1 + np.maximum(most, 0)


def _banks(luma: np.ndarray) -> np.ndarray:
    small = halved(luma, 2)
    broad = gaussian(small, max(small.shape) / 8)
    return enlarged(broad - broad.mean(), 2, luma.shape)


def _hold_exposure(treatment: Treatment, scene: Scene, smooth: Smoother) -> None:
    """Taking a veil away darkens a picture. Whatever the model says, it must not end up gloomy."""
    luma = np.clip(treatment.result[0], 0, 1)
    # Nearly a plain gain, so that the contrast stays, but none at white.
    square = luma * luma

    def shortfall() -> float:
        before, after = scene.metered(scene.luma(scene.sample_shift)), scene.metered(luma)
        wanted = min(_LEAST_SHARE_OF_LIGHT * before.mean(), _LEAST_MEAN)
        return min(max(wanted - after.mean(), 0) / ((after * (1 - after * after)).mean() + 1e-3), 1)

    more = smooth.number("shortfall", shortfall)
    treatment.layers *= (1 + more) / (1 + more * square)


def _dark_channel(treatment: Treatment, scene: Scene) -> np.ndarray:
    luma = treatment.result[0]
    dark = eroded(np.maximum(mixed(treatment.result, scene.matrix.to_rgb).min(0) + scene.sample_dip, 0), 1)
    base, slope = guided(luma, dark, 1, EDGE**2)
    return base + slope * luma


def _air(treatment: Treatment, scene: Scene, dark: np.ndarray) -> list[float]:
    """The YUV of the haziest part, and the picture's mean tint as chroma per luma."""
    veils, cells = scene.metered(dark), scene.metered(treatment.result)
    haziest = cells[:, veils >= percentiles(veils, [HAZIEST])[0]].mean(1)
    # A lamp is no atmospheric light. The treatment so far may have brightened the rest, though.
    haziest[0] = min(haziest[0], scene.brightest * float(treatment.gain[0, 0]))
    mean = cells.mean(1)
    return [*haziest, *(mean[1:] / (max(mean[0], 0) + LEVEL))]
