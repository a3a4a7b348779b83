"""Find the seconds that two segments share.

Many dashcams start a file with the last second or two of the one before, and copy locked clips out of
the ordinary ones. Their clocks count whole seconds, so the pictures decide: a wrong clock costs no footage.
"""

from contextlib import closing, suppress
from functools import lru_cache

import cv2
import numpy as np

from stream_enhance.frames.canvas import planes_of
from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.recordings.clip import Clip
from stream_enhance.sources.recordings.pictures import SAME_TIME, PictureReader, TimedFrame
from stream_enhance.sources.recordings.timeline import Timeline

CLOCK_ERROR = 1.0  # seconds, between two times that are each cut to a whole second
_LEAST_OVERLAP = 0.5  # seconds by the clocks; less is their rounding
_SAME_PICTURE = 2.5  # mean difference of two thumbnails in 8-bit levels, which leaves room for encoding twice
_PULL_TO_CLOCK = 0.01  # levels a second; it decides only where nothing moves


def repeat_start(earlier: Clip, later: Clip) -> float | None:
    """The time in `earlier` at which the first picture of `later` is shown, if it is."""
    copies = [time for time, checksum in earlier.last_keyframes if checksum == later.first_checksum]
    if len(copies) == 1 and copies[0] > SAME_TIME:
        return copies[0]
    if earlier.recorded is None or later.recorded is None or not earlier.pace == later.pace == 1:
        return None
    expected = (later.recorded - earlier.recorded).total_seconds()
    return _search(earlier, later, expected) if 0 <= expected <= earlier.duration - _LEAST_OVERLAP else None


@lru_cache(maxsize=8192)
def _search(earlier: Clip, later: Clip, expected: float) -> float | None:
    with (
        suppress(SourceError),
        closing(PictureReader(Timeline((later,)))) as beginning,
        closing(PictureReader(Timeline((earlier,)))) as reader,
    ):
        beginning.seek(0)
        if (first := beginning.read()) is None:
            return None
        wanted, scores = _thumbnail(first), []
        reader.seek(max(expected - CLOCK_ERROR, 0))
        while (picture := reader.read()) and picture.time <= expected + CLOCK_ERROR:
            difference = float(np.abs(_thumbnail(picture) - wanted).mean())
            scores.append((difference + _PULL_TO_CLOCK * abs(picture.time - expected), picture.time))
        # If the very last picture is the most alike, the later file only carries on from it.
        if scores and min(scores)[0] < _SAME_PICTURE and (picture or min(scores) != scores[-1]):
            return min(scores)[1]
    return None


def _thumbnail(picture: TimedFrame) -> np.ndarray:
    return cv2.resize(planes_of(picture.frame())[0], (64, 36), interpolation=cv2.INTER_AREA).astype(
        np.float32
    )
