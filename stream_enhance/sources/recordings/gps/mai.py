"""70mai's two formats: one log for a whole card, and in newer models a block between the pictures."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import groupby

from stream_enhance.sources.recordings.card.naming import read_name
from stream_enhance.sources.recordings.gps.fix import (
    Fix,
    Report,
    checked_fix,
    from_minutes,
    seconds_after_start,
)

LOG_NAME = re.compile(r"gpsdata\d+\.txt", re.IGNORECASE)
LOG_MARK = b"$V02"
_BEHIND_UTC = 8 * 3600  # seconds, wherever the camera is
_LONGEST_CLIP = 180  # seconds
_LONGEST_SKIP = 4  # seconds between the rows of a receiver that is running
# After the mark: a tag, zero, the tag again; A for a fix; latitude and longitude as DDMM.MMMMM; km/h.
_BLOCK = struct.Struct("<8xHH2xH10xcii4xi")


def read_block(data: bytes) -> Report | None:
    """None if it is another maker's freeGPS block. These blocks hold no time."""
    if len(data) < _BLOCK.size:
        return None
    tag, zero, again, status, north, east, speed = _BLOCK.unpack_from(data)
    if not tag or zero or tag != again or status not in b"AV":
        return None
    fix = checked_fix(None, from_minutes(north / 1e5), from_minutes(east / 1e5), speed / 3.6)
    return Report(None, fix if status == b"A" else None)


def clip_key(name: str) -> str:
    """The log names the front camera's files. The other cameras' differ in their last letter."""
    return name.partition(".")[0].upper().rstrip("FBRIC")


def read_log(text: bytes) -> dict[str, list[Fix]]:
    """The fixes of each clip, by its `clip_key`."""
    clips: dict[str, list[Fix]] = {}
    last_stamp = 0.0
    for name, group in groupby(_rows(text), key=lambda row: row[0]):
        rows = list(group)
        start = rows[0][1]
        # A receiver that has just been switched on writes its first row well into the clip.
        if start - last_stamp > _LONGEST_SKIP and (named := read_name(name.partition(".")[0], ()).time):
            late = seconds_after_start(datetime.fromtimestamp(start, UTC), named)
            start -= late if 0 < late < _LONGEST_CLIP else 0
        fixes = clips.setdefault(clip_key(name), [])
        if fixes and fixes[0].time:
            start = fixes[0].time.timestamp() - fixes[0].seconds
        fixes += [fix._replace(seconds=stamp - start) for _, stamp, fix in rows if fix]
        last_stamp = rows[-1][1]
    return clips


def _rows(text: bytes) -> Iterator[tuple[str, float, Fix | None]]:
    for line in text.decode("ascii", "replace").splitlines():
        with suppress(ValueError, OverflowError, OSError):
            stamp, status, north, east, _, centimetres, _, _, _, name, *_ = line.split(",")
            time = datetime.fromtimestamp(int(stamp) + _BEHIND_UTC, UTC)
            fix = checked_fix(time, float(north), float(east), int(centimetres) / 100)
            yield name, time.timestamp(), fix if status == "A" else None
