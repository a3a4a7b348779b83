"""Against darkness, and against deep shadows in a picture that is bright elsewhere."""

import math

import numpy as np

from stream_enhance.kernels.auto.exposure import Exposure, expose
from stream_enhance.methods.auto.exposure import Tones, curve, ranked, top_of
from stream_enhance.methods.auto.prescription import Settings
from stream_enhance.methods.grids import ramp
from stream_enhance.methods.guard.noise import LEVEL
from stream_enhance.methods.guard.treatment import Treatment
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother

# Where the brightest luma is many times the mean, the curve squeezes the lit parts. This share of its
# bend then acts on cells and not on pixels, which keeps the contrast of small things.
_BEND_PER_CELL, _WIDE_RANGE = 0.4, (1.3, 2.4)
# The gain at which a picture counts as wholly dark.
_DARK_GAIN = 3.0


def darkness_of(gain: float) -> float:
    """From 0 to 1, for a picture that needs this gain."""
    return min(math.log(max(gain, 1), _DARK_GAIN), 1)


def measure_tones(name: str, scene: Scene, treatment: Treatment | None, smooth: Smoother) -> Tones:
    """Of the picture as the treatment so far leaves it."""
    shift = scene.sample_shift
    luma, gain = (treatment.result[0], treatment.gain) if treatment else (scene.luma(shift), 1)

    def brightest() -> float:
        return math.log(top_of(scene.metered(luma + (scene.extremes[1] - scene.luma(shift)) * gain)))

    # A passing headlight must not bend the curve for the whole picture, hence slowly.
    top = math.exp(smooth(f"{name} top", brightest, slowly=True))
    return Tones.of(smooth(f"{name} tones", lambda: ranked(scene.metered(luma))), top)


def glare_of(tones: Tones, share: float) -> float:
    return share * min(float(tones.ranked[0]), tones.mean / 2)


def brighten(
    treatment: Treatment,
    scene: Scene,
    tones: Tones,
    target: float,
    given: Settings,
    cap: float,
    smooth: Smoother,
) -> None:
    """One curve takes the mean to the `target`. The model shapes it, but cannot move the mean."""

    def mean_tint() -> np.ndarray:
        luma, *chroma = scene.metered(treatment.result).mean(1)
        return np.clip(np.array(chroma) / (max(luma, 0) + LEVEL), -0.6, 0.6)

    darkness = darkness_of(target / tones.mean)
    tint = smooth("lamps' tint", mean_tint) * (darkness * given.lamp_tint)
    glare = glare_of(tones, darkness * given.glare)
    base, bend = curve(tones, target, given.white, glare, cap)
    tint_u, tint_v = tint.tolist()
    exposure = Exposure(base, bend, glare, given.colour_power, tint_u, tint_v, float(cap))
    expose(exposure, treatment.layers.reshape(5, -1))
    treatment.bend = bend * (1 - _BEND_PER_CELL * ramp(tones.top / tones.mean, *_WIDE_RANGE))
    treatment.tint = treatment.tint + tint
    treatment.pivot *= 1 - darkness
