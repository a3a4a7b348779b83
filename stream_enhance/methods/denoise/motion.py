"""Where each tile of a frame was in the frame before."""

from typing import Literal

import cv2
import numpy as np

from stream_enhance.kernels.denoise.flow import BLOCK_WIDTH, BORDER, TAPER, Search, follow_blocks
from stream_enhance.kernels.simd.vectors import LANES
from stream_enhance.methods.grids import LEVEL
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import SceneDynamics

Effort = Literal["full", "near motion", "none"]

_LEVELS = 3
# In a steady scene, a block far from any motion takes only one in this many of its turns.
_TURNS_AT_REST = 4
# Fields of `Search`, chosen by trial. The thorough one follows the faintest motion. Before a fixed camera, a
# faint match is more likely noise than motion.
_STIFFNESS = 0.067
_THOROUGH, _QUICK, _STEADY = (
    {"least_error": (levels * LEVEL) ** 2, "significance": significance}
    for levels, significance in ((0.125, 0.95), (0.3, 0.85), (0.6, 0.8))
)
# A block's height in cells, and a tile's in pixels. Small pictures can afford them twice as close, and need
# that for things a few pixels high.
_HEIGHTS, _HEIGHTS_WHEN_SMALL = (8, 16), (4, 8)
_STANDING_STILL = np.zeros((1, 1, 2), np.float32)
# Seconds between frames. In a longer time, whatever passes a fixed camera changes too much to be averaged.
_LONGEST_STEP = 0.085


def effort_for(dynamics: SceneDynamics) -> Effort:
    return "full" if not dynamics.steady else "near motion" if dynamics.mean_step < _LONGEST_STEP else "none"


class Motion:
    """Follows frames of one size. A tile is LANES pixels wide and `tile_height` high."""

    def __init__(self, scene: Scene, thorough: bool) -> None:
        self._shift = scene.finest
        block_height, self.tile_height = _HEIGHTS_WHEN_SMALL if scene.shift <= 2 else _HEIGHTS
        self._search = Search(block_height, _STIFFNESS, **(_THOROUGH if thorough else _QUICK))
        self._steady_search = Search(block_height, _STIFFNESS, **_STEADY)
        self.tiles = -(-scene.picture.height // self.tile_height), -(-scene.picture.width // LANES)
        self._turns = 1 if thorough else 2
        self._turn = 0
        self._before: list[np.ndarray] = []
        self._fields: list[np.ndarray] = []

    def follow(self, scene: Scene, effort: Effort = "full") -> np.ndarray | None:
        """Rows x columns of tiles x 2: how many pixels right and down each was. None if none has moved."""
        if effort == "none":
            self._before = []
            return None
        coarse = (scene.measured(self._shift + level)[0] for level in range(_LEVELS - 1, 0, -1))
        grids, block_height = [*coarse, scene.finest_luma], self._search.block_height
        now = [
            cv2.copyMakeBorder(grid, BORDER, BORDER, BORDER, BORDER, cv2.BORDER_REPLICATE) for grid in grids
        ]
        before, self._before = self._before, now
        if not before:
            self._fields = [
                np.zeros((2, -(-height // block_height), -(-width // BLOCK_WIDTH), 2), np.float32)
                for height, width in (grid.shape for grid in grids)
            ]
            return None
        coarser = _STANDING_STILL
        self._turn += 1
        search, resting = (
            (self._steady_search, _TURNS_AT_REST) if effort == "near motion" else (self._search, 1)
        )
        for grid, last, (field, moves) in zip(now, before, self._fields, strict=True):
            follow_blocks(grid, last, TAPER, coarser, search, self._turn, self._turns, resting, field, moves)
            coarser = field
        if self._turns > 1:
            # A lone vector is mostly a codec's noise, and would widen the span of tiles that is copied.
            moves = cv2.medianBlur(moves, 3)
        if not moves.any():
            return None
        across, down = (BLOCK_WIDTH << self._shift) / LANES, (block_height << self._shift) / self.tile_height
        tiles = cv2.resize(moves * (1 << self._shift), None, fx=across, fy=down)
        return np.ascontiguousarray(tiles[: self.tiles[0], : self.tiles[1]])
