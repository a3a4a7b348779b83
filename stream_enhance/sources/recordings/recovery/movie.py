"""Write the index that the camera did not, and show FFmpeg the file as if it had one (ISO/IEC 14496-12)."""

import io
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.recordings.recovery.layout import SoundTrack, VideoTrack
from stream_enhance.sources.recordings.recovery.pictures import FoundPicture, display_slots
from stream_enhance.sources.recordings.recovery.syntax import Syntax

_TICKS = 90000
_UPRIGHT = struct.pack(">9I", 0x10000, 0, 0, 0, 0x10000, 0, 0, 0, 0x40000000)
_FILE_TYPE = b"\0\0\0\x14ftypqt  \0\0\0\0qt  "  # only QuickTime's brand allows every kind of sound
_LEAD = len(_FILE_TYPE) + 16  # bytes before the original's own


@dataclass(frozen=True)
class Rebuilt:
    length: int  # of the original, in bytes
    index: bytes = field(repr=False)
    from_neighbour: bool  # whether a whole clip gave the frame rate and the kind of sound
    losses: tuple[str, ...] = ()  # sentences that name what could not be recovered


class RebuiltFile(io.RawIOBase):
    """The whole original as the contents of an mdat box, and then the index. It holds no file open."""

    def __init__(self, path: Path, rebuilt: Rebuilt) -> None:
        self._path, self._rebuilt, self._at = path, rebuilt, 0
        self._lead = _FILE_TYPE + struct.pack(">I4sQ", 1, b"mdat", 16 + rebuilt.length)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = offset + (0, self._at, _LEAD + self._rebuilt.length + len(self._rebuilt.index))[whence]
        return self._at

    def read(self, size: int = -1) -> bytes:
        at, length, data = self._at - _LEAD, self._rebuilt.length, b""
        if at < 0:
            data = self._lead[self._at : self._at + size]
        elif at >= length:
            data = self._rebuilt.index[at - length : at - length + size]
        else:
            data = self._original(at, min(size, length - at))
        self._at += len(data)
        return data

    def _original(self, at: int, size: int) -> bytes:
        """Raises `SourceError`, which PyAV passes on. FFmpeg would take too few bytes for the file's end."""
        try:
            with self._path.open("rb") as file:
                file.seek(at)
                data = file.read(size)
        except OSError as error:
            raise self._failure(error.strerror) from error
        if len(data) < size:
            raise self._failure("it has become shorter")
        return data

    def _failure(self, cause: str | None) -> SourceError:
        name = self._path.name.encode(errors="replace").decode()
        return SourceError(f"{name} cannot be played: reading it failed: {cause}")


def movie_box(
    videos: Iterable[tuple[VideoTrack, list[FoundPicture]]],
    sound: SoundTrack | None,
    sounds: list[tuple[int, int]],
) -> bytes:
    tracks = [_video_box(number, *video) for number, video in enumerate(videos, 1) if video[1]]
    tracks += [_sound_box(len(tracks) + 2, sound, sounds)] if sound and sounds else []
    header = struct.pack(">12xIIIH10x", _TICKS, 0, 0x10000, 0x100) + _UPRIGHT + bytes(24) + b"\xff" * 4
    return _box(b"moov", _box(b"mvhd", header), *tracks)


def video_description(syntax: Syntax, width: int, height: int) -> bytes:
    fields = struct.pack(">6xH16xHHII4xH32xHh", 1, width, height, 72 << 16, 72 << 16, 1, 24, -1)
    return _box(
        b"stsd", struct.pack(">II", 0, 1), _box(syntax.entry, fields, _box(syntax.box, syntax.record()))
    )


def aac_description(config: bytes, rate: int, channels: int) -> bytes:
    def descriptor(tag: int, *parts: bytes) -> bytes:  # ISO/IEC 14496-1, 7.2.6
        return bytes([tag, sum(map(len, parts))]) + b"".join(parts)

    decoder = descriptor(4, b"\x40\x15", bytes(11), descriptor(5, config))
    stream = _box(b"esds", bytes(4), descriptor(3, bytes(3), decoder, descriptor(6, b"\2")))
    fields = struct.pack(">6xH8xHH4xI", 1, channels, 16, rate << 16)
    return _box(b"stsd", struct.pack(">II", 0, 1), _box(b"mp4a", fields, stream))


