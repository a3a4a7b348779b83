"""Moving the history of the frames so far to where things are now. Rows are as `fine_rows` describes."""

from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.guard.fine_rows import FINE, MARGIN, WHOLE, extend
from stream_enhance.kernels.jit import loop, part
from stream_enhance.kernels.simd.scalar import ONE, Array, Number, f32
from stream_enhance.kernels.simd.vectors import LANES, clamp, evens, load, odds, prefetch, share, store

# The layers of a grid of cells. VARIANCE is the noise that is left, as a share of one frame's.
LUMA, U, V, VARIANCE = range(4)
# Cells move in runs of this many along a row.
_RUN = 4
# The share of a tile's rounding error that its next move makes up for. The rest has been averaged away.
_OWED = f32(0.85)


class Tiling(NamedTuple):
    width: int  # of the picture
    tile_height: int  # a tile is one vector wide
    cell_shift: int  # a cell is 2**cell_shift pixels each way
    subpixel: bool  # whether tiles are interpolated, or only moved by whole pixels


@part
def _cubic_weights(fraction: Number) -> tuple:
    """Of the first, third and fourth of four values. Sharper than Catmull-Rom, since it is applied often."""
    rest, lobe = ONE - fraction, f32(-0.6 * WHOLE)
    first, fourth = lobe * fraction * rest * rest, lobe * fraction * fraction * rest
    return first, f32(WHOLE) * fraction * fraction * (f32(3) - fraction - fraction) - first, fourth


@part
def _cubic(first: Array, second: Array, third: Array, fourth: Array, weights: tuple) -> Array:
    return (
        second
        + share(first - second, weights[0])
        + share(third - second, weights[1])
        + share(fourth - second, weights[2])
    )


@part
def _within(y: Number, rows: Array) -> Number:
    return np.uint64(min(max(y, 0), rows.shape[-2] - 1))


@part
def _cubic_along(row: Array, x: Number, weights: tuple) -> Array:
    return _cubic(load(row, x - 1), load(row, x), load(row, x + 1), load(row, x + 2), weights)


@part
def _origin(position: Number, size: Number) -> tuple:
    """The whole and the rest of a position, kept where a vector's reading stays within the margins."""
    inside = clamp(position, f32(1 - LANES), f32(size - 2))
    whole = np.floor(inside)
    return np.int64(whole), inside - whole


@part
def _interpolate_tile(
    average: Array, width: Number, x: Number, top: Number, end: Number, vector: Array, out: Array
) -> None:
    column, across = _origin(f32(x) + vector[0], width)
    row, down = _origin(f32(top) + vector[1], average.shape[0] + 1)
    column += MARGIN
    sideways, upright = _cubic_weights(across), _cubic_weights(down)
    first = _cubic_along(average[_within(row - 1, average)], column, sideways)
    second = _cubic_along(average[_within(row, average)], column, sideways)
    third = _cubic_along(average[_within(row + 1, average)], column, sideways)
    for y in range(top, end):
        fourth = _cubic_along(average[_within(row + y - top + 2, average)], column, sideways)
        store(
            out[np.uint64(y)],
            MARGIN + x,
            clamp(_cubic(first, second, third, fourth, upright), 0, 256 * FINE - 1),
        )
        first, second, third = second, third, fourth


@part
def _copy_tiles(
    average: Array,
    flat: Array,
    width: Number,
    top: Number,
    end: Number,
    tiles: tuple,
    vectors: Array,
    starts: Array,
    out: Array,
) -> None:
    """Row by row, as memory likes it. The vectors are whole, and `starts` is scratch for one index a tile."""
    stride = average.shape[1]
    for tile in range(*tiles):
        column = min(max(tile * LANES + np.int64(vectors[tile, 0]), 1 - LANES), width - 1)
        row = min(max(top + np.int64(vectors[tile, 1]), 0), average.shape[0] - (end - top))
        starts[tile] = row * stride + MARGIN + column
    for y in range(top, end):
        row, offset = out[y], (y - top) * stride
        for tile in range(*tiles):
            prefetch(flat, starts[tile] + offset + 2 * stride)
            store(row, MARGIN + tile * LANES, load(flat, starts[tile] + offset))


@part
def _move_cells(
    average: Array, width: Number, x: Number, top: Number, end: Number, vector: tuple, out: Array
) -> None:
    """A run is narrower than a vector, and the next one overwrites the rest."""
    column, across = _origin(f32(x) + vector[0], width + 1)
    row, down = _origin(f32(top) + vector[1], average.shape[1] + 1)
    column, across, down = column + MARGIN, across * f32(WHOLE), down * f32(WHOLE)
    for layer in range(U, VARIANCE + 1):
        line = average[layer, _within(row, average)]
        upper = load(line, column) + share(load(line, column + 1) - load(line, column), across)
        for y in range(top, end):
            line = average[layer, _within(row + y - top + 1, average)]
            lower = load(line, column) + share(load(line, column + 1) - load(line, column), across)
            store(out[layer, np.uint64(y)], MARGIN + x, upper + share(lower - upper, down))
            upper = lower


