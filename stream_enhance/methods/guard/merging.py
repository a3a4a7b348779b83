"""Merging a frame with its neighbours on both sides, for recordings, where the future is known."""

from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from stream_enhance.kernels.guard.fine_rows import FINE, MARGIN, WHOLE
from stream_enhance.kernels.guard.warping import LUMA, VARIANCE, U, V
from stream_enhance.methods.bands import Bands
from stream_enhance.methods.guard.history import History
from stream_enhance.methods.guard.noise import Noise
from stream_enhance.methods.scene import Scene

_NEARBY = 2.0  # pixels of deviation
_MOST_TAKEN = 3.0  # times the usual energy
_BLOCK_NOISE = 1.2  # levels; a codec's blocks are flat but for their edges, so they make the usual seem small


class Neighbours(NamedTuple):
    """Each side from its furthest frame to its nearest."""

    before: Iterable[Scene]
    after: Iterable[Scene]


def merged(scene: Scene, neighbours: Neighbours, noise: Noise, bands: Bands) -> History:
    """The history that leads up to the frame and the one that leads back to it, joined by their worth.

    Small steps from frame to frame can be followed where one leap to a distant neighbour could not.
    """
    forward, backward = History(scene, thorough=True), History(scene, thorough=True)
    for history, side in zip((forward, backward), neighbours, strict=True):
        for frames in (side, [scene]):
            for each in frames:
                history.follow(each)
                history.match(each, noise, ageing=1.0)
                history.add(each, bands)
    # How many frames each is worth. Both hold the frame itself, which must count only once.
    first, second = (
        WHOLE / np.maximum(each.average_cells[VARIANCE], 1, dtype=np.float32) for each in (forward, backward)
    )
    frames = first + second - 1
    shares = second / frames, 1 / frames

    def join(ours: np.ndarray, theirs: np.ndarray, raw: np.ndarray, shares: tuple[np.ndarray, ...]) -> None:
        base = ours.astype(np.float32)
        ours[:] = np.rint(base + (theirs - base) * shares[0] + (base - raw) * shares[1])

    for layer in (U, V, LUMA):
        join(forward.average_cells[layer], backward.average_cells[layer], forward.cells[layer], shares)
    forward.average_cells[VARIANCE] = WHOLE * shares[1]
    height, width = scene.picture.height, scene.picture.width
    cells, pixels = np.s_[:, MARGIN : MARGIN + forward.cell_shape[1]], np.s_[:, MARGIN : MARGIN + width]
    cell = 1 << forward.cell_shift
    by_pixel = tuple(cv2.resize(share[cells], None, fx=cell, fy=cell)[:height, :width] for share in shares)
    raw = scene.picture.planes[0][:, :width] * np.float32(FINE)
    join(forward.luma[pixels], backward.luma[pixels], raw, by_pixel)
    forward.luma[pixels] = _within_noise(forward.luma[pixels], raw)
    return forward


def _within_noise(average: np.ndarray, raw: np.ndarray) -> np.ndarray:
    """Merging should take away only noise. Where it took much more than it usually did, it took detail."""
    taken = raw - average
    energy = cv2.GaussianBlur(taken * taken, (0, 0), _NEARBY)
    limit = _MOST_TAKEN * float(np.median(energy[::4, ::4])) + (_BLOCK_NOISE * FINE) ** 2
    return np.rint(raw - taken * (limit / np.maximum(energy, limit)) ** 2)
