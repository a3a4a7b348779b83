"""Merging a frame with its neighbours on both sides, for recordings, where the future is known."""

from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from stream_enhance.kernels.denoise.pyramid import BLOCK_SHIFT
from stream_enhance.kernels.fixed_point import FINE, MARGIN, MOST_FINE, WHOLE
from stream_enhance.methods.denoise.denoiser import Denoiser
from stream_enhance.methods.denoise.history import History
from stream_enhance.methods.denoise.sizes import DenoiseRequest
from stream_enhance.methods.scene import Scene

# A recording can afford a longer memory than live video, since errors on one side are halved by the other.
_AGEING = 0.4


class Neighbours(NamedTuple):
    """Each side from its furthest frame to its nearest."""

    before: Iterable[Scene]
    after: Iterable[Scene]


def merged(scene: Scene, neighbours: Neighbours, request: DenoiseRequest) -> Denoiser:
    """The history that leads up to the frame and the one that leads back to it, joined by their worth.

    Small steps from frame to frame can be followed where one leap to a distant neighbour could not.
    """
    sides = [Denoiser(scene, thorough=True) for _ in neighbours]
    for denoiser, side in zip(sides, neighbours, strict=True):
        for frames in (side, [scene]):
            for each in frames:
                denoiser.follow(each)
                denoiser.add(each, request, _AGEING)
    # The longer side has measured the noise better.
    kept, other = sorted(sides, key=lambda denoiser: -denoiser.frames)
    for ours, theirs, plane in zip(kept.histories, other.histories, kept.planes, strict=True):
        _join(ours, theirs, plane)
    return kept


def _join(ours: History, theirs: History, plane: np.ndarray) -> None:
    # How many frames each is worth. Both hold the frame itself, which must count only once.
    worths = [
        [WHOLE / np.maximum(variance, 1, dtype=np.float32) for variance in pair]
        for pair in zip(ours.maps.variance, theirs.maps.variance, strict=True)
    ]
    for variance, (first, second) in zip(ours.maps.variance, worths, strict=True):
        variance[:] = WHOLE / (first + second - 1)
    (height, width), side = ours.average.shape, 1 << BLOCK_SHIFT
    first, second = (
        cv2.resize(worth[:, MARGIN : MARGIN - (-width // side)], None, fx=side, fy=side)[:height, :width]
        for worth in worths[0]
    )
    raw = plane[:, :width] * np.float32(1 if plane.dtype == np.int16 else FINE)
    joined = (first * ours.average + second * theirs.average - raw) / (first + second - 1)
    ours.replace(np.rint(joined.clip(0, MOST_FINE)))
