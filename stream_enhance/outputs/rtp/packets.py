"""RTP for H.264 (RFC 6184), H.265 (RFC 7798), AAC (RFC 3640) and Opus, with resending (RFC 4588). No I/O."""

import secrets
import struct
import time
from dataclasses import dataclass

from stream_enhance.sources.live.bitstream.nal_units import parted

# With headers and encryption this fits the 1280 bytes that every IPv6 link and VPN carries.
LARGEST_PAYLOAD = 1160
_HISTORY = 1024
_H264_FRAGMENT, _H265_FRAGMENT = 28, 49  # types of NAL unit
_HEADER = struct.Struct("!BBHII")


def video_payloads(access_unit: bytes, codec: str = "h264") -> list[bytes]:
    payloads = []
    for unit in parted(access_unit):
        if len(unit) <= LARGEST_PAYLOAD:
            payloads.append(unit)
            continue
        # A fragment's header is the unit's own with another type. The true type follows it.
        if codec == "h264":
            header, kind = bytes((unit[0] & 0xE0 | _H264_FRAGMENT,)), unit[0] & 0x1F
        else:
            header, kind = bytes((unit[0] & 0x81 | _H265_FRAGMENT << 1, unit[1])), unit[0] >> 1 & 0x3F
        step = LARGEST_PAYLOAD - len(header) - 1
        for start in range(len(header), len(unit), step):
            edges = (0x80 if start == len(header) else 0) | (0x40 if start + step >= len(unit) else 0)
            payloads.append(header + bytes((edges | kind,)) + unit[start : start + step])
    return payloads


def aac_payload(frame: bytes) -> bytes:
    """In the mode AAC-hbr: 16 bits of headers, of which 13 are the frame's length."""
    return struct.pack("!HH", 16, len(frame) << 3) + frame


@dataclass(frozen=True)
class Numbering:
    """What the offer and answer agreed on. An extension's id is None where it is not to be sent."""

    ssrc: int
    payload_type: int
    clock_rate: int
    rtx_ssrc: int = 0
    rtx_payload_type: int | None = None
    send_time_id: int | None = None
    playout_delay_id: int | None = None


class Packetizer:
    def __init__(self, numbering: Numbering, resends: bool = True) -> None:
        self.numbering, self._resends = numbering, resends
        self.packets = self.octets = 0
        # From the lower half, since SRTP cannot tell an early wrap from reordering.
        self._first, self._rtx_sequence = secrets.randbits(15), secrets.randbits(15)
        self._epoch = secrets.randbits(32)
        self._history: dict[int, tuple[int, int, bool, bytes]] = {}

    @property
    def next_sequence(self) -> int:
        return (self._first + self.packets) & 0xFFFF

    def timestamp(self, moment: float) -> int:
        return (self._epoch + round(moment * self.numbering.clock_rate)) & 0xFFFFFFFF

    def packet(self, payload: bytes, timestamp: int, marker: bool) -> bytes:
        sequence = self.next_sequence
        self.packets += 1
        self.octets += len(payload)
        if self._resends:
            self._history[sequence % _HISTORY] = sequence, timestamp, marker, payload
        return (
            self._header(self.numbering.payload_type, marker, sequence, timestamp, self.numbering.ssrc)
            + payload
        )

    def forget(self) -> None:
        self._history.clear()

    def again(self, sequence: int) -> bytes | None:
        """The packet that resends a lost one, or None if it is too old."""
        kept, numbering = self._history.get(sequence % _HISTORY), self.numbering
        if kept is None or kept[0] != sequence:
            return None
        _, timestamp, marker, payload = kept
        if numbering.rtx_payload_type is None:
            return self._header(numbering.payload_type, marker, sequence, timestamp, numbering.ssrc) + payload
        self._rtx_sequence = (self._rtx_sequence + 1) & 0xFFFF
        header = self._header(
            numbering.rtx_payload_type, marker, self._rtx_sequence, timestamp, numbering.rtx_ssrc
        )
        return header + sequence.to_bytes(2) + payload

    def _header(self, payload_type: int, marker: bool, sequence: int, timestamp: int, ssrc: int) -> bytes:
        words = []  # one-byte header extensions (RFC 8285), each with three bytes of value
        if extension := self.numbering.send_time_id:
            words.append((extension << 4 | 2) << 24 | int(time.monotonic() * (1 << 18)) & 0xFFFFFF)
        if extension := self.numbering.playout_delay_id:
            words.append((extension << 4 | 2) << 24)  # least and most delay of 0: show each frame at once
        header = _HEADER.pack(0x90 if words else 0x80, marker << 7 | payload_type, sequence, timestamp, ssrc)
        return header + struct.pack(f"!HH{len(words)}I", 0xBEDE, len(words), *words) if words else header
