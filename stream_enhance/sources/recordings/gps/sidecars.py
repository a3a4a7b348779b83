"""The files that hold a video's track: beside it, or in another folder of its card."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from stream_enhance.sources.recordings.card.folders import card_around
from stream_enhance.sources.recordings.card.naming import read_folder_name, read_name
from stream_enhance.sources.recordings.gps import mai

SIDECAR_SUFFIXES = (".gpx", ".nmea", ".nma", ".gps", ".srt")
_CAMERA_LETTER = re.compile(r"(?:[_-]?[frbi]|_a)$")
_LOG_FOLDER = re.compile(r"[\d_]*(?:gps|gpx|nmea)[ _-]?(?:data|logs?|tracks?)?|logs?|tracks?", re.IGNORECASE)
_MAI_CLIP = re.compile(r"[A-Z]{2}\d{8}-\d{6}-\d", re.IGNORECASE)
_MOST_FOLDERS = 64  # of one card; a recorder that has more keeps no logs
_TRUSTED_SECONDS = 10  # for which a listing is, since a camera does not date a folder that it adds to


class _Listing(NamedTuple):
    logs: dict[str, Path]  # by their names in small letters
    folders: list[str]


def is_sidecar(path: Path) -> bool:
    """Whether a file of this name may hold a track. It is not opened."""
    return _is_log_name(path.name)


def sidecars_of(video: Path) -> list[Path]:
    """The files that exist and may hold this video's track, the likeliest first. A card's log comes last."""
    # BlackVue's 20240204_161256_N.gps serves both NF.mp4 and NR.mp4. Mio's is named after the front file,
    # and DDPAI's may end in _D.
    own = video.stem.lower()
    shared = _CAMERA_LETTER.sub("", own)
    stems = [own, shared, own[:-1] + "f", shared + "_d"] if shared != own else [own, own + "_d"]
    names = list(dict.fromkeys(stem + suffix for stem in stems for suffix in SIDECAR_SUFFIXES))
    # A name that is only a number comes again in other folders of clips, for another recording.
    unique = read_name(video.stem).time is not None
    here = Path(os.path.abspath(video.parent))
    elsewhere = [f for f in _card_folders(here) if f != here and (unique or _LOG_FOLDER.fullmatch(f.name))]
    listings = [_listing(folder).logs for folder in (video.parent, *elsewhere)]
    found = [logs[name] for logs in listings for name in names if name in logs]
    if _MAI_CLIP.match(video.name):
        found += [logs[name] for logs in listings for name in sorted(logs) if mai.LOG_NAME.fullmatch(name)]
    return found


def _card_folders(folder: Path) -> Iterator[Path]:
    """Those of the card around `folder` that a camera made, the outermost first."""
    folders = [_card_of(folder, *_version(folder))]
    for outer in folders:
        yield outer
        for name in _listing(outer).folders if len(folders) < _MOST_FOLDERS else ():
            inner = outer / name
            if _LOG_FOLDER.fullmatch(name) or (
                read_folder_name(name).made_by_camera and _card_of(inner, *_version(inner)) == folders[0]
            ):
                folders.append(inner)


def _version(folder: Path) -> tuple[float, ...]:
    """It changes when what is remembered of a folder must be found out again."""
    with suppress(OSError):
        changed = folder.stat().st_mtime
        if abs(time.time() - changed) > _TRUSTED_SECONDS:  # or it may change again without a new date
            return changed, time.monotonic() // _TRUSTED_SECONDS
    return (time.monotonic(),)


@lru_cache(maxsize=4 * _MOST_FOLDERS)
def _card_of(folder: Path, *_version: float) -> Path:
    return card_around(folder)


def _listing(folder: Path) -> _Listing:
    with suppress(OSError):
        return _listed(folder, *_version(folder))
    return _Listing({}, [])


@lru_cache(maxsize=4 * _MOST_FOLDERS)
def _listed(folder: Path, *_version: float) -> _Listing:
    # A link might lead out of the media folder.
    with os.scandir(folder) as found:
        entries = sorted((entry for entry in found if not entry.is_symlink()), key=lambda entry: entry.name)
    files = (entry.name for entry in entries if entry.is_file())
    logs = {name.lower(): folder / name for name in files if _is_log_name(name)}
    return _Listing(logs, [entry.name for entry in entries if entry.is_dir()])


def _is_log_name(name: str) -> bool:
    return name.lower().endswith(SIDECAR_SUFFIXES) or bool(mai.LOG_NAME.fullmatch(name))
