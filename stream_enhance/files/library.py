"""The media folder: its drives, folders and videos, and their thumbnails."""

import os
from collections import OrderedDict
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import quote

from pydantic import BaseModel, Field

from stream_enhance.files.thumbnails import clip_thumbnail
from stream_enhance.files.uploaded import Uploaded
from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.recordings.card.drives import Drive, drive_at, find_drives, names_a_drive
from stream_enhance.sources.recordings.card.folders import card_around
from stream_enhance.sources.recordings.card.naming import (
    natural_order,
    read_name,
    read_saved_clip,
)
from stream_enhance.sources.recordings.card.scanning import Contents, scan
from stream_enhance.sources.recordings.clip import Unplayable, name_of, probe
from stream_enhance.sources.recordings.formats import is_video
from stream_enhance.sources.recordings.gps.mai import LOG_NAME
from stream_enhance.sources.recordings.gps.sidecars import sidecars_of
from stream_enhance.sources.recordings.joined import recordings_in
from stream_enhance.sources.recordings.media import MediaError, media_path, resolve_media
from stream_enhance.sources.recordings.timeline import Timeline

MOST_OPENED = 200  # videos in one folder, for their length and size, unless all are asked for
_MOST_NAMED = 20  # photos
_KEPT_LISTINGS = 16


class CameraClip(BaseModel):
    camera: str = Field(description="The live camera that it was saved from, as the file's name spells it")
    substream: bool
    start: datetime | None

    @classmethod
    def named(cls, path: Path) -> Self | None:
        saved = read_saved_clip(Path(name_of(path)).stem)
        return cls(**saved._asdict(), start=read_name(path.stem[len(saved.camera) :]).time) if saved else None


class Item(BaseModel):
    name: str
    path: str
    kind: Literal["file", "folder"]
    source: str
    modified: float
    size: int | None = None
    duration: float | None = None
    width: int | None = None
    height: int | None = None
    videos: int | None = None
    problem: str | None = None
    thumbnail: str | None = None
    in_drive: bool = Field(default=False, description="One of the listed drives holds it, or some of it")
    uploaded: int = Field(default=0, description="How many of its files were uploaded, and so can be deleted")
    recovered: bool = Field(default=False, description="It has no index, and plays by one that was rebuilt")
    saved_from: CameraClip | None = None


class DriveSummary(BaseModel):
    id: str
    start: datetime = Field(description="By the camera's own clock")
    end: datetime
    duration: float = Field(description="Seconds")
    estimated: bool = Field(description="Whether `duration` and `end` were worked out from the files' sizes")
    cameras: list[str] = Field(description="Empty if the names of the files tell of only one")
    videos: int
    locked: int = Field(description="Files that the camera protected")
    size: int

    @classmethod
    def of(cls, drive: Drive, id: str, **more: Any) -> Self:
        files = drive.files
        return cls(
            id=id,
            start=drive.start.replace(microsecond=0),
            end=drive.end.replace(microsecond=0),
            duration=round(drive.duration, 1),
            estimated=drive.estimated,
            cameras=list(drive.cameras) if len(drive.cameras) > 1 else [],
            videos=len(files),
            locked=sum(file.naming.locked for file in files),
            size=sum(file.size for file in files),
            **more,
        )


class DriveItem(DriveSummary):
    path: str
    source: str
    thumbnail: str
    uploaded: int


class FolderContents(BaseModel):
    items: list[Item]
    drives: list[DriveItem] = Field(description="In this folder and all below it, oldest first")
    photos: int = Field(description="In this folder and all below it. Photos are not played")
    photo_names: list[str] = Field(description=f"The first {_MOST_NAMED} of them")
    sidecars: int = Field(description="Other files that are not videos")


class Deletion(BaseModel):
    videos: int
    logs: int = Field(description="Files of GPS records")
    size: int
    locked: list[str] = Field(description="The names of the videos that a camera protected")
    drives: list[DriveItem] = Field(description="Those in a folder that lose files")


