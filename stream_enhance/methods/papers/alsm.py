"""The absorption light scattering model, with a transmission from each superpixel's mean and deviation."""

import math

import cv2
import numpy as np

from stream_enhance.kernels.papers.superpixels import COUNT, SQUARE, VALUE, assign
from stream_enhance.methods.base import CommonParams, Method, setting
from stream_enhance.methods.estimate import Estimate
from stream_enhance.methods.grids import LEVEL
from stream_enhance.methods.papers.airlight import HAZIEST_PERCENT, inverted_airlight_candidates
from stream_enhance.methods.papers.dehaze import refined
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother

# SLIC's m: the difference in value, from 0 to 1, that weighs as much as one superpixel's width of distance.
_COMPACTNESS = 0.1
_FIRST_ITERATIONS = 4  # of SLIC, for centres that start on a regular grid
_GOLDEN_RATIO = 0.618  # as the paper's equation 17 has it
# Fewer cells to a side leave a superpixel no shape of its own.
_FEWEST_CELLS = 3


class AlsmParams(CommonParams):
    superpixel: int = setting(225, 36, 4096, "Superpixel size", "Pixels to a superpixel.")
    effect: int = setting(6, 1, 12, "Effect", "The paper's T; more is brighter.")
    t0: float = setting(0.1, 0.01, 1, "Least transmission", "Caps the gain at 1 / t0.")


class Superpixels:
    """SLIC that carries its centres from frame to frame, so that one iteration a frame is enough."""

    def __init__(self, grid: np.ndarray, side: float) -> None:
        self.layout = grid.shape, side
        down, across = (max(2, round(count / side)) for count in grid.shape)
        rows = (np.arange(down) + 0.5) * grid.shape[0] / down - 0.5
        columns = (np.arange(across) + 0.5) * grid.shape[1] / across - 0.5
        values = cv2.resize(grid, (across, down), interpolation=cv2.INTER_AREA)
        self._centres = np.dstack((*np.meshgrid(rows, columns, indexing="ij"), values)).astype(np.float32)
        for _ in range(_FIRST_ITERATIONS):
            self.segment(grid)

    def segment(self, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each cell's label, and each label's mean and standard deviation."""
        labels = np.empty(grid.shape, np.intp)
        centres = self._centres.reshape(-1, 3)
        sums = np.zeros((len(centres), COUNT + 1), np.float32)
        assign(grid, self._centres, _COMPACTNESS, labels, sums)
        sums = sums.T.copy()
        means = sums[:COUNT] / np.maximum(sums[COUNT], 1)
        np.copyto(centres.T, means[:SQUARE], where=sums[COUNT] > 0)
        # A centre that lost all its cells takes the value under it, or it might never win one back.
        lost = np.flatnonzero(sums[COUNT] == 0)
        centres[lost, VALUE] = grid[tuple(centres[lost, :VALUE].astype(np.intp).T)]
        return labels, means[VALUE], np.sqrt(np.maximum(means[SQUARE] - np.square(means[VALUE]), 0))


class Alsm(Method):
    name = "alsm"
    summary = "Low light and backlight: lifts each object as a whole."
    purpose = "low_light"
    Params = AlsmParams

    def __init__(self, smooth: Smoother) -> None:
        super().__init__(smooth)
        self._superpixels: Superpixels | None = None

    def estimate(self, scene: Scene, params: AlsmParams) -> Estimate:
        shift = scene.shift
        light = self.smooth("light", lambda: 1 - inverted_airlight_candidates(scene, HAZIEST_PERCENT).mean(1))
        # S of equation 10.
        absorbed = np.maximum(1 - (scene.rgb(shift) / np.maximum(light, LEVEL)[:, None, None]).max(0), 0)
        pixels = math.sqrt(params.superpixel)
        side = max(pixels / (1 << shift), _FEWEST_CELLS)
        superpixels = self._superpixels
        if superpixels is None or superpixels.layout != (absorbed.shape, side) or self.smooth.dynamics.cut:
            superpixels = self._superpixels = Superpixels(absorbed, side)
        labels, mean, deviation = superpixels.segment(absorbed)
        # Equation 17, applied to S: as printed, it darkens the picture.
        mean_and_deviation = mean + np.cos(math.pi * mean) * deviation
        transmission = 1 - math.exp(-(_GOLDEN_RATIO**params.effect)) * mean_and_deviation
        lines, coarse = refined(scene, transmission.take(labels), shift, pixels)
        return Estimate(lines, coarse, params.t0, 1 - light)
