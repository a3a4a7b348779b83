"""Takes H.264 and H.265 out of an RTSP connection before FFmpeg sees it.

FFmpeg holds each frame back until the next one starts, and needs a busy thread for each camera. So where a
camera is plain, the relay makes the frames, and FFmpeg keeps the session and the sound. In place of the
picture it gets a small keep-alive packet twice a second. The time that it gives each of those says how its
clock for the sound relates to the picture's.

FFmpeg's way is the trusted one. At any doubt the shortcut is abandoned, and the camera is connected again.
"""

import re
import struct
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from stream_enhance.sources.live.bitstream import nal_units
from stream_enhance.sources.live.rtsp.access_units import AccessUnit, Assembler
from stream_enhance.sources.live.rtsp.messages import interleaved, packets_in
from stream_enhance.sources.live.rtsp.payloads import (
    HEADER_SIZE,
    MOST_BYTES,
    Depacketiser,
    NotUnpackable,
    payload_of,
)
from stream_enhance.sources.live.tracks import Packet, Track

_FILLER = {"h264": b"\x0c", "hevc": b"\x4c\x01"}  # the header of a NAL unit that decoders ignore
_CLOCK_RATE = 90_000  # Hz
_MOST_EARLY_FRAMES = 300  # that are kept until FFmpeg has opened the session and `divert` is called
_KEEP_ALIVE_SECONDS = 0.5
_TIME_DIGITS = 32  # of the time in a keep-alive, which is also enough to end FFmpeg's probing
_HEADER = struct.Struct("!BBHI4s")  # flags, marker and type, sequence number, timestamp, source
_VERSION_2, _MARKER = 0x80, 0x80
_VERSION_MASK, _PAYLOAD_TYPE_MASK = 0xC0, 0x7F  # for the header's first byte, and for its second
_RTCP_TYPES = range(192, 224)  # RFC 5761 keeps them apart from RTP's
_LONGEST_FRAME = 3.0  # seconds for which packets may come without making a frame
# Once the timestamp has changed this often without a frame, the limit in seconds is shorter. It is not zero,
# since a camera may give each packet of a frame its own timestamp.
_MOST_STAMPS_IN_FRAME, _LONGEST_FRAME_WITH_MANY_STAMPS = 10, 0.5
_LONGEST_PAUSE = 1.0  # seconds between packets that count; a stalled network is not the shortcut's fault
_LOSS_MEMORY = 30.0  # seconds for which a lost packet explains a damaged picture


