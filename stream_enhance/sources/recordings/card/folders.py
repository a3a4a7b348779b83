"""Tell the folders that a camera made from those that the card's owner did.

A name alone cannot: a card may be copied into `Incident`, `Rear` or `2025-03-11`. So a name that a camera
might give counts only if what the folder holds, and what lies around it, fit too.
"""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple, Self

from stream_enhance.sources.recordings.card.naming import day_of, is_numbered, read_folder_name, read_name
from stream_enhance.sources.recordings.formats import VIDEO_SUFFIXES

_SYSTEM_FOLDERS = ("$RECYCLE.BIN", "System Volume Information", "LOST.DIR", "lost+found", "@eaDir")
_OUTERMOST = frozenset({"dcim", "blackvue", "teslacam", "cardv", "novatek", "private"})
# Those of the loop recording, in cameras that have no outermost folder.
_LOOP = frozenset({"normal", "cont_rec", "recentclips"})
_ORDINARY = _LOOP | {"norm", "nor", "continuous", "loop", "driving", "movie", "video", "record", "rec"}
_DEEPEST_SAMPLE = 4  # folders below a day's


class FolderEntries(NamedTuple):
    """What is visible in one folder."""

    files: list[os.DirEntry[str]]
    folders: list[str]

    @classmethod
    def of(cls, folder: Path) -> Self:
        """Raises OSError."""
        found = cls([], [])
        with os.scandir(folder) as entries:
            for entry in entries:
                try:
                    if entry.name.startswith("."):
                        continue
                    if entry.is_file():
                        found.files.append(entry)
                    elif entry.is_dir(follow_symlinks=False) and entry.name not in _SYSTEM_FOLDERS:
                        found.folders.append(entry.name)
                except OSError:
                    continue
        return found

    def video_stems(self) -> Iterator[str]:
        names = (os.path.splitext(entry.name) for entry in self.files)
        return (stem for stem, suffix in names if suffix.lower() in VIDEO_SUFFIXES)


def is_outermost(name: str) -> bool:
    """Whether a camera puts such a folder at the top of its card, as it does DCIM."""
    return name.lower() in _OUTERMOST


def holds_a_card(name: str, subfolders: Iterable[str], around: Sequence[str] = ()) -> bool:
    """Whether these subfolders are the top of a card. `around` are the camera's folders around `name`."""
    inner = {each.lower() for each in subfolders}
    inside = any(map(is_outermost, (*around, name))) or read_folder_name(name).camera
    return bool(inner & _OUTERMOST or (inner & _LOOP and not inside))


def fits_beside(name: str, siblings: Iterable[str], around: Sequence[str], among_clips: bool) -> bool:
    """Whether a camera would have made a folder of this name in this company."""
    naming = read_folder_name(name)
    if not (naming.made_by_camera and naming.everyday):
        return naming.made_by_camera
    if any(map(is_outermost, around)) or not _ORDINARY.isdisjoint(each.lower() for each in siblings):
        return True
    return naming.everyday == "cameras too" and bool(around or among_clips)


def is_cameras_own(folder: Path, inside: FolderEntries, beside: FolderEntries, around: Sequence[str]) -> bool:
    """`beside` lists its parent, and `around` names the camera's folders around it, outermost first."""
    name = folder.name
    if holds_a_card(name, inside.folders, around):
        return False
    if day_of([name]) and not any(is_outermost(each) or read_folder_name(each).locked for each in around):
        return _dates_its_clips(folder, inside, around) or _holds_one_day(folder, inside)
    if fits_beside(name, beside.folders, around, any(beside.video_stems())):
        return True
    # A recorder may name a folder after its camera, below those of the day and the hour.
    return bool(day_of(around)) and _dates_its_clips(folder, inside, around)


def own_names(folder: Path) -> tuple[str, ...]:
    """The names of the camera's own folders down to this one, or none if this one is the owner's."""
    folder = Path(os.path.abspath(folder))
    outer = takewhile(_may_be_cameras, (path for path in folder.parents if path.name))
    names: tuple[str, ...] = ()
    for path in [*reversed(list(outer)), folder]:
        own = is_cameras_own(path, _listed(path), _listed(path.parent), names)
        names = (*names, path.name) if own else ()
    return names


def card_around(folder: Path) -> Path:
    """The nearest folder that the camera did not make."""
    folder = Path(os.path.abspath(folder))
    return [folder, *folder.parents][len(own_names(folder))]


def _may_be_cameras(folder: Path) -> bool:
    return read_folder_name(folder.name).made_by_camera or is_numbered(folder.parent.name)


def _listed(folder: Path) -> FolderEntries:
    with suppress(OSError):
        return FolderEntries.of(folder)
    return FolderEntries([], [])


def _samples(folder: Path, inside: FolderEntries, depth: int = 0) -> list[tuple[str, tuple[str, ...]]]:
    """The first and the last clip's stems, each with the folders from `folder` down to it."""
    if stems := sorted(inside.video_stems()):
        return [(stem, (folder.name,)) for stem in (stems[0], stems[-1])]
    for name in sorted(inside.folders) if depth < _DEEPEST_SAMPLE else ():
        if found := _samples(folder / name, _listed(folder / name), depth + 1):
            return [(stem, (folder.name, *below)) for stem, below in found]
    return []


def _dates_its_clips(folder: Path, inside: FolderEntries, around: Sequence[str]) -> bool:
    """Whether its clips bear only the time of day, and so need the folders for their date."""
    return any(
        read_name(stem, (*around, *below)).time and not read_name(stem, below[1:]).time
        for stem, below in _samples(folder, inside)
    )


def _holds_one_day(folder: Path, inside: FolderEntries) -> bool:
    """As a recorder's folder of a day does. A card holds other days too, and sorts its clips by kind."""
    times = [read_name(stem).time for stem, _ in _samples(folder, inside)]
    sorted_by_kind = not _ORDINARY.isdisjoint(name.lower() for name in inside.folders)
    return not sorted_by_kind and all(time and time.date() == day_of([folder.name]) for time in times)
