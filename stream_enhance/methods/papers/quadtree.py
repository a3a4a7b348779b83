"""Dehazing of the inverted picture, with its light found by a quadtree and a genetic search."""

import numpy as np

from stream_enhance.kernels.papers.leaves import column_moments, genetic_search
from stream_enhance.kernels.simd.vectors import LANES
from stream_enhance.methods.base import CommonParams, Method, setting
from stream_enhance.methods.estimate import Estimate
from stream_enhance.methods.grids import LEVEL, dilated, eroded
from stream_enhance.methods.papers.airlight import radius_in_cells
from stream_enhance.methods.papers.dehaze import refined
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother

# More leaves than this to a side would make one run of the search cost more than a frame.
_MOST_LEAVES = 64
_LEAST_VARIANCE = 1e-3  # in squared 8-bit levels; it keeps the fitness of a flat leaf finite
# The paper's widths in pixels of the dark channel's patch, by the inverted picture's mean in 8-bit levels.
_BRIGHT_LEVEL, _MIDDLE_LEVEL = 180, 80
_BRIGHT_PATCH, _MIDDLE_PATCH, _DARK_PATCH = 9, 7, 3
# The paper gives neither the weights of its equation 20 nor the guided filter's radius, so these are ours.
_EDGE_WEIGHT = 0.05  # how much more a patch's edge weighs than its centre
_RADII_IN_SHORT_SIDE = 25
_LEAST_RADIUS = 4  # pixels


class QuadtreeParams(CommonParams):
    omega: float = setting(0.95, 0, 1, "Omega", "The share of the darkness that is removed.")
    t0: float = setting(0.1, 0.01, 1, "Least transmission", "Caps the gain at 1 / t0.")
    leaf: int = setting(
        100, 16, 400, "Leaf size", "Regions are quartered until their sides are under this many pixels."
    )
    tournament: int = setting(3, 1, 8, "Tournament", "How many leaves compete to be a parent.")
    mutation: float = setting(0.01, 0, 1, "Mutation", "The chance that a child moves to a neighbouring leaf.")
    runs: int = setting(10, 1, 20, "Runs", "Searches whose results are averaged.")
    seed: int = setting(0, 0, 9999, "Seed", "Of the search's random numbers.")


def leaves(scene: Scene, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the fitness (mean over variance) of each leaf of the inverted picture, n x n."""
    picture = scene.picture
    left, top, right, bottom = scene.window
    sides = bottom - top, right - left
    count = 1
    while max(sides) / count >= size and 2 * count <= min(*sides, _MOST_LEAVES):
        count *= 2
    rows, columns = (
        start + np.arange(count + 1) * side // count for start, side in zip((top, left), sides, strict=True)
    )
    moments = np.zeros((2, count, picture.width + LANES), np.float32)
    column_moments(picture.planes[0], picture.width, rows, moments)
    sums, squares = moments[..., :right].astype(np.float64)
    first = picture.planes[0][rows[:-1], :right].astype(np.float64)
    heights = np.diff(rows)[:, None]
    per_column = sums + heights * first, squares + first * (2 * sums + heights * first)
    mean, square = np.add.reduceat(per_column, columns[:-1], axis=2) / (heights * np.diff(columns))
    zero, span = picture.levels[0]
    inverted = 1 - (mean - zero) / span
    variance = np.maximum(square - mean * mean, 0) * (255 / span) ** 2
    return inverted, 255 * inverted / (variance + _LEAST_VARIANCE)


def search(fitness: np.ndarray, params: QuadtreeParams, run: int) -> int:
    """A run has the same seed on every frame, so a still scene gives the same leaf."""
    state = np.random.SeedSequence([params.seed, run]).generate_state(1, np.uint64)
    populations = np.zeros((2, fitness.size), np.int64)
    return genetic_search(
        fitness.ravel(), len(fitness), params.tournament, params.mutation, state, populations
    )


def _patch_for(brightness: float) -> int:
    if brightness > _BRIGHT_LEVEL:
        return _BRIGHT_PATCH
    return _MIDDLE_PATCH if brightness >= _MIDDLE_LEVEL else _DARK_PATCH


class Quadtree(Method):
    name = "quadtree"
    summary = "Low light with lamps in view: a gentle lift that keeps the night."
    purpose = "low_light"
    Params = QuadtreeParams

    def __init__(self, smooth: Smoother) -> None:
        super().__init__(smooth)
        self._found: list[float] = []
        self._searched_with: QuadtreeParams | None = None
        self._run = 0

    def _search(self, scene: Scene, params: QuadtreeParams) -> float:
        """The mean of the runs. On video only one is repeated at a time, which spreads the cost evenly."""
        means, fitness = leaves(scene, params.leaf)
        self._run = (self._run + 1) % params.runs
        if params != self._searched_with or self.smooth.dynamics.cut:
            self._searched_with = params
            self._found = [means.flat[search(fitness, params, run)] for run in range(params.runs)]
        else:
            self._found[self._run] = means.flat[search(fitness, params, self._run)]
        return sum(self._found) / params.runs

    def estimate(self, scene: Scene, params: QuadtreeParams) -> Estimate:
        shift = scene.shift
        light = max(self.smooth.number("light", lambda: self._search(scene, params)), LEVEL)
        brightness = 255 * self.smooth.number("level", lambda: 1 - scene.metered(scene.yuv_samples[0]).mean())
        radius = radius_in_cells(_patch_for(brightness), shift)
        dark = least = np.maximum(1 - scene.rgb(shift).max(0) - scene.peak(shift), 0)
        for ring in range(1, radius + 1):
            dark = np.minimum(dark, (1 + _EDGE_WEIGHT * ring / radius) * eroded(least, ring))
        transmission = 1 - dilated(eroded(dark, radius), radius) * (params.omega / light)
        side = min(scene.picture.width, scene.picture.height)
        lines, coarse = refined(scene, transmission, shift, max(_LEAST_RADIUS, side // _RADII_IN_SHORT_SIDE))
        return Estimate(lines, coarse, params.t0, np.full(3, 1 - light, np.float32))
