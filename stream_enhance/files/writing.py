"""Write a file so that its final name never holds half of it."""

import os
import secrets
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import av
from av.container import OutputContainer

CONTAINERS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".mkv": "matroska", ".ts": "mpegts"}
PARTIAL_PREFIX = ".stream-enhance-partial-"
_ABANDONED_AFTER = 3600  # seconds without a write, for where files cannot be locked


def lock(file: IO[bytes]) -> bool | None:
    """Lock it until it is closed, or its process ends. False if another holds it; None if none can."""
    if sys.platform == "win32":
        return None
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:  # some network file systems cannot lock
        return None
    return True


@contextmanager
def partial_file(folder: Path, suffix: str) -> Iterator[Path]:
    """A new hidden file, which is removed at the end unless it was given another name.

    It keeps the suffix, by which libraries choose a format. Its lock tells `remove_abandoned` to spare it.
    """
    partial = folder / f"{PARTIAL_PREFIX}{secrets.token_hex(8)}{suffix}"
    with partial.open("xb") as held:
        if not lock(held):
            held.close()  # Windows renames no file that is open
        try:
            yield partial
        finally:
            partial.unlink(missing_ok=True)


def remove_abandoned(folder: Path) -> None:
    """Delete the partial files that a kill left, and not those that another process is writing."""
    for partial in folder.glob(f"{PARTIAL_PREFIX}*"):
        with suppress(OSError):
            with partial.open("rb+") as file:
                abandoned = lock(file) or time.time() - partial.stat().st_mtime > _ABANDONED_AFTER
            if abandoned:
                partial.unlink()


@contextmanager
def whole_file(target: Path) -> Iterator[Path]:
    """Give a path to write to. It becomes `target` if the block succeeds, and is removed if not."""
    with partial_file(target.parent, target.suffix) as partial:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(target)


@contextmanager
def whole_video(target: Path) -> Iterator[OutputContainer]:
    """As `whole_file`, in the container that the name asks for."""
    container = container_format(target)
    options = {"movflags": "+faststart"} if container in ("mp4", "mov") else {}
    with (
        whole_file(target) as partial,
        av.open(f"file:{partial.absolute()}", "w", container, options=options) as output,
    ):
        yield output


def container_format(path: Path) -> str:
    if path.suffix.lower() not in CONTAINERS:
        raise ValueError(f"a video is written as {', '.join(CONTAINERS)}, not as {path.name}")
    return CONTAINERS[path.suffix.lower()]
