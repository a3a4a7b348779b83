"""Find the videos in a folder and its subfolders, from names and sizes alone.

What the names say is kept in an index in memory, so a card is never written to. Each scan still lists every
folder: a camera's FAT file system does not date a folder when its files change.
"""

import os
import time
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from stream_enhance.sources.recordings.card.folders import FolderEntries, is_cameras_own, own_names
from stream_enhance.sources.recordings.card.naming import Naming, read_name
from stream_enhance.sources.recordings.formats import PHOTO_SUFFIXES, is_video

_DEEPEST = 8  # folders; Dahua's cards go five deep
_INDEXED_FOLDERS = 8192  # a recorder with a folder for each hour makes 720 a month
# In a folder of this many files, sizes and dates are trusted for a while, as long as the names stay the same.
_LARGE_FOLDER, _TRUSTED_SECONDS = 1000, 30.0


@dataclass(frozen=True, eq=False)
class CardFile:
    """Every scan gives the same object while the file stays as it is, so results can be cached by it."""

    path: Path
    card: Path  # the nearest folder around it that the camera did not make
    size: int
    modified: float
    naming: Naming
    folders: tuple[str, ...] = ()  # those of the camera's own making, outermost first


@dataclass
class Contents:
    videos: list[CardFile] = field(default_factory=list)
    photos: list[Path] = field(default_factory=list)
    outward_links: list[Path] = field(default_factory=list)
    folders: list[Path] = field(default_factory=list)
    sidecars: int = 0


class _Folder:
    """One folder's part of the index."""

    def __init__(self, path: Path, card: Path, names: tuple[str, ...]) -> None:
        self._path, self._card, self._names = path, card, names
        # A photo is known by its path, and any other file that is no video by None.
        self._known: dict[str, tuple[tuple[int, float, bool], CardFile | Path | None]] = {}
        self._last: tuple[object, float, Contents] | None = None  # of a large one: its basis, and when

    def add_to(self, contents: Contents, entries: list[os.DirEntry[str]], top: Path) -> None:
        basis = [entry.name for entry in entries], any(entry.is_symlink() for entry in entries) and top
        last, now = self._last, time.monotonic()
        if last and last[0] == basis and now - last[1] < _TRUSTED_SECONDS:
            own = last[2]
        else:
            own = self._examine(entries, top)
            self._last = (basis, now, own) if len(entries) >= _LARGE_FOLDER else None
        contents.videos += own.videos
        contents.photos += own.photos
        contents.outward_links += own.outward_links
        contents.sidecars += own.sidecars

    def _examine(self, entries: list[os.DirEntry[str]], top: Path) -> Contents:
        before, known, contents = self._known, {}, Contents()
        # Beside its event.json, Tesla's event.mp4 is a thumbnail that moves.
        thumbnail = "event.mp4" if any(entry.name == "event.json" for entry in entries) else None
        videos, some_writable = [], False
        for entry in entries:
            try:
                found = entry.stat()
            except OSError:
                continue  # the camera has just recorded over it
            name, status = entry.name, (found.st_size, found.st_mtime, not found.st_mode & 0o200)
            indexed = before.get(name)
            if indexed is None or indexed[0] != status:
                indexed = status, self._read(name, found)
            known[name] = indexed
            file = indexed[1]
            if isinstance(file, Path):
                contents.photos.append(file)
            elif file is None or name == thumbnail:
                contents.sidecars += 1
            elif entry.is_symlink() and not file.path.resolve().is_relative_to(top.resolve()):
                contents.outward_links.append(file.path)
            else:
                videos.append((file, status[2]))
                some_writable = some_writable or not status[2]
        self._known = known
        # A camera locks a clip by making it read-only, which says nothing where every file is.
        contents.videos += [_locked(file) if only and some_writable else file for file, only in videos]
        return contents

    def _read(self, name: str, status: os.stat_result) -> CardFile | Path | None:
        path = self._path / name
        if path.suffix.lower() in PHOTO_SUFFIXES:
            return path
        if not is_video(path):
            return None
        naming = read_name(path.stem, self._names)
        return CardFile(path, self._card, status.st_size, status.st_mtime, naming, self._names)


_indexed = lru_cache(maxsize=_INDEXED_FOLDERS)(_Folder)


def scan(folder: Path, own_folders_only: bool = False) -> Contents:
    """With `own_folders_only`, a folder that holds videos takes in only the subfolders that cameras make.

    Raises OSError if `folder` itself cannot be read.
    """
    contents = Contents()
    _scan(folder, FolderEntries.of(folder), folder, own_names(folder), folder, contents, own_folders_only)
    return contents


def read_file(path: Path) -> CardFile:
    """One file, taken by itself."""
    status, names = path.stat(), own_names(path.absolute().parent)
    return CardFile(path, path.parent, status.st_size, status.st_mtime, read_name(path.stem, names), names)


@lru_cache(maxsize=65536)
def _locked(file: CardFile) -> CardFile:
    if not (file.naming.time or file.naming.counter):
        return file
    naming = file.naming._replace(locked=True)
    return CardFile(file.path, file.card, file.size, file.modified, naming, file.folders)


def _scan(
    folder: Path,
    listing: FolderEntries,
    card: Path,
    names: tuple[str, ...],
    top: Path,
    contents: Contents,
    own_only: bool,
) -> None:
    earlier = len(contents.videos)
    _indexed(folder, card, names).add_to(contents, listing.files, top)
    has_videos = len(contents.videos) > earlier
    if len(folder.parts) - len(top.parts) >= _DEEPEST:
        return
    for name in listing.folders:
        contents.folders.append(inner := folder / name)
        try:
            inside = FolderEntries.of(inner)
            if is_cameras_own(inner, inside, listing, names):
                _scan(inner, inside, card, (*names, name), top, contents, own_only)
            elif not (own_only and has_videos):
                _scan(inner, inside, inner, (), top, contents, own_only)
        except OSError:
            continue  # one folder that is closed to us does not hide the others
