"""Join NAL units of H.264 and H.265 into frames, without waiting for the next frame.

A frame has certainly ended only when the next one starts, which costs a whole frame of delay. RTP's marker
bit should tell sooner, but some cameras never set it and some set it after every slice. Those cut every frame
into the same number of slices. Once the end of its frames has been foreseen for a while, a camera's frame is
passed on at its last unit. A camera that ever breaks the pattern is parsed the slow way.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import av

from stream_enhance.sources.live.rtsp.payloads import MOST_BYTES
from stream_enhance.sources.live.tracks import Packet, Track

_START = b"\0\0\0\1"
_FRAMES_TO_TRUST = 10


def whole_frames(pieces: Iterator[Packet], video: Track) -> Iterator[Packet]:
    """From what FFmpeg's RTP reader gives, for a picture that takes no `Bypass`. Sound passes as it is."""
    assembler, parser = Assembler(video.codec), av.CodecContext.create(video.decoder, "r")
    nal, pts = bytearray(), None
    for piece in pieces:
        if piece.track.kind == "audio":
            yield piece
        elif video.codec in ("h264", "hevc"):
            if piece.data.startswith(_START):
                yield from (unit.as_packet(video) for unit in assembler.add(bytes(nal), pts))
                nal, pts = bytearray(piece.data), piece.pts
            elif 0 < len(nal) < MOST_BYTES:
                nal += piece.data
        elif video.codec.startswith("mpeg"):
            for whole in parser.parse(piece.data):
                yield Packet(video, bytes(whole), piece.pts)
        else:  # FFmpeg joins JPEG, VP8, VP9 and AV1 by the marker bit
            yield Packet(video, piece.data, piece.pts)


@dataclass
class AccessUnit:
    pts: float | None = None
    keyframe: bool = False
    slices: int = 0
    size: int = 0
    nals: list[bytes] = field(default_factory=list)

    def as_packet(self, video: Track) -> Packet:
        return Packet(video, _START.join([b"", *self.nals]), self.pts, self.keyframe)


class Assembler:
    def __init__(self, codec: str) -> None:
        self._hevc = codec == "hevc"
        self._unit = AccessUnit()
        self._between = AccessUnit()  # what came since the last slice
        self._foreseen = False  # the unit looked complete at its last slice
        self._passed_on = False
        self._marks = False  # the camera uses the marker bit
        self._fewest_slices: int | None = None
        self._regular, self._frames = True, 0

    def add(self, data: bytes, pts: float | None, marked: bool = False) -> Iterator[AccessUnit]:
        """`data` is a whole NAL unit, or several with start codes between, as some cameras send them."""
        is_slice = False
        for nal in filter(None, data.split(_START)):
            is_slice, first, key = _describe(nal[:3].ljust(3, b"\0"), self._hevc)
            if is_slice:
                yield from self._start_slice(first, pts)
            unit = self._unit if is_slice else self._between
            if not (is_slice and self._passed_on) and unit.size < MOST_BYTES:
                unit.nals.append(nal)
                unit.size, unit.keyframe = unit.size + len(nal), unit.keyframe or key
        self._marks |= marked and is_slice
        may_end = marked or (is_slice and not self._marks)
        if may_end and self._fewest_slices and self._unit.slices >= self._fewest_slices:
            self._foreseen = True
            if self._regular and self._frames >= _FRAMES_TO_TRUST and not self._passed_on:
                self._passed_on = True
                yield self._unit

    def _start_slice(self, first: bool, pts: float | None) -> Iterator[AccessUnit]:
        if first and self._unit.slices:
            yield from self._finish()
        self._regular &= not self._foreseen
        # GStreamer may repeat the parameter sets between the slices of a frame, where decoders stumble.
        if not self._unit.slices:
            self._unit = self._between
        self._between = AccessUnit()
        self._unit.slices, self._unit.pts = self._unit.slices + 1, pts

    def _finish(self) -> Iterator[AccessUnit]:
        unit, passed_on = self._unit, self._passed_on
        self._fewest_slices = min(self._fewest_slices or unit.slices, unit.slices)
        self._frames += 1
        self._unit, self._foreseen, self._passed_on = AccessUnit(), False, False
        if not passed_on:
            yield unit


def _describe(head: bytes, hevc: bool) -> tuple[bool, bool, bool]:
    """Whether a NAL unit is a slice, a frame's first slice, and a place where decoding can start."""
    if hevc:
        kind = head[0] >> 1 & 0x3F
        return kind < 32, head[2] >= 0x80, 16 <= kind <= 23
    kind = head[0] & 0x1F
    recovery_point = kind == 6 and head[1] == 6
    return 1 <= kind <= 5, head[1] >= 0x80, kind in (5, 7) or recovery_point
