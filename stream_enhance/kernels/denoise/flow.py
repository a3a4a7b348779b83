"""Optical flow on one level of a pyramid: a choice among likely vectors, then a Lucas-Kanade step.

A vector leads from a block of this frame to where the block was in the frame before, in cells of the level.
"""

from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.jit import loop, part
from stream_enhance.kernels.simd.scalar import HALF, ONE, QUARTER, TWO, ZERO, Array, Number, f32
from stream_enhance.kernels.simd.vectors import LANES, clamp, load, total

# Grids come with this many cells of border on every side.
BORDER = 24
# Blocks stand this many cells apart along a row. Each is compared over a window of one vector by _ROWS.
BLOCK_WIDTH = 8
_ROWS = 10
# A window's middle counts most, so that a small thing can have a vector of its own.
TAPER = np.sin(np.pi * (np.arange(LANES) + 0.5) / LANES).astype(np.float32)
_CELLS = f32(_ROWS * TAPER.sum())
# Vectors that differ by less than this many cells are not both worth trying.
_ALIKE = f32(0.2)
# A vector far from its neighbours' has its error raised by this share, or half of it at this many cells.
_MOST_PENALTY, _HALF_PENALTY_AT = f32(0.4), TWO


class Search(NamedTuple):
    block_height: int  # in cells
    stiffness: float  # how strongly a vector is drawn to its neighbours', per unit of the window's error
    least_error: float  # of a cell, squared: what rounding alone would leave
    significance: float  # a block moves only if that leaves less than this share of its error


@part
def _source(before: Array, left: Number, top: Number, dx: Number, dy: Number) -> tuple:
    """The cell at which a window starts in the frame before, and how far past it."""
    x = clamp(f32(left) + dx, ZERO, f32(before.shape[1] - LANES - 2))
    y = clamp(f32(top) + dy, ZERO, f32(before.shape[0] - _ROWS - 2))
    column, row = np.int64(x), np.int64(y)
    return column, row, x - f32(column), y - f32(row)


@part
def _between(row: Array, x: Number, fraction: Number) -> Array:
    left = load(row, x)
    return left + (load(row, x + 1) - left) * fraction


@part
def _error(
    now: Array, before: Array, taper: Array, left: Number, top: Number, dx: Number, dy: Number
) -> Number:
    column, row, across, down = _source(before, left, top, dx, dy)
    upper = _between(before[row], column, across)
    squares = upper - upper
    for y in range(_ROWS):
        lower = _between(before[row + y + 1], column, across)
        difference = upper + (lower - upper) * down - load(now[top + y], left)
        squares, upper = squares + difference * difference, lower
    return total(squares * taper)


@part
def _refined(
    now: Array,
    before: Array,
    taper: Array,
    left: Number,
    top: Number,
    vector: tuple,
    usual: tuple,
    pull: Number,
) -> tuple:
    """One Gauss-Newton step on the window's error plus `pull` times the squared distance from `usual`.

    Returns the new vector, and by how much the error is expected to fall.
    """
    dx, dy = vector
    column, row, across, down = _source(before, left, top, dx, dy)
    upper = _between(before[row], column, across)
    xx = xy = yy = xt = yt = upper - upper
    for y in range(_ROWS):
        here = now[top + y]
        lower = _between(before[row + y + 1], column, across)
        difference = upper + (lower - upper) * down - load(here, left)
        # Both are twice the slope.
        gx = load(here, left + 1) - load(here, left - 1)
        gy = load(now[top + y + 1], left) - load(now[top + y - 1], left)
        xx, xy, yy = xx + gx * gx, xy + gx * gy, yy + gy * gy
        xt, yt, upper = xt + gx * difference, yt + gy * difference, lower
    a, b, c = total(xx * taper) * QUARTER, total(xy * taper) * QUARTER, total(yy * taper) * QUARTER
    slope_x, slope_y = total(xt * taper) * HALF, total(yt * taper) * HALF
    right_x, right_y = pull * (usual[0] - dx) - slope_x, pull * (usual[1] - dy) - slope_y
    inverse = ONE / ((a + pull) * (c + pull) - b * b + f32(1e-30))
    step_x = clamp(((c + pull) * right_x - b * right_y) * inverse, -ONE, ONE)
    step_y = clamp(((a + pull) * right_y - b * right_x) * inverse, -ONE, ONE)
    rise = step_x * (TWO * slope_x + a * step_x + TWO * b * step_y) + step_y * (TWO * slope_y + c * step_y)
    return dx + step_x, dy + step_y, -rise


