"""How noisy a picture is."""

from dataclasses import dataclass

import numpy as np

from stream_enhance.kernels.guard.noise import PATCH_ROWS, PATCH_SIZE, patch_roughness
from stream_enhance.kernels.simd.vectors import LANES
from stream_enhance.methods.grids import percentiles, ramp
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

    @property
    def grain(self) -> float:
        """From 0 to 1. Grain dithers the levels and averages away; without any, gain shows their steps."""
        return ramp(self.luma, 0.15 * LEVEL, 0.5 * LEVEL)

    @property
    def most_gain(self) -> float:
        return min(10 + 50 * self.grain, max(0.2 / max(self.luma, 1e-6), 2.0))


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


def _some_pixels(scene: Scene) -> np.ndarray:
    steps = np.arange(1, 64, 2)
    return scene.pixels(0, steps * scene.picture.height // 64, steps * scene.picture.width // 64).ravel()


class NoiseMeter:
    def __init__(self, smooth: Smoother) -> None:
        self._smooth = smooth
        self._pixels: np.ndarray | None = None  # of a frame that was measured, to compare the next one with
        self._flicker = 0.0

    def measure(self, scene: Scene) -> Noise:
        before, self._pixels = self._pixels, None
        if self._smooth.timeline.cut:
            self._flicker = 0.0
        elif before is not None:
            now = _some_pixels(scene)
            # Between two keyframes the light may have faded, and that is no noise.
            change = now - before * ((abs(now.sum()) + LEVEL) / (abs(before.sum()) + LEVEL))
            self._flicker = 1.05 * float(percentiles(np.abs(change), [50])[0])

        def deviations() -> tuple[float, float]:
            self._pixels = _some_pixels(scene)
            return _deviation(scene, 0), _deviation(scene, 1)

        latest = np.array([*self._smooth.recent("noise", deviations), self._flicker], np.float32)
        return Noise(*self._smooth.follow("noise", latest).tolist())
