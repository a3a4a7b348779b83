"""The box, the finer grid that is laid over it, and the homographies between them and the frames.

A pixel's centre lies at whole numbers. "Box coordinates" are in pixels of the paused frame, from the
centre of the box.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np


class Box(NamedTuple):
    """In pixels of the paused frame, from its top left corner. It need not keep to whole pixels."""

    left: float
    top: float
    width: float
    height: float

    @property
    def to_frame(self) -> np.ndarray:
        return shift(self.left + (self.width - 1) / 2, self.top + (self.height - 1) / 2)


@dataclass(frozen=True)
class Grid:
    """`scale` cells to a pixel, over the box and `margin` pixels around it."""

    box: Box
    scale: int
    margin: int

    @cached_property
    def inside(self) -> tuple[slice, slice]:
        edge = self.margin * self.scale
        rows, columns = (round(side * self.scale) for side in (self.box.height, self.box.width))
        return slice(edge, edge + rows), slice(edge, edge + columns)

    @cached_property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.inside
        return rows.stop + rows.start, columns.stop + columns.start

    @cached_property
    def from_box(self) -> np.ndarray:
        height, width = self.shape
        return shift((width - 1) / 2, (height - 1) / 2) @ zoom(self.scale)

    @cached_property
    def window(self) -> np.ndarray:
        """How much each cell counts in following the box. What the user means is in its middle."""
        height, width = self.shape
        down, across = (
            np.clip(1 - ((np.arange(cells) - (cells - 1) / 2) / ((side / 2 + 2) * self.scale)) ** 2, 0, 1)
            for cells, side in ((height, self.box.height), (width, self.box.width))
        )
        return np.outer(down, across).astype(np.float32)

    def resample(self, pixels: np.ndarray, from_box: np.ndarray) -> np.ndarray:
        """A picture's bicubic enlargement on the grid. `from_box` leads to its pixels."""
        flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
        where = from_box @ np.linalg.inv(self.from_box)
        return cv2.warpPerspective(
            pixels, where, self.shape[::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE
        )

    def frequencies(self, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Across and down, in cycles a pixel, of the real Fourier transform of so many cells."""
        across, down = np.fft.rfftfreq(shape[1], 1 / self.scale), np.fft.fftfreq(shape[0], 1 / self.scale)
        return across.astype(np.float32), down.astype(np.float32)[:, None]

    def sharing(self, across: np.ndarray, down: np.ndarray) -> np.ndarray:
        """How much of each frequency survives when a pixel is shared among four cells."""
        return gaussian(1 / math.sqrt(6) / self.scale, across, down)

    def movement(self, step: np.ndarray) -> np.ndarray:
        """The homography, in box coordinates, of the first eight parameters of `loops.linearise`."""
        across, down, grow, turn, stretch, shear, tilt, lean = step[:8]
        linear = [[1 + grow + stretch, shear - turn, across], [shear + turn, 1 + grow - stretch, down]]
        return zoom(self.radius) @ np.array([*linear, [tilt, lean, 1]]) @ zoom(1 / self.radius)

    def parameters(self, movement: np.ndarray) -> np.ndarray:
        """The inverse of `movement`."""
        unit = zoom(1 / self.radius) @ movement @ zoom(self.radius)
        (a, b, across), (c, d, down), (tilt, lean, _) = unit / unit[2, 2]
        return np.array([across, down, (a + d) / 2 - 1, (c - b) / 2, (a - d) / 2, (b + c) / 2, tilt, lean])

    @property
    def radius(self) -> float:
        return max(self.shape) / 2 / self.scale


def shift(across: float, down: float) -> np.ndarray:
    return np.array([[1, 0, across], [0, 1, down], [0, 0, 1.0]])


def zoom(factor: float) -> np.ndarray:
    return np.diag([factor, factor, 1.0])


def centre_of(homography: np.ndarray) -> np.ndarray:
    """Where it takes the origin."""
    return homography[:2, 2] / homography[2, 2]


def linear_part(homography: np.ndarray) -> np.ndarray:
    """Its derivative at the origin."""
    return (homography[:2, :2] - np.outer(centre_of(homography), homography[2, :2])) / homography[2, 2]


def magnification(homography: np.ndarray) -> float:
    return math.sqrt(abs(np.linalg.det(linear_part(homography))))


def gaussian(sigma: float, across: np.ndarray, down: np.ndarray) -> np.ndarray:
    """How much of each frequency survives a Gaussian blur."""
    return np.exp(-2 * (math.pi * sigma) ** 2 * (across**2 + down**2))


def blurred(picture: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(picture, (0, 0), sigma, borderType=cv2.BORDER_REPLICATE)
