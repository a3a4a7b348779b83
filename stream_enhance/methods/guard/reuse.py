"""Showing again the parts of the last result in which nothing moves.

A fixed camera's background is a long average, which hardly changes from one frame to the next. Making it
anew only a few times a second saves the kernels' time, and leaves an encoder blocks that it can skip.
"""

from collections.abc import Callable

import numpy as np

from stream_enhance.frames.canvas import Planes
from stream_enhance.frames.planes import PlanarFrame
from stream_enhance.kernels.guard.fine_rows import FINE
from stream_enhance.kernels.guard.guarded import EVERYTHING, Stale
from stream_enhance.kernels.guard.staleness import mark_stale
from stream_enhance.kernels.simd.vectors import LANES
from stream_enhance.methods.guard.history import History
from stream_enhance.methods.guard.pages import Pages
from stream_enhance.methods.temporal import Timeline

# A part is made at once if a cell of it has changed by more than a codec's rounding since it was last made.
_CHANGED = 2 * FINE
# A fainter change may be either. It shows within the first of these seconds, and a change of the estimates
# within the second. In a calm scene the estimates hardly move.
_WAITS, _WAITS_WHEN_CALM = (0.099, 0.099), (0.2, 0.6)
# Where more than this share of a calm picture is made, the codec is flickering by a level all over it.
# What counts as a faint change then rises from under one level to just over.
_FLICKERING, _FAINT, _FAINT_IN_FLICKER = 0.15, 3 * FINE // 4, 5 * FINE // 4
# With a larger share to make, keeping a copy costs more than it saves.
_MOST_STALE = 0.7
_FRAMES_UNTRIED = 10  # after that


class Reuse:
    def __init__(self, history: History, lends: bool) -> None:
        """Unless it `lends`, each result is a copy that the caller may draw on."""
        self._history, self._lends = history, lends
        self._pages, self._is_kept = Pages(), False
        self._shown: np.ndarray | None = None  # the cells as they were when each part was made
        self._untried, self._faint = 0, _FAINT

    def fill(
        self, source: PlanarFrame, make: Callable[[Planes, Stale], None], timeline: Timeline
    ) -> PlanarFrame:
        """`make` writes the stale parts of the planes that it is given."""
        stale = self._stale(timeline)
        was_kept, self._is_kept = self._is_kept, stale is not None
        if stale is None:
            target = source.blank()
            make(target.planes, EVERYTHING)
            return target
        if not was_kept:
            stale.runs[:] = True
        make(self._pages.turn(source, stale), stale)
        lends = self._lends and source.frame and source.width % 2 == source.height % 2 == 0
        return self._pages.lent(source) if lends else self._pages.copied(source)

    def forget(self) -> None:
        self._shown = None

    def _stale(self, timeline: Timeline) -> Stale | None:
        """None where it is best to make everything."""
        history = self._history
        soon, latest = _WAITS_WHEN_CALM if timeline.calm else _WAITS
        self._untried -= 1
        # A small picture is cheap. Hurried estimates would show the seams between parts of different ages.
        if self._untried > 0 or history.cell_shift <= 2 or not timeline.settled:
            self._shown = None
            return None
        if self._shown is None:
            self._shown = history.average_cells.copy()
            return None
        rows, width = history.cell_shape
        runs = np.zeros((rows, -(-width // LANES)), np.bool_)
        limits = np.full(rows, _CHANGED, np.int16)
        for part in _swept(rows, timeline, soon):
            limits[part] = self._faint
        for part in _swept(rows, timeline, latest):
            runs[part] = True
        mark_stale(history.average_cells, self._shown, limits, runs)
        share = np.count_nonzero(runs) / runs.size
        step = 1 if timeline.calm and share > _FLICKERING else -1
        self._faint = min(max(self._faint + step, _FAINT), _FAINT_IN_FLICKER)
        if share > _MOST_STALE:
            self._untried = 0 if timeline.calm else _FRAMES_UNTRIED
            return None
        return Stale(runs, history.cell_shift)


def _swept(rows: int, timeline: Timeline, period: float) -> tuple[slice, slice]:
    """The rows that a sweep of this period has passed since the last frame, however unevenly frames come."""
    first, end = (int(time / period * rows) for time in (timeline.clock - timeline.step, timeline.clock))
    first, end = first % rows, first % rows + end - first
    return slice(first, end), slice(max(end - rows, 0))
