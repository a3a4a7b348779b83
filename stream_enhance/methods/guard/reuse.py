"""Showing again the parts of the last result in which nothing moves.

A fixed camera's background is a long average, which hardly changes from one frame to the next. Making it
anew only a few times a second saves the kernels' time, and leaves an encoder blocks that it can skip.
"""

from collections.abc import Callable

import numpy as np

from stream_enhance.frames.canvas import Planes
from stream_enhance.frames.planes import PlanarFrame
from stream_enhance.kernels.denoise.pyramid import LEVELS
from stream_enhance.kernels.denoise.staleness import mark_stale
from stream_enhance.kernels.simd.vectors import LANES
from stream_enhance.kernels.tone.pixels import EVERYTHING, Stale
from stream_enhance.methods.denoise.denoiser import Denoiser
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import SceneDynamics

# Every part is made anew within these seconds, however little it has changed.
_OLDEST = 0.099
# With a larger share to make, keeping a copy costs more than it saves, and is not tried for some frames.
_MOST_STALE, _FRAMES_UNTRIED = 0.7, 10


class StillParts:
    def __init__(self, cell_shift: int) -> None:
        self._shift = min(cell_shift, LEVELS)
        self._kept: Planes | None = None  # the last result
        self._shown: np.ndarray | None = None  # the cells as they were when each part of it was made
        self._untried = 0

    def fill(
        self, scene: Scene, denoiser: Denoiser, make: Callable[[Planes, Stale], None], dynamics: SceneDynamics
    ) -> PlanarFrame:
        """`make` writes the stale parts of the planes that it is given."""
        stale, target = self._stale(scene, denoiser, dynamics), scene.picture.blank()
        if stale is None:
            self._kept = None
            make(target.planes, EVERYTHING)
            return target
        if self._kept is None:
            self._kept, stale = tuple(map(np.empty_like, target.planes)), EVERYTHING
        make(self._kept, stale)
        for plane, kept in zip(target.planes, self._kept, strict=True):
            plane[:] = kept
        return target

    def _stale(self, scene: Scene, denoiser: Denoiser, dynamics: SceneDynamics) -> Stale | None:
        """None where it is best to make everything."""
        shift = self._shift
        self._untried -= 1
        # A small picture is cheap. Quick estimates would show seams between parts of different ages.
        if self._untried > 0 or shift <= 2 or not dynamics.settled:
            self._shown = None
            return None
        shifts = 0, denoiser.chroma_shift, denoiser.chroma_shift
        cells = tuple(
            plane.pyramid[shift - less] for plane, less in zip(denoiser.histories, shifts, strict=True)
        )
        if self._shown is None:
            self._shown = np.array(cells)
            return None
        rows, width = scene.shape(shift)
        runs = np.empty((rows, -(-width // LANES)), np.bool_)
        # A sweep down the rows goes by the clock, so it passes none over however unevenly frames come.
        first, end = (int(time / _OLDEST * rows) for time in (dynamics.clock - dynamics.step, dynamics.clock))
        if mark_stale(cells, self._shown, (first, end), runs) > _MOST_STALE * runs.size:
            self._untried = _FRAMES_UNTRIED
            return None
        return Stale(runs, shift)
