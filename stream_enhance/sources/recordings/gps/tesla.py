"""Tesla's record: a protobuf message in an SEI unit of each picture (SeiMetadata in teslamotors/dashcam)."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import av

from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.live.bitstream.bits import unescaped
from stream_enhance.sources.live.bitstream.nal_units import sized
from stream_enhance.sources.recordings.clip import probe, read_packets
from stream_enhance.sources.recordings.gps.fix import Fix, checked_fix

MARK = b"BBi\x08"
# The header of H.264's or H.265's SEI, the type "unregistered", a size, and what stands for a UUID.
_UNIT = re.compile(rb"(?:\x06|[\x4e\x50]\x01)\x05.B+i(.+)\x80", re.DOTALL)
_LARGEST_UNIT = 512
_VERSION, _SPEED, _LATITUDE, _LONGITUDE = 1, 4, 11, 12  # the numbers of the fields
_KNOWN_VERSION = 1
_VARINT, _WITH_LENGTH, _WIDTHS = 0, 2, {1: 8, 5: 4}  # protobuf's wire types


def read_video(path: Path, named: datetime | None) -> list[Fix]:
    """The record holds no time, so each fix gets that of its picture. The index may be a recovered one."""
    fixes = []
    with suppress(SourceError, av.FFmpegError), (clip := probe(path)).open() as container:
        for packet in read_packets(container, clip.video_in(container)):
            if packet.pts is not None and (fix := next(_fixes_in(bytes(packet)), None)):
                seconds = max(float(packet.pts * packet.time_base) - clip.origin, 0.0)
                fixes.append(fix._replace(seconds=seconds, time=named and named + timedelta(seconds=seconds)))
    return sorted(fixes, key=lambda fix: fix.seconds)


def _fixes_in(picture: bytes) -> Iterator[Fix]:
    for unit in (unit for unit in sized(picture, 4) if len(unit) <= _LARGEST_UNIT):
        if (found := _UNIT.fullmatch(unescaped(unit))) and (fix := _fix_of(found[1])):
            yield fix


def _fix_of(message: bytes) -> Fix | None:
    with suppress(ValueError, KeyError, TypeError, struct.error):
        fields = _fields(message)
        if fields[_VERSION] == bytes([_KNOWN_VERSION]):
            (north,), (east,) = (struct.unpack("<d", fields[number]) for number in (_LATITUDE, _LONGITUDE))
            (speed,) = struct.unpack("<f", fields.get(_SPEED, bytes(4)))  # protobuf leaves a zero out
            return checked_fix(None, north, east, abs(speed))
    return None


def _fields(message: bytes) -> dict[int, bytes]:
    """Each field's bytes, by its number."""
    fields, at = {}, 0
    while at < len(message):
        key, at = _varint(message, at)
        if key & 7 == _VARINT:
            end = _varint(message, at)[1]
        elif key & 7 == _WITH_LENGTH:
            size, at = _varint(message, at)
            end = at + size
        else:
            end = at + _WIDTHS[key & 7]
        fields[key >> 3], at = message[at:end], end
    return fields


def _varint(data: bytes, start: int) -> tuple[int, int]:
    """Its value, and where it ends."""
    value = 0
    for count, byte in enumerate(data[start : start + 10]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return value, start + count + 1
    raise ValueError("the number is cut off")
