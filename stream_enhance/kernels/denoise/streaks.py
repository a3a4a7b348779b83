"""Counting what lights up for a single frame."""

from stream_enhance.kernels.jit import loop
from stream_enhance.kernels.simd.scalar import Array, Number


@loop
def count_spikes(luma: Array, every: Number, least: Number, recent: Array) -> tuple:
    """How many cells stood out by `least` in the last frame alone, and how many changed by half of that.

    Every so many cells of `luma` are watched. `recent` has them from two frames before, and is moved on.
    """
    spikes = changes = 0
    for y in range(recent.shape[1]):
        for x in range(recent.shape[2]):
            before, middle, after = recent[0, y, x], recent[1, y, x], luma[y * every, x * every]
            # Noise makes as many dips as spikes.
            spikes += (middle - max(before, after) > least) - (min(before, after) - middle > least)
            changes += abs(middle - before) > least / 2
            recent[0, y, x], recent[1, y, x] = middle, after
    return spikes, changes
