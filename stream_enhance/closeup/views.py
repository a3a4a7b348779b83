"""What one frame shows of the box, and how to fit that to a template or add it to a grid."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np

from stream_enhance.closeup import loops
from stream_enhance.closeup.geometry import Grid, blurred, linear_part, shift, zoom

_MOST_FITTED_PIXELS = 12_000  # more would not place a frame any better
_OUTLIER = 3.0  # deviations of the residual


class YuvFrame(NamedTuple):
    """Video levels in uint8, with the two chroma planes at half the size."""

    time: float
    luma: np.ndarray
    blue: np.ndarray
    red: np.ndarray


@dataclass(eq=False)
class View:
    time: float
    luma: np.ndarray  # float32, the part of the frame around the box
    chroma: tuple[np.ndarray, np.ndarray]
    corner: np.ndarray  # of that part in the frame
    from_box: np.ndarray  # the homography from box coordinates to the pixels of `luma`
    gain: float = 1.0  # its levels are the paused frame's times the gain, plus the offset
    offset: float = 0.0
    noise: float = 8.0  # the deviation of its pixels from what the other frames predict, in its own levels
    weight: float = 1.0  # of each of its pixels, once they are at the paused frame's levels
    velocity: np.ndarray = field(default_factory=lambda: np.zeros(2))  # in box coordinates a second
    trust: np.ndarray = field(init=False)  # for each pixel, from 0 where the thing is hidden to 1
    # What a homography, a gain and an offset leave over, where the thing is not flat or its light changes.
    bend: np.ndarray = field(init=False)
    shading: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.trust, self.shading = np.ones_like(self.luma), np.zeros_like(self.luma)
        self.bend = np.zeros((*self.luma.shape, 2), np.float32)

    @property
    def to_frame(self) -> np.ndarray:
        return shift(*self.corner) @ self.from_box

    @property
    def levels(self) -> np.ndarray:
        return (self.luma - np.float32(self.offset)) / np.float32(self.gain) - self.shading

    def placing(self, grid: Grid) -> loops.Placing:
        return grid.from_box @ np.linalg.inv(self.from_box), self.bend

    def sees(self, layers: np.ndarray, grid: Grid) -> np.ndarray:
        """HxWxN on the grid, as Nxhxw at this view's pixels."""
        seen = np.empty((layers.shape[2], *self.luma.shape), np.float32)
        loops.sample(layers, self.placing(grid), seen)
        return seen

    def compared(self, template: np.ndarray, grid: Grid) -> tuple[np.ndarray, ...]:
        """At this view's pixels: its error, the template's slopes a pixel across and down, and the window."""
        expected, across, down, window = self.sees(template, grid)
        (a, b), (c, d) = (grid.scale * np.linalg.inv(linear_part(self.from_box))).tolist()
        error = np.where(expected != 0, self.levels - expected, np.float32(0))
        return error, a * across + c * down, b * across + d * down, window

    def move(self, step: np.ndarray, grid: Grid) -> None:
        """Take a step in the parameters of `loops.linearise`."""
        self.from_box = self.from_box @ np.linalg.inv(grid.movement(step))
        self.from_box /= self.from_box[2, 2]
        self.gain, self.offset = max(self.gain + step[8], 0.05), self.offset + step[9]


class Equations(NamedTuple):
    """The normal equations of a step, in units of the residual's variance."""

    matrix: np.ndarray
    target: np.ndarray
    deviation: float