def _box(kind: bytes, *parts: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


def _table(kind: bytes, form: str, rows: Sequence[Sequence[int]], lead: bytes = bytes(4)) -> bytes:
    return _box(kind, lead, len(rows).to_bytes(4), *(struct.pack(f">{form}", *row) for row in rows))


def _runs(values: Iterable[int]) -> list[tuple[int, int]]:
    return [(len(list(same)), value) for value, same in groupby(values)]


def _video_box(number: int, track: VideoTrack, pictures: list[FoundPicture]) -> bytes:
    step = max(round((track.interval or 0) * _TICKS), 1)
    slots = display_slots(pictures)
    times = sorted(slots)
    lengths = [later - earlier for earlier, later in zip(times, [*times[1:], times[-1] + 1], strict=True)]
    delay = max(time - slot for time, slot in zip(times, slots, strict=True))
    # FFmpeg can start at an I picture that is no IDR only where the stream says so, which is not known here.
    starts = [
        p.header.restart or (p.header.keyframe and not (p.header.numbers and n))
        for n, p in enumerate(pictures)
    ]
    tables = [
        _table(b"stts", "II", _runs(step * length for length in lengths)),
        _table(b"stss", "I", [(n,) for n, start in enumerate(starts, 1) if start]),
        _table(b"stsc", "III", [(1, 1, 1)]),
        _table(b"stsz", "I", [(picture.end - picture.start,) for picture in pictures], bytes(8)),
        _table(b"co64", "Q", [(_LEAD + picture.start,) for picture in pictures]),
    ]
    if delay:
        offsets = (step * (slot - time + delay) for time, slot in zip(times, slots, strict=True))
        tables.append(_table(b"ctts", "II", _runs(offsets)))
    timing = _TICKS, step * (times[-1] + 1), step * delay
    return _track_box(number, b"vide", track.matrix or _UPRIGHT, timing, [track.description, *tables])


def _sound_box(number: int, track: SoundTrack, sounds: list[tuple[int, int]]) -> bytes:
    counts = [size // track.sample_bytes if track.sample_bytes else 1 for _, size in sounds]
    if track.sample_bytes:
        sizes = _box(b"stsz", struct.pack(">III", 0, track.sample_bytes, sum(counts)))
    else:
        sizes = _table(b"stsz", "I", [(size,) for _, size in sounds], bytes(8))
    tables = [
        _table(b"stts", "II", [(sum(counts), track.ticks)]),
        _table(b"stsc", "III", [(chunk, count, 1) for chunk, count in enumerate(counts, 1)]),
        sizes,
        _table(b"co64", "Q", [(_LEAD + offset,) for offset, _ in sounds]),
    ]
    timing = track.rate, sum(counts) * track.ticks, track.priming
    return _track_box(number, b"soun", _UPRIGHT, timing, [track.description, *tables])


def _track_box(
    number: int, kind: bytes, matrix: bytes, timing: tuple[int, int, int], tables: list[bytes]
) -> bytes:
    """`timing` is the ticks in a second, the length, and the tick that is played first."""
    rate, length, first = timing
    shown = length * _TICKS // rate
    return _box(
        b"trak",
        _box(b"tkhd", struct.pack(">I16xI4xQ16x", 0x01000003, number, shown), matrix, bytes(8)),
        _box(b"edts", _table(b"elst", "QQI", [(shown, first, 0x10000)], b"\1\0\0\0")),
        _box(
            b"mdia",
            _box(b"mdhd", struct.pack(">I16xIQ4x", 0x01000000, rate, length)),
            _box(b"hdlr", bytes(8), kind, bytes(13)),
            _box(b"minf", _box(b"stbl", *tables)),
        ),
    )
