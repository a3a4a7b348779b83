"""Tell a card's cameras apart, and put each one's files in the order of recording."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from datetime import datetime, timedelta
from functools import cache
from itertools import pairwise
from pathlib import Path

from stream_enhance.sources.recordings.card.clock import clock_shifts
from stream_enhance.sources.recordings.card.naming import natural_order
from stream_enhance.sources.recordings.card.scanning import CardFile

_MAIN = "front"
_FIRST_CAMERAS = (_MAIN, "rear", "interior", "left", "right")
_SAME_MOMENT = 2.0  # seconds; the files of two cameras are opened one after the other
_MOST_CAMERAS = 16
_MOST_UNMARKED = 4  # more files that bear one time are the chapters of one recording
_SHORTEST_COPY_GAP = 2.0  # seconds; a card's file system keeps times no finer


def series_in(files: Iterable[CardFile]) -> list[list[CardFile]]:
    """The files that one device made, by their card and the pattern of their names. Previews are dropped."""
    series: dict[tuple[Path, str | None], list[CardFile]] = defaultdict(list)
    for file in files:
        series[file.card, None if file.naming.time else file.naming.title].append(file)
    return [_without_previews(members) for members in series.values()]


def cameras_of(series: list[CardFile]) -> dict[CardFile, str]:
    """Each file's camera. The name is empty if the series has only one."""
    labels = {file.naming.camera for file in series}
    letters = {"a": _MAIN, "b": "rear", "c": "interior", "d": "extra"}
    if {"a", "c"} <= labels:  # Vantrue's, whose B is missing if the cabin's camera is off
        letters |= {"b": "interior", "c": "rear"}
    elif None in labels and "b" not in labels and _side_by_side(series, lambda file: file.naming.camera):
        letters["a"] = "rear"  # DDPAI marks the rear camera alone
    titled = _titles_are_cameras(series)

    def camera(file: CardFile) -> str:
        label = letters.get(file.naming.camera or "", file.naming.camera)
        return " ".join(filter(None, (file.naming.title if titled else "", label))) or _MAIN

    named: dict[str, list[CardFile]] = defaultdict(list)
    for file in series:
        named[camera(file)].append(file)
    cameras: dict[CardFile, str] = {}
    for name, files in named.items():
        parts = _parted(files)
        for number, part in enumerate(parts, 1):
            unnamed = name == _MAIN and not any(file.naming.camera for file in files)
            own = f"camera {number}" if unnamed and len(named) == 1 else f"{name} {number}"
            cameras |= dict.fromkeys(part, name if number == 1 and own.startswith(name) else own)
    return cameras if len(set(cameras.values())) > 1 else dict.fromkeys(series, "")


def by_camera(cameras: Mapping[CardFile, str]) -> dict[str, list[CardFile]]:
    """The main camera comes first. Files that name no camera are the main one's."""
    names = sorted(set(cameras.values()) - {""}, key=_camera_order) or [""]
    groups: dict[str, list[CardFile]] = {name: [] for name in names}
    for file, name in cameras.items():
        groups[name or names[0]].append(file)
    return groups


def in_recording_order(files: list[CardFile], times: Mapping[CardFile, datetime | None]) -> list[CardFile]:
    """By `times`, unless the clock was set back. A file without a time stays behind the one that its name
    follows.
    """
    named = _in_name_order(files)
    latest = next(filter(None, map(times.get, named)), None)
    if latest is None:
        return sorted(named, key=lambda file: file.modified) if _written_as_recorded(named) else named
    places, shifts = {}, clock_shifts(files)
    for file in named:
        time = times.get(file)
        latest = places[file] = time + shifts.get(file, timedelta()) if time else latest
    return sorted(named, key=places.__getitem__)


def _camera_order(name: str) -> tuple[int, list[str | int]]:
    return _FIRST_CAMERAS.index(name) if name in _FIRST_CAMERAS else len(_FIRST_CAMERAS), natural_order(name)


def _without_previews(series: list[CardFile]) -> list[CardFile]:
    full = {(file.naming.time, file.naming.camera) for file in series if not file.naming.preview}
    return [f for f in series if not (f.naming.preview and (f.naming.time, f.naming.camera) in full)]


