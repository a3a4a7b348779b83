"""Read a GPS log that is a file of its own, within limits."""

from functools import lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.recordings.clip import name_of
from stream_enhance.sources.recordings.gps import dji, gpx, mai, nmea
from stream_enhance.sources.recordings.gps.fix import Fix

LARGEST_LOG = 64 << 20
_HEAD = 1 << 20


class LogRefused(SourceError):
    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(f"the GPS log {name_of(path)} is not read: {cause}")
        self.cause = cause


class Log(NamedTuple):
    fixes: dict[str, list[Fix]]  # by their clip, or under "" for any clip
    # What their seconds count from: the log's start, the clip's start, or the first picture as it plays.
    timing: Literal["logger", "camera", "clip", "video"]


def read_log(path: Path) -> Log:
    """Raises `LogRefused` and OSError."""
    status = path.stat()
    if status.st_size > LARGEST_LOG:
        raise LogRefused(path, f"it has {status.st_size:,} bytes, and a log may have {LARGEST_LOG >> 20} MiB")
    log = _log_or_refusal(path, status.st_size, status.st_mtime_ns)
    if isinstance(log, str):
        raise LogRefused(path, log)
    return log


def holds_track(path: Path) -> bool:
    """Whether it is a log in a known format, though the receiver may have had no fix. Raises `LogRefused`."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
    marked = head.lstrip().startswith(mai.LOG_MARK) or gpx.MARK.search(head) or nmea.MARK in head
    return any(read_log(path).fixes.values()) or bool(marked)


@lru_cache(maxsize=4)
def _log_or_refusal(path: Path, size: int, _changed: int) -> Log | str:
    """The format is told by content: DDPAI's .gpx holds NMEA."""
    with path.open("rb") as file:
        data = file.read(size)
    start = data[:_HEAD].removeprefix(b"\xef\xbb\xbf").lstrip()
    if start.startswith(mai.LOG_MARK):
        return Log(mai.read_log(data), "clip")
    if start.startswith(b"<"):
        try:
            return Log({"": gpx.read_gpx(data)}, "logger")
        except gpx.PastLimit as error:
            return str(error)
    if fixes := nmea.read_log(data):
        return Log({"": fixes}, "clip" if nmea.STAMP.search(start) else "camera")
    return Log({"": dji.read_subtitles(data)}, "video")
