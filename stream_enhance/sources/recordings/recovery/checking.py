"""Tell where the recording ends, when a card's older contents follow and look just like it."""

import re
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from heapq import nlargest
from itertools import chain, pairwise
from statistics import median
from typing import BinaryIO

import av

from stream_enhance.sources.recordings.gps.searching import read_at
from stream_enhance.sources.recordings.recovery.gaps import Gap
from stream_enhance.sources.recordings.recovery.layout import Layout
from stream_enhance.sources.recordings.recovery.pictures import FoundPicture
from stream_enhance.sources.recordings.recovery.syntax import Syntax

_MOST_DOUBTED = 4  # gaps; each costs the decoding of a group of pictures
_MOST_DECODED = 300  # pictures; a longer group is taken on trust
_STEADY = 4  # pictures, which show that the camera stores them in order
_TEXT = re.compile(rb"[ -~]{20}")
_TAIL, _PIECE = 16, 64  # bytes


class StrictDecoder:
    """Decodes strictly, one run of pictures at a time."""

    def __init__(self, file: BinaryIO, syntax: Syntax, max_pixels: int) -> None:
        self._file, self._syntax, self._max_pixels = file, syntax, max_pixels
        self.frame_rate: Fraction | None = None

    def frames(
        self, pictures: Sequence[FoundPicture], alter: Callable[[bytes], bytes] = bytes
    ) -> list[tuple[int, int, int]] | None:
        """Their sizes and the last one's checksum, or None if any is damaged. `alter` gets the last slice."""
        decoder = av.CodecContext.create(self._syntax.codec, "r")
        assert isinstance(decoder, av.VideoCodecContext)
        decoder.extradata, decoder.thread_count = self._syntax.record(), 1
        decoder.options = {"err_detect": "explode+bitstream+buffer", "max_pixels": str(self._max_pixels)}
        found = []
        try:
            for packet in chain(self._packets(pictures, alter), [None]):
                for frame in decoder.decode(packet):
                    if frame.is_corrupt:
                        return None
                    checksum = zlib.crc32(frame.to_ndarray(format="yuv444p").tobytes()) if frame.pts else 0
                    found.append((frame.width, frame.height, checksum))
        except av.FFmpegError:
            return None
        self.frame_rate = decoder.framerate
        return found or None

    def _packets(
        self, pictures: Sequence[FoundPicture], alter: Callable[[bytes], bytes]
    ) -> Iterator[av.Packet]:
        for picture in pictures:
            packet = self._packet(picture, alter if picture is pictures[-1] else bytes)
            packet.pts = int(picture is pictures[-1])  # to know its frame by
            yield packet

    def _packet(self, picture: FoundPicture, alter: Callable[[bytes], bytes]) -> av.Packet:
        data, at = (
            read_at(self._file, picture.start, picture.end - picture.start),
            picture.slices[-1] - picture.start,
        )
        last = alter(data[at + 4 : at + 4 + int.from_bytes(data[at : at + 4])])
        return av.Packet(data[:at] + len(last).to_bytes(4) + last)


def own_pictures(
    file: BinaryIO, pictures: list[FoundPicture], gaps: list[Gap], layout: Layout, max_pixels: int
) -> int:
    """How many of the pictures are whole and of this recording. `gaps[n]` lies before picture n, or last."""
    count = next((index for index, gap in enumerate(gaps) if gap.foreign and index), len(pictures))

    def is_cut(index: int) -> bool:
        syntax, after = layout.videos[pictures[index].track].syntax, gaps[index + 1]
        doubtful = after.starts_unknown or index + 1 in doubted
        return is_torn(StrictDecoder(file, syntax, max_pixels), _track_up_to(pictures, index), doubtful)

    odd = _odd_gaps(gaps[:count])
    # Where the sound is of an unknown kind, every gap is odd, and only the largest are looked into.
    understood = bool(layout.sound or layout.silent) and len(odd) <= _MOST_DOUBTED
    doubted = odd if understood else _largest(gaps, odd)
    for index in doubted:
        if is_cut(index - 1):
            return index - 1
        if _breaks_habit(_track_up_to(pictures, index), layout):
            return index
        if understood and _is_part_of_a_sample(gaps[index].unknown):
            return index
        # A camera writes PCM in runs of the same few sizes, so a single odd one is two halves.
        if odd == [index] and layout.sound and layout.sound.runs and not _TEXT.search(gaps[index].unknown):
            return index
    return count - is_cut(count - 1)