@part
def _cell_means(plane: Array, span: tuple, shift: Number, row: Number, line: Array, cells: Array) -> None:
    start, width, weight = span[0], span[1] - span[0], (WHOLE + 1) >> shift
    out = cells[start >> shift :]
    for y in range(row << shift, (row + 1) << shift, 2):
        upper, lower = plane[_within(y, plane), start:], plane[_within(y + 1, plane), start:]
        for x in range(MARGIN, MARGIN + width, LANES):
            part_of_mean = share(load(upper, x) + load(lower, x), weight)
            store(line, x, part_of_mean if y == row << shift else part_of_mean + load(line, x))
    for remaining in range(shift, 0, -1):
        extend(line, width)
        width = (width + 1) >> 1
        target = line if remaining > 1 else out
        for x in range(0, width, LANES):
            left, right = load(line, MARGIN + 2 * x), load(line, MARGIN + 2 * x + LANES)
            store(target, MARGIN + x, (evens(left, right) + odds(left, right) + (remaining & 1)) >> 1)


@part
def _to_whole_pixels(vectors: Array, owed: Array, out: Array) -> None:
    """Rounding errors are carried over, so that they do not add up from frame to frame."""
    for tile in range(len(vectors)):
        for axis in range(2):
            wanted = vectors[tile, axis] + owed[tile, axis]
            out[tile, axis] = np.rint(wanted)
            owed[tile, axis] = _OWED * (wanted - out[tile, axis])


@part
def _moving_span(vectors: Array, tiling: Tiling) -> tuple:
    """From the first tile that moves to the last, widened to whole vectors of cells. Empty if none does."""
    left, right, run = tiling.width, 0, LANES << tiling.cell_shift
    for tile in range(len(vectors)):
        if (vectors[tile, 0] != 0) | (vectors[tile, 1] != 0):
            left, right = min(left, tile * LANES & -run), (tile * LANES & -run) + run
    return min(left, right), min(right, tiling.width)


@loop
def warp(
    flow: Array,
    owed: Array,
    tiling: Tiling,
    average: Array,
    average_cells: Array,
    scratch: Array,
    moved: Array,
    moved_cells: Array,
    spans: Array,
) -> None:
    """Move the luma and the cells along `flow`, which has a vector for each tile.

    `spans` gets the columns in which each row of cells moves. Only those are copied to `moved`.
    `scratch` is a line, a vector and an index for each tile of a row, and `average` as one long row.
    """
    line, rounded, starts, flat = scratch
    width, shift = tiling.width, tiling.cell_shift
    cell_width, per_pixel = (width + (1 << shift) - 1) >> shift, ONE / f32(1 << shift)
    for strip in range(flow.shape[0]):
        top, end = strip * tiling.tile_height, min((strip + 1) * tiling.tile_height, average.shape[0])
        first_cell, end_cell = top >> shift, (end + (1 << shift) - 1) >> shift
        vectors = flow[strip]
        if not tiling.subpixel:
            _to_whole_pixels(vectors, owed[strip], rounded)
            vectors = rounded
        span = left, right = _moving_span(vectors, tiling)
        tiles = left // LANES, (right + LANES - 1) // LANES
        if tiling.subpixel:
            for tile in range(*tiles):
                _interpolate_tile(average, width, tile * LANES, top, end, vectors[tile], moved)
        else:
            _copy_tiles(average, flat, width, top, end, tiles, vectors, starts, moved)
        first, last = left >> shift, (right + (1 << shift) - 1) >> shift
        for x in range(first, last, _RUN):
            middle = flow[strip, min((((2 * x + _RUN) << shift) - 1) // (2 * LANES), len(vectors) - 1)]
            vector = middle[0] * per_pixel, middle[1] * per_pixel
            _move_cells(average_cells, cell_width, x, first_cell, end_cell, vector, moved_cells)
        for row in range(first_cell, end_cell):
            spans[row, 0], spans[row, 1] = span
            # Measured anew and not moved, since cells that are moved by part of a cell blur every edge.
            if left < right:
                _cell_means(moved, span, shift, row, line, moved_cells[LUMA, row])
            for layer in range(average_cells.shape[0]):
                for x in range(0, cell_width, LANES):
                    if not first <= x < last:
                        store(
                            moved_cells[layer, row], MARGIN + x, load(average_cells[layer, row], MARGIN + x)
                        )
