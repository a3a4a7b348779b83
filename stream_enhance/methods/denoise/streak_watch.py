"""Telling cheaply whether there are streaks, so that their removal can be suggested."""

import numpy as np

from stream_enhance.methods.grids import LEVEL, ramp
from stream_enhance.methods.scene import Scene

# About how many cells are watched, and by how much one must be brighter than in the frames on both sides.
_WATCHED, _SPIKE = 3000, 8 * LEVEL
# Where streaks start and end being plain: the share of cells that have one, and that share of all that
# change. One insect at a time gives about 0.0004 and 0.17. In traffic, the second stays under 0.1.
_SPIKES, _SPIKES_PER_CHANGE = (0.0001, 0.0005), (0.11, 0.2)
# The time constant of both shares. However slow the camera, no frame counts for more than the second.
_WATCH_SECONDS, _MOST_RATE = 2.0, 0.1


class StreakWatch:
    """Follows frames of one size."""

    def __init__(self) -> None:
        self._recent: list[np.ndarray] = []
        self._spikes = self._changes = 0.0

    def seen(self, scene: Scene, step: float) -> float:
        """From 0 to 1."""
        every = max(round((scene.finest_luma.size / _WATCHED) ** 0.5), 1)
        self._recent = [*self._recent[-2:], scene.finest_luma[::every, ::every].copy()]
        if len(self._recent) == 3:
            before, middle, after = self._recent
            rise, fall = middle - before, middle - after
            # Noise makes as many dips as spikes.
            spikes = np.count_nonzero(np.minimum(rise, fall) > _SPIKE) - np.count_nonzero(
                np.maximum(rise, fall) < -_SPIKE
            )
            changes = np.count_nonzero(np.abs(rise) > _SPIKE / 2)
            rate = min(step / _WATCH_SECONDS, _MOST_RATE)
            self._spikes += rate * (spikes / middle.size - self._spikes)
            self._changes += rate * (changes / middle.size - self._changes)
        return ramp(self._spikes, *_SPIKES) * ramp(self._spikes / (self._changes + 1e-6), *_SPIKES_PER_CHANGE)
