"""GoPro's metadata format, GPMF: nested entries of a key, a type, a size and a count."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from stream_enhance.sources.recordings.gps.fix import Fix, checked_fix

MARK = b"DEVC\0"
_HEADER = struct.Struct(">4scBH")
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
_GPS9_TYPE = b"lllllllSS"  # its fields, as the camera declares them
_WORST_DILUTION = 20.0  # of precision; a receiver that claims a fix beyond this is hundreds of metres out


def read_payload(data: bytes, duration: float = 1.0) -> list[Fix]:
    """The fixes of one sample of the track, with seconds from its start."""
    streams = [
        dict(_entries(stream))
        for key, device in _entries(data)
        if key == b"DEVC"
        for key, stream in _entries(device)
        if key == b"STRM"
    ]
    # The HERO11 writes both. GPS9 has a time and a state for each position.
    for key, read in ((b"GPS9", _gps9), (b"GPS5", _gps5)):
        for stream in (stream for stream in streams if key in stream):
            with suppress(KeyError, ValueError, OverflowError, ZeroDivisionError, struct.error):
                fixes = read(stream, duration)
                return [fix._replace(seconds=duration * n / len(fixes)) for n, fix in enumerate(fixes) if fix]
    return []


def entry_size(header: bytes) -> int:
    """The bytes of the entry that starts so, with its header."""
    return _HEADER.size + int.from_bytes(header[5:6]) * int.from_bytes(header[6:8])


def _entries(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    offset = 0
    while offset + _HEADER.size <= len(data):
        key, _, size, count = _HEADER.unpack_from(data, offset)
        offset += _HEADER.size
        if not key.isalnum() or offset + size * count > len(data):
            return
        yield key, data[offset : offset + size * count]
        offset += -(-size * count // 4) * 4


def _scaled(stream: dict[bytes, bytes], key: bytes, layout: str) -> list[list[float]]:
    scales = [scale for (scale,) in struct.iter_unpack(">i", stream[b"SCAL"])]
    rows = struct.iter_unpack(layout, stream[key])
    return [[value / scale for value, scale in zip(row, scales, strict=True)] for row in rows]


def _gps5(stream: dict[bytes, bytes], duration: float) -> list[Fix | None]:
    if (
        int.from_bytes(stream[b"GPSF"]) < 2
        or int.from_bytes(stream.get(b"GPSP", b"")) > 100 * _WORST_DILUTION
    ):
        return []
    start = datetime.strptime(stream[b"GPSU"].decode(), "%y%m%d%H%M%S.%f").replace(tzinfo=UTC)
    rows = _scaled(stream, b"GPS5", ">5i")
    return [
        checked_fix(start + timedelta(seconds=duration * n / len(rows)), north, east, speed, altitude)
        for n, (north, east, altitude, speed, _) in enumerate(rows)
    ]


def _gps9(stream: dict[bytes, bytes], duration: float) -> list[Fix | None]:
    if stream.get(b"TYPE", _GPS9_TYPE).rstrip(b"\0") != _GPS9_TYPE:
        return []
    return [
        checked_fix(_EPOCH + timedelta(days, seconds), north, east, speed, altitude)
        if state >= 2 and dilution <= _WORST_DILUTION
        else None
        for north, east, altitude, speed, _, days, seconds, dilution, state in _scaled(
            stream, b"GPS9", ">7i2H"
        )
    ]
