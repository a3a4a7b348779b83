"""A frame as the methods see it: reduced to grids, with some of its pixels as samples."""

import math
from functools import cached_property

import numpy as np

from stream_enhance.kernels.reduce import LEAST, MEAN, MOST, pick, reduce_cells
from stream_enhance.kernels.rows import ROW_MARGIN
from stream_enhance.methods.bands import Bands
from stream_enhance.methods.grids import enlarged, halved, mixed
from stream_enhance.methods.picture import Picture

_MOST_SAMPLES = 10_000


def finest_shift(width: int, height: int) -> int:
    """Cells are 2 pixels wide on small pictures, 4 from 480p to 1080p, and 8 at 4K."""
    pixels = width * height
    return 1 if pixels <= 320_000 else 2 if pixels <= 3_200_000 else 3


class Scene:
    """Grids are named by `shift`: a cell is 2**shift pixels wide. Values are float32, white is 1."""

    def __init__(self, picture: Picture, bands: Bands) -> None:
        self.picture = picture
        self.matrix = picture.matrix
        self.finest = finest_shift(picture.width, picture.height)
        # The finest grid worth estimating on; the guard raises it, since it smooths what is finer.
        self.shift = self.finest
        # Left, top, right and bottom, in pixels, of what may steer global estimates.
        self.window = (0, 0, picture.width, picture.height)
        # Anything brighter is a lamp, and counts as this bright in them. The guard narrows both.
        self.brightest = 1.0
        grid = np.empty((3, *self.shape(self.finest)), np.float32)
        self._bands = bands
        self._reduce(grid, self.finest, MEAN)
        self._yuv = {self.finest: grid}
        self._continued: dict[int, np.ndarray] = {}
        self._rgb: dict[int, np.ndarray] = {}
        self.sample_shift = self.shift_for(_MOST_SAMPLES)

    def _reduce(self, grids: np.ndarray, shift: int, how: int) -> None:
        picture = self.picture

        def band(first: int, end: int) -> None:
            line = np.zeros(
                picture.width + (1 << shift) + ROW_MARGIN, np.result_type(picture.planes[0], np.int16)
            )
            for index, grid in enumerate(grids):
                plane, levels = picture.planes[index], picture.levels[min(index, 1)]
                own_shift = shift - (picture.subsampled if index else 0)
                reduce_cells(
                    plane, picture.plane_width(index), levels, own_shift, how, grid, line, first, end
                )

        self._bands.run(band, grids.shape[1])

    def _beyond_mean(self, shift: int, how: int) -> np.ndarray:
        extreme = np.empty((1, *self.shape(shift)), np.float32)
        self._reduce(extreme, shift, how)
        return np.subtract(extreme[0], self.luma(shift), out=extreme[0])

    def dip(self, shift: int) -> np.ndarray:
        """How far each cell's darkest pixel is from its mean luma; not above 0. Minimum filters need it."""
        return self._beyond_mean(shift, LEAST)

    def peak(self, shift: int) -> np.ndarray:
        """The same for the brightest pixel; not below 0."""
        return self._beyond_mean(shift, MOST)

    def shape(self, shift: int) -> tuple[int, int]:
        return -(-self.picture.height >> shift), -(-self.picture.width >> shift)

    def shift_for(self, most_cells: int) -> int:
        """The finest usable grid with no more than `most_cells` cells."""
        shift = self.shift
        while math.prod(self.shape(shift)) > most_cells:
            shift += 1
        return shift

    def measured(self, shift: int) -> np.ndarray:
        """The YUV of each cell."""
        if shift not in self._yuv:
            self._yuv[shift] = halved(self.measured(shift - 1))
        return self._yuv[shift]

    def yuv(self, shift: int) -> np.ndarray:
        """The same, but with the picture continued into its black bars once the guard has found any."""
        return self._continued[shift] if shift in self._continued else self.measured(shift)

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

    def continue_outwards(self, left: int, top: int, right: int, bottom: int) -> None:
        """Overwrite the grids outside these cells of the sample grid with the nearest cells inside."""
        self._rgb.clear()
        for shift in range(max(self.sample_shift - 2, self.finest), self.sample_shift + 1):
            x0, y0, x1, y1 = (edge << self.sample_shift - shift for edge in (left, top, right, bottom))
            grids = self._continued[shift] = self.measured(shift).copy()
            grids[:, :y0], grids[:, y1:] = grids[:, y0 : y0 + 1], grids[:, :y1][:, -1:]
            grids[..., :x0], grids[..., x1:] = grids[..., x0 : x0 + 1], grids[..., :x1][..., -1:]

    @cached_property
    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        """The darkest and the brightest of the small cells within each cell of the sample grid."""
        times = min(self.sample_shift - self.finest, 2)
        fine = self.luma(self.sample_shift - times)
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
        left, top, right, bottom = self.window
        height, width = grid.shape[-2:]
        top, left = min(-(-top >> shift), height - 1), min(-(-left >> shift), width - 1)
        bottom = height if bottom == self.picture.height else max(bottom >> shift, top + 1)
        right = width if right == self.picture.width else max(right >> shift, left + 1)
        return grid[..., top:bottom, left:right]

    def metered(self, grid: np.ndarray, shift: int | None = None) -> np.ndarray:
        """The same as a flat list per layer. Without `shift`, the grid is one of samples."""
        return self.inside(grid, self.sample_shift if shift is None else shift).reshape(*grid.shape[:-2], -1)
