"""What lies between two pictures: sound, boxes of GPS records, and padding."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import av

from stream_enhance.sources.recordings.recovery.layout import SoundTrack

_BOX = re.compile(rb"\0[\0-\x0f]..(?:free|skip|wide|uuid|gps |GPS |udta|junk)", re.DOTALL)
_ANOTHER_FILE = re.compile(rb"\0\0\0.ftyp|moov\0\0\0.mvhd", re.DOTALL)
_UNIT_START = re.compile(b"\0[\0-\7]")  # of a length under half a megabyte
_NOT_ZERO = re.compile(b"[^\0]")
_LARGEST_AAC_FRAME = 2048  # bytes; the standard allows 768 for each channel
_SMALLEST_AAC_FRAME = 4
# The first byte of a frame: a channel, a pair of them, data or fill (ISO/IEC 14496-3, table 4.85).
_AAC_START = re.compile(b"\0[^\0]|[\1\x20\x21\x80\x81\xc0-\xdf]")
_MOST_USUAL_RUNS = 8  # a camera whose runs of PCM have more sizes than this has no habit
_MOST_MISSES = 2000  # decodings that fail in one gap, after which the rest of it is given up


class Gap(NamedTuple):
    sounds: list[tuple[int, int]]  # the offset and size of each AAC frame, or of each run of PCM
    unknown: bytes  # what is none of the things that are expected
    starts_unknown: bool  # it does not start as sound, a box or a picture does
    foreign: bool  # another file starts in it


class GapReader:
    def __init__(self, sound: SoundTrack | None) -> None:
        self._sound, self._misses = sound, 0
        self._decoder = av.AudioCodecContext.create("aac", "r")
        self._decoder.extradata = sound.aac_config if sound else None

    def read(self, data: bytes, offset: int, last: bool = False) -> Gap:
        """`last` says that no picture follows, so that only what starts the gap can be trusted."""
        sounds: list[tuple[int, int]] = []
        unknown, self._misses = b"", 0
        foreign = _ANOTHER_FILE.search(data)
        for start, end in _outside_boxes(data[: foreign.start()] if foreign else data):
            found, rest = self._sounds_in(data[start:end], last)
            sounds += [(offset + start + at, size) for at, size in found]
            unknown += rest
            if last and rest:
                break
        expected = _BOX.match(data) or _UNIT_START.match(data) or (sounds and sounds[0][0] == offset)
        runs = self._sound.runs if self._sound else ()
        if runs and not last and (sum(size for _, size in sounds) in runs or len(runs) > _MOST_USUAL_RUNS):
            unknown = b"" if sounds else unknown
        return Gap(sounds, unknown, bool(unknown) and (bool(runs) or not expected), bool(foreign))

    def _sounds_in(self, data: bytes, last: bool) -> tuple[list[tuple[int, int]], bytes]:
        sound = self._sound
        if sound is None:
            return [], data.strip(b"\0")
        if not sound.sample_bytes:
            return self._aac_frames(data, last)
        # PCM looks like anything else, so only its amount can tell against it.
        if last:
            size = min(len(data.rstrip(b"\0")), max(sound.runs)) // sound.sample_bytes * sound.sample_bytes
            return [(0, size)] if size else [], data[size:].strip(b"\0")
        if len(data) % sound.sample_bytes or len(data) > 2 * max(sound.runs):
            return [], data.strip(b"\0")
        return [(0, len(data))] if data else [], data

    def _aac_frames(self, data: bytes, last: bool) -> tuple[list[tuple[int, int]], bytes]:
        frames: list[tuple[int, int]] = []
        unknown, at = b"", 0
        while filled := _NOT_ZERO.search(data, at):
            # A frame of one channel may start with a zero, so padding is not skipped blindly.
            starts = dict.fromkeys((max(filled.start() - 1, at), filled.start()))
            found = next(((start, size) for start in starts if (size := self._frame_size(data, start))), None)
            if found is None and not last:
                found = self._next_frame(data, filled.start() + 1)
                unknown += data[at : found[0] if found else None].rstrip(b"\0")
            if found is None:
                return frames, data[at:].rstrip(b"\0") if last else unknown
            frames.append(found)
            at = sum(found)
        return frames, unknown

    def _next_frame(self, data: bytes, start: int) -> tuple[int, int] | None:
        """After a record that is not in a box."""
        for found in _AAC_START.finditer(data, start):
            if self._misses > _MOST_MISSES:
                break
            if size := self._frame_size(data, found.start()):
                return found.start(), size
        return None

    def _frame_size(self, data: bytes, start: int) -> int:
        """Nothing states it. It is the least that decodes, of the lengths that end as a frame does."""
        frame = data[start : start + _LARGEST_AAC_FRAME]
        if not _AAC_START.match(frame):
            return 0
        ends = (size for size in range(_SMALLEST_AAC_FRAME, len(frame) + 1) if _ends_frame(frame, size))
        likely = (
            size
            for found in re.finditer(b"[\0\1\x20\x21]|\\Z", frame)
            if (size := found.start()) >= _SMALLEST_AAC_FRAME and _ends_frame(frame, size)
        )
        for size in likely:
            if self._decodes(frame[:size]):
                return size
        # Something other than a frame or a box follows it, or it is no frame.
        return next((size for size in ends if self._decodes(frame[:size])), 0)

    def _decodes(self, frame: bytes) -> bool:
        try:
            if len(self._decoder.decode(av.Packet(frame))) == 1:
                return True
        except av.FFmpegError:
            self._decoder.flush_buffers()
        self._misses += 1
        return False


def _ends_frame(frame: bytes, size: int) -> bool:
    """Whether the last bits are the element that ends a frame, 111, and zeros up to a whole byte."""
    bits = int.from_bytes(frame[size - 2 : size])
    return bool(bits & 0xFF) and bits // (bits & -bits) & 7 == 7


def _outside_boxes(data: bytes) -> Iterator[tuple[int, int]]:
    start = at = 0
    while found := _BOX.search(data, at):
        size, at = int.from_bytes(found[0][:4]), found.start() + 1
        if size >= 8:
            yield start, found.start()
            start = at = found.start() + size
    if start < len(data):
        yield start, len(data)
