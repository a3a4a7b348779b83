"""A camera's H.264 or H.265, made fit to hand on undecoded."""

import heapq
import itertools
from collections import deque
from dataclasses import dataclass
from typing import Literal, NamedTuple

from stream_enhance.sources.live.bitstream import nal_units
from stream_enhance.sources.live.bitstream.nal_units import H264, SYNTAXES, NalSyntax
from stream_enhance.sources.live.tracks import Packet

Codec = Literal["h264", "h265"]

_H264_PROFILES = (66, 77, 100)  # Baseline, Main and High, which every player decodes
_H265_PROFILES = (1, 2)  # Main and Main 10
_CLEAN_RANDOM_ACCESS = 21  # a keyframe of H.265 that may be shown after pictures which follow it
_MOST_REORDERED = 16  # frames, by the standard


class Coding(NamedTuple):
    """What a player must accept, to take a camera's pictures."""

    codec: Codec
    reordered: bool


@dataclass(frozen=True)
class CodedPicture:
    data: bytes
    time: float
    """When it is to be decoded, by `time.monotonic`. Without B-frames, that is when it arrived."""
    keyframe: bool
    """Decoding can start here, and gives whole pictures at once."""
    shown_after: float | None = None
    """Seconds from `time` until it is shown. None for a camera that sends its pictures in order."""
    codec: Codec = "h264"

    @property
    def coding(self) -> Coding:
        return Coding(self.codec, self.shown_after is not None)


class Repacker:
    """Follows one connection. Give it every picture from a `KeyframeCompleter`, in the order of arrival."""

    def __init__(self) -> None:
        self.expected: Coding | None = None
        """The coding of the next keyframe, if that will probably be handed on."""
        self._sps: bytes | None = None
        self._decode_clock = _DecodeClock()
        self._usable = self._timed = self._reorders = False
        self._keyframes = 0

    def repack(self, packet: Packet, arrived: float) -> CodedPicture | None:
        """None for a picture that cannot be handed on, and for all after it until a keyframe that can."""
        self.expected = None
        if (syntax := SYNTAXES.get(packet.track.codec)) is None or packet.pts is None:
            return None
        # Only slices and parameter sets are kept. Browsers stop at some delimiters, padding and makers' data.
        units = nal_units.parted(packet.data)
        slices = [unit for unit in units if syntax.is_slice(unit)]
        sets = [unit for unit in units if syntax.kind(unit) in syntax.parameter_sets]
        if not slices:
            self._usable = False
            return None
        kind = syntax.kind(slices[0])
        keyframe = kind in syntax.keyframes
        self._note_sets(syntax, sets, keyframe)
        if not keyframe:
            sets = [unit for unit in sets if syntax.kind(unit) == syntax.parameter_sets[-1]]
        bidirectional = nal_units.is_b_slice(slices[0]) if syntax is H264 else self._reorders
        times = self._decode_clock.place(
            packet.pts, arrived, keyframe, bidirectional, kind == _CLEAN_RANDOM_ACCESS
        )
        self._timed = times is not None and (keyframe or self._timed)
        self._keyframes += keyframe
        codec: Codec = "h264" if syntax is H264 else "h265"
        if not (self._usable and self._timed and times):
            # It takes the first GOP to learn how far B-frames are reordered.
            if self._usable and self._keyframes == 1:
                self.expected = Coding(codec, reordered=True)
            return None
        picture = CodedPicture(nal_units.joined([*sets, *slices]), times[0], keyframe, times[1], codec)
        self.expected = picture.coding
        return picture

    def _note_sets(self, syntax: NalSyntax, sets: list[bytes], keyframe: bool) -> None:
        by_kind = {syntax.kind(unit): unit for unit in sets}
        sps = by_kind.get(syntax.parameter_sets[-2], self._sps)
        if keyframe:
            self._usable = len(by_kind) == len(syntax.parameter_sets)
            if self._usable and sps:
                self._usable = _has_common_profile(syntax, sps)
                self._reorders = syntax is not H264 and nal_units.reorders_pictures(by_kind[min(by_kind)])
        # New parameters may mean another size, which is known only once a picture has been decoded.
        self._usable &= self._sps in (None, sps)
        self._sps = sps


def _has_common_profile(syntax: NalSyntax, sps: bytes) -> bool:
    if syntax is H264:
        return int.from_bytes(sps[1:2]) in _H264_PROFILES
    return int.from_bytes(sps[3:4]) & 0x1F in _H265_PROFILES


class _DecodeClock:
    """Learns how far B-frames are reordered, and makes up the decoding times that RTP does not carry."""

    def __init__(self) -> None:
        self._depth, self._bidirectional = 0, False
        self._recent: deque[float] = deque(maxlen=_MOST_REORDERED)
        self._start = self._arrived = self._delay = 0.0
        self._due: list[float] = []  # a heap

    def place(
        self, pts: float, arrived: float, keyframe: bool, bidirectional: bool, open_gop: bool
    ) -> tuple[float, float | None] | None:
        """`time` and `shown_after`. None where the order is not what was expected at the last keyframe."""
        if keyframe and not (open_gop and len(self._due) == self._depth > 0):
            gaps = sorted(later - earlier for earlier, later in itertools.pairwise(sorted(self._recent)))
            period = gaps[len(gaps) // 2] if gaps else 0.0
            self._start, self._arrived, self._delay = pts, arrived, self._depth * period
            self._due = [number * period for number in range(self._depth)]
        # Only B-frames count, since a camera's clock may also step back.
        depth = sum(earlier > pts for earlier in self._recent) if bidirectional else 0
        self._recent.append(pts)
        self._bidirectional |= bidirectional
        if depth > self._depth:
            self._depth = depth
            return None
        if not self._depth:
            # B-frames that are stamped in the order of arrival do not say when they are to be shown.
            return None if self._bidirectional else (arrived, None)
        shown = pts - self._start + self._delay
        decoded = heapq.heappushpop(self._due, shown)
        if keyframe:
            self._arrived = arrived - decoded
        return self._arrived + decoded, shown - decoded