def _track_up_to(pictures: list[FoundPicture], index: int) -> list[FoundPicture]:
    return [picture for picture in pictures[: index + 1] if picture.track == pictures[index].track]


def _odd_gaps(gaps: list[Gap]) -> list[int]:
    """Those with something unknown in them that does not come again, as a camera's own records do."""
    unknown = {index: gap.unknown for index, gap in enumerate(gaps) if gap.unknown and index}
    starts, sizes = Counter(data[:4] for data in unknown.values()), Counter(map(len, unknown.values()))
    return [index for index, data in unknown.items() if starts[data[:4]] == 1 and sizes[len(data)] <= 2]


def _largest(gaps: list[Gap], some: list[int]) -> list[int]:
    sizes = {index: len(gaps[index].unknown) for index in some}
    least = 2 * median(len(gap.unknown) for gap in gaps if gap.unknown) if some else 0
    return sorted(
        index for index in nlargest(_MOST_DOUBTED, sizes, sizes.__getitem__) if sizes[index] > least
    )


def _is_part_of_a_sample(data: bytes) -> bool:
    """What is encoded has nearly no byte twice, unlike text, records of numbers and most PCM."""
    pieces = (data[at : at + _PIECE] for at in range(0, max(len(data) - _PIECE, 0) + 1, _PIECE))
    varied = any(len(set(piece)) > 0.8 * len(piece) and not piece.isascii() for piece in pieces)
    return varied and not data.startswith(b"\xff\xd8")  # a thumbnail


def _breaks_habit(track: list[FoundPicture], layout: Layout) -> bool:
    """Whether the last picture is a keyframe out of turn, or skips ahead where no other did."""
    keyframes = [index for index, picture in enumerate(track) if picture.header.keyframe]
    if track[-1].header.restart:
        groups = [later - earlier for earlier, later in pairwise(keyframes)]
        usual = {*groups[:-1], layout.videos[track[-1].track].group} - {0}
        return len(usual) == 1 and bool(groups) and groups[-1] not in usual
    steps = [later.order - earlier.order for earlier, later in pairwise(track) if not later.header.restart]
    return len(steps) > _STEADY and len(set(steps[:-1])) == 1 and steps[-1] != steps[0]


def is_torn(decoder: StrictDecoder, track: list[FoundPicture], doubtful: bool) -> bool:
    """Whether the end of the last picture was never written."""
    *earlier, last = track
    alike = [picture for picture in earlier if picture.header.keyframe == last.header.keyframe]
    if last.padding > 2 * max((picture.padding for picture in earlier), default=0):
        return True
    if len({len(picture.slices) for picture in alike}) == 1 and len(last.slices) < len(alike[0].slices):
        return True
    group = track[max(index for index, picture in enumerate(track) if picture.header.keyframe) :]
    if len(group) > _MOST_DECODED:
        return False
    frames = decoder.frames(group)
    if frames is None:
        return len(group) == 1 or decoder.frames(group[:-1]) is not None
    if not doubtful or last.padding or last.end - last.slices[-1] < 4 * _TAIL:
        return False
    # A decoder takes nearly any bytes for the rest of a picture. But it then stops before their end, so
    # that the last of them make no difference, or reads on, so that further ones do.
    if (
        decoder.frames(group, lambda data: data[:-_TAIL] + bytes(byte ^ 0x55 | 4 for byte in data[-_TAIL:]))
        == frames
    ):
        return True
    return decoder.frames(group, lambda data: data + b"\xa5" * _TAIL) not in (None, frames)