@part
def _strayed(dx: Number, dy: Number) -> Number:
    """A factor on the error of a vector this far from its neighbours': in a plain area any vector fits."""
    distance = abs(dx) + abs(dy)
    return ONE + _MOST_PENALTY * distance / (distance + _HALF_PENALTY_AT)


@part
def _near_motion(moves: Array, row: Number, column: Number) -> Number:
    found = False
    for y in range(max(row - 1, 0), min(row + 2, moves.shape[0])):
        for x in range(max(column - 1, 0), min(column + 2, moves.shape[1])):
            found |= (moves[y, x, 0] != 0) | (moves[y, x, 1] != 0)
    return found


@loop
def follow_blocks(
    now: Array,
    before: Array,
    weights: Array,
    coarser: Array,
    search: Search,
    turn: Number,
    turns: Number,
    resting: Number,
    field: Array,
    moves: Array,
) -> None:
    """Update `field`, rows x columns x 2, from its last values, its neighbours and the `coarser` level's.

    `moves` gets the same vectors, but 0 where standing still explains the block about as well.
    With two `turns`, only every other block is looked at, as on a chessboard, since motion changes slowly.
    A block that stands still among neighbours that do, takes only one turn in `resting`.
    """
    last_row, last_column = field.shape[0] - 1, field.shape[1] - 1
    taper = load(weights, 0)
    stiffness, floor = f32(search.stiffness), f32(search.least_error) * _CELLS
    for row in range(last_row + 1):
        top = BORDER + row * search.block_height + (search.block_height - _ROWS) // 2
        up, down = max(row - 1, 0), min(row + 1, last_row)
        for column in range((row + turn) % turns, last_column + 1, turns):
            left = BORDER + column * BLOCK_WIDTH + (BLOCK_WIDTH - LANES) // 2
            west, east = max(column - 1, 0), min(column + 1, last_column)
            if (turn // turns + row + 2 * (column >> 1)) % resting and not _near_motion(moves, row, column):
                continue
            parent = min(row >> 1, coarser.shape[0] - 1), min(column >> 1, coarser.shape[1] - 1)
            usual_x = QUARTER * (
                field[up, column, 0] + field[down, column, 0] + field[row, west, 0] + field[row, east, 0]
            )
            usual_y = QUARTER * (
                field[up, column, 1] + field[down, column, 1] + field[row, west, 1] + field[row, east, 1]
            )
            still = _error(now, before, taper, left, top, ZERO, ZERO)
            best_x, best_y, error, cost = ZERO, ZERO, still, still * _strayed(-usual_x, -usual_y)
            for dx, dy in (
                (field[row, column, 0], field[row, column, 1]),
                (TWO * coarser[parent[0], parent[1], 0], TWO * coarser[parent[0], parent[1], 1]),
                (field[row, west, 0], field[row, west, 1]),
                (field[up, column, 0], field[up, column, 1]),
                (field[row, east, 0], field[row, east, 1]),
                (field[down, column, 0], field[down, column, 1]),
            ):
                if still > floor and abs(dx - best_x) + abs(dy - best_y) > _ALIKE:
                    tried = _error(now, before, taper, left, top, dx, dy)
                    weighed = tried * _strayed(dx - usual_x, dy - usual_y)
                    if weighed < cost:
                        best_x, best_y, error, cost = dx, dy, tried, weighed
            if still > floor:
                pull = stiffness * (error + floor)
                best_x, best_y, fall = _refined(
                    now, before, taper, left, top, (best_x, best_y), (usual_x, usual_y), pull
                )
                error -= fall
            field[row, column, 0], field[row, column, 1] = best_x, best_y
            moving = ONE if error + floor < f32(search.significance) * (still + floor) else ZERO
            moves[row, column, 0], moves[row, column, 1] = moving * best_x, moving * best_y
