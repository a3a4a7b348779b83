"""The NAL units in RTP packets of H.264 (RFC 6184) and H.265 (RFC 7798)."""

from collections.abc import Iterator
from typing import NamedTuple

HEADER_SIZE = 12
_PADDED, _EXTENDED, _SOURCES = 0x20, 0x10, 0x0F
_FIRST, _LAST = 0x80, 0x40
MOST_BYTES = 64 << 20  # of one NAL unit, and of one frame


class _Format(NamedTuple):
    head_size: int  # of a NAL unit's header
    shift: int  # with `mask`, where its first byte holds the type
    mask: int
    aggregate: int  # the type of a packet with several units
    fragment: int  # and of one with a part of a unit. Higher ones are of modes that cameras do not use.


_FORMATS = {"h264": _Format(1, 0, 0x1F, 24, 28), "hevc": _Format(2, 1, 0x3F, 48, 49)}


def payload_of(packet: bytes) -> bytes:
    flags = packet[0]
    start = HEADER_SIZE + 4 * (flags & _SOURCES)
    if flags & _EXTENDED:
        start += 4 + 4 * int.from_bytes(packet[start + 2 : start + 4])
    return packet[start : max(len(packet) - (packet[-1] if flags & _PADDED else 0), 0)]


class Unpacker:
    """Like FFmpeg, it overlooks gaps in the sequence numbers, and leaves a lost fragment to the decoder."""

    def __init__(self, codec: str) -> None:
        self._format = _FORMATS[codec]
        self._unit, self._time = bytearray(), 0.0

    def add(self, payload: bytes, time: float) -> Iterator[tuple[bytes, float]]:
        """The units that are now whole, each with its time."""
        size, shift, mask, aggregate, fragment = self._format
        if len(payload) <= size:
            return
        kind = payload[0] >> shift & mask
        if self._unit and (kind != fragment or payload[size] & _FIRST or time != self._time):
            yield self._finish()
        if kind < aggregate:
            yield payload, time
        elif kind == aggregate:
            while (start := size + 2) < (size := start + int.from_bytes(payload[size:start])) <= len(payload):
                yield payload[start:size], time
        elif kind == fragment:
            if payload[size] & _FIRST:
                first = payload[0] & ~(mask << shift) | (payload[size] & mask) << shift
                self._unit, self._time = bytearray((first, *payload[1:size])), time
            if 0 < len(self._unit) < MOST_BYTES:
                self._unit += payload[size + 1 :]
            if self._unit and payload[size] & _LAST:
                yield self._finish()

    def _finish(self) -> tuple[bytes, float]:
        unit, self._unit = self._unit, bytearray()
        return bytes(unit), self._time
