"""Telling cheaply whether there are streaks, so that their removal can be suggested."""

import numpy as np

from stream_enhance.kernels.denoise.streaks import count_spikes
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
        self._recent: np.ndarray | None = None
        self._spikes = self._changes = 0.0

    def seen(self, scene: Scene, step: float) -> float:
        """From 0 to 1."""
        luma = scene.finest_luma
        every = max(round((luma.size / _WATCHED) ** 0.5), 1)
        if self._recent is None:
            self._recent = np.array([luma[::every, ::every]] * 2)
        spikes, changes = count_spikes(luma, every, _SPIKE, self._recent)
        rate, watched = min(step / _WATCH_SECONDS, _MOST_RATE), self._recent.size / 2
        self._spikes += rate * (spikes / watched - self._spikes)
        self._changes += rate * (changes / watched - self._changes)
        return ramp(self._spikes, *_SPIKES) * ramp(self._spikes / (self._changes + 1e-6), *_SPIKES_PER_CHANGE)
