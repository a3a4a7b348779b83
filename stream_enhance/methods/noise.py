"""How noisy a picture is."""

from dataclasses import dataclass

import numpy as np

from stream_enhance.kernels.noise import PATCH_ROWS, PATCH_SIZE, patch_roughness
from stream_enhance.kernels.simd import LANES
from stream_enhance.methods.grids import percentiles
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother

LEVEL = 1 / 255
_PATCHES = 14, 18
# For white noise of deviation 1, the mean size of the mixed second difference.
_ROUGHNESS_OF_NOISE = 6 * (2 / np.pi) ** 0.5


@dataclass(frozen=True)
class Noise:
    """Standard deviations, in units of white."""

    luma: float
    chroma: float
    flicker: float  # of luma from frame to frame; 0 in a single picture


def _deviation(scene: Scene, index: int) -> float:
    """From the calmer patches, where texture does not add to it."""
    picture = scene.picture
    shift = picture.subsampled if index else 0
    left, top, right, bottom = (edge >> shift for edge in scene.window)
    room = bottom - top - PATCH_SIZE[0], right - left - PATCH_SIZE[1]
    if min(room) < 0:
        return 0.0
    rows, columns = (
        start + np.arange(1, 2 * count, 2) * length // (2 * count)
        for start, length, count in zip((top, left), room, _PATCHES, strict=True)
    )
    lanes = np.empty((*_PATCHES, LANES), np.float32)
    patch_roughness(picture.planes[index], rows, columns, lanes)
    calm = float(percentiles(lanes.sum(2).ravel(), [25])[0])
    return calm / (PATCH_ROWS * LANES * _ROUGHNESS_OF_NOISE * float(picture.levels[min(index, 1), 1]))


class NoiseMeter:
    def __init__(self, smooth: Smoother) -> None:
        self._smooth = smooth
        self._samples: np.ndarray | None = None

    def measure(self, scene: Scene) -> Noise:
        samples = scene.yuv_samples[0]
        flicker = 0.0
        if self._samples is not None and not self._smooth.timeline.cut:
            flicker = 1.05 * float(percentiles(np.abs(scene.metered(samples - self._samples)[::7]), [50])[0])
        self._samples = samples
        measured = _deviation(scene, 0), _deviation(scene, 1), flicker
        return Noise(*self._smooth("noise", measured).tolist())