def cut_out(frame: YuvFrame, to_frame: np.ndarray, grid: Grid) -> View | None:
    """A copy of what the grid covers in a frame. None if that is outside it."""
    across, down = (np.array(grid.shape[::-1]) / grid.scale / 2 + 2).tolist()
    corners = np.array([[[-across, -down], [across, -down], [across, down], [-across, down]]])
    reached = cv2.perspectiveTransform(corners, to_frame)[0]
    size = frame.luma.shape[::-1]
    left, top = corner = np.clip(reached.min(0) // 2 * 2, 0, size).astype(int)
    right, bottom = np.clip(reached.max(0) // 2 * 2 + 2, 0, size).astype(int)
    if min(right - left, bottom - top) < 4:
        return None
    halves = np.s_[top // 2 : bottom // 2, left // 2 : right // 2]
    luma = frame.luma[top:bottom, left:right].astype(np.float32)
    chroma = frame.blue[halves].copy(), frame.red[halves].copy()
    return View(frame.time, luma, chroma, corner, shift(-left, -top) @ to_frame)


def as_template(picture: np.ndarray, grid: Grid) -> np.ndarray:
    slopes = (cv2.Sobel(picture, -1, *order, ksize=1, scale=0.5) for order in ((1, 0), (0, 1)))
    return cv2.merge([picture, *slopes, grid.window])


def equations(view: View, pixels: np.ndarray, template: np.ndarray, grid: Grid) -> Equations:
    """For fitting `pixels`, which are the view's own or a smoothed copy, to a template."""
    stride = pixels.size // _MOST_FITTED_PIXELS + 1
    rows = np.empty((pixels.size // stride + len(pixels), loops.PARAMETERS + 1), np.float64)
    exposure, outlier = (float(view.gain), float(view.offset)), float(_OUTLIER * view.noise)
    count = loops.linearise(pixels, view.trust, view.placing(grid), template, exposure, outlier, stride, rows)
    products = rows[:count].T @ rows[:count]
    variance = products[-1, -1] / max(products[-2, -2], 1e-9) + 1 / 12  # levels are whole numbers
    return Equations(products[:-1, :-1] / variance, products[:-1, -1] / variance, float(np.sqrt(variance)))


def summed(views: Iterable[View], grid: Grid, weighted: bool = True, layers: int = 2) -> np.ndarray:
    """HxWx2: the weighted sum of the pixels that fall on each cell, and the sum of their weights."""
    sums = np.zeros((*grid.shape, layers), np.float32)
    for view in views:
        weights = view.trust * np.float32(view.weight) if weighted else np.ones_like(view.trust)
        loops.splat(view.levels, weights, view.placing(grid), sums)
    return sums


def centred(views: Iterable[View], grid: Grid) -> np.ndarray:
    """As `summed`, but each value is carried along the slope from where its pixels fell to the cell.

    Pixels fall unevenly, and in a pattern. Deconvolving would turn that into stripes beside every edge.
    """
    layers = summed(views, grid, layers=4)
    sums = layers[..., :2].copy()
    for _ in range(2):
        down, across = np.gradient(mean_of(sums, 0.15 * grid.scale))
        sums[..., 0] = layers[..., 0] - across * layers[..., 2] - down * layers[..., 3]
    return sums


def mean_of(sums: np.ndarray, sigma: float) -> np.ndarray:
    """The weighted mean within about `sigma` cells, and from further off where no pixel fell that near."""
    near, overall = blurred(sums, sigma), np.array(cv2.mean(sums)[:2], np.float32)
    wide = near + 0.02 * blurred(near, 2.5 * sigma) + 1e-5 * overall
    return wide[..., 0] / np.maximum(wide[..., 1], 1e-20)


def mean_chroma(views: Iterable[View], grid: Grid) -> list[np.ndarray]:
    """The two planes on the grid, around zero."""
    coarse = Grid(grid.box, 1, grid.margin)
    sums = np.zeros((2, *coarse.shape, 2), np.float32)
    for view in views:
        weights = view.trust[::2, ::2] * np.float32(view.weight)
        to_grid, bend = view.placing(coarse)
        placing = to_grid @ shift(0.5, 0.5) @ zoom(2), bend[::2, ::2] / 2
        for plane, total in zip(view.chroma, sums, strict=True):
            loops.splat((plane - np.float32(128)) / np.float32(view.gain), weights, placing, total)
    return [grid.resample(mean_of(total, 0.6), coarse.from_box) for total in sums]
