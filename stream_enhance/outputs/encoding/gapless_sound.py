"""Lay AAC frames end to end beside a video. Players stall at a gap, so gaps are filled with silence."""

import functools
from collections.abc import Callable

import av

SAMPLE_RATE = 48_000
AAC_FRAME = 1024  # samples
_SLACK = 3 * AAC_FRAME // 2  # by which sound may stray before a frame is added or left out
_LONGEST_WAIT = 0.5  # seconds; cameras send their sound in batches


class GaplessSound:
    def __init__(self, position_of: Callable[[float], float], append: Callable[[bytes, int], None]) -> None:
        """`position_of` says where a time lies in the video. `append` gets a frame and its first sample."""
        self._position_of, self._append = position_of, append
        self._samples = 0
        self._pictures_alone_since: float | None = None

    def write(self, data: bytes, time: float) -> None:
        self._pictures_alone_since = None
        position = round(self._position_of(time) * SAMPLE_RATE)
        if position - self._samples > _SLACK:
            self._fill(position)
        if self._samples - position <= _SLACK:
            self._add(data)

    def keep_up(self, time: float) -> None:
        """The video has reached this time."""
        if self._pictures_alone_since is None:
            self._pictures_alone_since = time
        if time - self._pictures_alone_since > _LONGEST_WAIT:
            self._fill(round(self._position_of(time) * SAMPLE_RATE))

    def _fill(self, position: int) -> None:
        while self._samples + AAC_FRAME // 2 < position:
            self._add(_silence())

    def _add(self, data: bytes) -> None:
        self._append(data, self._samples)
        self._samples += AAC_FRAME


@functools.cache
def _silence() -> bytes:
    encoder = av.CodecContext.create("aac", "w")
    assert isinstance(encoder, av.AudioCodecContext)
    encoder.sample_rate, encoder.layout, encoder.format = SAMPLE_RATE, "stereo", "fltp"
    quiet = av.AudioFrame("fltp", "stereo", 4 * AAC_FRAME)
    quiet.sample_rate = SAMPLE_RATE
    for plane in quiet.planes:
        plane.update(bytes(plane.buffer_size))
    return bytes(encoder.encode(quiet)[-1])
