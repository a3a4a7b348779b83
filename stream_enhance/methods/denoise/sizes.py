"""How large the noise is taken to be, by scale and by brightness, and what follows for each stage.

Arrays are (luma, chroma) x levels x BRIGHTNESSES, or broadcast to that. Sizes are the mean size of what a
level of the pyramid holds, in stored levels. Colour's pyramid starts at half the size of its plane. The
constants were fitted on darkened and grainy clips, other stretches than those that are scored.
"""

from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.denoise.pyramid import LEVELS
from stream_enhance.kernels.denoise.smoothing import MOST_LIMIT
from stream_enhance.kernels.fixed_point import FINE, WHOLE
from stream_enhance.methods.denoise.noise import Noise
from stream_enhance.methods.scene import Scene

_LEVELS = np.arange(LEVELS)
# Rounding and a codec's blocks are noise of this size, though a flat patch does not show them.
_LEAST = np.array([1.25 * 0.42**_LEVELS, 0.28 * 0.7**_LEVELS])[..., None]
# A mismatch is a change from this multiple of the noise.
_TOLERANCE = np.array([0.95, 2.2])[:, None, None]
# A step is an edge from this multiple of the noise that is left.
_EDGE = np.array([[8.0, 3.3, 2.2, 1.8, 1.0], [2.7, 1.8, 1.3, 1.0, 1.0]])[..., None]
# A mismatch beyond this multiple of what one frame shows comes from motion that could not be followed.
_MOST_MISMATCH = 4.0
# By level, noise that has been measured is smoothed this much more firmly than noise that is supposed.
_MEASURED_IN_SPACE = np.array([[1.15, 1.3, 2.0, 2.5, 2.5], [1.3, 1.5, 1.5, 1.5, 1.5]])[..., None]
# The multiple of what one frame shows that is smoothed even if it stands still, as in a single picture.
_BELIEVED = np.array([1.4, 1.0, 0.5, 0.2, 0.0])
# Video has its mismatch to go by, and needs only this share of that.
_BELIEVED_IN_VIDEO = 0.5
# White noise has half its size at each coarser level. What one frame shows beyond this share may be texture.
_MOST_GROWTH = 1.6**_LEVELS
# At these gains, these shares of the noise that is only supposed are removed.
_SUPPOSED = (1.0, 3.0), (0.35, 1.0)
# A step of this many levels in a flat area is the edge of a contour band. It starts and ends showing at these
# gains, unless grain dithers it. It is smoothed over no more than this share of the picture's shorter side.
_CONTOUR, _CONTOUR_GAINS, _WIDEST_CONTOUR = 1.25, (1.2, 2.5), 1 / 85
# A pixel that averaging would move further than this multiple of the noise keeps its own value.
_PIXEL_LIMIT = 10.0
# So does one whose colour is further than this multiple from the colour around it.
_OWN_COLOUR = 6.0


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
    """In 64ths of a level."""

    mismatch: np.ndarray  # up to which a block is averaged in full
    pixels: list[int]  # for luma and chroma: how far averaging may move a pixel
    steps: (
        np.ndarray
    )  # that are smoothed. Before the brightnesses is an axis for those of noise and of rounding.
    own_colour: int


def limits_for(scene: Scene, request: DenoiseRequest, mismatch: Mismatch) -> NoiseLimits:
    noise, picture = request.noise, scene.picture
    luma, chroma = (noise.scales * picture.levels[:, 1:]).tolist()
    bands = np.array([_continued(luma), _continued(chroma[1:])])
    # A level holds the noise of all coarser ones too.
    shown = np.sqrt(np.square(bands[:, ::-1]).cumsum(1))[:, ::-1]
    profile, supposed = np.minimum(noise.profile, mismatch.profile), np.interp(request.gains, *_SUPPOSED)
    least = _LEAST * supposed
    moving = np.minimum(mismatch.sizes, _MOST_MISMATCH * shown)[..., None]
    # A codec can freeze noise, which then has no mismatch.
    frozen = (_BELIEVED * np.minimum(bands, bands[:, :1] * _MOST_GROWTH))[..., None] * supposed
    frozen *= _BELIEVED_IN_VIDEO if mismatch.sizes.any() else 1
    # Fine noise is as large as the steps in fine detail, so the finest luma is smoothed by the second's
    # noise.
    measured = _MEASURED_IN_SPACE * moving
    measured[0, 0] = _MEASURED_IN_SPACE[0, 0] * moving[0, 1]
    in_time, in_space = (
        FINE * np.hypot(each * profile, least) for each in (moving, np.maximum(measured, frozen))
    )

    steps = np.empty((2, LEVELS, 2, len(profile)), np.float32)
    steps[:, :, 0] = in_space * (_EDGE * request.force)
    widest = 2 * _WIDEST_CONTOUR * min(picture.width, picture.height)
    contours = np.interp(
        request.gains, _CONTOUR_GAINS, (0, FINE * _CONTOUR * (1 - noise.grain) * request.force)
    )
    cells = np.array([[1], [2 << picture.subsampled]]) << _LEVELS
    steps[:, :, 1] = np.minimum(np.maximum(widest / cells - 1, 0), 1)[..., None] * contours
    finest = in_time[:, 0].max(1).tolist()
    own_colour = _OWN_COLOUR * request.force * (float(in_space[1, 0].max()) + FINE * chroma[0])
    return NoiseLimits(
        np.clip(_TOLERANCE * in_time + 0.5, 1, WHOLE).astype(np.int16),
        [round(min(_PIXEL_LIMIT * each, MOST_LIMIT)) for each in finest],
        np.minimum(steps + 0.5, WHOLE).astype(np.int16),
        round(min(own_colour, MOST_LIMIT)),
    )


def _continued(bands: list[float]) -> list[float]:
    """To all levels, as white noise would go on."""
    return bands + [bands[-1] / (2 << step) for step in range(LEVELS - len(bands))]
