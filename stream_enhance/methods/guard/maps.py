"""From a treatment to maps that are smooth over time and over the picture."""

import numpy as np

from stream_enhance.kernels.guard.cells import Mapping, blur_maps, smooth_maps
from stream_enhance.kernels.guard.fine_rows import FINE
from stream_enhance.kernels.simd.vectors import RAISED
from stream_enhance.methods.guard.noise import LEVEL
from stream_enhance.methods.guard.treatment import Treatment
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother

# The still part of a picture changes by at most this many levels in one time constant.
_MOST_DRIFT = 18
_UNSCALED = np.ones(3, np.int16)


class SmoothMaps:
    def __init__(self, smooth: Smoother) -> None:
        self._smooth = smooth
        self._smoothed: np.ndarray | None = None
        self._curve = 0.0, 0.0  # the pivot and the bend that `_smoothed` goes by

    def forget(self) -> None:
        self._smoothed = None

    def follow(self, treatment: Treatment, scene: Scene, cap: float) -> tuple[np.ndarray, ...]:
        """The `maps` that `apply_guarded` takes."""
        cells = scene.yuv(scene.sample_shift)
        shape, rate = cells.shape[1:], self._smooth.rate()
        if self._smoothed is None or self._smooth.is_fresh:
            self._smoothed, rate = np.empty((6, *shape), np.float32), 1.0
        span, chroma_span = (scene.picture.levels[:, 1] * FINE).tolist()
        mapping = Mapping(
            most_gain=float(cap),
            pivot=float(treatment.pivot),
            bend=float(treatment.bend),
            last_pivot=self._curve[0],
            last_bend=self._curve[1],
            tint_u=float(treatment.tint[0]),
            tint_v=float(treatment.tint[1]),
            # Cells follow four times as fast as global estimates.
            rate=1.0 if rate == 1 else min(4 * rate, 0.999),
            # The limit lifts as the estimates hurry.
            most_drift=_MOST_DRIFT * LEVEL * rate / max(1 - rate, 0.01) ** 4,
            chroma_span=chroma_span,
        )
        self._curve = mapping.pivot, mapping.bend
        rough = np.empty((8, *shape), np.float32)
        smooth_maps(
            cells=cells.reshape(3, -1),
            treatment=treatment.layers.reshape(5, -1),
            mapping=mapping,
            work=rough.reshape(8, -1),
            smoothed=self._smoothed.reshape(6, -1),
        )
        tone, colour = np.empty((3, *shape), np.float32), np.empty((3, *shape), np.int16)
        line = np.empty(shape[1] + 2, np.float32)
        blur_maps(
            luma=cells[0],
            smoothed=self._smoothed,
            mapping=mapping,
            work=rough,
            line=line,
            tone=tone,
            colour=colour,
        )
        # The kernel divides 64ths of a level by its line to get 32nds, hence the 2s.
        return tone, colour, np.array([2 * RAISED, 2 / span, span * RAISED], np.float32), _UNSCALED
