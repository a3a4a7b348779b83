"""Join the RTP fragments of each H.264 or H.265 NAL unit (RFC 6184 and 7798) on their way to FFmpeg.

FFmpeg gives every fragment as a packet of its own, and each costs five handovers of the GIL.
"""

import re

from stream_enhance.sources.live.rtsp.messages import interleaved

# Every part of a NAL unit but its last has this many bytes. An interleaved packet holds under 64 KiB.
FULL_FRAGMENT = 60_000

# Where RTP's fixed header lies in an interleaved packet, and what its first byte may say.
_RTP_START, _RTP_END = 4, 16
_PLAIN, _PADDED, _EXTENDED, _SOURCES = b"\x80", 0x20, 0x10, 0x0F
_FIRST, _LAST = 0x80, 0x40
# By encoding: the mask of a payload's type, the types of a fragment and of a delimiter between frames,
# and the bytes before a fragment's data.
_FRAGMENTS = {"H264": (0x1F, 28, 9, 2), "H265": (0x7E, 49 << 1, 35 << 1, 3)}


def joiner_for(description: str) -> "Joiner | None":
    """From SDP. None unless the one picture's packets can be told by their payload type alone."""
    listed = re.findall(r"^m=(\w+) \S+ \S+ ([\d ]+)", description, re.MULTILINE)
    pictures = [types.split() for kind, types in listed if kind == "video"]
    if len(pictures) != 1 or len(pictures[0]) != 1 or "sprop-max-don-diff" in description:
        return None
    number = pictures[0][0]
    named = re.search(rf"^a=rtpmap:{number} (\w+)/", description, re.MULTILINE)
    if sum(types.split().count(number) for _, types in listed) > 1 or not named:
        return None
    return Joiner(int(number), named[1].upper()) if named[1].upper() in _FRAGMENTS else None


class Joiner:
    """Like FFmpeg, it overlooks gaps in the sequence numbers, and leaves a lost fragment to the decoder."""

    def __init__(self, payload_type: int, encoding: str) -> None:
        self._payload_type = payload_type
        self._mask, self._kind, self._delimiter, self._prefix_size = _FRAGMENTS[encoding]
        self._latest = b""  # the last packet of the unit that is being gathered
        self._prefix = b""  # for its next part
        self._data = bytearray()

    def add(self, run: bytes) -> bytes:
        """Whole interleaved packets, in and out."""
        out, at = bytearray(), 0
        while at < len(run):
            end = at + _RTP_START + int.from_bytes(run[at + 2 : at + _RTP_START])
            self._add_packet(run[at:end], out)
            at = end
        return bytes(out)

    def _add_packet(self, packet: bytes, out: bytearray) -> None:
        # RTCP cannot be taken for the picture, since RFC 5761 keeps its types apart from the dynamic ones.
        if len(packet) <= _RTP_END or packet[_RTP_START + 1] & 0x7F != self._payload_type:
            out += packet
            return
        payload, size = _payload(packet), self._prefix_size
        fragment = len(payload) >= size and payload[0] & self._mask == self._kind
        starts = fragment and payload[size - 1] & _FIRST
        if self._prefix and (starts or not fragment):
            self._finish(out)
        if starts:
            self._prefix = payload[:size]
        if not self._prefix:
            # Nothing needs a delimiter, and on a substream it is every other packet.
            out += packet if payload and payload[0] & self._mask != self._delimiter else b""
            return
        self._latest = packet
        self._data += payload[size:]
        while len(self._data) > FULL_FRAGMENT:
            self._send(FULL_FRAGMENT, out)
        if payload[size - 1] & _LAST:
            self._finish(out)

    def _finish(self, out: bytearray) -> None:
        self._send(len(self._data), out)
        self._prefix = b""

    def _send(self, size: int, out: bytearray) -> None:
        header = _PLAIN + self._latest[_RTP_START + 1 : _RTP_END]
        out += interleaved(self._latest[1], header + self._prefix + self._data[:size])
        del self._data[:size]
        self._prefix = self._prefix[:-1] + bytes([self._prefix[-1] & ~_FIRST])


def _payload(packet: bytes) -> bytes:
    flags = packet[_RTP_START]
    start = _RTP_END + 4 * (flags & _SOURCES)
    if flags & _EXTENDED:
        start += 4 + 4 * int.from_bytes(packet[start + 2 : start + 4])
    return packet[start : len(packet) - (packet[-1] if flags & _PADDED else 0)]
