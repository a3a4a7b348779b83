"""Against dullness: local contrast, and the uneven light of an infrared lamp."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.auto.detail import Bounds, add_contrast, luma_moments
from stream_enhance.methods.grids import LEVEL, box, enlarged, halved, percentiles, ramp
from stream_enhance.methods.guard.treatment import Treatment
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother

# As shares of the mean luma, where each begins and is full: a cell's usual contrast, and its own colour.
_DULL_FOG, _DULL_INFRARED, _ONE_HUE = (0.16, 0.05), (0.35, 0.2), (0.006, 0.0035)
# The mean lumas over which a grey picture starts, and stops, being taken for infrared.
_INFRARED_FROM, _INFRARED_UNTIL = (0.09, 0.15), (0.5, 0.42)
# The further gain on differences from the surroundings, where those are quite flat.
_MOST_ADDED = 2.0
# It falls to a quarter where they deviate by this share of the mean luma. So a strong edge gets no halo.
_LIVELY = 0.3
# The surroundings reach this many cells of a grid that is this many halvings coarser.
_RADIUS, _COARSER = 2, 2
# The noise may be brought up to this. Rounding and a codec's blocks count as at least the second.
_MOST_NOISE, _LEAST_NOISE = 6 * LEVEL, 0.8 * LEVEL
# Near white nothing is added around lamps, so that they stay apart from their glare.
_ROOM_FOR_LAMPS = 0.3
# The percentile of luma from which a flat area is taken for sky.
_SKY = 75
# The power to which a lamp's fall-off is undone, and the least and the most gain for that.
_EVENED, _EVENING_GAINS = 0.5, (0.85, 1.7)
# What is darker is empty, and says nothing of the light.
_NO_LIGHT = 12 * LEVEL
# What is brighter than this multiple of the median is a thing close to the lamp, and says nothing either.
_GLARING = 2.5


class Dullness(NamedTuple):
    """Each from 0 to 1."""

    of_fog: float  # supposing that the picture is hazy: how little it shows
    infrared: float  # how surely it has one hue and little contrast


def dullness(thumbnail: np.ndarray) -> Dullness:
    rgb, luma = thumbnail[:3], thumbnail[1]
    mean = float(luma.mean()) + 1e-4
    colour = float(np.abs(rgb - rgb.mean((1, 2), keepdims=True) / mean * luma).mean()) / mean
    contrast = float(percentiles((thumbnail[4] - thumbnail[3]).ravel(), [50])[0]) / mean
    # Near black a codec leaves no colour in any picture, and a bright grey one is no night.
    grey = ramp(colour, *_ONE_HUE) * ramp(mean, *_INFRARED_FROM) * ramp(mean, *_INFRARED_UNTIL)
    return Dullness(ramp(contrast, *_DULL_FOG), grey * ramp(contrast, *_DULL_INFRARED))


@lru_cache(maxsize=16)
def _bowls(height: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The terms of a quadratic over a grid, each without its mean, and the matrix that fits them."""
    y, x = np.meshgrid(np.linspace(-1, 1, height), np.linspace(-1, 1, width), indexing="ij")
    terms = np.array([x, y, x * x, y * y, x * y], np.float32).reshape(-1, height * width)
    terms -= terms.mean(1, keepdims=True)
    return terms, np.linalg.pinv(terms.T)


def even_out(treatment: Treatment, amount: float, smooth: Smoother) -> None:
    """An infrared lamp leaves the corners dark, and dim fog the ground under its bright sky.

    The light is taken to be one smooth bowl, which cannot follow any thing's outline and so draws no halo.
    """
    shape = treatment.gain.shape
    small = -(-shape[0] >> _COARSER), -(-shape[1] >> _COARSER)
    terms, fitting = _bowls(*small)

    def fit_bowl() -> np.ndarray:
        light = np.maximum(halved(treatment.result[0], _COARSER), _NO_LIGHT).ravel()
        return fitting @ np.log(np.minimum(light, _GLARING * percentiles(light, [50])))

    bowl = smooth("bowl", fit_bowl)
    gains = np.clip(np.exp(-_EVENED * amount * bowl @ terms), *_EVENING_GAINS)
    treatment.layers *= enlarged(gains.reshape(small), _COARSER, shape)


def add_detail(
    treatment: Treatment, scene: Scene, amount: float, exposure: float, lamps: float, smooth: Smoother
) -> None:
    """Widen each cell's difference from its surroundings.

    `exposure` is the gain that is still to come. `lamps` is 1 where the bright things in view are lamps.
    """
    layers, contrast = treatment.flat, scene.contrast.ravel()
    moments = np.empty((2, *treatment.gain.shape), np.float32)
    luma_moments(layers, contrast, moments.reshape(2, -1))
    mean, square = box(halved(moments, _COARSER), _RADIUS)
    lively = (_LIVELY * max(float(mean.mean()), LEVEL)) ** 2
    more = amount * _MOST_ADDED * np.square(lively / (np.maximum(square - mean * mean, 0) + lively))
    # Only surroundings that a cell lies in may count, or those beyond an edge would draw a rim along it.
    wanted, weighted = (
        enlarged(grid, _COARSER, treatment.gain.shape).ravel()
        for grid in box(np.array((more, more * mean)), _RADIUS - 1)
    )
    bounds = Bounds(
        exposure=float(exposure),
        most_gain=_MOST_NOISE / math.hypot(scene.noise, _LEAST_NOISE),
        sky=smooth.number("sky", lambda: percentiles(scene.metered(treatment.result[0])[::3], [_SKY])[0]),
        ceiling=1 - lamps * _ROOM_FOR_LAMPS,
    )
    add_contrast(wanted, weighted, contrast, scene.sample_dip.ravel(), bounds, layers)
