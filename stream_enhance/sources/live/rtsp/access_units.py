"""Join NAL units of H.264 and H.265 into frames, without waiting for the next frame where that is safe.

A frame has certainly ended only when the next one starts, which costs a whole frame of delay. RTP's marker
bit should tell sooner, but cameras set it on every slice, on none, or on parameter sets too (TP-Link's
Tapo TC70, Reolink's Duo 2). So it is believed only after it has been right for a run of frames that includes
a keyframe, since those may have more slices than the rest. After one mistake it is never believed again.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

from stream_enhance.sources.live.bitstream import nal_units
from stream_enhance.sources.live.rtsp.payloads import MOST_BYTES, NotUnpackable

_FRAMES_TO_TRUST = 10
_UNIT_OVERHEAD = 64  # bytes of Python objects for each NAL unit


@dataclass
class AccessUnit:
    pts: float | None = None
    units: list[bytes] = field(default_factory=list)
    size: int = 0
    is_intra: bool = False

    def add(self, unit: bytes) -> None:
        self.units.append(unit)
        self.size += len(unit) + _UNIT_OVERHEAD
        if self.size > MOST_BYTES:
            raise NotUnpackable("a picture has no end")


class Assembler:
    def __init__(self, codec: str) -> None:
        self._syntax = nal_units.SYNTAXES[codec]
        self._frame: AccessUnit | None = None
        self._non_slices = AccessUnit()  # what came since the last slice
        self._marked = self._emitted = self._spans_loss = False
        self._marker_misled = self._has_shown_keyframe = False
        self._rightly_marked = 0

    def add(self, data: bytes, pts: float | None, marked: bool = False) -> Iterator[AccessUnit]:
        """Raises `NotUnpackable` if a frame goes on after it was passed on.

        `data` is a NAL unit, or several with start codes between, as cheap cameras send a whole keyframe.
        """
        for unit in nal_units.parted(data):
            if self._syntax.is_slice(unit):
                yield from self._add_slice(unit, pts)
            else:
                self._non_slices.add(unit)
        self._marked |= marked
        if marked and self._frame and not self._emitted and self._trusts_marker:
            self._emitted = True
            yield self._frame

    def note_loss(self) -> None:
        """Packets are missing here, so a marker that seems wrong before the next frame is excused."""
        self._spans_loss = True

    @property
    def _trusts_marker(self) -> bool:
        shown = self._has_shown_keyframe and self._rightly_marked >= _FRAMES_TO_TRUST
        return shown and not self._marker_misled

    def _add_slice(self, unit: bytes, pts: float | None) -> Iterator[AccessUnit]:
        if self._syntax.starts_picture(unit) or (self._spans_loss and self._marked):
            yield from self._finish()
            self._frame = self._non_slices
            self._frame.pts = pts
            self._frame.is_intra = not self._has_shown_keyframe and self._syntax.is_intra(unit)
        elif self._emitted:
            raise NotUnpackable("the camera marked a picture's end too early")
        elif self._frame:
            self._marker_misled |= self._marked
        # GStreamer may repeat the parameter sets between the slices of a frame, where decoders stumble.
        if self._frame:
            self._frame.add(unit)
            self._non_slices = AccessUnit()
        self._marked = False

    def _finish(self) -> Iterator[AccessUnit]:
        frame, emitted, whole = self._frame, self._emitted, not self._spans_loss
        self._emitted = self._spans_loss = False
        if frame and whole:
            self._marker_misled |= not self._marked
            self._rightly_marked += 1
            self._has_shown_keyframe |= frame.is_intra
        if frame and not emitted:
            yield frame
