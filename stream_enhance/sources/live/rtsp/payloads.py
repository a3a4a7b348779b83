"""The NAL units in RTP packets of H.264 (RFC 6184) and H.265 (RFC 7798)."""

from collections.abc import Iterator

from stream_enhance.sources.live.bitstream.nal_units import SYNTAXES

HEADER_SIZE = 12  # bytes of RTP's fixed header (RFC 3550)
_PADDED, _EXTENDED, _CSRC_COUNT = 0x20, 0x10, 0x0F  # masks for its first byte
_WORD = 4  # bytes: the size of a CSRC and of an extension's header, and the unit of an extension's length
_FIRST, _LAST = 0x80, 0x40  # the start and end bits of a fragmentation unit's header
MOST_BYTES = 64 << 20  # of one NAL unit, and of one frame


class NotUnpackable(Exception):
    """The camera sends something that is better left to FFmpeg."""


# The types of an aggregation packet (STAP-A or AP), and of a fragmentation unit (FU-A or FU).
_PACKET_TYPES = {"h264": (24, 28), "hevc": (48, 49)}


def payload_of(packet: bytes) -> bytes:
    flags = packet[0]
    start = HEADER_SIZE + _WORD * (flags & _CSRC_COUNT)
    if flags & _EXTENDED:
        start += _WORD + _WORD * int.from_bytes(packet[start + 2 : start + 4])
    return packet[start : max(len(packet) - (packet[-1] if flags & _PADDED else 0), 0)]


class Depacketiser:
    """Like FFmpeg, it overlooks gaps in the sequence numbers, and leaves a lost fragment to the decoder."""

    def __init__(self, codec: str) -> None:
        self._syntax, self._packet_types = SYNTAXES[codec], _PACKET_TYPES[codec]
        self._unit, self._time = bytearray(), 0.0

    def add(self, payload: bytes, time: float) -> Iterator[tuple[bytes, float]]:
        """The units that are now whole, each with its time."""
        size, shift, mask = self._syntax.header_size, self._syntax.shift, self._syntax.mask
        aggregate, fragment = self._packet_types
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
            if self._unit:
                self._unit += payload[size + 1 :]
            if len(self._unit) > MOST_BYTES:
                raise NotUnpackable("a picture has no end")
            if self._unit and payload[size] & _LAST:
                yield self._finish()

    def _finish(self) -> tuple[bytes, float]:
        unit, self._unit = self._unit, bytearray()
        return bytes(unit), self._time