def _titles_are_cameras(series: list[CardFile]) -> bool:
    """An unknown word may name a camera or a kind of recording. Only cameras record side by side."""
    starts: dict[tuple[str, str | None], list[float]] = defaultdict(list)
    for file in series:
        if time := file.naming.time:
            starts[file.naming.title, file.naming.camera].append((time - datetime.min).total_seconds())
    timed = sorted((start, label or "", title) for (title, label), each in starts.items() for start in each)
    for label in {label for _, label, _ in timed}:
        own = [(start, title) for start, other, title in timed if other == label]
        changes = [later[0] - earlier[0] for earlier, later in pairwise(own) if earlier[1] != later[1]]
        titles = len({title for _, title in own})
        take_turns = len(own) >= 2 * titles > 2 and len(changes) >= 0.75 * len(own)
        if take_turns or (changes and 2 * sum(step <= _SAME_MOMENT for step in changes) >= len(changes)):
            return True
    return False


def _parted(files: list[CardFile]) -> list[list[CardFile]]:
    """Files that seem to be one camera's, parted by whatever differs between those that start together."""
    features: list[Callable[[CardFile], str]] = [lambda file: file.naming.marks, _folder_marks]
    for feature in features:
        if _side_by_side(files, feature):
            return _grouped(files, feature)
    moments: dict[datetime, list[CardFile]] = defaultdict(list)
    for file in files:
        if file.naming.time and not file.naming.locked:
            moments[file.naming.time].append(file)
    if all(len(together) == 1 for together in moments.values()):
        return [files]
    # Nothing but their order tells them apart. Two files with one name and one size are copies.
    ranks: dict[CardFile, int] = {}
    for together in moments.values():
        together.sort(key=lambda file: (natural_order(file.path.stem), file.folders))
        distinct = list(dict.fromkeys((file.naming.sort_name, file.size) for file in together))
        ranks |= {file: distinct.index((file.naming.sort_name, file.size)) for file in together}
    counts = Counter(ranks.values())
    if len(counts) > _MOST_UNMARKED or 2 * counts[1] <= counts[0]:
        return [files]
    return _grouped(files, lambda file: str(ranks.get(file, 0)))


def _folder_marks(file: CardFile) -> str:
    """The lone digit in a folder's name, as in Video1 and Video2. Longer numbers are dates or counters."""
    name = file.folders[-1].lower() if file.folders else ""
    return " ".join(re.findall(r"(?<!\d)\d(?!\d)", name))


def _grouped(files: list[CardFile], feature: Callable[[CardFile], str]) -> list[list[CardFile]]:
    groups: dict[str, list[CardFile]] = defaultdict(list)
    for file in files:
        groups[feature(file)].append(file)
    return [groups[key] for key in sorted(groups, key=natural_order)]


def _side_by_side(files: list[CardFile], feature: Callable[[CardFile], Hashable]) -> bool:
    """Whether the files with each value of `feature`, but for one, mostly start together with others."""
    starts = [
        (file.naming.time, feature(file)) for file in files if file.naming.time and not file.naming.locked
    ]
    counts = Counter(value for _, value in starts)
    if not 1 < len(counts) <= _MOST_CAMERAS:
        return False
    starts.sort(key=lambda start: start[0])
    paired: set[tuple[datetime, Hashable]] = set()
    for one, other in pairwise(starts):
        if one[1] != other[1] and other[0] - one[0] <= timedelta(seconds=1):
            paired |= {one, other}
    together = Counter(value for _, value in paired)
    return sum(2 * together[value] >= count for value, count in counts.items()) >= max(len(counts) - 1, 1)


def _in_name_order(files: list[CardFile]) -> list[CardFile]:
    # Where each folder counts from the start again, the folders go in turn.
    repeats = Counter((file.card, file.naming.sort_name) for file in files if not file.naming.locked)
    restarts = max(repeats.values(), default=0) > 1

    folder_order = cache(lambda folder: natural_order(str(folder)))

    def key(file: CardFile) -> tuple[list[str | int], list[str | int], int, str]:
        folder = file.path.parent if restarts else file.card
        return (
            folder_order(folder),
            natural_order(file.naming.sort_name),
            len(name := file.path.name),
            name.casefold(),
        )

    named = sorted(files, key=key)
    counters = [file.naming.counter for file in named]
    if all(counters) and not restarts and len({(len(f.naming.counter), f.naming.title) for f in named}) == 1:
        for index, (low, high) in enumerate(pairwise(counters), 1):
            if int(high) - int(low) > 0.8 * 10 ** len(high):  # the counter ran over: 9999, then 0001
                return named[index:] + named[:index]
    return named


def _written_as_recorded(files: list[CardFile]) -> bool:
    """Whether the files still have the times that the camera gave them, and not those of one copying."""
    steps = (later - earlier for earlier, later in pairwise(sorted(file.modified for file in files)))
    return all(file.naming.counter for file in files) and min(steps, default=0) >= _SHORTEST_COPY_GAP
