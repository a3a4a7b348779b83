"""From a file, a folder or a drive to the timeline of one of its cameras."""

import os
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import chain
from pathlib import Path

from stream_enhance.frames.errors import SourceError
from stream_enhance.frames.normalise import MAX_PIXELS
from stream_enhance.scheduling.cores import CORES
from stream_enhance.sources.recordings.card.cameras import (
    by_camera,
    cameras_of,
    in_recording_order,
    series_in,
)
from stream_enhance.sources.recordings.card.drives import drive_at, lapse_paces, names_a_drive
from stream_enhance.sources.recordings.card.scanning import CardFile, read_file, scan
from stream_enhance.sources.recordings.clip import Clip, Unplayable, name_of, probe
from stream_enhance.sources.recordings.formats import UNREAD_PHOTOS
from stream_enhance.sources.recordings.joined import recordings_in
from stream_enhance.sources.recordings.overlap import repeat_start
from stream_enhance.sources.recordings.pictures import SAME_TIME
from stream_enhance.sources.recordings.timeline import PAIRED, Timeline

Skipped = list[tuple[str, str]]


class UnknownCamera(SourceError):
    pass


def load_timeline(
    path: Path, max_pixels: int = MAX_PIXELS, camera: str | None = None, mirrored: Collection[str] = ()
) -> Timeline:
    """Probe one camera's files, by default the main one's. Raises `SourceError` if nothing plays.

    `camera` may be two, as in "front+rear". `mirrored` names cameras; the only one of a recording is "".
    """
    groups, skipped = _files_by_camera(path, max_pixels)
    views = (_load(path, groups, list(skipped), max_pixels, name) for name in (camera or "").split(PAIRED, 1))
    first, *second = (
        replace(view, mirrored=(view.camera if view.cameras else "") in mirrored) for view in views
    )
    if not second:
        return first
    if second[0].camera == first.camera:
        raise UnknownCamera(f"side by side needs two different cameras, as in front{PAIRED}rear")
    both = PAIRED.join((first.camera, second[0].camera))
    skipped = list(dict.fromkeys(first.skipped + second[0].skipped))
    return replace(first, camera=both, beside=second[0], skipped=tuple(skipped))


def _load(
    path: Path, groups: dict[str, list[CardFile]], skipped: Skipped, max_pixels: int, camera: str
) -> Timeline:
    # Each video track of a camera's files is a camera too.
    tracks = {
        _track_name(name, track, count): (files, track)
        for name, files in groups.items()
        for count in [_track_count(files, max_pixels)]
        for track in range(count)
    }
    if camera and camera not in tracks:
        choices = f"choose from {', '.join(tracks)}" if len(tracks) > 1 else "it has only one"
        raise UnknownCamera(f"{name_of(path)} has no camera {camera!r}: {choices}")
    for name in [camera] if camera else tracks:
        clips, unplayable = _clips(*tracks[name], max_pixels)
        skipped += unplayable
        if clips:
            played, locked = _join(clips)
            cameras, every_file = tuple(tracks) if len(tracks) > 1 else (), tuple(chain(*groups.values()))
            return Timeline(played, tuple(skipped), cameras, name, locked, every_file)
    example = " ({}: {})".format(*skipped[0]) if skipped else ""
    raise SourceError(f"the folder {name_of(path)} holds no video that can be played{example}")


def files_of(path: Path, max_pixels: int) -> list[CardFile]:
    """Those of all its cameras. Raises `SourceError`."""
    return list(chain(*_files_by_camera(path, max_pixels)[0].values()))


def _files_by_camera(path: Path, max_pixels: int) -> tuple[dict[str, list[CardFile]], Skipped]:
    if names_a_drive(path):
        return drive_at(path, max_pixels).cameras, []
    try:
        if not os.path.isdir(path):
            probe(path, max_pixels)  # for the cause, if it cannot be played
            return {"": [read_file(path)]}, []
        contents = scan(path.resolve(), own_folders_only=True)
    except OSError as error:
        raise SourceError(f"{name_of(path)} cannot be read: {error.strerror}") from error
    cameras = {
        file: name for series in series_in(contents.videos) for file, name in cameras_of(series).items()
    }
    skipped = [
        (name_of(link), "it is a link that leads out of the folder") for link in contents.outward_links
    ]
    skipped += [
        (name_of(photo), f"it is a photo in {kind} format, not a video")
        for photo in contents.photos
        if (kind := UNREAD_PHOTOS.get(photo.suffix.lower()))
    ]
    return by_camera(cameras), sorted(skipped)


