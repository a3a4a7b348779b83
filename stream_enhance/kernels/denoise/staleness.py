"""Which parts of the last result no longer show the scene. Rows are as `fixed_point` describes."""

from stream_enhance.kernels.fixed_point import FINE, MARGIN
from stream_enhance.kernels.jit import loop
from stream_enhance.kernels.simd.scalar import Array, Number
from stream_enhance.kernels.simd.vectors import LANES, exceeds, greater, load, magnitude, store

# Smoothing and the gain's maps carry a change this many cells further.
_REACH = 3
# More than a codec's rounding.
_CHANGED = 2 * FINE


@loop
def mark_stale(cells: Array, shown: Array, sweep: tuple, stale: Array) -> Number:
    """Set `stale` for each run of cells near one whose Y, U or V has changed from `shown`, and count those.

    It is also set from the first row of the `sweep` until its second, which wrap around. Then `shown` is
    brought up to date wherever it is set.
    """
    rows, runs = stale.shape
    count = 0
    for y in range(rows):
        stale[y] = (y - sweep[0]) % rows < sweep[1] - sweep[0]
    for y in range(rows):
        for run in range(runs):
            x = MARGIN + run * LANES
            furthest = load(cells[0][y], x) * 0
            for layer in range(len(cells)):
                for at in (x - _REACH, x + _REACH):
                    change = load(cells[layer][y], at) - load(shown[layer, y], at)
                    furthest = greater(furthest, magnitude(change))
            if exceeds(furthest, furthest * 0 + _CHANGED):
                for near in range(max(y - _REACH, 0), min(y + _REACH + 1, rows)):
                    stale[near, run] = True
    for y in range(rows):
        for run in range(runs):
            count += stale[y, run]
            # The first and the last run take the margins with them.
            first, end = MARGIN + (run - (run == 0)) * LANES, MARGIN + (run + 1 + (run == runs - 1)) * LANES
            for layer in range(len(cells) if stale[y, run] else 0):
                for x in range(first, end, LANES):
                    store(shown[layer, y], x, load(cells[layer][y], x))
    return count
