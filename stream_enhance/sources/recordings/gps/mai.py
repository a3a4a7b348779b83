"""70mai's two formats: one log for a whole card, and in newer models a block between the pictures."""

import math
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import chain, groupby

from stream_enhance.sources.recordings.card.naming import read_name
from stream_enhance.sources.recordings.gps.fix import (
    FIRST_YEAR,
    Fix,
    GpsMessage,
    checked_fix,
    from_minutes,
    seconds_after_start,
)

LOG_NAME = re.compile(r"gpsdata\d+\.txt", re.IGNORECASE)
LOG_MARK = b"$V02"
_BEHIND_UTC = 8 * 3600  # seconds, wherever the camera is
_FIRST_STAMP = datetime(FIRST_YEAR, 1, 1, tzinfo=UTC).timestamp()
_LONGEST_CLIP = 180  # seconds
_LONGEST_SKIP = 4  # seconds between the rows of a receiver that is running
# After the mark: a tag, zero, the tag again; A for a fix; latitude and longitude as DDMM.MMMMM; km/h.
_BLOCK = struct.Struct("<8xHH2xH10xcii4xi")

_Row = tuple[str, float, Fix | None]  # a clip's name, a Unix time and the fix


def read_block(data: bytes) -> GpsMessage | None:
    """None if it is another maker's freeGPS block. These blocks hold no time."""
    if len(data) < _BLOCK.size:
        return None
    tag, zero, again, status, north, east, speed = _BLOCK.unpack_from(data)
    if not tag or zero or tag != again or status not in b"AV":
        return None
    fix = checked_fix(None, from_minutes(north / 1e5), from_minutes(east / 1e5), speed / 3.6)
    return GpsMessage(None, fix if status == b"A" else None)


def clip_key(name: str) -> str:
    """The log names the front camera's files. The other cameras' differ in their last letter."""
    return name.partition(".")[0].upper().rstrip("FBRIC")


def read_log(text: bytes) -> dict[str, list[Fix]]:
    """The fixes of each clip, by its `clip_key`."""
    clips: dict[str, list[Fix]] = {}
    last_stamp = 0.0
    for name, group in groupby(
        chain.from_iterable(map(_dated_rows, text.split(LOG_MARK))), key=lambda row: row[0]
    ):
        rows = list(group)
        start = rows[0][1]  # not a number, if the receiver never learnt the time
        # A receiver that has just been switched on writes its first row well into the clip.
        switched_on = not (start - last_stamp <= _LONGEST_SKIP or math.isnan(start))
        if switched_on and (named := read_name(name.partition(".")[0], ()).time):
            late = seconds_after_start(datetime.fromtimestamp(start, UTC), named)
            start -= late if 0 < late < _LONGEST_CLIP else 0
        fixes = clips.setdefault(clip_key(name), [])
        if fixes and fixes[0].time:
            start = fixes[0].time.timestamp() - fixes[0].seconds
        fixes += [fix._replace(seconds=stamp - start) for _, stamp, fix in rows if fix]
        last_stamp = rows[-1][1]
    return clips


def _dated_rows(session: bytes) -> list[_Row]:
    """A receiver may know its place before the time, and counts from 1970 until then."""
    dated: list[_Row] = []
    later = written = math.nan
    for name, stamp, fix in reversed(list(_rows(session))):
        step, written = written - stamp, stamp
        later = stamp if stamp >= _FIRST_STAMP else later - (step if 0 <= step <= _LONGEST_SKIP else 1)
        time = None if math.isnan(later) else datetime.fromtimestamp(later, UTC)
        dated.append((name, later, fix and fix._replace(time=time)))
    return dated[::-1]


def _rows(text: bytes) -> Iterator[_Row]:
    for line in text.decode("ascii", "replace").splitlines():
        with suppress(ValueError, OverflowError, OSError):
            stamp, status, north, east, _, centimetres, _, _, _, name, *_ = line.split(",")
            time = datetime.fromtimestamp(int(stamp) + _BEHIND_UTC, UTC)
            fix = checked_fix(time, float(north), float(east), int(centimetres) / 100)
            yield name, time.timestamp(), fix if status == "A" else None
