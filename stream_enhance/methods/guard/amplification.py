"""How much a treatment amplifies the noise, and so how much denoising the picture needs."""

from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.denoise.pyramid import BRIGHTNESSES
from stream_enhance.methods.denoise.noise import Noise, nearest_brightness
from stream_enhance.methods.grids import DARKEST_THIRD, LEVEL, percentiles, ramp
from stream_enhance.methods.guard.treatment import Treatment
from stream_enhance.methods.scene import Scene

# A smaller need to denoise would cost the denoiser's whole time, and change nothing that can be seen.
_NEGLIGIBLE = 0.05
# From this gain, a cell counts as amplified in full.
_AMPLIFIED = 1.5
# A picture is denoised in full when this share of it is amplified.
_MOSTLY = 0.7
# Noise that the gain leaves under the first of these cannot be seen in a bright picture.
_NOISE_SHOWS = 0.75 * LEVEL, 1.5 * LEVEL
# The most denoising that such a picture gets, and the lumas of its darkest third at which it stops being
# bright.
_MOST_WHEN_BRIGHT, _DIM = 0.3, (0.38, 0.3)


class Amplification(NamedTuple):
    mean: float
    by_brightness: np.ndarray  # at each of BRIGHTNESSES
    extent: float  # the share of the picture that is amplified
    dimness: float  # from 0 to 1: how far what is amplified lies in the dark


def amplification(treatment: Treatment, scene: Scene) -> Amplification:
    gains, luma = (grid.ravel()[::3] for grid in (treatment.gain, scene.luma(scene.sample_shift)))
    black, span = scene.picture.levels[0]
    nearest, count = nearest_brightness(black + span * luma), len(BRIGHTNESSES)
    return Amplification(
        mean=float(gains.mean()),
        by_brightness=(np.bincount(nearest, gains, count) + 1) / (np.bincount(nearest, None, count) + 1),
        extent=float(np.clip((gains - 1) / (_AMPLIFIED - 1), 0, 1).mean()),
        dimness=ramp(float(percentiles(luma, [DARKEST_THIRD])[0]), *_DIM),
    )


def is_noisy_untreated(noise: Noise) -> bool:
    """Whether a picture that needs nothing else is worth denoising."""
    return noise.shows(1) > _NEGLIGIBLE


def need_to_denoise(noise: Noise, gains: Amplification) -> float:
    """From 0 to 1."""
    # A bright picture has little noise, and what looks like noise in it is mostly texture.
    when_bright = _MOST_WHEN_BRIGHT * ramp(gains.mean * noise.luma, *_NOISE_SHOWS)
    visible = when_bright + (1 - when_bright) * gains.dimness
    need = max(min(ramp(gains.extent, 0, _MOSTLY), visible), noise.shows(gains.mean))
    return need if need > _NEGLIGIBLE else 0.0
