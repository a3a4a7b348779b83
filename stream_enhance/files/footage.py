"""Read a timeline's frames as a viewer has framed them, alone or with their neighbours."""

from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import av

from stream_enhance.frames.crop import Crop, cropped
from stream_enhance.frames.errors import SourceError
from stream_enhance.frames.orientation import Orientation
from stream_enhance.methods.enhancer import MERGED_NEIGHBOURS, Enhancer
from stream_enhance.sources.recordings.pictures import SAME_TIME, PictureReader
from stream_enhance.sources.recordings.timeline import Timeline


@dataclass(frozen=True)
class Framing:
    """A stretch to `aspect`, then a clockwise turn, then a crop."""

    rotate: int = 0
    aspect: str | None = None
    crop: Crop | None = None


AS_RECORDED = Framing()


class Moment(NamedTuple):
    time: float
    frame: av.VideoFrame
    next_time: float | None  # None for the last frame of all
    before: list[av.VideoFrame]
    after: list[av.VideoFrame]

    def enhanced(self, enhancer: Enhancer) -> av.VideoFrame:
        if self.before or self.after:
            return enhancer.process_merged(self.frame, self.before, self.after, self.time)
        return enhancer.process(self.frame, self.time)


def read_moments(
    timeline: Timeline, start: float, framing: Framing, merge: bool = False
) -> Generator[Moment, None, None]:
    """From the frame that is on screen at `start`. Only with `merge` do they have neighbours.

    Frames from beyond a gap are no neighbours: they would put another time into the picture.
    """
    reach = MERGED_NEIGHBOURS if merge else 0
    with closing(PictureReader(timeline)) as reader:
        first = earliest = reader.seek(start)
        for _ in range(reach):
            earliest = reader.seek(earliest - 2 * SAME_TIME)
        frames = _framed(reader, framing, timeline.clips[0].max_pixels)
        behind: deque[tuple[float, av.VideoFrame]] = deque(maxlen=reach)
        ahead = deque(islice(frames, max(reach, 1)))
        while ahead:
            time, frame = ahead.popleft()
            ahead.extend(islice(frames, 1))
            if time >= first - SAME_TIME or not ahead:
                before, after = (
                    [other for at, other in side if timeline.is_unbroken(time, at)]
                    for side in (behind, islice(ahead, reach))
                )
                yield Moment(time, frame, ahead[0][0] if ahead else None, before, after)
            behind.append((time, frame))


def moment_at(timeline: Timeline, position: float, framing: Framing, merge: bool = False) -> Moment:
    """Raises `SourceError` if nothing decodes from there on."""
    with closing(read_moments(timeline, position, framing, merge)) as moments:
        for moment in moments:
            return moment
    raise SourceError(f"the recording is damaged from {position:.1f} s on")


def _framed(
    reader: PictureReader, framing: Framing, max_pixels: int
) -> Iterator[tuple[float, av.VideoFrame]]:
    orientation = Orientation(framing.rotate, framing.aspect, max_pixels)
    while picture := reader.read():
        yield picture.time, cropped(orientation.apply(picture.frame()), framing.crop)
