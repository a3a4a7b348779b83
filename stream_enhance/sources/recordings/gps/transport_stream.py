"""The GPS records in an MPEG-TS file, which travel in a private stream that no table lists."""

from collections.abc import Iterator
from datetime import datetime
from typing import BinaryIO

from stream_enhance.sources.recordings.gps import novatek
from stream_enhance.sources.recordings.gps.fix import Fix, GpsMessage, timed_by_clock
from stream_enhance.sources.recordings.gps.searching import places_of, read_at

_PACKET, _HEADER, _SYNC = 188, 4, 0x47
_PRIVATE_STREAM = b"\0\0\1\xbf"
_PES_HEADER = 6


def is_transport_stream(head: bytes) -> bool:
    return head[: 3 * _PACKET : _PACKET] == bytes([_SYNC] * 3)


def read_transport_stream(file: BinaryIO, named: datetime | None) -> list[Fix]:
    # A file that was allocated in advance may end in what an older recording left there.
    return list(timed_by_clock(novatek.in_utc(list(_reports(file)), named), stop_at_jump=True))


def _reports(file: BinaryIO) -> Iterator[GpsMessage]:
    for place in places_of(file, _PRIVATE_STREAM):
        into_packet = place % _PACKET
        data = read_at(file, place - into_packet, 2 * _PACKET)
        first, second = data[:_PACKET], data[_PACKET:]
        if first[0] != _SYNC or into_packet < _HEADER or not first[1] & 0x40:
            continue
        payload = first[into_packet + _PES_HEADER :]
        if second[1:3] == bytes([first[1] & 0x1F, first[2]]):  # the same stream goes on
            payload += second[_HEADER:]
        if report := novatek.read_record(payload, novatek.IN_PACKET):
            yield report
