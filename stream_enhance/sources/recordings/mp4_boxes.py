"""What an MP4's outermost boxes tell, without FFmpeg: of a file that it will not open, or of thousands."""

import os
import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

_MOST_BOXES = 1_000_000  # over four hours with a fragment for each frame
MP4_SUFFIXES = (".mp4", ".mov", ".m4v", ".3gp", ".360", ".insv")
_LARGEST_INDEX = 64 << 20
_EPOCH, _UNIX_EPOCH = datetime(1904, 1, 1), datetime(1970, 1, 1)
EARLIEST_YEAR = 1990  # a date before this is a clock that was never set


class MovieHeader(NamedTuple):
    created: datetime | None = None
    seconds: float = 0.0


def _boxes(path: Path) -> Iterator[tuple[bytes, int]]:
    """The kind and the end of each box that is whole."""
    with path.open("rb") as file:
        length, offset = os.fstat(file.fileno()).st_size, 0
        for _ in range(_MOST_BOXES):
            file.seek(offset)
            header = file.read(16)
            size = int.from_bytes(header[:4])
            size = int.from_bytes(header[8:]) if size == 1 else size
            offset += size
            if size < 8 or offset > length:
                return
            yield header[4:8], offset


def has_index(path: Path) -> bool:
    return any(kind == b"moov" for kind, _ in _boxes(path))


def lacks_index(path: Path) -> bool:
    """Whether it starts as an MP4 does, and has no whole moov box."""
    span = media_span(path)
    return bool(span and span[0]) and not has_index(path)


def media_span(path: Path) -> tuple[int, int] | None:
    """Where an MP4's samples lie, whatever size its mdat box claims. None if it is no MP4."""
    length, start = path.stat().st_size, 0
    with path.open("rb") as file:
        head = file.read(16)
        for kind, end in _boxes(path):
            if kind == b"mdat":
                break
            start = end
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


def track_descriptions(path: Path) -> list[tuple[bytes, bytes]]:
    """Each track's whole stsd box, and the matrix in its tkhd box. Raises IndexError if one is missing."""
    start = 0
    for kind, end in _boxes(path):
        if kind == b"moov" and end - start <= _LARGEST_INDEX:
            with path.open("rb") as file:
                file.seek(start)
                tracks = _inner(file.read(end - start), b"trak")
            return [
                (_inner(track, b"mdia", b"minf", b"stbl", b"stsd")[0], _inner(track, b"tkhd")[0][-44:-8])
                for track in tracks
            ]
        start = end
    return []


def _inner(box: bytes, kind: bytes, *deeper: bytes) -> list[bytes]:
    found, at = [], 8
    while (size := int.from_bytes(box[at : at + 4])) >= 8:
        if box[at + 4 : at + 8] == kind:
            found += _inner(box[at : at + size], *deeper) if deeper else [box[at : at + size]]
        at += size
    return found


def movie_header(path: Path) -> MovieHeader:
    """From the mvhd box of ISO/IEC 14496-12. It is empty for any other kind of file."""
    start = 0
    with suppress(OSError, struct.error, OverflowError, ValueError, ZeroDivisionError):
        for kind, end in _boxes(path) if path.suffix.lower() in MP4_SUFFIXES else ():
            if kind == b"moov":
                with path.open("rb") as file:
                    file.seek(start)
                    box = file.read(4096).partition(b"mvhd")[2]
                stamp, _, scale, length = struct.unpack_from(">QQIQ" if box[:1] == b"\1" else ">IIII", box, 4)
                created = _EPOCH + timedelta(seconds=stamp)
                if created < _UNIX_EPOCH:  # some cameras count from 1970, and FFmpeg reads them so
                    created += _UNIX_EPOCH - _EPOCH
                seconds = length / scale if length < 0xFFFFFFFF or box[:1] == b"\1" else 0.0
                dated = EARLIEST_YEAR <= created.year < 2200
                return MovieHeader(created if dated else None, seconds if seconds < 1e7 else 0.0)
            start = end
    return MovieHeader()


def whole_fragments(path: Path) -> int:
    """The bytes up to the end of the last whole fragment; 0 if there is none, or the file cannot be read."""
    end, previous = 0, b""
    try:
        for kind, offset in _boxes(path):
            end, previous = offset if (previous, kind) == (b"moof", b"mdat") else end, kind
    except OSError:
        return 0
    return end
