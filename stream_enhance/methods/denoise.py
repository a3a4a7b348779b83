"""The denoiser's memory, and the maps that tell the guarded kernel where and how far to smooth."""

import math

import numpy as np

from stream_enhance.kernels.guarded import FINE
from stream_enhance.kernels.noise import accumulate, change, flat_cells
from stream_enhance.methods.grids import box, dilated, percentiles
from stream_enhance.methods.noise import LEVEL, Noise
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Timeline

# At denoise=0.5, in standard deviations of the noise: how far smoothing may move luma and chroma, and up to
# where a change from the last frame is taken for noise.
_LUMA_REACH, _CHROMA_REACH, _TEMPORAL_REACH = 2.6, 3.0, 3.0
# And the seconds over which a still area is averaged.
_MEMORY = 0.25

_UNSCALED = np.ones(3, np.int16)
_NO_MAP = np.empty((0, 1, 1), np.int16)
# Twice this still fits an int16 beside a pixel's value.
_FURTHEST = 8000


class Denoiser:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._cells = self._weights = np.empty(0, np.float32)
        self.rest()

    def rest(self) -> None:
        """Denoise nothing, and forget the past."""
        self.maps: tuple[np.ndarray, ...] = _NO_MAP, _NO_MAP, _NO_MAP, _UNSCALED
        self.past = np.empty((0, 0), np.int16)
        self.temporal_reach = 0.0

    def prepare(self, scene: Scene, noise: Noise, setting: float, need: np.ndarray) -> None:
        """`setting` is the `denoise` parameter, and `need` says from 0 to 1 where the gain shows noise."""
        shift = scene.finest + 1
        cells = scene.measured(shift)
        force = 2 * setting
        (black, span), (_, chroma_span) = (scene.picture.levels * FINE).tolist()
        # Rounding and a codec's blocks are noise too, though a flat patch does not show them.
        sigma, chroma_sigma = (
            math.hypot(noise.luma, 0.6 * LEVEL),
            math.hypot(noise.chroma, LEVEL),
        )

        if self._timeline.cut or not self.past.size:
            self.past = np.zeros(scene.picture.planes[0].shape, np.int16)
            self._cells, self._weights = cells.copy(), np.ones(cells.shape[1:], np.float32)
            moved = np.ones_like(self._weights)
        else:
            moved = self._moved(cells, sigma, chroma_sigma, 1 << shift)
        amount = scene.regrid(need, scene.sample_shift, shift)
        steer = np.empty((2, *moved.shape), np.int16)
        least_weight = 1 - math.exp(-self._timeline.step / (_MEMORY * force))
        reach = min(_LUMA_REACH * force * sigma * span, _FURTHEST)
        flattened = self._cells.reshape(3, -1), self._weights.ravel(), steer.reshape(2, -1)
        accumulate(cells.reshape(3, -1), moved.ravel(), amount.ravel(), least_weight, reach, *flattened)
        self.temporal_reach = min(_TEMPORAL_REACH * sigma * span, _FURTHEST)

        bases = np.empty((3, *moved.shape), np.int16)
        np.multiply(box(self._cells[1:], 1), chroma_span, out=bases[:2], casting="unsafe")
        np.multiply(
            amount,
            min(_CHROMA_REACH * force * chroma_sigma * chroma_span, _FURTHEST),
            out=bases[2],
            casting="unsafe",
        )

        luma = scene.finest_luma
        flat = np.empty((2, *luma.shape), np.int16)
        epsilon = 0.7 * force * (2 * sigma / (1 << scene.finest)) ** 2
        flat_cells(luma, epsilon, black, span, flat, np.empty((2, luma.shape[1] + 2), np.float32))
        self.maps = flat, steer, bases, _UNSCALED

    def _moved(self, cells: np.ndarray, sigma: float, chroma_sigma: float, cell: int) -> np.ndarray:
        # A codec's noise is coarser than a sensor's, so a cell's mean is noisier than its size suggests.
        # Measure that, within bounds that keep a moving camera from passing for noise.
        differences = np.abs(cells[0, ::5, ::5] - self._cells[0, ::5, ::5]).ravel()
        kept = min(max(1.5 * float(percentiles(differences, [50])[0]) / sigma, 1.15 / cell), 2.5 / cell)
        moved = np.empty(cells.shape[1:], np.float32)
        change(
            cells.reshape(3, -1),
            self._cells.reshape(3, -1),
            kept * sigma,
            2 * kept * chroma_sigma,
            moved.ravel(),
        )
        return dilated(moved, 1)
