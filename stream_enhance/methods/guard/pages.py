"""The memory of results that are made a part at a time."""

import itertools
import weakref
from dataclasses import dataclass

import numpy as np

from stream_enhance.frames.canvas import Planes
from stream_enhance.frames.planes import PlanarFrame
from stream_enhance.kernels.guard.guarded import Stale
from stream_enhance.kernels.guard.staleness import copy_runs

# One is being made while the last is being encoded, and a slow encoder may still hold the one before.
_MOST_PAGES = 3
_version_numbers = itertools.count(1)


@dataclass(eq=False)
class _Page:
    planes: Planes
    versions: np.ndarray
    borrower: weakref.ref[np.ndarray] | None = None

    @property
    def is_free(self) -> bool:
        return self.borrower is None or self.borrower() is None


class Pages:
    """A result that is only read is lent and not copied. The next is then made in another page."""

    def __init__(self) -> None:
        self._pages: list[_Page] = []  # the latest first

    def turn(self, like: PlanarFrame, stale: Stale) -> Planes:
        """Planes to write the stale parts into. The rest is as in the last result."""
        if (page := next((each for each in self._pages if each.is_free), None)) is None:
            unmade = np.zeros(stale.runs.shape, np.int64)
            page = _Page(tuple(map(np.empty_like, like.planes)), unmade)
        latest = self._pages[0] if self._pages else page
        if page is not latest:
            missing = Stale((page.versions != latest.versions) > stale.runs, stale.cell_shift)
            copy_runs(latest.planes, page.planes, like.width, like.subsampled, missing)
        numbers = np.where(stale.runs, next(_version_numbers), latest.versions)
        page.versions = numbers
        self._pages = [page, *(each for each in self._pages if each is not page)][:_MOST_PAGES]
        return page.planes

    def lent(self, like: PlanarFrame) -> PlanarFrame:
        """The latest, which stays as it is for as long as anything refers to its pixels."""
        page = self._pages[0]
        # A frame keeps the very array that it was made from alive, and FFmpeg keeps the frame's buffers.
        views = tuple(plane[:, : like.plane_width(index)] for index, plane in enumerate(page.planes))
        page.borrower = weakref.ref(views[0])
        return like.over(views)

    def copied(self, like: PlanarFrame) -> PlanarFrame:
        target = like.blank()
        for plane, kept in zip(target.planes, self._pages[0].planes, strict=True):
            width = min(plane.shape[1], kept.shape[1])
            plane[:, :width] = kept[:, :width]
        return target
