"""Moving a plane's history to where things are now. Rows are as `fixed_point` describes."""

from typing import NamedTuple

import numpy as np

from stream_enhance.kernels.fixed_point import MARGIN, MOST_FINE, WHOLE, within
from stream_enhance.kernels.jit import part
from stream_enhance.kernels.simd.scalar import ONE, Array, Number, f32
from stream_enhance.kernels.simd.vectors import LANES, clamp, load, prefetch, share, store

# The share of a tile's rounding error that its next move makes up for. The rest has been averaged away.
_OWED = f32(0.85)
# Of Keys's cubic. Catmull-Rom has -0.5, and this is sharper since it is applied again and again.
_KEYS_PARAMETER = -0.6
# A tile is interpolated downwards, over more rows than the processor foresees. Each is fetched this far on.
_AHEAD = 6 * LANES


class Tiling(NamedTuple):
    width: int  # of the plane
    tile_height: int  # a tile is one vector wide
    subpixel: bool  # whether tiles are interpolated, or only moved by whole pixels


@part
def _cubic_weights(fraction: Number) -> tuple:
    """Of the first, third and fourth of four values."""
    rest, lobe = ONE - fraction, f32(_KEYS_PARAMETER * WHOLE)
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
    first = _cubic_along(average[within(average, row - 1)], column, sideways)
    second = _cubic_along(average[within(average, row)], column, sideways)
    third = _cubic_along(average[within(average, row + 1)], column, sideways)
    for y in range(top, end):
        source, target = average[within(average, row + y - top + 2)], out[np.uint64(y)]
        prefetch(source, column + _AHEAD)
        prefetch(target, MARGIN + x + _AHEAD)
        fourth = _cubic_along(source, column, sideways)
        store(target, MARGIN + x, clamp(_cubic(first, second, third, fourth, upright), 0, MOST_FINE))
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
def _to_whole_pixels(vectors: Array, owed: Array, out: Array) -> None:
    """Rounding errors are carried over, so that they do not add up from frame to frame."""
    for tile in range(len(vectors)):
        for axis in range(2):
            wanted = vectors[tile, axis] + owed[tile, axis]
            out[tile, axis] = np.rint(wanted)
            owed[tile, axis] = _OWED * (wanted - out[tile, axis])


@part
def _moving_tiles(vectors: Array) -> tuple:
    """From the first tile that moves to the last. Empty if none does."""
    first, end = len(vectors), 0
    for tile in range(len(vectors)):
        if (vectors[tile, 0] != 0) | (vectors[tile, 1] != 0):
            first, end = min(first, tile), tile + 1
    return min(first, end), end


@part
def warp_strip(
    vectors: Array, owed: Array, tiling: Tiling, strip: Number, average: Array, scratch: Array, moved: Array
) -> tuple:
    """Move one row of tiles along their `vectors`. Returns the columns that move, and copies only those.

    `scratch` is a vector and an index for each tile of a row, and `average` as one long row.
    """
    rounded, starts, flat = scratch
    top, end = strip * tiling.tile_height, min((strip + 1) * tiling.tile_height, average.shape[0])
    if not tiling.subpixel:
        _to_whole_pixels(vectors, owed, rounded)
        vectors = rounded
    tiles = _moving_tiles(vectors)
    if tiling.subpixel:
        for tile in range(*tiles):
            _interpolate_tile(average, tiling.width, tile * LANES, top, end, vectors[tile], moved)
    else:
        _copy_tiles(average, flat, tiling.width, top, end, tiles, vectors, starts, moved)
    return tiles[0] * LANES, tiles[1] * LANES
