"""The one type that every GPS reader gives, and what the readers share."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

KNOT = 1852 / 3600  # metres a second
ZONE_STEP = 900  # seconds; every time zone is a whole number of quarter hours from UTC
_FASTEST = 350.0  # metres a second; an airliner with a tail wind
_WANDER = 2000.0  # metres by which a receiver may correct itself; a scrambled record is much further out
_DEGREE = 111_200  # metres
FIRST_YEAR = 2000  # a date before this is a receiver that has not yet been told the time
_STALE = 2.5  # seconds; receivers report once a second, and some logs skip a report or three
_LONGEST_STEP = 60.0  # seconds; a clock that moves on by more between two reports has jumped


class Fix(NamedTuple):
    seconds: float  # into the clip
    time: datetime | None  # aware where it is known to be UTC; naive where the camera's time zone is unknown
    latitude: float  # degrees north
    longitude: float  # degrees east
    speed: float | None = None  # metres a second, as the receiver gave it
    altitude: float | None = None  # metres

    @property
    def utc(self) -> datetime | None:
        return self.time if self.time and self.time.tzinfo else None


class GpsMessage(NamedTuple):
    """One message of a receiver. Without a fix, it still marks that time has passed."""

    clock: datetime | None = None
    fix: Fix | None = None


def checked_fix(
    time: datetime | None,
    latitude: float,
    longitude: float,
    speed: float | None = None,
    altitude: float | None = None,
    seconds: float = 0.0,
) -> Fix | None:
    """None for a place that is not on Earth, and for 0, 0, which receivers give while they search."""
    if not (abs(latitude) <= 90 and abs(longitude) <= 180) or latitude == longitude == 0:
        return None
    speed = speed if speed is not None and 0 <= speed <= _FASTEST else None
    altitude = altitude if altitude is not None and math.isfinite(altitude) else None
    time = time if time and time.year >= FIRST_YEAR else None
    return Fix(seconds, time, latitude, longitude, speed, altitude)


def from_minutes(value: float, negative: bool = False) -> float:
    """Degrees from NMEA's DDDMM.MMMM. Not a number, if the minutes are no minutes."""
    degrees, minutes = divmod(abs(value), 100)
    return (degrees + minutes / 60 if minutes < 60 else math.nan) * (-1 if negative or value < 0 else 1)


def timed_by_clock(reports: Iterable[GpsMessage], stop_at_jump: bool = False) -> Iterator[Fix]:
    """The fixes, with seconds since the first report. Where the clock cannot tell, a report is a second.

    With `stop_at_jump`, the fixes end where their clock jumps: what follows is left from an older recording.
    """
    seconds, before, last = -1.0, None, None
    for clock, fix in reports:
        step = seconds_between(before, clock)
        seconds += step if 0 <= step <= _LONGEST_STEP else 1.0
        before = clock
        if fix is None:
            continue
        elapsed = seconds_between(last.time, fix.time) if last else math.nan
        if last and abs(elapsed - (seconds - last.seconds)) > _LONGEST_STEP and stop_at_jump:
            return
        if last and elapsed > 0:  # some cameras write nothing at all in a tunnel
            seconds = last.seconds + elapsed
        yield (last := fix._replace(seconds=seconds))


def along_video(fixes: Iterable[Fix], pace: float | None, delay: float = 0.0) -> list[Fix]:
    """From seconds of real time, which began `delay` after the clip did, to those of the clip as it plays."""
    return [fix._replace(seconds=(fix.seconds + delay) / pace) for fix in fixes] if pace else []


def reachable(fixes: list[Fix]) -> list[Fix]:
    """Without those that no vehicle could have gone to or from, as damaged and scrambled records give."""

    def is_leap(first: Fix, second: Fix) -> bool:
        east = ((second.longitude - first.longitude + 180) % 360 - 180) * math.cos(
            math.radians(first.latitude)
        )
        metres = _DEGREE * math.hypot(second.latitude - first.latitude, east)
        return metres > _WANDER + _FASTEST * abs(seconds_between(first.time, second.time))

    if len(fixes) < 2:
        return fixes
    leaps = [True, *(is_leap(*pair) for pair in pairwise(fixes)), True]
    return [fix for fix, around in zip(fixes, pairwise(leaps), strict=True) if not all(around)]


def seconds_after_start(time: datetime, start: datetime) -> float:
    """How long after a clip's start by the camera's clock a UTC time is, in whichever zone the camera was."""
    return (seconds_between(start, time) + ZONE_STEP / 2) % ZONE_STEP - ZONE_STEP / 2


def fix_at(fixes: Sequence[Fix], seconds: float) -> Fix | None:
    """The nearest of fixes that are in order. None while the receiver had lost its fix."""
    after = bisect_left(fixes, seconds, key=lambda fix: fix.seconds)
    near = [fix for fix in fixes[max(after - 1, 0) : after + 1] if abs(fix.seconds - seconds) <= _STALE]
    return min(near, key=lambda fix: abs(fix.seconds - seconds), default=None)


def seconds_between(first: datetime | None, second: datetime | None) -> float:
    """Not a number, if either is unknown."""
    if first is None or second is None:
        return math.nan
    return (second.replace(tzinfo=None) - first.replace(tzinfo=None)).total_seconds()
