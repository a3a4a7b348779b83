"""What is known of the noise, and the limits that `kernels/denoise/limits.py` makes of that."""

from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.denoise.limits import Evidence, find_limits
from stream_enhance.kernels.denoise.pyramid import BRIGHTNESSES, LEVELS
from stream_enhance.methods.denoise.noise import Noise
from stream_enhance.methods.scene import Scene


class DenoiseRequest(NamedTuple):
    """What is known of a frame's noise before it is compared with the history, and how much is to go."""

    noise: Noise
    gains: np.ndarray  # that the tone curves will give it, at each of BRIGHTNESSES
    force: float  # 1 is the usual amount


class Mismatch(NamedTuple):
    """The usual one of frames with their history."""

    sizes: np.ndarray  # (luma, chroma) x levels
    profile: np.ndarray  # its share at each of BRIGHTNESSES


class NoiseLimits(NamedTuple):
    """In 64ths of a level. Arrays are (luma, chroma) x levels x BRIGHTNESSES."""

    mismatch: np.ndarray  # up to which a block is averaged in full
    pixels: list[int]  # for luma and chroma: how far averaging may move a pixel
    # The steps that are smoothed. Before the brightnesses is an axis for those of noise and of rounding.
    steps: np.ndarray
    own_colour: int


def limits_for(scene: Scene, request: DenoiseRequest, usual: Mismatch) -> NoiseLimits:
    noise, picture = request.noise, scene.picture
    scales, profile = noise.scales * picture.levels[:, 1:], np.minimum(noise.profile, usual.profile)
    evidence = Evidence(scales, usual.sizes, profile, request.gains, noise.grain)
    mismatch = np.empty((2, LEVELS, len(BRIGHTNESSES)), np.int16)
    steps = np.empty((2, LEVELS, 2, len(BRIGHTNESSES)), np.int16)
    layout = min(picture.width, picture.height), 2 << picture.subsampled
    *pixels, own_colour = find_limits(evidence, float(request.force), *layout, mismatch, steps)
    return NoiseLimits(mismatch, pixels, steps, own_colour)
