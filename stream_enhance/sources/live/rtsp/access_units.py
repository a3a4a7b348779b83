"""Join the pieces of H.264 and H.265 that RTP delivers into frames, without waiting for the next frame.

FFmpeg's parser knows that a frame has ended only when the next one starts, which costs a whole frame
of delay, and FFmpeg hides RTP's marker bit. But cameras fill every fragment of a slice except the
last, and cut every frame into the same number of slices. Once a camera has kept to that for a while, a
frame is passed on at its last piece. A camera that ever breaks the pattern is parsed the slow way.
Where the relay has joined the fragments, it is the relay that fills them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import av

from stream_enhance.sources.live.tracks import Packet, Track

_START = b"\0\0\0\1"
_FRAMES_TO_TRUST = 10
_SMALLEST_FRAGMENT = 500  # assumed until a fragment has been seen
_MOST_BYTES = 64 << 20


def whole_frames(pieces: Iterator[Packet], video: Track, full_size: int | None = None) -> Iterator[Packet]:
    """Sound passes as it is. `full_size` is that of a fragment, if it need not be learnt."""
    assembler, parser = Assembler(video.codec, full_size), av.CodecContext.create(video.decoder, "r")
    for piece in pieces:
        if piece.track.kind == "audio":
            yield piece
        elif video.codec in ("h264", "hevc"):
            for unit in assembler.add(piece.data, piece.pts):
                yield Packet(video, b"".join(unit.pieces), unit.pts, unit.keyframe)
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
    pieces: list[bytes] = field(default_factory=list)


class Assembler:
    def __init__(self, codec: str, full_size: int | None = None) -> None:
        self._hevc = codec == "hevc"
        self._unit = AccessUnit()
        self._between = AccessUnit()  # what came since the last slice
        self._foreseen = False  # the unit looked complete at its last piece
        self._passed_on = False
        self._in_slice = False
        self._last_size = 0
        self._full_size = full_size
        self._slices: int | None = None
        self._regular, self._frames = True, 0

    def add(self, piece: bytes, pts: float | None) -> Iterator[AccessUnit]:
        """A piece is whole NAL units, the start of one, or its continuation."""
        if piece.startswith(_START):
            for nal in piece.split(_START)[1:]:
                yield from self._start_nal(nal, pts)
            self._last_size = len(piece) - len(_START) - (2 if self._hevc else 1)
        else:
            self._regular &= not (self._foreseen and self._in_slice)
            self._full_size = min(self._full_size or self._last_size, self._last_size)
            self._last_size = len(piece)
            self._append(piece)
        closed = self._last_size < (self._full_size or _SMALLEST_FRAGMENT) - 2
        if closed and self._in_slice and self._unit.slices == self._slices:
            self._foreseen = True
            if self._regular and self._frames >= _FRAMES_TO_TRUST and not self._passed_on:
                self._passed_on = True
                yield self._unit

    def _start_nal(self, nal: bytes, pts: float | None) -> Iterator[AccessUnit]:
        self._in_slice, first, key = _describe(nal[:3].ljust(3, b"\0"), self._hevc)
        if self._in_slice:
            if first and self._unit.slices:
                yield from self._finish()
            # GStreamer may repeat the parameter sets between the slices of a frame, where decoders stumble.
            if not self._unit.slices:
                self._unit = self._between
            self._between = AccessUnit()
            self._unit.slices, self._unit.pts = self._unit.slices + 1, pts
        (self._unit if self._in_slice else self._between).keyframe |= key
        self._append(_START + nal)

    def _append(self, data: bytes) -> None:
        unit = self._unit if self._in_slice else self._between
        if not (self._in_slice and self._passed_on) and unit.size < _MOST_BYTES:
            unit.pieces.append(data)
            unit.size += len(data)

    def _finish(self) -> Iterator[AccessUnit]:
        unit, passed_on = self._unit, self._passed_on
        self._slices = self._slices or unit.slices
        self._regular &= unit.slices == self._slices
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