def _track_count(files: list[CardFile], max_pixels: int) -> int:
    for file in in_recording_order(files, {}):
        with suppress(Unplayable):
            return probe(file.path, max_pixels).tracks
    return 1


def _track_name(camera: str, track: int, count: int) -> str:
    return camera if count == 1 or (camera and not track) else f"{camera or 'camera'} {track + 1}"


def _clips(files: list[CardFile], track: int, max_pixels: int) -> tuple[list[Clip], Skipped]:
    """The clips in the order of recording, each with its time, and the files that have none to give."""

    def examine(file: CardFile) -> tuple[Clip, ...] | str:
        try:
            return recordings_in(probe(file.path, max_pixels, track=track))
        except Unplayable as error:
            return error.cause

    with ThreadPoolExecutor(min(4, CORES)) as pool:
        found = dict(zip(files, pool.map(examine, files), strict=True))
    times = {
        file: file.naming.time or (None if isinstance(parts, str) else parts[0].recorded)
        for file, parts in found.items()
    }
    clips: list[Clip] = []
    skipped: Skipped = []
    previous: CardFile | None = None
    paces = _paces(files, max_pixels)
    for file in in_recording_order(files, times):
        if isinstance(parts := found[file], str):
            skipped.append((name_of(file.path), parts))
            continue
        time = times[file]
        # The chapters of one recording all bear the time at which it began.
        later_chapter = previous and time == times[previous] and not _may_be_copies(previous, file)
        for number, part in enumerate(parts):
            recorded = _end_of(clips[-1]) if number or later_chapter else time
            clip = replace(part, recorded=recorded, locked=file.naming.locked, pace=paces.get(file.path, 1.0))
            clips.append(replace(clip, created=_start_stamp(clip, time, recorded)))
        previous = file
    return clips, skipped


def _paces(files: list[CardFile], max_pixels: int) -> dict[Path, float | None]:
    """From all that lies in their folders, so that a file has the same times alone as in its drive."""
    around = {file.path: file for file in files if file.naming.mode}
    for folder in {path.parent for path in around}:
        with suppress(OSError):
            around |= {file.path: file for file in scan(folder, own_folders_only=True).videos}
    return lapse_paces(around.values(), max_pixels)


def _may_be_copies(first: CardFile, second: CardFile) -> bool:
    return first.naming.locked != second.naming.locked or first.naming.sort_name == second.naming.sort_name


def _end_of(clip: Clip) -> datetime | None:
    return clip.time_after(clip.recorded, clip.duration)


def _start_stamp(clip: Clip, file_time: datetime | None, recorded: datetime | None) -> datetime | None:
    """The header's time for the clip's first picture. Some dashcams stamp a file when they close it."""
    if clip.created is None or file_time is None or recorded is None:
        return recorded
    late = (clip.created - file_time).total_seconds()
    stamped_at_end = abs(late - clip.duration * (clip.pace or 1)) < min(3, clip.duration / 2)
    return recorded if stamped_at_end else clip.created + (recorded - file_time)


def _join(clips: list[Clip]) -> tuple[tuple[Clip, ...], tuple[tuple[float, float], ...]]:
    """The clips with each shared second kept once, and the start and end of each locked stretch."""
    played: list[Clip] = []
    locked: list[tuple[float, float]] = []
    last_start = 0.0
    for clip in clips:
        last = played[-1] if played else None
        repeat = repeat_start(last, clip) if last else None
        start = last_start + (repeat if repeat is not None else last.duration if last else 0.0)
        if clip.locked:
            joins = locked and start <= locked[-1][1] + SAME_TIME
            earlier = locked.pop() if joins else (start, start)
            locked.append((earlier[0], max(earlier[1], start + clip.duration)))
        if last and repeat is not None:
            if repeat + clip.duration <= last.duration + SAME_TIME:
                continue  # all of it has been played
            played[-1:] = [replace(last, duration=repeat, trimmed=True)] if repeat > SAME_TIME else []
        played.append(clip)
        last_start = start
    return tuple(played), tuple(locked)