class Library:
    def __init__(
        self, folder: Path, max_pixels: int, uploaded: Uploaded | None = None, read_only: bool = False
    ) -> None:
        self.folder = folder
        self.max_pixels = max_pixels
        self.uploaded = uploaded or Uploaded(None)
        self.read_only = read_only
        # Each listing, with all that it was made from.
        self._listings: OrderedDict[tuple[str, bool], tuple[object, FolderContents]] = OrderedDict()

    def check_writable(self) -> None:
        if self.read_only:
            raise MediaError(403, "the service was started with --card, so it never writes to that folder")

    def contents(self, subfolder: str = "", details: bool = True) -> FolderContents:
        """The drives, folders and videos in one folder, without those that `media:` would refuse."""
        path = resolve_media(self.folder, subfolder)
        try:
            names, found = os.listdir(path), scan(path)
        except OSError as error:
            raise MediaError(
                404, f"{subfolder or 'the media folder'} cannot be listed: {error.strerror}"
            ) from error
        basis, kept = (names, found, self.uploaded.revision), self._listings.pop((subfolder, details), None)
        if kept is None or kept[0] != basis:
            kept = basis, self._list(subfolder, path, sorted(names, key=natural_order), found, details)
        self._listings[subfolder, details] = kept
        if len(self._listings) > _KEPT_LISTINGS:
            self._listings.popitem(last=False)
        return kept[1]

    def _list(
        self, subfolder: str, path: Path, names: list[str], found: Contents, details: bool
    ) -> FolderContents:
        prefix = f"{subfolder}/" if subfolder not in ("", ".") else ""
        opening = details or sum(is_video(path / name) for name in names) <= MOST_OPENED
        with ThreadPoolExecutor(2) as pool:
            listed = (pool.map if opening else map)(lambda name: self._listed(prefix + name, opening), names)
            items = sorted(filter(None, listed), key=lambda item: item.kind != "folder")
        clips = {path / item.name for item in items if item.saved_from}
        drives = [
            drive for drive in find_drives(found.videos, self.max_pixels) if drive.files[0].path not in clips
        ]
        driven = {file.path.parts[len(path.parts)] for drive in drives for file in drive.files}
        for item in items:
            item.in_drive = item.name in driven
        return FolderContents(
            items=items,
            drives=list(filter(None, map(self._drive_item, drives))),
            photos=len(found.photos),
            photo_names=sorted(map(name_of, found.photos))[:_MOST_NAMED],
            sidecars=found.sidecars,
        )

    def _drive_item(self, drive: Drive) -> DriveItem | None:
        name, first = (path.relative_to(self.folder).as_posix() for path in (drive.path, drive.files[0].path))
        if not self._can_be_named(name):
            return None
        first = first if self._can_be_named(first) else name  # a file's thumbnail needs no scan of the card
        uploaded = 0 if self.read_only else sum(file.path in self.uploaded for file in drive.files)
        return DriveItem.of(
            drive,
            drive.id,
            path=name,
            source=f"media:{name}",
            thumbnail=_thumbnail_url(first),
            uploaded=uploaded,
        )

    def _can_be_named(self, name: str) -> bool:
        try:
            media_path(self.folder, name)
        except MediaError:
            return False
        return True

    def _listed(self, name: str, opening: bool) -> Item | None:
        try:
            if is_video(self.folder / name) or resolve_media(self.folder, name).is_dir():
                return self.item(name, opening)
        except (MediaError, OSError):
            pass
        return None

    def item(self, name: str, opening: bool = True) -> Item:
        path = resolve_media(self.folder, name)
        status = path.stat()
        item = Item(
            name=name.rpartition("/")[2],
            path=name,
            kind="folder" if path.is_dir() else "file",
            source=f"media:{name}",
            modified=status.st_mtime,
            thumbnail=_thumbnail_url(name),
            uploaded=len(self._uploads_at(name, path)),
        )
        if item.kind == "folder":
            item.videos = len(scan(path).videos)
            item.thumbnail = item.thumbnail if item.videos else None
            return item
        item.size = status.st_size
        if not is_video(path):
            item.thumbnail = None
            return item
        item.saved_from = CameraClip.named(path) if path.parent == self.folder else None
        if opening:
            try:
                clip = probe(path, self.max_pixels)
            except Unplayable as error:
                item.problem, item.thumbnail = error.cause, None
            else:
                item.duration = round(Timeline(recordings_in(clip)).duration, 3)
                item.width, item.height, item.recovered = clip.width, clip.height, bool(clip.rebuilt)
        return item

    def delete(self, name: str) -> None:
        """Delete what was uploaded of a file, a folder or a drive, and nothing else."""
        self.check_writable()
        try:
            if not self.uploaded.delete(self.uploads_in(name)):
                raise MediaError(403, f"{name} was not uploaded, and only uploads are ever deleted")
        except OSError as error:
            raise MediaError(403, f"{name} cannot be deleted: {error.strerror}") from error

    def uploads_in(self, name: str) -> list[Path]:
        """What deleting a file, a folder or a drive would delete."""
        path = resolve_media(self.folder, name)
        files = self._uploads_at(name, path)
        return files if path.is_dir() else files + self._logs_left_by(files)

    def _uploads_at(self, name: str, path: Path) -> list[Path]:
        if self.read_only or path == self.folder or (self.folder / name).is_symlink():
            return []
        if path.is_dir():
            return self.uploaded.under(path)
        return [file for file in self._videos(path) if file in self.uploaded]

    def _logs_left_by(self, videos: list[Path]) -> list[Path]:
        """The uploaded GPS logs of these videos that serve no other video."""
        logs = {log for video in videos for log in sidecars_of(video) if log in self.uploaded} - set(videos)
        # A log may lie in another folder of the card than its clips.
        for folder in {card_around(path.parent) for path in (*logs, *videos)} if logs else ():
            staying = {file.path for file in scan(folder, own_folders_only=True).videos} - set(videos)
            shared = any(LOG_NAME.fullmatch(log.name) for log in logs)  # 70mai has one for the whole card
            near = tuple({log.stem[:-2] for log in logs})  # a log's name may lack the camera's letter
            for video in staying:
                if logs and (shared or video.stem.startswith(near)):
                    logs -= set(sidecars_of(video))
        return sorted(logs)

    def deletion(self, name: str) -> Deletion:
        files = self.uploads_in(name)
        path, doomed = resolve_media(self.folder, name), set(files)
        found = scan(path if path.is_dir() else path.parent).videos if files else []
        videos = [file for file in found if file.path in doomed]
        drives = [
            drive for drive in find_drives(found, self.max_pixels) if doomed & {f.path for f in drive.files}
        ]
        return Deletion(
            videos=len(videos),
            logs=len(files) - len(videos),
            size=sum(file.lstat().st_size for file in files),
            locked=sorted(name_of(file.path) for file in videos if file.naming.locked),
            drives=list(filter(None, map(self._drive_item, drives))) if path.is_dir() else [],
        )

    def _videos(self, path: Path) -> list[Path]:
        """The files that `path` stands for, those of the main camera first."""
        if names_a_drive(path):
            try:
                return [file.path for file in drive_at(path, self.max_pixels).files]
            except SourceError as error:
                raise MediaError(404, str(error)) from error
        if not path.is_dir():
            return [path]
        videos = scan(path, own_folders_only=True).videos
        videos.sort(key=lambda file: (file.naming.camera not in (None, "front"), file.naming.sort_name))
        return [file.path for file in videos]

    def thumbnail(self, name: str) -> bytes:
        """A small JPEG of a video, or of the first video that plays in a folder or a drive."""
        cause = f"{name} holds no video"
        try:
            files = self._videos(resolve_media(self.folder, name))
        except OSError as error:
            raise MediaError(404, f"{name} cannot be listed: {error.strerror}") from error
        for file in files:
            try:
                return clip_thumbnail(probe(file, self.max_pixels), file.stat().st_mtime_ns)
            except SourceError as error:
                cause = str(error)
        raise MediaError(415, cause)


def _thumbnail_url(name: str) -> str:
    return f"media/{quote(name)}/thumbnail.jpg"
