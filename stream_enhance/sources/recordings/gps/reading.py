"""From a clip, a sidecar or a drive to its fixes. What cannot be read gives none, and never an error."""

import os
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from stream_enhance.frames.normalise import MAX_PIXELS
from stream_enhance.sources.recordings.card.drives import drive_at, names_a_drive
from stream_enhance.sources.recordings.card.naming import read_name
from stream_enhance.sources.recordings.card.scanning import scan
from stream_enhance.sources.recordings.gps import dji, gpx, mai, nmea
from stream_enhance.sources.recordings.gps.fix import Fix, seconds_after_start, seconds_between
from stream_enhance.sources.recordings.gps.mp4 import is_mp4, read_mp4
from stream_enhance.sources.recordings.gps.sidecars import is_sidecar, sidecars_of
from stream_enhance.sources.recordings.gps.transport_stream import is_transport_stream, read_transport_stream
from stream_enhance.sources.recordings.mp4_boxes import movie_header

_LARGEST_SIDECAR = 64 << 20
_HEAD, _LONG_HEAD = 4096, 1 << 20
_REPORT_INTERVAL = 0.9  # seconds, at the least, for a receiver that reports once a second

Stamp = tuple[int, int]  # a file's size and time of change, so that a cache notices a new one


def clip_fixes(video: Path, duration: float | None = None) -> list[Fix]:
    """A video's fixes in order, from the file or else from its sidecars. It needs no index and no picture.

    `duration` is the clip's length, if known. It places records that have neither a clock nor an index.
    """
    with suppress(OSError):
        if fixes := _embedded(video, _stamp(video), duration):
            return list(fixes)
    for sidecar in sidecars_of(video):
        with suppress(OSError):
            logs = _logs(sidecar, _stamp(sidecar))
            found = logs.get("") or logs.get(mai.clip_key(video.name), [])
            if found and sidecar.suffix.lower() == ".gpx":
                found = _aligned(found, video)
            if found := _in_order(found):
                return found
    return []


def track_of(path: Path) -> list[Fix]:
    """All fixes of a video, a sidecar, a folder or a drive. Their seconds count from each clip's own start.

    Raises OSError if `path` cannot be read, and `SourceError` for a drive that does not exist.
    """
    if names_a_drive(path):
        return _joined(clip_fixes(file.path) for file in drive_at(path, MAX_PIXELS).files)
    if path.is_dir():
        videos = sorted(file.path for file in scan(path).videos)
        logs = (log for log in sorted(path.rglob("*")) if is_sidecar(log) and log.is_file())
        return _joined(map(clip_fixes, videos)) or _joined(map(track_of, logs))
    if not path.is_file():  # opening a pipe would wait for ever
        os.stat(path)
        return []
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if is_mp4(head) or is_transport_stream(head):
        return clip_fixes(path)
    # Other videos may have a sidecar, and a log may have any name.
    own = _logs(path, _stamp(path)).values() if is_sidecar(path) or b"\0" not in head else ()
    return _joined(own) or clip_fixes(path)


def holds_track(sidecar: Path) -> bool:
    """Whether a file's content is a GPS log in a known format, though the receiver may have had no fix."""
    with sidecar.open("rb") as file:
        head = file.read(_LONG_HEAD)
    marked = head.lstrip().startswith(mai.LOG_MARK) or gpx.MARK.search(head) or nmea.MARK in head
    return bool(marked or dji.read_subtitles(head))


def _stamp(path: Path) -> Stamp:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


@lru_cache(maxsize=256)
def _embedded(video: Path, stamp: Stamp, duration: float | None) -> tuple[Fix, ...]:
    if not video.is_file():
        return ()
    named = read_name(video.stem, ()).time
    with video.open("rb") as file:
        head = file.read(_HEAD)
        if is_mp4(head):
            return tuple(_in_order(read_mp4(video, file, named, duration)))
        return tuple(_in_order(read_transport_stream(file, named))) if is_transport_stream(head) else ()


@lru_cache(maxsize=4)
def _logs(sidecar: Path, stamp: Stamp) -> dict[str, list[Fix]]:
    """By their clip, or under "" for any clip. The format is told by content: DDPAI's .gpx holds NMEA."""
    with sidecar.open("rb") as file:
        data = file.read(_LARGEST_SIDECAR)
    if data.lstrip().startswith(mai.LOG_MARK):
        return mai.read_log(data)
    if gpx.MARK.search(data, 0, _HEAD):
        return {"": gpx.read_gpx(data)}
    return {"": nmea.read_log(data) or dji.read_subtitles(data)}


def _aligned(fixes: list[Fix], video: Path) -> list[Fix]:
    """A GPX track may have begun before the video, on a phone, or after it, at the receiver's first fix."""
    first = next((fix.time for fix in fixes if fix.time), None)
    header, named = movie_header(video), read_name(video.stem, ()).time
    shift = 0.0
    if first and named:
        late = seconds_after_start(first, named)
        shift = late if 0 < late < (header.seconds or 60) else 0.0
    if not shift and 0 < (early := seconds_between(first, header.created)) < fixes[-1].seconds:
        shift = -early
    return [fix._replace(seconds=fix.seconds + shift) for fix in fixes]


def _in_order(fixes: Iterable[Fix]) -> list[Fix]:
    """Without those before the clip, those whose moment is unknown, and repeats."""
    kept: list[Fix] = []
    for fix in fixes:
        step = fix.seconds - (kept[-1].seconds if kept else 0.0)
        # 70mai writes a report again for every frame, and for every jolt.
        if step >= 0 and not (kept and step < _REPORT_INTERVAL and fix[1:] == kept[-1][1:]):
            kept.append(fix)
    return kept


def _joined(clips: Iterable[list[Fix]]) -> list[Fix]:
    """Each moment once, though two cameras, a locked copy or overlapping segments recorded it."""
    lists = [fixes for fixes in clips if fixes]
    if all(fix.time for fixes in lists for fix in fixes):
        return sorted({fix[1:]: fix for fixes in lists for fix in fixes}.values(), key=_wall_time)
    return [fix for fixes in dict.fromkeys(map(tuple, lists)) for fix in fixes]


def _wall_time(fix: Fix) -> float:
    return seconds_between(datetime.min, fix.time)
