"""What an MP4's boxes tell, without FFmpeg: of a file that it will not open, or of thousands."""

import io
import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO, NamedTuple

_MOST_BOXES = 1_000_000  # over four hours with a fragment for each frame
MP4_SUFFIXES = (".mp4", ".mov", ".m4v", ".3gp", ".360", ".insv")
_LARGEST_DESCRIPTION = 1 << 20
_EPOCH, _UNIX_EPOCH = datetime(1904, 1, 1), datetime(1970, 1, 1)
EARLIEST_YEAR = 1990  # a date before this is a clock that was never set


class MovieHeader(NamedTuple):
    created: datetime | None = None
    seconds: float = 0.0


class Mp4Box(NamedTuple):
    kind: bytes
    start: int
    body: int  # where its contents start
    end: int


class TrackDescription(NamedTuple):
    samples: bytes  # the whole stsd box
    matrix: bytes  # of the tkhd box
    first_tick: int  # at which its edit list starts to play it


def boxes(file: BinaryIO, outer: Mp4Box | None = None) -> Iterator[Mp4Box]:
    """Those that are whole, of the file or inside `outer`. The caller may seek meanwhile."""
    start, end = (outer.body, outer.end) if outer else (0, file.seek(0, io.SEEK_END))
    for _ in range(_MOST_BOXES):
        file.seek(start)
        header = file.read(16)
        size, skipped = int.from_bytes(header[:4]), 8
        if size == 1:
            size, skipped = int.from_bytes(header[8:]), 16
        if size < skipped or start + size > end:
            return
        yield Mp4Box(header[4:8], start, start + skipped, start + size)
        start += size


def boxes_at(file: BinaryIO, outer: Mp4Box | None, kind: bytes, *deeper: bytes) -> Iterator[Mp4Box]:
    """Those at the end of a path of kinds."""
    for box in boxes(file, outer):
        if box.kind == kind:
            yield from boxes_at(file, box, *deeper) if deeper else [box]


def has_index(path: Path) -> bool:
    with path.open("rb") as file:
        return any(boxes_at(file, None, b"moov"))


def lacks_index(path: Path) -> bool:
    """Whether it starts as an MP4 does, and has no whole moov box."""
    span = media_span(path)
    return bool(span and span[0]) and not has_index(path)


def media_span(path: Path) -> tuple[int, int] | None:
    """Where an MP4's samples lie, whatever size its mdat box claims. None if it is no MP4."""
    length, start = path.stat().st_size, 0
    with path.open("rb") as file:
        head = file.read(16)
        for box in boxes(file):
            if box.kind == b"mdat":
                break
            start = box.end
        file.seek(start)
        header = file.read(16)
        if header[4:8] != b"mdat":  # some cameras write even the first boxes last
            unwritten = head and not head.strip(b"\0") and path.suffix.lower() in MP4_SUFFIXES
            return (start, length) if head[4:8] == b"ftyp" or unwritten else None
        size, skipped = int.from_bytes(header[:4]), 8
        if size == 1:
            size, skipped = int.from_bytes(header[8:]), 16
        file.seek(min(start + size + 4, length))
        closed = size > skipped and file.read(4) == b"moov"
        return start + skipped, start + size if closed else length


def track_descriptions(file: BinaryIO) -> list[TrackDescription]:
    """Raises IndexError if a track lacks a box that it must have."""

    def whole(track: Mp4Box, *kinds: bytes) -> list[bytes]:
        return [_read(file, box.start, box.end) for box in boxes_at(file, track, *kinds)]

    return [
        TrackDescription(
            whole(track, b"mdia", b"minf", b"stbl", b"stsd")[0],
            whole(track, b"tkhd")[0][-44:-8],
            max(map(_first_tick, whole(track, b"edts", b"elst")), default=0),
        )
        for track in boxes_at(file, None, b"moov", b"trak")
    ]


def _first_tick(edit_list: bytes) -> int:
    width = 8 if edit_list[8:9] == b"\1" else 4
    places = range(16 + width, len(edit_list), 2 * width + 4)
    ticks = (int.from_bytes(edit_list[at : at + width], signed=True) for at in places)
    return next((tick for tick in ticks if tick >= 0), 0)  # -1 is a pause


def _read(file: BinaryIO, start: int, end: int) -> bytes:
    file.seek(start)
    return file.read(min(end - start, _LARGEST_DESCRIPTION))


def movie_header(path: Path) -> MovieHeader:
    """From the mvhd box of ISO/IEC 14496-12. It is empty for any other kind of file."""
    if path.suffix.lower() not in MP4_SUFFIXES:
        return MovieHeader()
    with (
        suppress(OSError, struct.error, OverflowError, ValueError, ZeroDivisionError),
        path.open("rb") as file,
    ):
        for box in boxes_at(file, None, b"moov", b"mvhd"):
            fields = _read(file, box.body, box.end)
            wide = fields[:1] == b"\1"
            stamp, _, scale, length = struct.unpack_from(">QQIQ" if wide else ">IIII", fields, 4)
            created = _EPOCH + timedelta(seconds=stamp)
            if created < _UNIX_EPOCH:  # some cameras count from 1970, and FFmpeg reads them so
                created += _UNIX_EPOCH - _EPOCH
            seconds = length / scale if length < 0xFFFFFFFF or wide else 0.0
            dated = EARLIEST_YEAR <= created.year < 2200
            return MovieHeader(created if dated else None, seconds if seconds < 1e7 else 0.0)
    return MovieHeader()


def whole_fragments(path: Path) -> int:
    """The bytes up to the end of the last whole fragment; 0 if there is none, or the file cannot be read."""
    with suppress(OSError), path.open("rb") as file:
        pairs = pairwise(boxes(file))
        return max((b.end for a, b in pairs if (a.kind, b.kind) == (b"moof", b"mdat")), default=0)
    return 0
