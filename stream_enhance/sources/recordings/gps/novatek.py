"""The record of Novatek's chips, which Viofo and many other makers put into MP4 and TS files."""

import re
import struct
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from stream_enhance.sources.recordings.gps import ligo
from stream_enhance.sources.recordings.gps.fix import (
    KNOT,
    ZONE_STEP,
    GpsMessage,
    checked_fix,
    from_minutes,
    seconds_after_start,
)

MARK = b"freeGPS "
IN_BLOCK = (44, 12, 60)  # where firmwares put the record, in bytes from the mark
IN_PACKET = (0, 164)  # and in the payload of a transport stream's packet
# Hour, minute, second, year, month, day; A for a fix, N or S, E or W; latitude, longitude, knots.
_RECORD = struct.Struct("<6Icccx3f")
# A firmware that signs its blocks, as IQS, YOUQINGGPS and YndAkasoCar do, means other things by the fields.
_SIGNED = re.compile(re.escape(MARK) + rb"....[A-Za-z]{3}", re.DOTALL)
_LEAST_MINUTES = 1e-4  # a whole number that is read as a float is far smaller
_WIDEST_ZONE = 14 * 3600
_CLOCK_ERROR = 5  # seconds


def read_record(data: bytes, places: Sequence[int]) -> GpsMessage | None:
    """None if no record is at any of these places. The time is naive, since firmwares differ in its zone."""
    for place in places:
        try:
            hour, minute, second, year, month, day, status, ns, ew, north, east, knots = _RECORD.unpack_from(
                data, place
            )
            time = datetime(year + 2000 if year < 100 else year, month, day, hour, minute, second)
        except (struct.error, ValueError, OverflowError):
            continue
        numbers = data[place + 28 : place + 44]
        variant = _SIGNED.match(data) or ligo.MARK in data or _is_scrambled(numbers, north, east)
        if status != b"A" or ns not in b"NS" or ew not in b"EW" or variant:
            return GpsMessage(time)
        position = from_minutes(north, ns == b"S"), from_minutes(east, ew == b"W")
        return GpsMessage(time, checked_fix(time, *position, knots * KNOT))
    return None


def in_utc(reports: Sequence[GpsMessage], named: datetime | None) -> list[GpsMessage]:
    """With the times in UTC, if anything shows their zone. `named` is the time in the name of the file."""
    ahead = _ahead_of_utc(reports, named)
    if ahead is None:
        return list(reports)
    return [
        GpsMessage(clock, fix._replace(time=(fix.time - ahead).replace(tzinfo=UTC)))
        if fix and fix.time and not fix.utc
        else GpsMessage(clock, fix)
        for clock, fix in reports
    ]


def _ahead_of_utc(reports: Sequence[GpsMessage], named: datetime | None) -> timedelta | None:
    first = next((index for index, report in enumerate(reports) if report.fix), None)
    if first is None or (time := reports[first].clock) is None or time.tzinfo:
        return None
    # Viofo's A119 Mini 2 writes UTC while it searches, and local time from its first fix on.
    searching = reports[first - 1].clock if first else None
    if searching and (jump := _zone_between(searching.replace(tzinfo=None), time, _CLOCK_ERROR)):
        # A camera that goes the other way, from its own clock to UTC, starts at the time in the name.
        return timedelta() if named and _zone_between(named, time, ZONE_STEP / 2) else jump
    # A name is in local time, so a clock that differs from it by a zone is the receiver's own.
    return timedelta() if named and _zone_between(named, time, first + 60) else None


def _zone_between(first: datetime, second: datetime, slack: float) -> timedelta:
    """Zero unless the two differ by a time zone, to within `slack` seconds."""
    rest = seconds_after_start(second, first)
    zone = round((second - first).total_seconds() - rest)
    return timedelta(seconds=zone if abs(rest) <= slack and abs(zone) <= _WIDEST_ZONE else 0)


def _is_scrambled(numbers: bytes, north: float, east: float) -> bool:
    """Some makers keep the layout, but fill it with ciphertext (E-ACE, Akaso) or with other units."""
    is_text = all(32 <= byte < 127 for byte in numbers)
    return (
        is_text
        or abs(north) < _LEAST_MINUTES
        or 0 < abs(east) < _LEAST_MINUTES
        or (abs(north) <= 90 and abs(east) <= 180)
    )
