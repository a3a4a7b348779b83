"""What a name after `media:` stands for."""

import os
from pathlib import Path

from stream_enhance.sources.recordings.card.drives import names_a_drive

NO_MEDIA_FOLDER = "there is no media folder: start the service with --media-dir"


class MediaError(ValueError):
    """A refused name or file. `status` is the HTTP status that fits the cause."""

    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status


def media_path(folder: Path | None, name: str) -> Path:
    """Where `name` lies in the media folder, whether or not it exists. Links may not lead out of it."""
    if folder is None:
        raise MediaError(404, NO_MEDIA_FOLDER)
    parts = name.split("/") if name not in ("", ".") else []
    for part in parts:
        # Spaces other than U+0020 count as unprintable, but macOS puts one in the names of recordings.
        printable = all(c.isprintable() or c in "\u00a0\u202f\u3000" for c in part)
        if not part or part.startswith(".") or "\\" in part or not printable:
            raise MediaError(
                400,
                f"{name!r} is not a name inside the media folder: no part may be empty, start with a dot, "
                "or hold a backslash or a control character",
            )
        if len(os.fsencode(part)) > 240 or len(name) > 1000:
            raise MediaError(400, "the name is too long: each part may have 240 bytes")
    root = Path(os.path.realpath(folder))
    path = Path(os.path.realpath(root.joinpath(*parts)))
    if not path.is_relative_to(root):
        raise MediaError(403, f"{name!r} leads out of the media folder")
    return path


def resolve_media(folder: Path | None, name: str) -> Path:
    """The existing file, folder or drive that `name` stands for."""
    path = media_path(folder, name)
    if not (os.path.exists(path) or names_a_drive(path)):
        raise MediaError(404, f"the media folder has no {name!r}")
    return path
