"""Snow, rain and insects before a fixed camera: thin, bright, and gone within two frames.

Whatever differs from the background is cut into connected patches. A patch that is wide, or dark, or that
continues one through both frames before, is a thing, and stays whole. No frame is held back for this.
"""

import math

import cv2
import numpy as np

from stream_enhance.frames.planes import PlanarFrame
from stream_enhance.methods.grids import LEVEL, percentiles
from stream_enhance.methods.scene import Scene

# The background follows with this time constant, but by no more than this share in a frame.
_BACKGROUND_SECONDS, _MOST_RATE = 0.3, 0.3
# A cell differs from the background by this much, plus this multiple of the usual difference.
_LEAST_DIFFERENCE, _PER_USUAL_DIFFERENCE = 3 * LEVEL, 4.0
# As shares of the picture's shorter side: the widest streak, and how far a small thing moves in a frame.
_WIDEST, _STRIDE = 0.05, 0.06
# A patch continues one that it overlaps by this share, or one within a stride whose area and brightness
# are within this factor of its own. Only so many of the largest patches are compared.
_OVERLAP, _ALIKE, _MOST_PATCHES = 0.4, 1.5, 200
# In its frame of this number, a patch is a thing.
_LASTING = 3
# The share of a streak's cells that are brighter than the background.
_BRIGHT = 0.7
# Where things take up more of the picture than this, the camera is moving.
_MOST_THINGS = 0.2


def _square(side: float) -> np.ndarray:
    return np.ones((int(side) | 1,) * 2, np.uint8)


class _Tracker:
    """Follows small things that move too far in a frame to overlap themselves."""

    def __init__(self) -> None:
        self._middles, self._looks, self._ages = np.zeros((0, 2)), np.zeros((0, 2)), np.zeros(0, int)
        self._tracks = np.zeros((0, 2, 2))  # each thing's place and its step, as x and y

    def aged(
        self, ages: np.ndarray, labels: np.ndarray, middles: np.ndarray, looks: np.ndarray
    ) -> np.ndarray:
        """The patches' `ages`, raised where they continue one. `looks` has logs of area and brightness."""
        largest = 1 + np.argsort(looks[1:, 0])[-_MOST_PATCHES:]
        steps = middles[largest, None] - self._middles
        is_near = np.linalg.norm(steps, axis=2) < _STRIDE * min(labels.shape)
        is_alike = np.abs(looks[largest, None] - self._looks).max(2) < math.log(_ALIKE)
        earlier = (is_near & is_alike) * self._ages
        ages[largest] = np.clip(1 + earlier.max(1, initial=0), ages[largest], _LASTING)
        # A thing that a flake touches looks different, but is still where it was heading.
        self._tracks[:, 0] += self._tracks[:, 1]
        columns, rows = np.clip(
            self._tracks[:, 0].round().astype(int), 0, np.subtract(labels.shape[::-1], 1)
        ).T
        reached = labels[rows, columns]
        ages[reached] = _LASTING
        ours, theirs = np.nonzero(earlier >= _LASTING - 1)
        coasting = self._tracks[(reached > 0) & ~np.isin(reached, largest[ours])]
        matched = np.stack((middles[largest[ours]], steps[ours, theirs]), 1)
        self._tracks = np.concatenate((matched, coasting))[:_MOST_PATCHES]
        self._middles, self._looks, self._ages = middles[largest], looks[largest], ages[largest]
        return ages


class StreakFilter:
    """Follows frames of one size, from one cut to the next."""

    def __init__(self, scene: Scene) -> None:
        self._background = scene.finest_luma.copy()
        self._ages = np.zeros(self._background.shape, np.uint8)  # of the last frame's patches
        self._tracker = _Tracker()
        self._clean = [plane.copy() for plane in scene.picture.planes]  # the last frame, without streaks
        self._frames = 1

    def cleaned(self, scene: Scene, step: float, amount: float) -> PlanarFrame | None:
        """The picture with that share of each streak gone, or None if it has none."""
        source = scene.picture
        streaks = self._find(scene.finest_luma, step)
        if not streaks.any():
            self._clean = [plane.copy() for plane in source.planes]
            return None
        target = source.blank()
        for index, (plane, out) in enumerate(zip(source.planes, target.planes, strict=True)):
            width, cell = source.plane_width(index), 1 << scene.finest - (source.subsampled if index else 0)
            mask = cv2.resize(streaks, None, fx=cell, fy=cell, interpolation=cv2.INTER_NEAREST)[
                : len(plane), :width
            ]
            now, before = plane[:, :width], self._clean[index][:, :width]
            clean = self._clean[index] = cv2.copyTo(
                before if index else cv2.min(before, now), mask, now.copy()
            )
            out[:, :width] = cv2.addWeighted(clean, amount, now, 1 - amount, 0)
            out[:, width:] = out[:, width - 1, None]
        return target

    def _find(self, luma: np.ndarray, step: float) -> np.ndarray:
        """A mask of cells."""
        self._frames += 1
        if self._frames <= _LASTING:
            # The first frame had streaks too.
            np.minimum(self._background, luma, out=self._background)
        difference, side = luma - self._background, min(luma.shape)
        size = np.abs(difference)
        least = _LEAST_DIFFERENCE + _PER_USUAL_DIFFERENCE * float(
            percentiles(size[::4, ::4].ravel(), [50])[0]
        )
        changed = size > least
        count, labels, statistics, middles = cv2.connectedComponentsWithStats(changed.view(np.uint8))
        areas = np.maximum(statistics[:, cv2.CC_STAT_AREA], 1)
        owners = labels[changed]

        def mean_of_each(grid: np.ndarray) -> np.ndarray:
            return np.bincount(owners, grid[changed], count) / areas

        ages = 1 + sum(mean_of_each(self._ages >= age) >= _OVERLAP for age in range(1, _LASTING))
        is_wide = (
            mean_of_each(cv2.erode(changed.view(np.uint8), _square(max(_WIDEST * side, 3)), borderValue=0))
            > 0
        )
        ages = np.where(is_wide, _LASTING, ages)
        looks = np.column_stack((np.log(areas), np.log(np.abs(mean_of_each(luma)) + LEVEL)))
        ages = self._tracker.aged(ages, labels, middles, looks)
        is_streak = (ages < _LASTING) & (mean_of_each(difference > 0) > _BRIGHT)
        by_cell, streaks = np.zeros((2, *luma.shape), np.uint8)
        by_cell[changed] = ages[owners]
        self._ages = by_cell
        if np.count_nonzero(by_cell == _LASTING) > _MOST_THINGS * luma.size:
            self._background = luma.copy()
            return streaks
        # In small steps, or whatever passes would leave its ghost in the background.
        self._background += np.clip(difference, -least, least) * min(step / _BACKGROUND_SECONDS, _MOST_RATE)
        streaks[changed] = is_streak[owners]
        # A streak's soft edge is too faint to count as changed.
        return cv2.dilate(streaks, _square(3))
