"""One plane's average over the frames so far, which follows their motion, and the pyramid above it."""

import itertools

import numpy as np

from stream_enhance.kernels.denoise.averaging import (
    BlockMaps,
    Weighing,
    compare,
    compare_coarser,
    gather_corrections,
    merge,
    mostly_mismatched,
    sample_mismatch,
    weigh,
)
from stream_enhance.kernels.denoise.pyramid import BLOCK_SHIFT, LEVELS, fill_pyramid
from stream_enhance.kernels.denoise.smoothing import Smoothing, finish_plane, smooth_coarser
from stream_enhance.kernels.denoise.warping import Tiling
from stream_enhance.kernels.fixed_point import FINE, MARGIN, WHOLE, all_with_margins, with_margins
from stream_enhance.kernels.simd.vectors import LANES
from stream_enhance.methods.bands import Bands

# About how many blocks of a level are looked at to measure its noise.
_SAMPLES = 400
_NO_FLOW = np.empty((0, 0, 2), np.float32)


class History:
    """`kernels.fixed_point` and `kernels.denoise.pyramid` describe the arrays."""

    def __init__(self, height: int, tiling: Tiling, luma: "History | None" = None, shift: int = 0) -> None:
        """A plane of chroma is given the `luma`, whose brightness and changes it goes by.

        It is `shift` levels smaller than that.
        """
        self.width, self.levels, self._tiling = tiling.width, LEVELS - shift, tiling
        shapes = [(-(-height >> level), -(-self.width >> level)) for level in range(LEVELS + BLOCK_SHIFT)]
        sets = shapes, shapes, *[shapes[BLOCK_SHIFT:]] * 4
        arrays = iter(all_with_margins(itertools.chain(*sets)))
        # The finest difference is the history after it has moved. The others end up holding corrections.
        self.pyramid, self._differences, *maps, self._limits = (
            tuple(itertools.islice(arrays, len(each))) for each in sets
        )
        self.maps = BlockMaps(*maps)
        # The luma's, at the size of each of our maps. The last is repeated where we have fewer levels.
        guide, levels = luma or self, [min(level + shift, LEVELS - 1) for level in range(LEVELS)]
        self._brightness = tuple(guide.pyramid[level + BLOCK_SHIFT] for level in levels)
        self._luma_change = tuple(guide.maps.change[level] for level in levels)
        self._spans = np.zeros((shapes[BLOCK_SHIFT][0], 2), np.int64)
        self.tiles = -(-height // tiling.tile_height), -(-self.width // LANES)
        self._owed = np.zeros((*self.tiles, 2), np.float32)
        self._flow = _NO_FLOW
        self._scratch = self._new_scratch()
        self._lines = self._scratch[0]

    def start(self, plane: np.ndarray) -> None:
        """From a first frame."""
        stored = plane[:, : self.width]
        self.replace(stored if stored.dtype == np.int16 else stored * np.int16(FINE))
        for variance in self.maps.variance:
            variance[:] = WHOLE

    @property
    def average(self) -> np.ndarray:
        return self.pyramid[0][:, MARGIN : MARGIN + self.width]

    def replace(self, average: np.ndarray) -> None:
        finest = self.pyramid[0]
        self.average[:] = average
        finest[:, :MARGIN], finest[:, MARGIN + self.width :] = self.average[:, :1], self.average[:, -1:]
        fill_pyramid(self.pyramid, self.width, 1)

    def follow(self, flow: np.ndarray | None) -> None:
        """`compare` will move it along `flow`, which has a vector for each tile, unless none moves."""
        self._flow = _NO_FLOW if flow is None else flow

    def compare(self, plane: np.ndarray, bands: Bands) -> None:
        """Find the mismatch with the frame that has been followed."""
        history = self._tiling, self._flow, self._owed, self.pyramid[0], self._differences[0], self._spans
        arguments = plane, *history, self._differences[1], self.maps.mismatch[0]
        bands.run(lambda first, end: compare(*arguments, self._scratch_for(first), first, end), self.tiles[0])
        compare_coarser(self._differences, self.width, self.maps.mismatch, self.levels, self._lines)

    def mismatches(self, level: int) -> np.ndarray:
        """For some blocks, in stored levels: the mismatch that a clean history would have, and the luma."""
        rows, columns, step = self._sampling(level)
        found = np.empty((2, -(-rows // step), -(-columns // step)), np.float32)
        sample_mismatch(
            self.maps.mismatch[level], self.maps.variance[level], self._brightness[level], step, found
        )
        return found.reshape(2, -1)

    def mostly_differs_by(self, size: float) -> bool:
        """Whether most of the finest `mismatches` reach that size."""
        return mostly_mismatched(self.maps.mismatch[0], self.maps.variance[0], *self._sampling(0)[1:], size)

    def _sampling(self, level: int) -> tuple[int, int, int]:
        """The rows and columns of a level's blocks, and the step between those that are looked at."""
        rows, columns = len(self.maps.mismatch[level]), -(-self.width >> level + BLOCK_SHIFT)
        # An odd step does not keep to one place in a codec's blocks.
        return rows, columns, int((rows * columns / _SAMPLES) ** 0.5) | 1

    def merge(
        self,
        plane: np.ndarray,
        expected: np.ndarray,
        weighing: Weighing,
        ageing: float,
        limit: int,
        bands: Bands,
    ) -> None:
        """Take in the frame that was compared. `expected` is noise's mismatch, by level and brightness."""
        weigh(
            self.maps,
            self.width,
            self.levels,
            expected,
            self._brightness,
            self._luma_change,
            weighing,
            ageing,
        )
        gather_corrections(self._differences, self.width, self.maps.variance, self.levels, self._lines)
        moved, corrections = self._differences[:2]
        history = self.width, self.pyramid[0], moved, self._spans
        arguments = plane, *history, corrections, self.maps.variance[0], limit, self.pyramid[1]
        bands.run(
            lambda first, end: merge(*arguments, self._scratch_for(first)[0], first, end), len(self._spans)
        )
        fill_pyramid(self.pyramid, self.width, 2)

    def smooth_coarser(
        self, limits: np.ndarray, smoothing: Smoothing
    ) -> tuple[np.ndarray, int, np.ndarray, np.ndarray]:
        """All but the finest level. Returns what `smooth_row` needs for that.

        `limits` has the steps that are still noise and still rounding, for each level by brightness.
        """
        layout = self.pyramid, self.width, self.levels, self.maps.variance
        smooth_coarser(
            *layout, limits, self._brightness, smoothing, self._limits, self._differences, self._lines
        )
        return self.pyramid[0], self.width, self._differences[1], self._limits[0]

    def smoothed(self, limits: np.ndarray, smoothing: Smoothing) -> np.ndarray:
        """The whole plane. It holds until the next frame is followed."""
        finish_plane(*self.smooth_coarser(limits, smoothing), self._lines, self._differences[0])
        return self._differences[0]

    def _scratch_for(self, first_row: int) -> tuple:
        """Each band of rows needs its own."""
        return self._new_scratch() if first_row else self._scratch

    def _new_scratch(self) -> tuple:
        """Lines, and what `warp_strip` needs."""
        vectors, indices = np.zeros_like(self._owed[0]), np.zeros(self.tiles[1], np.int64)
        return with_margins(4, self.width), (vectors, indices, self.pyramid[0].ravel())