class Shortcut:
    """`on_abandoned` is told the cause, once."""

    def __init__(
        self, channel: int, payload_type: int, codec: str, on_abandoned: Callable[[str], None]
    ) -> None:
        self.fault: str | None = None
        self._channel, self._payload_type, self._filler = channel, payload_type, _FILLER[codec]
        self._depacketiser, self._assembler = Depacketiser(codec), Assembler(codec)
        self._on_abandoned = on_abandoned
        self._lock = threading.Lock()
        self._early: list[AccessUnit] = []
        self._take: Callable[[AccessUnit], bool] = self._keep
        self._ticks = self._keep_alives = self._stamps_in_frame = 0
        self._sequence: int | None = None
        self._frame_started: float | None = None
        self._last_packet = 0.0
        self._next_keep_alive, self._last_loss = 0.0, float("-inf")

    @property
    def lost_packets(self) -> bool:
        """Whether any RTP packet went missing of late."""
        return time.monotonic() - self._last_loss < _LOSS_MEMORY

    def abandon(self, cause: str) -> None:
        """From any thread. The connection ends at the camera's next packet."""
        if self.fault is None:
            self._on_abandoned(cause)
            self.fault, self._next_keep_alive = cause, 0.0

    def add(self, run: bytes) -> bytes:
        """Whole interleaved packets in, and those for FFmpeg out."""
        out, now = [], time.monotonic()
        for channel, packet in packets_in(run):
            is_ours = 0 <= channel - self._channel <= 1
            if not is_ours or len(packet) <= HEADER_SIZE or packet[1] in _RTCP_TYPES:
                out.append(interleaved(channel, packet))
                if is_ours:  # a sender report may move FFmpeg's clock
                    self._next_keep_alive = 0.0
                continue
            if self.fault is None:
                try:
                    self._add_picture(packet, now)
                except NotUnpackable as error:
                    self.abandon(str(error))
            if now >= self._next_keep_alive:
                self._next_keep_alive = now + _KEEP_ALIVE_SECONDS
                out.append(self._keep_alive(packet))
        return b"".join(out)

    def divert(self, video: Track, take: Callable[[Packet], bool]) -> None:
        """`take` gets every frame, mostly on the relay's thread, and says whether it wants more."""

        def as_packet(frame: AccessUnit) -> bool:
            return take(Packet(video, nal_units.joined(frame.units), frame.pts, keyframe=False))

        with self._lock:
            early, self._early, self._take = self._early, [], as_packet
            for frame in early:
                as_packet(frame)

    def sound_in(self, packets: Iterator[Packet], wanted: Callable[[], bool]) -> Iterator[Packet]:
        """Of FFmpeg's packets, the sound, timed as the frames are."""
        offset = None
        for packet in packets:
            if self.fault or not wanted():
                return
            if packet.track.kind == "audio":
                yield replace(
                    packet, pts=None if packet.pts is None or offset is None else packet.pts + offset
                )
            elif packet.pts is not None and (ticks := re.search(rb"-?\d+\Z", packet.data[-_TIME_DIGITS:])):
                offset = int(ticks[0]) / _CLOCK_RATE - packet.pts

    def _keep(self, frame: AccessUnit) -> bool:
        if len(self._early) < _MOST_EARLY_FRAMES and sum(each.size for each in self._early) < MOST_BYTES:
            self._early.append(frame)
        return True

    def _add_picture(self, packet: bytes, now: float) -> None:
        stalled, self._last_packet = max(0.0, now - self._last_packet - _LONGEST_PAUSE), now
        self._frame_started = now if self._frame_started is None else self._frame_started + stalled
        many_stamps = self._stamps_in_frame > _MOST_STAMPS_IN_FRAME
        longest = _LONGEST_FRAME_WITH_MANY_STAMPS if many_stamps else _LONGEST_FRAME
        if now - self._frame_started > longest:
            raise NotUnpackable("packets arrived, but made no picture")
        if packet[0] & _VERSION_MASK != _VERSION_2 or packet[1] & _PAYLOAD_TYPE_MASK != self._payload_type:
            return  # as FFmpeg does
        self._follow_sequence(int.from_bytes(packet[2:4]), now)
        # The timestamp wraps around, and B-frames take it back.
        step = (int.from_bytes(packet[4:8]) - self._ticks + (1 << 31)) % (1 << 32) - (1 << 31)
        self._ticks += step
        self._stamps_in_frame += step != 0
        units = list(self._depacketiser.add(payload_of(packet), self._ticks / _CLOCK_RATE))
        for number, (unit, seconds) in enumerate(units, 1):
            marked = number == len(units) and packet[1] >= _MARKER
            for frame in self._assembler.add(unit, seconds, marked):
                self._frame_started, self._stamps_in_frame = None, 0
                with self._lock:
                    if not self._take(frame):
                        self._next_keep_alive = 0.0  # FFmpeg can hang up only once its read has returned

    def _follow_sequence(self, number: int, now: float) -> None:
        if self._sequence is not None and (number - self._sequence) & 0xFFFF > 1:
            self._last_loss = now
            self._assembler.note_loss()
        self._sequence = number

    def _keep_alive(self, packet: bytes) -> bytes:
        self._keep_alives += 1
        stamp = self._ticks % (1 << 32)
        header = _HEADER.pack(_VERSION_2, self._payload_type, self._keep_alives & 0xFFFF, stamp, packet[8:12])
        return interleaved(self._channel, header + self._filler + b"%*d" % (_TIME_DIGITS, self._ticks))
