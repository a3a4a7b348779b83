"""How noisy a picture is, by scale and by brightness, as far as one frame can tell."""

from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.denoise.noise import PATCH, patch_roughness
from stream_enhance.kernels.denoise.pyramid import BRIGHTNESSES
from stream_enhance.methods.grids import LEVEL, percentiles, ramp
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother

# At coarser levels, one frame cannot tell noise from texture.
MEASURED_LEVELS = 3
_PATCHES = 12, 16
# The percentile of patches that counts as calm, and the share of its noise that such a patch shows.
_CALM, _SHOWN_WHEN_CALM = 20, 0.72
# Demosaicing and codecs smooth noise over a pixel, so the second level stands for the first at this ratio.
_FINEST_PER_SECOND = 1.6
# A brightness has from these shares of the picture's noise. With fewer samples than this, it has the usual.
_PROFILE_RANGE, _FEWEST_SAMPLES = (0.5, 2.5), 12
_BRIGHTNESS_EDGES = np.convolve(BRIGHTNESSES, [0.5, 0.5], "valid")
# Noise starts and ends being worth removing for its own sake: in one frame, and from frame to frame.
_SHOWS_IN_SPACE, _SHOWS_IN_TIME = (0.6 * LEVEL, 1.0 * LEVEL), (1.7 * LEVEL, 2.7 * LEVEL)
# The deviations at which noise starts to dither the levels, and does so in full.
_GRAIN = 0.15 * LEVEL, 0.5 * LEVEL
# The gain that 8 bits bear without dither, and what full dither adds to that.
_MOST_GAIN, _MORE_GAIN_IN_GRAIN = 10, 50
# Gain stops where the noise would reach this share of white, but not below the second.
_MOST_AMPLIFIED, _GAIN_IN_ANY_NOISE = 0.2, 2.0
# So many pixels each way are compared between two frames.
_COMPARED = 32
# For Gaussian noise, the median size of the difference of two frames is 0.954 deviations.
_DEVIATION_PER_MEDIAN_CHANGE = 1.05


class Noise(NamedTuple):
    """Standard deviations, in units of white."""

    scales: np.ndarray  # luma and chroma x MEASURED_LEVELS: of what each level of a pyramid adds
    profile: np.ndarray  # for each of BRIGHTNESSES, the noise there as a share of that
    temporal: float  # of luma from frame to frame; 0 in a single picture

    @property
    def luma(self) -> float:
        return float(max(self.scales[0, 0], _FINEST_PER_SECOND * self.scales[0, 1]))

    @property
    def grain(self) -> float:
        """From 0 to 1. Grain dithers the levels and averages away; without any, gain shows their steps."""
        return ramp(self.luma, *_GRAIN)

    @property
    def most_gain(self) -> float:
        return min(
            _MOST_GAIN + _MORE_GAIN_IN_GRAIN * self.grain,
            max(_MOST_AMPLIFIED / max(self.luma, 1e-6), _GAIN_IN_ANY_NOISE),
        )

    def shows(self, gain: float) -> float:
        """From 0 to 1. Texture is as rough but stands still, and motion is changes as much but is smooth."""
        # The contrast that comes with a gain masks some of the noise that it brings.
        roughness, gain = float(self.scales[0].max()), gain**0.5
        return min(ramp(gain * roughness, *_SHOWS_IN_SPACE), ramp(gain * self.temporal, *_SHOWS_IN_TIME))


def nearest_brightness(stored_luma: np.ndarray) -> np.ndarray:
    """Indices into BRIGHTNESSES."""
    return np.searchsorted(_BRIGHTNESS_EDGES, stored_luma)


def profile_of(sizes: np.ndarray, stored_luma: np.ndarray, percentile: float) -> np.ndarray:
    """For each of BRIGHTNESSES, that percentile of the samples near it, as a share of that of all."""
    order = np.argsort(sizes)
    sizes, nearest = sizes[order] + 1e-3, nearest_brightness(stored_luma[order])
    groups = [sizes[nearest == index] for index in range(len(BRIGHTNESSES))]
    found = [each if len(each) >= _FEWEST_SAMPLES else sizes for each in (sizes, *groups)]
    usual, *own = (each[int(percentile / 100 * len(each))] for each in found)
    return np.clip(np.divide(own, usual), *_PROFILE_RANGE)


def _patches(scene: Scene, index: int, level: int) -> np.ndarray:
    """The roughness and the mean of patches spread over one plane, in stored levels."""
    picture = scene.picture
    left, top, right, bottom = (edge >> (picture.subsampled if index else 0) for edge in scene.window)
    side = PATCH << level
    if min(bottom - top, right - left) < side:
        return np.zeros((2, 1), np.float32)
    rows, columns = (
        start + side // 2 + np.arange(1, 2 * count, 2) * (end - start - side) // (2 * count)
        for start, end, count in zip((top, left), (bottom, right), _PATCHES, strict=True)
    )
    found = np.empty((2, *_PATCHES), np.float32)
    patch_roughness(picture.planes[index], rows, columns, level, np.empty((PATCH, PATCH), np.float32), found)
    return found.reshape(2, -1)


def _spectrum(scene: Scene, index: int) -> np.ndarray:
    """One plane's deviations by level, and then its profile."""
    patches = [_patches(scene, index, level) for level in range(MEASURED_LEVELS)]
    unit = _SHOWN_WHEN_CALM * scene.picture.levels[min(index, 1), 1]
    profile = () if index else profile_of(patches[1][0], patches[1][1], _CALM)
    return np.array([*(percentiles(each[0], [_CALM])[0] / unit for each in patches), *profile], np.float32)


def _some_pixels(scene: Scene) -> np.ndarray:
    middles, picture = np.arange(1, 2 * _COMPARED, 2), scene.picture
    rows, columns = (middles * side // (2 * _COMPARED) for side in (picture.height, picture.width))
    return scene.pixels(0, rows, columns).ravel()


class NoiseMeter:
    def __init__(self, smooth: Smoother) -> None:
        self._smooth = smooth
        self._pixels: np.ndarray | None = None  # of a frame that was measured, to compare the next one with
        self._temporal = 0.0

    def measure(self, scene: Scene) -> Noise:
        smooth, before, self._pixels = self._smooth, self._pixels, None
        is_first = smooth.dynamics.cut
        if is_first:
            self._temporal = 0.0
        elif before is not None:
            now = _some_pixels(scene)
            # Between two keyframes the light may have faded, and that is no noise.
            change = now - before * ((abs(now.sum()) + LEVEL) / (abs(before.sum()) + LEVEL))
            self._temporal = _DEVIATION_PER_MEDIAN_CHANGE * float(percentiles(np.abs(change), [50])[0])

        def luma() -> np.ndarray:
            self._pixels = _some_pixels(scene)
            return _spectrum(scene, 0)

        of_luma = smooth.follow("luma's noise", smooth.recent("luma's noise", luma, period=2))
        of_chroma = smooth.follow(
            "chroma's noise", smooth.recent("chroma's noise", lambda: _spectrum(scene, 1), period=2)
        )
        scales = np.array([of_luma[:MEASURED_LEVELS], of_chroma])
        if is_first:
            return Noise(scales, of_luma[MEASURED_LEVELS:], 0.0)
        # It starts from its first measurement, so that noise is removed from the second frame on.
        return Noise(
            scales,
            of_luma[MEASURED_LEVELS:],
            float(smooth.follow("temporal noise", np.array(self._temporal))),
        )
