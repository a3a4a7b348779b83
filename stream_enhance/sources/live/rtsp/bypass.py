"""Takes H.264 and H.265 out of an RTSP connection before FFmpeg sees it.

FFmpeg gives each RTP fragment as a packet of its own, at five handovers of the GIL, on a thread that must
wait inside it. So the relay makes the frames, and FFmpeg keeps the session and the sound. In place of the
picture it gets a small *beat* twice a second. That tells it that the camera is alive, and the time that it
gives each beat says how its clock for the sound relates to the picture's.
"""

import re
import struct
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from stream_enhance.sources.live.rtsp.access_units import AccessUnit, Assembler
from stream_enhance.sources.live.rtsp.messages import interleaved, packets_in
from stream_enhance.sources.live.rtsp.payloads import HEADER_SIZE, Unpacker, payload_of
from stream_enhance.sources.live.tracks import Packet, Track

_CODECS = {"H264": "h264", "H265": "hevc"}
_FILLER = {"h264": b"\x0c", "hevc": b"\x4c\x01"}  # the header of a NAL unit that decoders ignore
_CLOCK_RATE = 90_000
_BEAT_SECONDS = 0.5
_DIGITS = 32  # of the time in a beat, which is also enough to end FFmpeg's probing
_HEADER = struct.Struct("!BBHI4s")  # flags, marker and type, sequence number, timestamp, source
_VERSION_2, _MARKER = 0x80, 0x80
_MOST_EARLY = 300  # frames that are kept until someone takes them


def bypass_for(description: str, url: str, transport: str) -> "Bypass | None":
    """From the SDP, and the URL and the answer of a SETUP. None unless that was for the only picture."""
    media = re.split(r"^m=", description, flags=re.MULTILINE)[1:]
    pictures = [each for each in media if each.startswith("video")]
    if len(pictures) != 1 or re.search(r"sprop-(max-don-diff|depack-buf-nalus)=0*[1-9]", pictures[0]):
        return None
    control = re.search(r"^a=control: *(\S+)", pictures[0], re.MULTILINE)
    if len(media) > 1 and not (control and f"/{url}".endswith(f"/{control[1].lstrip('/')}")):
        return None
    listed = re.match(r"video +\S+ +\S+ +(\d{1,3})\b", pictures[0])
    named = listed and re.search(rf"^a=rtpmap:{listed[1]} +(\w+)/{_CLOCK_RATE}", pictures[0], re.MULTILINE)
    channel = re.search(r"interleaved=(\d{1,3})", transport)
    if not (listed and named and channel and named[1].upper() in _CODECS):
        return None
    return Bypass(int(channel[1]), int(listed[1]), _CODECS[named[1].upper()])


class Bypass:
    def __init__(self, channel: int, payload_type: int, codec: str) -> None:
        self._channel, self._payload_type, self._filler = channel, payload_type, _FILLER[codec]
        self._unpacker, self._assembler = Unpacker(codec), Assembler(codec)
        self._lock = threading.Lock()
        self._early: list[AccessUnit] = []
        self._take: Callable[[AccessUnit], bool] = self._keep
        self._ticks = self._beats = 0
        self._next_beat = 0.0

    def add(self, run: bytes) -> bytes:
        """Whole interleaved packets in, and those for FFmpeg out."""
        out = []
        for channel, packet in packets_in(run):
            # RTCP cannot be taken for the picture, since RFC 5761 keeps its types apart from RTP's.
            if (
                channel != self._channel
                or len(packet) <= HEADER_SIZE
                or packet[1] & 0x7F != self._payload_type
            ):
                out.append(interleaved(channel, packet))
                if channel == self._channel + 1:  # a sender report may move FFmpeg's clock
                    self._next_beat = 0.0
                continue
            self._add_picture(packet)
            if (now := time.monotonic()) >= self._next_beat:
                self._next_beat = now + _BEAT_SECONDS
                out.append(self._beat(packet))
        return b"".join(out)

    def divert(self, video: Track, take: Callable[[Packet], bool]) -> None:
        """`take` gets every frame, mostly on the relay's thread, and says whether it wants more."""

        def as_packet(unit: AccessUnit) -> bool:
            return take(unit.as_packet(video))

        with self._lock:
            early, self._early, self._take = self._early, [], as_packet
            for unit in early:
                as_packet(unit)

    def sound_in(self, packets: Iterator[Packet], wanted: Callable[[], bool]) -> Iterator[Packet]:
        """Of FFmpeg's packets, the sound, timed as the frames are."""
        offset = None
        for packet in packets:
            if not wanted():
                return
            if packet.track.kind == "audio":
                yield replace(
                    packet, pts=None if packet.pts is None or offset is None else packet.pts + offset
                )
            elif packet.pts is not None and (beat := re.search(rb"-?\d+\Z", packet.data[-_DIGITS:])):
                offset = int(beat[0]) / _CLOCK_RATE - packet.pts

    def _keep(self, unit: AccessUnit) -> bool:
        if len(self._early) < _MOST_EARLY:
            self._early.append(unit)
        return True

    def _add_picture(self, packet: bytes) -> None:
        # The timestamp wraps around, and B-frames take it back.
        self._ticks += (int.from_bytes(packet[4:8]) - self._ticks + (1 << 31)) % (1 << 32) - (1 << 31)
        units = list(self._unpacker.add(payload_of(packet), self._ticks / _CLOCK_RATE))
        for number, (nal, seconds) in enumerate(units, 1):
            marked = number == len(units) and packet[1] >= _MARKER
            for unit in self._assembler.add(nal, seconds, marked):
                with self._lock:
                    if not self._take(unit):
                        self._next_beat = 0.0  # FFmpeg can hang up only once its read has returned

    def _beat(self, packet: bytes) -> bytes:
        self._beats += 1
        stamp = self._ticks % (1 << 32)
        header = _HEADER.pack(_VERSION_2, self._payload_type, self._beats & 0xFFFF, stamp, packet[8:12])
        return interleaved(self._channel, header + self._filler + b"%*d" % (_DIGITS, self._ticks))
