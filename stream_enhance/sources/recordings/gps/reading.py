"""From a clip, a sidecar or a drive to its fixes. What cannot be read gives none, and is complained of."""

import os
from collections.abc import Callable, Iterable
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from stream_enhance.frames.errors import SourceError
from stream_enhance.frames.normalise import MAX_PIXELS
from stream_enhance.sources.recordings.card.drives import drive_at, names_a_drive
from stream_enhance.sources.recordings.card.naming import read_name
from stream_enhance.sources.recordings.card.scanning import scan
from stream_enhance.sources.recordings.clip import name_of
from stream_enhance.sources.recordings.gps import ligo, mai
from stream_enhance.sources.recordings.gps.aligning import cameras_delay, clock_of, loggers_delay
from stream_enhance.sources.recordings.gps.fix import Fix, along_video, reachable, seconds_between
from stream_enhance.sources.recordings.gps.logs import LogRefused, read_log
from stream_enhance.sources.recordings.gps.mp4 import is_mp4, read_mp4
from stream_enhance.sources.recordings.gps.sidecars import is_sidecar, sidecars_of
from stream_enhance.sources.recordings.gps.transport_stream import is_transport_stream, read_transport_stream
from stream_enhance.sources.recordings.mp4_boxes import lacks_index

_HEAD = 4096
_REPORT_INTERVAL = 0.9  # seconds, at the least, for a receiver that reports once a second

Complain = Callable[[SourceError], object]


def ignore(problem: SourceError) -> None:
    """For a caller that has nowhere to show why a log gave no place."""


def clip_fixes(
    video: Path, duration: float | None = None, pace: float | None = 1.0, complain: Complain = ignore
) -> list[Fix]:
    """A video's fixes in order, from the file or else from its sidecars. Few formats need it to play.

    `duration` is the clip's length, if known. It places records that have neither a clock nor an index.
    `pace` is the seconds that pass in one of the clip's, or None for a time-lapse that does not tell.
    """
    try:
        status = video.stat()
        if fixes := _embedded(video, duration, pace, status.st_size, status.st_mtime_ns):
            return list(fixes)
    except OSError as error:
        complain(SourceError(f"the GPS records of {name_of(video)} cannot be read: {error.strerror}"))
    for sidecar in sidecars_of(video):
        try:
            if found := _in_order(_logged(sidecar, video, duration, pace)):
                return found
        except OSError as error:
            complain(LogRefused(sidecar, str(error.strerror)))
        except SourceError as error:
            complain(error)
    return []


def track_of(path: Path, complain: Complain = ignore) -> list[Fix]:
    """All fixes of a video, a sidecar, a folder or a drive. Their seconds count from each clip's own start.

    Raises OSError if `path` cannot be read, and `SourceError` for a drive that does not exist.
    """
    if names_a_drive(path):
        return _joined(clip_fixes(file.path, complain=complain) for file in drive_at(path, MAX_PIXELS).files)
    if path.is_dir():
        videos = sorted(file.path for file in scan(path).videos)
        logs = (log for log in sorted(path.rglob("*")) if is_sidecar(log) and log.is_file())
        of_videos = _joined(clip_fixes(video, complain=complain) for video in videos)
        return of_videos or _joined(track_of(log, complain) for log in logs)
    if not path.is_file():  # opening a pipe would wait for ever
        os.stat(path)
        return []
    with path.open("rb") as file:
        head = file.read(_HEAD)
    # Other videos may have a sidecar, and a log may have any name.
    if not (is_mp4(head) or is_transport_stream(head)) and (is_sidecar(path) or b"\0" not in head):
        try:
            if (fixes := _joined(map(reachable, read_log(path).fixes.values()))) or is_sidecar(path):
                return fixes
        except LogRefused as error:
            complain(error)
            return []
    return clip_fixes(path, complain=complain)


@lru_cache(maxsize=256)
def _embedded(video: Path, duration: float | None, pace: float | None, *_version: int) -> tuple[Fix, ...]:
    if not video.is_file():
        return ()
    named = read_name(video.stem, ()).time
    with video.open("rb") as file:
        head = file.read(_HEAD)
        if not (is_mp4(head) or is_transport_stream(head)):
            return ()
        # A trailer is written last, so that of an unfinished file is left from an older one.
        if not lacks_index(video) and (table := ligo.read_trailer(file)):
            delay = cameras_delay(table, clock_of(video, duration, pace or 1), may_be_loggers=False)
            fixes = along_video(table, pace, delay or 0.0)
        elif is_mp4(head):
            fixes = read_mp4(video, file, named, duration, pace)
        else:
            fixes = along_video(read_transport_stream(file, named), pace)
    return tuple(_in_order(fixes))


def _logged(sidecar: Path, video: Path, duration: float | None, pace: float | None) -> list[Fix]:
    """Raises `SourceError` if the log is refused, or cannot be placed along the video."""
    log = read_log(sidecar)
    fixes = log.fixes.get("") or log.fixes.get(mai.clip_key(video.name), [])
    if not fixes or log.timing == "video":
        return fixes
    delay: float | None = 0.0
    if log.timing != "clip":
        clock = clock_of(video, duration, pace or 1)
        delay = loggers_delay(fixes, clock) if log.timing == "logger" else cameras_delay(fixes, clock)
    if delay is None:
        raise SourceError(
            f"the GPS log {name_of(sidecar)} is not used: the clocks do not show which part of it, "
            f"if any, belongs to {name_of(video)}"
        )
    return along_video(fixes, pace, delay)


def _in_order(fixes: Iterable[Fix]) -> list[Fix]:
    """Without those before the clip, those whose moment is unknown, repeats and leaps."""
    kept: list[Fix] = []
    for fix in fixes:
        step = fix.seconds - (kept[-1].seconds if kept else 0.0)
        # 70mai writes a report again for every frame, and for every jolt.
        if step >= 0 and not (kept and step < _REPORT_INTERVAL and fix[1:] == kept[-1][1:]):
            kept.append(fix)
    return reachable(kept)


def _joined(clips: Iterable[list[Fix]]) -> list[Fix]:
    """Each moment once, though two cameras, a locked copy or overlapping segments recorded it."""
    lists = [fixes for fixes in clips if fixes]
    if all(fix.time for fixes in lists for fix in fixes):
        return sorted({fix[1:]: fix for fixes in lists for fix in fixes}.values(), key=_wall_time)
    return [fix for fixes in dict.fromkeys(map(tuple, lists)) for fix in fixes]


def _wall_time(fix: Fix) -> float:
    return seconds_between(datetime.min, fix.time)
