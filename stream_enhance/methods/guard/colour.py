"""Telling colour from a codec's rounding."""

import numpy as np

from stream_enhance.methods.grids import DARKEST_THIRD, LEVEL, percentiles, ramp
from stream_enhance.methods.scene import Scene

# Rounding puts chroma off by no more than this many levels.
_MOST_OFFSET = 2.5
# One sample in so many is looked at.
_EVERY = 5
# Where doubt starts to fade and is gone: the share of those with the very same chroma, and their top luma.
_UNIFORM, _NEAR_BLACK = (0.45, 0.75), (40 * LEVEL, 24 * LEVEL)


def black_offset(scene: Scene) -> list[float]:
    """The U and V, in stored levels, that the codec has given to black.

    A real colour varies with the light that falls on it. One or two steps of chroma that are exactly the
    same all over the darkest third of a picture are an error of rounding, and a gain would turn them purple.
    """
    samples = scene.metered(scene.yuv_samples)[:, ::_EVERY]
    third = percentiles(samples[0], [DARKEST_THIRD])[0]
    dark = samples[1:, samples[0] <= third] * scene.picture.levels[1, 1]
    usual = percentiles(dark, [50])
    same = float((np.abs(dark - usual) < 0.5).all(0).mean())
    faint = ramp(float(np.abs(usual).max()), 2 * _MOST_OFFSET, _MOST_OFFSET)
    sure = ramp(same, *_UNIFORM) * ramp(float(third), *_NEAR_BLACK) * faint
    return (sure * usual.ravel()).tolist()
