"""A frame as the methods see it: reduced to grids, with some of its pixels as samples."""

import math
from functools import cached_property, lru_cache

import av
import cv2
import numpy as np

from stream_enhance.frames.planes import PlanarFrame, from_frame
from stream_enhance.kernels.reduce import LEAST, MEAN, MOST, halve_grids, pick, reduce_cells
from stream_enhance.kernels.rows import ROW_MARGIN
from stream_enhance.methods.bands import Bands
from stream_enhance.methods.grids import enlarged, halved, mixed

_MOST_SAMPLES = 10_000
_SMALL, _LARGE = 320_000, 3_200_000  # pixels
# A mean of 2x2 pixels in a small picture hides more of a dip than one of 4x4 in a large one, by this factor.
_DIP_WHEN_SMALL = 1.3


def finest_shift(width: int, height: int) -> int:
    """Cells are 2 pixels wide on small pictures, 4 from 480p to 1080p, and 8 at 4K."""
    pixels = width * height
    return 1 if pixels <= _SMALL else 2 if pixels <= _LARGE else 3


@lru_cache(maxsize=256)
def _shift_for(width: int, height: int, shift: int, most_cells: float) -> int:
    while (-width >> shift) * (-height >> shift) > most_cells:
        shift += 1
    return shift


class Scene:
    """Grids are named by `shift`: a cell is 2**shift pixels wide. Values are float32, white is 1."""

    def __init__(self, picture: PlanarFrame, bands: Bands, most_cells: float = math.inf) -> None:
        """Methods estimate on the grid at `shift`, which has no more than `most_cells` cells."""
        self.picture = picture
        self.matrix = picture.matrix
        self.finest = self.shift = finest_shift(picture.width, picture.height)
        self.shift = self.shift_for(most_cells)
        self.sample_shift = self.shift_for(_MOST_SAMPLES)
        # Left, top, right and bottom, in pixels, of what may steer global estimates.
        self.window = (0, 0, picture.width, picture.height)
        # Anything brighter is a lamp, and counts as this bright in them. The guard narrows both.
        self.brightest = 1.0
        # The deviation of the luma's noise, once the guard has measured it.
        self.noise = 0.0
        # The yuv420p frame that the picture was scaled down from, if it was.
        self.unreduced: av.VideoFrame | None = None
        self.bands, self._most_cells = bands, most_cells
        # Below `shift`, only luma is needed at the finest size.
        coarser = min(self.shift - self.finest, 1)
        grids = np.empty((3, *self.shape(self.finest + coarser)), np.float32)
        self.finest_luma = np.empty(self.shape(self.finest), np.float32) if coarser else grids[0]
        self._reduce(
            [(self.finest_luma, self.finest), *((grid, self.finest + coarser) for grid in grids[1:])], MEAN
        )
        if coarser:
            halve_grids(self.finest_luma[None], MEAN, grids[:1])
        self._yuv = {self.finest + coarser: grids}
        self._rgb: dict[int, np.ndarray] = {}
        self._edges: tuple[int, ...] | None = None
        self._continued: dict[int, np.ndarray] = {}

    def of(self, picture: PlanarFrame) -> "Scene":
        """The scene of a corrected copy of the picture."""
        scene = Scene(picture, self.bands, self._most_cells)
        scene.unreduced = self.unreduced
        return scene

    def at_full_size(self) -> "Scene":
        """With the same window."""
        if self.unreduced is None:
            return self
        full = Scene(from_frame(self.unreduced), self.bands, self._most_cells)
        ours, theirs = ((each.picture.width, each.picture.height) * 2 for each in (self, full))
        left, top, right, bottom = (
            edge * new // old for edge, old, new in zip(self.window, ours, theirs, strict=True)
        )
        full.window = left, top, right, bottom
        return full

    def _reduce(self, grids: list[tuple[np.ndarray, int]], how: int) -> None:
        """Fill a grid, at its shift, from each of the first planes."""
        coarsest = grids[-1][1]
        picture = self.picture
        kind = np.int16 if picture.planes[0].itemsize == 1 else np.float32

        def band(first: int, end: int) -> None:
            line = np.zeros(picture.width + (1 << coarsest) + ROW_MARGIN, kind)
            for index, (grid, shift) in enumerate(grids):
                layout = picture.planes[index], picture.plane_width(index), picture.levels[min(index, 1)]
                own_shift = shift - (picture.subsampled if index else 0)
                rows = first << coarsest - shift, min(end << coarsest - shift, len(grid))
                reduce_cells(*layout, own_shift, how, grid, line, *rows)

        self.bands.run(band, len(grids[-1][0]))

    def _beyond_mean(self, shift: int, how: int) -> np.ndarray:
        extreme = np.empty(self.shape(shift), np.float32)
        self._reduce([(extreme, shift)], how)
        return np.subtract(extreme, self.measured(shift)[0], out=extreme)

    def dip(self, shift: int) -> np.ndarray:
        """How far each cell's darkest pixel is from its mean luma; not above 0. Minimum filters need it."""
        return self._beyond_mean(shift, LEAST)

    @cached_property
    def sample_dip(self) -> np.ndarray:
        """The same for the grid of samples, from the finest cells, so that no pixel is read again."""
        return (self.extremes[0] - self.luma(self.sample_shift)) * (
            _DIP_WHEN_SMALL if self.finest == 1 else 1
        )

    def peak(self, shift: int) -> np.ndarray:
        """The same for the brightest pixel; not below 0."""
        return self._beyond_mean(shift, MOST)

    def shape(self, shift: int) -> tuple[int, int]:
        return -(-self.picture.height >> shift), -(-self.picture.width >> shift)

    def shift_for(self, most_cells: float) -> int:
        """The finest usable grid with no more than `most_cells` cells."""
        return _shift_for(self.picture.width, self.picture.height, self.shift, most_cells)

    def measured(self, shift: int) -> np.ndarray:
        """The YUV of each cell."""
        if shift not in self._yuv:
            self._yuv[shift] = halved(self.measured(shift - 1))
        return self._yuv[shift]

    def yuv(self, shift: int) -> np.ndarray:
        """The same, but with the picture continued into its black bars once the guard has found any."""
        if self._edges is None:
            return self.measured(shift)
        if shift not in self._continued:
            self._continued[shift] = self._continue(self.measured(shift), shift)
        return self._continued[shift]

    def luma(self, shift: int) -> np.ndarray:
        return self.yuv(shift)[0]

    def rgb(self, shift: int) -> np.ndarray:
        if shift not in self._rgb:
            self._rgb[shift] = mixed(self.yuv(shift), self.matrix.to_rgb, 0.0, 1.0)
        return self._rgb[shift]

    def regrid(self, grid: np.ndarray, shift: int, wanted: int) -> np.ndarray:
        return (
            halved(grid, wanted - shift)
            if wanted > shift
            else enlarged(grid, shift - wanted, self.shape(wanted))
        )

    def lamps_aside(self, values: np.ndarray) -> np.ndarray:
        return np.minimum(values, np.float32(self.brightest))

    def continue_outwards(self, edges: tuple[int, int, int, int]) -> None:
        """From now on, grids repeat their nearest cell outside these left, top, right and bottom pixels."""
        self._edges = edges
        self._rgb.clear()

    def _continue(self, grids: np.ndarray, shift: int) -> np.ndarray:
        if self._edges is None:
            return grids
        left, top, right, bottom = (edge >> shift for edge in self._edges)
        grids = grids.copy()
        grids[..., :top, :], grids[..., bottom:, :] = (
            grids[..., top, None, :],
            grids[..., :bottom, :][..., -1:, :],
        )
        grids[..., :left], grids[..., right:] = grids[..., left, None], grids[..., :right][..., -1:]
        return grids

    @cached_property
    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        """The darkest and the brightest of the finest cells within each cell of the sample grid."""
        times = self.sample_shift - self.finest
        fine = self._continue(self.finest_luma, self.finest)
        return halved(fine, times, LEAST), halved(fine, times, MOST)

    @cached_property
    def contrast(self) -> np.ndarray:
        return self.extremes[1] - self.extremes[0]

    def pixels(self, index: int, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """One plane's values where the given luma rows and columns cross."""
        picture = self.picture
        shift = picture.subsampled if index else 0
        rows = np.minimum(rows, picture.height - 1) >> shift
        columns = np.minimum(columns, picture.width - 1) >> shift
        out = np.empty((len(rows), len(columns)), np.float32)
        pick(picture.planes[index], picture.levels[min(index, 1)], rows, columns, out)
        return out

    @cached_property
    def yuv_samples(self) -> np.ndarray:
        """The middle pixel of each cell at `sample_shift`: cell means would hide noise and small extremes."""
        shift = self.sample_shift
        # In the middle of one of the finest cells too, whose estimate then holds for the pixel.
        middle = (1 << shift - 1) + (1 << self.finest - 1 if shift > self.finest else 0)
        rows, columns = ((np.arange(count) << shift) + middle for count in self.shape(shift))
        return np.stack([self.pixels(index, rows, columns) for index in range(3)])

    @cached_property
    def rgb_samples(self) -> np.ndarray:
        return mixed(self.yuv_samples, self.matrix.to_rgb, 0.0, self.brightest)

    def at_samples(self, grid: np.ndarray, shift: int) -> np.ndarray:
        """The cells of a grid (or stack) that hold the samples."""
        if shift == self.sample_shift:
            return grid
        rows, columns = (
            np.minimum(((2 * np.arange(count) + 1) << self.sample_shift - 1) >> shift, limit - 1)
            for count, limit in zip(self.shape(self.sample_shift), grid.shape[-2:], strict=True)
        )
        return grid.take(rows, -2).take(columns, -1)

    def inside(self, grid: np.ndarray, shift: int) -> np.ndarray:
        """The cells of a grid (or stack) that lie in the window; at least one."""
        left, top, right, bottom = self._window_in(grid.shape, shift)
        return grid[..., top:bottom, left:right]

    def spread(self, coarse: np.ndarray) -> np.ndarray:
        """A small map of the window as a grid of samples, continued outwards to the whole picture."""
        height, width = self.shape(self.sample_shift)
        left, top, right, bottom = self._window_in((height, width), self.sample_shift)
        inner = cv2.resize(coarse, (right - left, bottom - top))
        return cv2.copyMakeBorder(inner, top, height - bottom, left, width - right, cv2.BORDER_REPLICATE)

    def _window_in(self, shape: tuple[int, ...], shift: int) -> tuple[int, int, int, int]:
        left, top, right, bottom = self.window
        height, width = shape[-2:]
        top, left = min(-(-top >> shift), height - 1), min(-(-left >> shift), width - 1)
        bottom = height if bottom == self.picture.height else max(bottom >> shift, top + 1)
        right = width if right == self.picture.width else max(right >> shift, left + 1)
        return left, top, right, bottom

    def metered(self, grid: np.ndarray, shift: int | None = None) -> np.ndarray:
        """The same as a flat list per layer. Without `shift`, the grid is one of samples."""
        return self.inside(grid, self.sample_shift if shift is None else shift).reshape(*grid.shape[:-2], -1)
