"""The files beside a video that hold its track."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from stream_enhance.sources.recordings.card.naming import read_folder_name
from stream_enhance.sources.recordings.gps import mai

SIDECAR_SUFFIXES = (".gpx", ".nmea", ".nma", ".gps", ".srt")
_CAMERA_LETTER = re.compile(r"[_-]?[FRBI]$", re.IGNORECASE)


def is_sidecar(path: Path) -> bool:
    """Whether a file of this name may hold a track. It is not opened."""
    return path.suffix.lower() in SIDECAR_SUFFIXES or bool(mai.LOG_NAME.fullmatch(path.name))


def sidecars_of(video: Path) -> list[Path]:
    """The files that exist and may hold this video's track, the likeliest first. A card's log comes last."""
    # BlackVue's 20240204_161256_N.gps serves both NF.mp4 and NR.mp4. Mio's is named after the front file.
    shared = _CAMERA_LETTER.sub("", video.stem)
    stems = [video.stem, shared, video.stem[:-1] + "F"] if shared != video.stem else [video.stem]
    names = [
        stem + case for stem in stems for suffix in SIDECAR_SUFFIXES for case in (suffix, suffix.upper())
    ]
    beside = [video.parent / name for name in dict.fromkeys(names)]
    # A link might lead out of the media folder.
    return [path for path in [*beside, *_card_logs(video)] if os.path.isfile(path) and not path.is_symlink()]


def _card_logs(video: Path) -> Iterator[Path]:
    if not re.match(r"[A-Z]{2}\d{8}-\d{6}-\d", video.name, re.IGNORECASE):  # not 70mai's
        return
    for folder in video.absolute().parents:
        with suppress(OSError):
            yield from (folder / name for name in sorted(os.listdir(folder)) if mai.LOG_NAME.fullmatch(name))
        if not read_folder_name(folder.name).made_by_camera:
            return
