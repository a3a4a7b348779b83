"""The plain LIGOGPSINFO table, which Beferich, Redtiger and others put at the end of an MP4 or a TS.

Its encrypted twin, whose slots start with ####, also has scrambled places, and is not read.
"""

import io
import re
from contextlib import suppress
from datetime import datetime
from typing import BinaryIO

from stream_enhance.sources.recordings.gps.fix import Fix, GpsMessage, checked_fix, timed_by_clock
from stream_enhance.sources.recordings.gps.searching import read_at

MARK = b"LIGOGPSINFO"
_TABLE = re.compile(rb"(?:LIGO|LCAI)GPSINFO")
_HEADER, _SLOT, _COUNTER = 20, 132, 4  # bytes
_TAIL = 2 << 20  # over four hours of slots
_CLOCK = re.compile(rb"\d{4}/\d\d/\d\d \d\d:\d\d:\d\d")
# Degrees. Some firmwares write minutes, or leave the unit out and mean knots.
_PLACE = re.compile(rb" +(N:|S:-?)(\d\d?\.\d+) +(E:|W:-?)(\d{1,3}\.\d+) +(\d+(?:\.\d+)?) km/h")


def read_trailer(file: BinaryIO) -> list[Fix]:
    tail = read_at(file, file.seek(0, io.SEEK_END) - _TAIL, _TAIL)
    for table in _TABLE.split(tail)[:0:-1]:
        starts = range(_HEADER - len(MARK) + _COUNTER, len(table), _SLOT)
        if fixes := list(
            timed_by_clock((_report(table[at : at + _SLOT]) for at in starts), stop_at_jump=True)
        ):
            return fixes
    return []


def _report(text: bytes) -> GpsMessage:
    with suppress(ValueError):
        if clock := _CLOCK.match(text):
            time = datetime.strptime(clock[0].decode(), "%Y/%m/%d %H:%M:%S")
            if not (place := _PLACE.match(text, clock.end())):
                return GpsMessage(time)
            north = float(place[2]) * (1 if place[1] == b"N:" else -1)
            east = float(place[4]) * (1 if place[3] == b"E:" else -1)
            return GpsMessage(time, checked_fix(time, north, east, float(place[5]) / 3.6))
    return GpsMessage()
