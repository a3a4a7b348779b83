"""From how large the noise is, by scale and by brightness, to the limits of each stage.

Tables are (luma, chroma) x levels x BRIGHTNESSES, or a part of that. Sizes are the mean size of what a level
of the pyramid holds, in stored levels. Colour's pyramid starts at half the size of its plane. The constants
were fitted on darkened and grainy clips, other stretches than those that are scored.
"""

import math
from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.denoise.pyramid import LEVELS
from stream_enhance.kernels.denoise.smoothing import MOST_LIMIT
from stream_enhance.kernels.fixed_point import FINE, WHOLE
from stream_enhance.kernels.jit import loop, part
from stream_enhance.kernels.simd.scalar import Array, Number

_LEVELS = np.arange(LEVELS)
# Rounding and a codec's blocks are noise of this size, though a flat patch does not show them.
_LEAST = np.array([1.25 * 0.42**_LEVELS, 0.28 * 0.7**_LEVELS])
# A mismatch is a change from this multiple of the noise.
_TOLERANCE = 0.95, 2.2
# A step is an edge from this multiple of the noise that is left.
_EDGE = np.array([[8.0, 3.3, 2.2, 1.8, 1.0], [2.7, 1.8, 1.3, 1.0, 1.0]])
# A mismatch beyond this multiple of what one frame shows comes from motion that could not be followed.
_MOST_MISMATCH = 4.0
# By level, noise that has been measured is smoothed this much more firmly than noise that is supposed.
_MEASURED_IN_SPACE = np.array([[1.15, 1.3, 2.0, 2.5, 2.5], [1.3, 1.5, 1.5, 1.5, 1.5]])
# The multiple of what one frame shows that is smoothed even if it stands still, as in a single picture.
_BELIEVED = np.array([1.4, 1.0, 0.5, 0.2, 0.0])
# Video has its mismatch to go by, and needs only this share of that.
_BELIEVED_IN_VIDEO = 0.5
# White noise has half its size at each coarser level. What one frame shows beyond this share may be texture.
_MOST_GROWTH = 1.6**_LEVELS
# At these gains, these shares of the noise that is only supposed are removed.
_SUPPOSED_GAINS, _SUPPOSED = (1.0, 3.0), (0.35, 1.0)
# A step of this many levels in a flat area is the edge of a contour band. It starts and ends showing at these
# gains, unless grain dithers it. It is smoothed over no more than this share of the picture's shorter side.
_CONTOUR, _CONTOUR_GAINS, _WIDEST_CONTOUR = 1.25, (1.2, 2.5), 1 / 85
# A pixel that averaging would move further than this multiple of the noise keeps its own value.
_PIXEL_LIMIT = 10.0
# So does one whose colour is further than this multiple from the colour around it.
_OWN_COLOUR = 6.0


class Evidence(NamedTuple):
    scales: Array  # (luma, chroma) x measured levels: the noise that each level adds in one frame
    mismatch: Array  # (luma, chroma) x levels: the usual one of frames with their history, or 0
    profile: Array  # the share of both at each of BRIGHTNESSES
    gains: Array  # that the tone curves will give, at each of BRIGHTNESSES
    grain: float  # from 0 to 1


@part
def _along(value: Number, ends: tuple, results: tuple) -> Number:
    return results[0] + min(max((value - ends[0]) / (ends[1] - ends[0]), 0), 1) * (results[1] - results[0])


@part
def _band(scales: Array, kind: Number, level: Number) -> Number:
    """The noise that a level adds. Past those that were measured, it goes on as white noise would."""
    measured = min(level + kind, scales.shape[1] - 1)
    return scales[kind, measured] / (1 << level + kind - measured)


@part
def _in_time(evidence: Evidence, kind: Number, level: Number) -> Number:
    """The noise that changes from frame to frame. A level holds that of all coarser ones too."""
    shown = 0.0
    for coarser in range(level, LEVELS):
        shown += _band(evidence.scales, kind, coarser) ** 2
    return min(evidence.mismatch[kind, level], _MOST_MISMATCH * math.sqrt(shown))


@part
def _frozen(evidence: Evidence, kind: Number, level: Number) -> Number:
    """A codec can freeze noise, which then has no mismatch."""
    band = min(
        _band(evidence.scales, kind, level), _band(evidence.scales, kind, kind - kind) * _MOST_GROWTH[level]
    )
    return _BELIEVED[level] * band * (_BELIEVED_IN_VIDEO if evidence.mismatch.any() else 1)


@loop
def find_limits(
    evidence: Evidence,
    force: Number,
    shorter_side: Number,
    chroma_cell: Number,
    mismatch: Array,
    steps: Array,
) -> tuple:
    """Fill `mismatch` and `steps`, and return the other limits, as `NoiseLimits` describes them.

    `chroma_cell` is the pixels that a value of colour's finest level is wide.
    """
    luma_pixels = chroma_pixels = colour_in_space = 0.0
    for kind in range(2):
        for level in range(LEVELS):
            moving, frozen = _in_time(evidence, kind, level), _frozen(evidence, kind, level)
            # Fine noise is as large as the steps in fine detail, so the finest luma goes by the second level.
            measured = _MEASURED_IN_SPACE[kind, level] * _in_time(evidence, kind, max(level, 1 - kind))
            cell = (chroma_cell if kind else 1) << level
            fits = min(max(2 * _WIDEST_CONTOUR * shorter_side / cell - 1, 0), 1)
            contour = FINE * _CONTOUR * (1 - evidence.grain) * force * fits
            for index in range(len(evidence.gains)):
                gain, profile = evidence.gains[index], evidence.profile[index]
                supposed = _along(gain, _SUPPOSED_GAINS, _SUPPOSED)
                least = _LEAST[kind, level] * supposed
                in_time = FINE * math.hypot(moving * profile, least)
                in_space = FINE * math.hypot(max(measured, frozen * supposed) * profile, least)
                mismatch[kind, level, index] = min(max(_TOLERANCE[kind] * in_time + 0.5, 1), WHOLE)
                steps[kind, level, 0, index] = min(in_space * _EDGE[kind, level] * force + 0.5, WHOLE)
                steps[kind, level, 1, index] = min(_along(gain, _CONTOUR_GAINS, (0.0, contour)) + 0.5, WHOLE)
                if level == 0 and kind == 0:
                    luma_pixels = max(luma_pixels, _PIXEL_LIMIT * in_time)
                elif level == 0:
                    chroma_pixels = max(chroma_pixels, _PIXEL_LIMIT * in_time)
                    colour_in_space = max(colour_in_space, in_space)
    own_colour = _OWN_COLOUR * force * (colour_in_space + FINE * evidence.scales[1, 0])
    return (
        round(min(luma_pixels, MOST_LIMIT)),
        round(min(chroma_pixels, MOST_LIMIT)),
        round(min(own_colour, MOST_LIMIT)),
    )
