"""Find where an AAC frame ends. Nothing in an MP4's samples states it, so the decoder is asked."""

import re
from bisect import bisect_left
from itertools import chain, islice

import av

_LARGEST_FRAME = 2048  # bytes; the standard allows 768 for each channel
_SMALLEST_FRAME = 4
# A frame starts with a channel, a pair of them, data or fill (ISO/IEC 14496-3, table 4.85).
_FIRST_ELEMENT = re.compile(b"\0[^\0]|[\1-\x3f\x80-\x9f\xc0-\xdf]")
_USUAL_FIRST_BYTES = b"\0\1\x20\x21"
_MOST_GUESSES = 4


class AacFrames:
    def __init__(self, config: bytes, first_bytes: bytes = b"") -> None:
        self._decoder = av.AudioCodecContext.create("aac", "r")
        self._decoder.extradata = config
        self.usual_start = re.compile(b"[" + re.escape(first_bytes or _USUAL_FIRST_BYTES) + b"]")

    def size_at(self, data: bytes, start: int) -> int:
        """The fewest bytes that decode, or 0 if no frame starts here."""
        rest = data[start : start + _LARGEST_FRAME]
        if not _FIRST_ELEMENT.match(rest):
            return 0
        # Most frames are followed by another, or by nothing, so two decodings settle them.
        before_next = (found.start() for found in self.usual_start.finditer(rest, _SMALLEST_FRAME))
        guesses = islice((size for size in before_next if _ends_as_a_frame(rest, size)), _MOST_GUESSES)
        enough = next((size for size in chain(guesses, [len(rest)]) if self._holds_frame(rest[:size])), 0)
        if not enough or not self._holds_frame(rest[: enough - 1]):
            return enough
        return bisect_left(range(enough), True, 1, key=lambda size: self._holds_frame(rest[:size]))

    def _holds_frame(self, data: bytes) -> bool:
        """Whether it starts with a whole frame, whatever follows that."""
        if len(data) < _SMALLEST_FRAME:
            return False
        try:
            return bool(self._decoder.decode(av.Packet(data)))
        except av.FFmpegError as error:
            # FFmpeg decodes the first frame when the packet is sent, and the others when they are asked for.
            return "receive_frame" in str(error.filename)
        finally:
            self._decoder.flush_buffers()


def _ends_as_a_frame(data: bytes, size: int) -> bool:
    """Whether the last bits are the element that ends a frame, 111, and zeros up to a whole byte."""
    bits = int.from_bytes(data[size - 2 : size])
    return bool(bits & 0xFF) and bits // (bits & -bits) & 7 == 7
