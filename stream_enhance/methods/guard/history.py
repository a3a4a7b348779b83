"""The average of the frames so far, which follows their motion."""

import math

import numpy as np

from stream_enhance.kernels.guard.fine_rows import FINE, MARGIN
from stream_enhance.kernels.guard.history import Matching, blend, differ, weigh
from stream_enhance.kernels.guard.warping import LUMA, VARIANCE, Tiling, U, warp
from stream_enhance.kernels.rows import ROW_MARGIN
from stream_enhance.methods.bands import Bands
from stream_enhance.methods.grids import percentiles
from stream_enhance.methods.guard.motion import Effort, Motion
from stream_enhance.methods.guard.noise import Noise
from stream_enhance.methods.scene import Scene

# The constants here and in `denoise` were tuned on darkened clips other than those that are scored.
# A cell's difference from its history is a change from these multiples of the usual difference.
_LUMA_LIMIT, _WIDE_LUMA_LIMIT, _CHROMA_LIMIT = 1.9, 1.3, 8.0
# Rounding and a codec's blocks make the usual difference at least this many levels, in 4x4 pixels.
_LEAST_LUMA_DIFFERENCE, _LEAST_CHROMA_DIFFERENCE = 0.28, 0.11
# It is at most this share of a pixel's noise, or a picture that could not be followed would pass for noise.
_MOST_LUMA_DIFFERENCE = 0.4
# With this, a still cell's average is worth about nine frames.
_AGEING = 0.015
# A pixel that is further from its history than this many deviations of the noise keeps its own value.
_PIXEL_LIMIT = 8.0
# Larger pictures have detail to spare and less time, so they take quicker forms of each step.
_MOST_THOROUGH_PIXELS = 1_000_000
# Twice a limit must fit an int16, and so must the sum of four.
MOST_LIMIT = 5000
_NO_HISTORY = 1e9


def with_margins(*shape: int) -> np.ndarray:
    """Zeros, with rows that have room for margins and for whole vectors, and that start a cache line."""
    *others, width = shape
    length = -(-width // MARGIN) * MARGIN + 2 * MARGIN
    size = math.prod(others) * length
    memory = np.zeros(size + 32, np.int16)
    start = -memory.ctypes.data % 64 // 2
    return memory[start : start + size].reshape(*others, length)


def cell_shift_of(scene: Scene) -> int:
    """Frames are compared, and colour is kept, in cells of 4 pixels up to 540p, 8 at 1080p and 16 at 4K."""
    return max(scene.shift, 2)


class History:
    """Of frames of one size. `kernels.guard.fine_rows` and `warping` describe the arrays."""

    def __init__(self, scene: Scene, thorough: bool = False) -> None:
        """`thorough` spares no time on large pictures."""
        height, width = scene.picture.height, scene.picture.width
        self.cell_shift = shift = cell_shift_of(scene)
        self.cell_shape = scene.shape(shift)
        self.thorough = thorough or width * height <= _MOST_THOROUGH_PIXELS
        self._motion = Motion(scene, 1 << shift, self.thorough)
        self._tiling = Tiling(width, self._motion.tile_height, shift, subpixel=self.thorough)
        self.luma, self._moved = with_margins(height, width), with_margins(height, width)
        self.cells, self.average_cells, self._moved_cells, self._differences = with_margins(
            4, 4, *self.cell_shape
        )
        self._change, self._spans = (
            with_margins(*self.cell_shape),
            np.zeros((self.cell_shape[0], 2), np.int64),
        )
        self._owed = np.zeros((*self._motion.tiles, 2), np.float32)
        self._line = with_margins(width)
        self._scratch = (
            self._line,
            np.zeros_like(self._owed[0]),
            np.zeros(self._motion.tiles[1], np.int64),
            self.luma.reshape(-1),
        )
        self._limit = 0
        self.frames = 0

    def follow(self, scene: Scene, effort: Effort = "full") -> None:
        """Move the history to where things are in this frame."""
        moved = self._moved, self._moved_cells, self._spans
        warp(
            self._motion.follow(scene, effort),
            self._owed,
            self._tiling,
            self.luma,
            self.average_cells,
            self._scratch,
            *moved,
        )

    def match(self, scene: Scene, noise: Noise, ageing: float) -> None:
        """Find out how far it holds for the frame it has followed. `ageing` is 1 for the usual memory."""
        width = self.cell_shape[1]
        (black, span), (_, chroma_span) = (scene.picture.levels * FINE).tolist()
        differ(
            scene.measured(self.cell_shift),
            (black, span, chroma_span),
            self._moved_cells,
            self.cells,
            self._differences,
        )
        step = len(self._change) // 20 + 1
        some = self._differences[LUMA : U + 1, ::step, MARGIN : MARGIN + width : step]
        luma, chroma = percentiles(np.abs(some).reshape(2, -1), [50]).ravel().tolist()
        sigma = math.hypot(noise.luma * span, FINE)
        least = _LEAST_LUMA_DIFFERENCE * FINE * math.sqrt(4 / (1 << self.cell_shift))
        luma = math.hypot(min(luma, _MOST_LUMA_DIFFERENCE * sigma), least)
        chroma = math.hypot(min(chroma, sigma), _LEAST_CHROMA_DIFFERENCE * FINE)
        matching = Matching(
            luma=_LUMA_LIMIT * luma,
            wide_luma=_WIDE_LUMA_LIMIT * luma,
            chroma=_CHROMA_LIMIT * chroma,
            steepness=0.5,
            spill=0.6,
            ageing=ageing * _AGEING if self.frames else _NO_HISTORY,
        )
        variances = self._moved_cells[VARIANCE]
        weigh(
            self.cells,
            self._differences,
            variances,
            width,
            matching,
            self._change,
            self._line,
            self.average_cells,
        )
        self._limit = round(min(_PIXEL_LIMIT * sigma, MOST_LIMIT))
        self.frames += 1

    def add(self, scene: Scene, bands: Bands) -> None:
        """Blend in the luma of the frame that was matched."""
        picture = scene.picture
        arguments = (
            picture.planes[0],
            picture.width,
            self.cell_shift,
            self.average_cells[VARIANCE],
            self._limit,
        )

        def band(first: int, end: int) -> None:
            lines = np.empty((2, picture.width + (1 << self.cell_shift) + ROW_MARGIN), np.int16)
            blend(*arguments, self._moved, self._spans, self.luma, lines, first, end)

        bands.run(band, self.cell_shape[0])
