"""RTP for H.264 (RFC 6184) and Opus, with resending (RFC 4588). No I/O."""

import secrets
import struct
import time
from dataclasses import dataclass

# With headers and encryption this fits the 1280 bytes that every IPv6 link and VPN carries.
LARGEST_PAYLOAD = 1160
_HISTORY = 1024
_FU_A = 28
_HEADER = struct.Struct("!BBHII")


def h264_payloads(access_unit: bytes) -> list[bytes]:
    payloads = []
    for padded in access_unit.split(b"\0\0\1")[1:]:
        unit = padded.rstrip(b"\0")
        if len(unit) <= LARGEST_PAYLOAD:
            payloads += [unit] if unit else []
            continue
        step = LARGEST_PAYLOAD - 2
        for start in range(1, len(unit), step):
            edges = (0x80 if start == 1 else 0) | (0x40 if start + step >= len(unit) else 0)
            payloads.append(
                bytes((unit[0] & 0xE0 | _FU_A, edges | unit[0] & 0x1F)) + unit[start : start + step]
            )
    return payloads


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
    def __init__(self, numbering: Numbering) -> None:
        self.numbering = numbering
        self.packets = self.octets = 0
        # From the lower half, since SRTP cannot tell an early wrap from reordering.
        self._first, self._rtx_sequence = secrets.randbits(15), secrets.randbits(15)
        self._epoch = secrets.randbits(32)
        self._history: dict[int, tuple[int, int, bool, bytes]] = {}

    def timestamp(self, moment: float) -> int:
        return (self._epoch + round(moment * self.numbering.clock_rate)) & 0xFFFFFFFF

    def packet(self, payload: bytes, timestamp: int, marker: bool) -> bytes:
        sequence = (self._first + self.packets) & 0xFFFF
        self.packets += 1
        self.octets += len(payload)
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
