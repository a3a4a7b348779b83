"""Place a log along its video. The log's clock is in UTC, and the camera's zone is seldom stated."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import av

from stream_enhance.sources.recordings.card.naming import read_name
from stream_enhance.sources.recordings.gps.fix import Fix, seconds_between
from stream_enhance.sources.recordings.mp4_boxes import movie_header

# Seconds ahead of UTC, summer time included.
_ZONES = [
    3600 * hours
    for hours in (*range(-12, 15), -9.5, -3.5, -2.5, 3.5, 4.5, 5.5, 5.75, 6.5, 8.75, 9.5, 10.5, 12.75, 13.75)
]
_SLACK = 5.0  # seconds by which two clocks that are both right may differ
_USUAL_LENGTH = 60.0  # seconds, for a clip that does not tell
_LOGGERS_EXCESS = 60.0  # seconds; a log that outlasts its clip by more was not written for that clip


class VideoClock(NamedTuple):
    start: datetime | None  # by the camera's clock
    utc: datetime | None  # the same moment, where the file shows its zone
    length: float  # seconds of real time; 0 if unknown


def clock_of(video: Path, duration: float | None, pace: float) -> VideoClock:
    header, named = movie_header(video), read_name(video.stem, ()).time
    length = (header.seconds or duration or 0.0) * pace
    utc = _stated_start(video) if header.created else None
    if named and header.created and not utc:
        # A name is in local time, so a header that differs from it by a zone is in UTC.
        # Some cameras stamp it when they close the file.
        ahead = seconds_between(header.created, named)
        zones = {zone for zone in _ZONES for late in (0, length) if abs(ahead + late - zone) <= _SLACK}
        utc = named - timedelta(seconds=zones.pop()) if len(zones) == 1 and 0 not in zones else None
    return VideoClock(named or header.created, utc, length)


def _stated_start(video: Path) -> datetime | None:
    """In UTC, from the tag in which Apple's phones give their zone."""
    options = {"protocol_whitelist": "file", "probesize": "32", "skip_frame": "all", "max_pixels": "1"}
    with (
        suppress(av.FFmpegError, ValueError, OverflowError),
        av.open(
            f"file:{video.absolute()}", format="mov", options=options, metadata_errors="replace"
        ) as movie,
    ):
        time = datetime.fromisoformat(movie.metadata.get("com.apple.quicktime.creationdate", ""))
        return time.astimezone(UTC) if time.tzinfo else None
    return None


def loggers_delay(fixes: Sequence[Fix], clock: VideoClock) -> float | None:
    """The seconds from the video's start to that of a log made apart from it. None if they are in doubt."""
    first, span = _extent(fixes)
    if first is None:
        return None
    as_long = bool(clock.length) and abs(span - clock.length) <= _SLACK
    if clock.utc and first.tzinfo:
        delay = seconds_between(clock.utc, first)
        return delay if -span <= delay <= (clock.length or _USUAL_LENGTH) else None
    if clock.start is None:
        return 0.0 if as_long else None
    delays = _delays(first, span, clock)
    together = [delay for delay in delays if abs(delay) <= _SLACK]
    # A log of just the clip's length that seems to start at another time may show a wrong clock instead.
    return together[0] if together else delays[0] if len(delays) == 1 and not as_long else None


def cameras_delay(fixes: Sequence[Fix], clock: VideoClock, may_be_loggers: bool = True) -> float | None:
    """The same for a log in a format that cameras write. It starts with its clip, or at the first fix."""
    first, span = _extent(fixes)
    if may_be_loggers and first and clock.length and span > clock.length + _LOGGERS_EXCESS:
        return loggers_delay(fixes, clock)
    if first is None or clock.start is None:
        return 0.0
    # A late start shows in that the log then ends with the clip. Otherwise the camera's clock is wrong.
    late = (delay for delay in _delays(first, span, clock) if delay > _SLACK)
    return next((delay for delay in late if abs(delay + span - clock.length) <= _SLACK), 0.0)


def _extent(fixes: Sequence[Fix]) -> tuple[datetime | None, float]:
    """When a log starts, and how many seconds it lasts."""
    timed = [fix for fix in fixes if fix.time and fix.seconds >= 0]
    if not timed or not timed[0].time:
        return None, 0.0
    return timed[0].time - timedelta(seconds=timed[0].seconds), max(fix.seconds for fix in timed)


def _delays(first: datetime, span: float, clock: VideoClock) -> list[float]:
    """One for each zone in which the log and the video have a moment in common."""
    delays = (seconds_between(clock.start, first) + zone for zone in _ZONES)
    return [delay for delay in delays if -span <= delay <= (clock.length or _USUAL_LENGTH)]
