"""Group a card's files into drives, opening as few of them as possible."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property, lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.recordings.card.cameras import (
    by_camera,
    cameras_of,
    in_recording_order,
    series_in,
)
from stream_enhance.sources.recordings.card.clock import LONGEST_STEP, clock_shifts
from stream_enhance.sources.recordings.card.lapse import paces_of
from stream_enhance.sources.recordings.card.naming import read_saved_clip
from stream_enhance.sources.recordings.card.scanning import CardFile, scan
from stream_enhance.sources.recordings.clip import Unplayable, probe
from stream_enhance.sources.recordings.mp4_boxes import MovieHeader, movie_header

LONG_GAP = timedelta(minutes=10)
_MOST_MEASURED = 200  # files of one camera whose headers are read; of more, the lengths are estimated
_SLACK = 0.5  # a file may be longer by this share than its size suggests
_ID_FORMAT = "@%Y-%m-%d_%H-%M-%S"
_ID = re.compile(r"(@\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d)(-\d+)?")


class _Timing(NamedTuple):
    start: datetime
    seconds: float
    estimated: bool


@dataclass(frozen=True)
class Drive:
    card: Path
    id: str
    start: datetime
    end: datetime
    duration: float  # seconds
    estimated: bool  # from the sizes of the files
    cameras: dict[str, list[CardFile]]

    @property
    def path(self) -> Path:
        """Names the drive wherever a folder can be named, though nothing on the disk is called so."""
        return self.card / self.id

    @cached_property
    def files(self) -> list[CardFile]:
        return [file for files in self.cameras.values() for file in files]


def names_a_drive(path: Path) -> bool:
    return bool(_ID.fullmatch(path.name)) and os.path.isdir(path.parent) and not os.path.lexists(path)


def find_drives(files: Iterable[CardFile], max_pixels: int) -> list[Drive]:
    """Oldest first. A lone video with a name that no camera gives is not a drive."""
    cards: dict[Path, list[CardFile]] = defaultdict(list)
    for file in files:
        cards[file.card].append(file)
    drives = [drive for own in cards.values() for drive in _drives_on_card(tuple(own), max_pixels)]
    return sorted(drives, key=_oldest_first)


def _oldest_first(drive: Drive) -> tuple[datetime, Path]:
    return drive.start, drive.files[0].path


@lru_cache(maxsize=64)
def _drives_on_card(files: tuple[CardFile, ...], max_pixels: int) -> list[Drive]:
    # The clips that were saved from one live camera never make a drive with anything else.
    origins: dict[str | None, list[CardFile]] = defaultdict(list)
    for file in files:
        saved = read_saved_clip(file.path.stem)
        origins[saved.camera if saved else None].append(file)
    drives: list[Drive] = []
    for series in (series for own in origins.values() for series in series_in(own)):
        if len(series) > 1 or series[0].naming.time or series[0].naming.counter:
            drives += _drives_of(series, max_pixels)
    drives.sort(key=_oldest_first)
    seen: Counter[Path] = Counter()
    for index, drive in enumerate(drives):
        seen[drive.path] += 1
        if seen[drive.path] > 1:
            drives[index] = replace(drive, id=f"{drive.id}-{seen[drive.path]}")
    return drives


def drive_at(path: Path, max_pixels: int) -> Drive:
    """The drive that `Drive.path` names. It is still found after its first files were recorded over."""
    with suppress(OSError, ValueError):
        card = path.parent
        below = find_drives(scan(card, own_folders_only=True).videos, max_pixels)
        drives = [drive for drive in below if drive.card == card]
        for drive in drives:
            if drive.id == path.name:
                return drive
        time = datetime.strptime(path.name, _ID_FORMAT)
        for drive in drives:
            if drive.start - time <= LONG_GAP and time <= drive.end:
                return drive
        # Stored names may be from when a card with a date for its name counted as part of its parent.
        if len(named := [drive for drive in below if drive.id == path.name]) == 1:
            return named[0]
    raise SourceError(f"the folder {path.parent.name} has no drive {path.name}")


def lapse_paces(files: Iterable[CardFile], max_pixels: int) -> dict[Path, float | None]:
    """`paces_of`, by the lengths of the files."""

    def seconds_of(file: CardFile) -> float:
        with suppress(Unplayable):
            return _header(file).seconds or probe(file.path, max_pixels).duration
        return 0.0

    return paces_of(files, seconds_of)


def _drives_of(series: list[CardFile], max_pixels: int) -> Iterator[Drive]:
    cameras = cameras_of(series)
    timings: dict[CardFile, _Timing] = {}
    for files in by_camera(cameras).values():
        timings |= _timings(files, max_pixels)
    shifts = defaultdict(timedelta, clock_shifts(series))
    paces = lapse_paces(series, max_pixels)
    spans = {file: timing.seconds * (paces.get(file.path) or 1) for file, timing in timings.items()}
    runs: list[list[CardFile]] = []
    reach = datetime.min
    for file in in_recording_order(series, {file: timing.start for file, timing in timings.items()}):
        start = timings[file].start + shifts[file]
        if start - reach > LONG_GAP or abs(shifts[file] - shifts[runs[-1][-1]]) > LONGEST_STEP:
            runs.append([])
        runs[-1].append(file)
        reach = max(reach, start + timedelta(seconds=spans[file] + _SLACK * timings[file].seconds))
    for run in runs:
        groups = by_camera({file: cameras[file] for file in run})
        main = next(iter(groups.values()))
        duration = timings[main[-1]].seconds
        for one, following in pairwise(main):
            apart = timings[following].start + shifts[following] - timings[one].start - shifts[one]
            duration += min(timings[one].seconds, apart.total_seconds())
        start = timings[run[0]].start
        end = timings[run[-1]].start + timedelta(seconds=spans[run[-1]])
        estimated = any(timings[file].estimated for file in main)
        yield Drive(run[0].card, start.strftime(_ID_FORMAT), start, end, duration, estimated, groups)


@lru_cache(maxsize=65536)
def _header(file: CardFile) -> MovieHeader:
    return movie_header(file.path)


def _timings(files: list[CardFile], max_pixels: int) -> dict[CardFile, _Timing]:
    """When each file of one camera starts, and how long it is."""
    few = len(files) <= _MOST_MEASURED
    headers = {file: _header(file) if few or not file.naming.time else MovieHeader() for file in files}
    stated = {file: file.naming.time or headers[file].created for file in files}
    alike = defaultdict(list)
    for file in files:
        alike[file.path.suffix.lower()].append(file)
    byte_rates = {
        suffix: _byte_rate(some, max_pixels)
        for suffix, some in alike.items()
        if not all(headers[file].seconds for file in some)
    }
    timings: dict[CardFile, _Timing] = {}
    previous: CardFile | None = None
    for file in in_recording_order(files, stated):
        seconds = headers[file].seconds or file.size / byte_rates[file.path.suffix.lower()]
        start = stated[file]
        if previous and _continues(file, previous, start, stated[previous], timings[previous]):
            start = timings[previous].start + timedelta(seconds=timings[previous].seconds)
        # A camera closes a file, and so dates it, when the recording ends.
        start = start or datetime.fromtimestamp(max(file.modified - seconds, 86400)).replace(microsecond=0)
        timings[file], previous = _Timing(start, seconds, not headers[file].seconds), file
    return timings


def _continues(
    file: CardFile,
    previous: CardFile,
    start: datetime | None,
    previous_start: datetime | None,
    timing: _Timing,
) -> bool:
    """Whether a file has no time of its own: a later chapter, one that was never closed, or a fresh copy."""
    if start is not None:
        return start == previous_start and not (file.naming.locked or previous.naming.locked)
    return previous_start is not None or abs(file.modified - previous.modified) < timing.seconds / 2


def _byte_rate(files: list[CardFile], max_pixels: int) -> float:
    """Cameras write at a steady rate, so one file tells the length of the others from their size."""
    by_size = sorted(files, key=lambda file: file.size)
    for sample in dict.fromkeys(by_size[index] for index in (len(files) // 2, -1, 0)):
        with suppress(Unplayable):
            return sample.size / (_header(sample).seconds or probe(sample.path, max_pixels).duration)
    return float("inf")
