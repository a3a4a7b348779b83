"""Receive one video or GPS log into the media folder, whole and checked or not at all."""

import errno
import filecmp
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from stream_enhance.files.library import Library
from stream_enhance.files.writing import partial_file
from stream_enhance.sources.recordings.card.folders import fits_beside, holds_a_card, is_outermost
from stream_enhance.sources.recordings.card.naming import is_numbered, read_folder_name, read_name
from stream_enhance.sources.recordings.clip import Unplayable, check_complete, check_recoverable, probe
from stream_enhance.sources.recordings.formats import (
    AMBIGUOUS_SUFFIX,
    PHOTO_SUFFIXES,
    UNREAD_PHOTOS,
    VIDEO_SUFFIXES,
)
from stream_enhance.sources.recordings.gps.logs import LARGEST_LOG, LogRefused, holds_track
from stream_enhance.sources.recordings.gps.sidecars import SIDECAR_SUFFIXES, is_sidecar
from stream_enhance.sources.recordings.media import MediaError, media_path
from stream_enhance.sources.recordings.mp4_boxes import has_index, media_span

MAX_UPLOAD_BYTES = 8 << 30
_SPARE_BYTES = 64 << 20  # left free, so that settings can still be saved

Dropped = tuple[str, Sequence[str]]  # a folder's name, and those of the folders directly in it


class Upload:
    """Call `write` for each piece, then `finish`, and in any case `discard`. Each raises `MediaError`."""

    def __init__(
        self,
        library: Library,
        name: str,
        length: int | None,
        limit: int,
        rename: bool = False,
        skip_identical: bool = False,
    ) -> None:
        library.check_writable()
        self._library, self._name, self._limit, self._rename = library, name, limit, rename
        self._target = media_path(library.folder, name)
        self._skip_identical = skip_identical
        self._received = 0
        self.was_there = False
        """Set by `finish` if the same bytes were stored already, so that nothing was added."""
        suffix = Path(name).suffix.lower()
        if suffix in PHOTO_SUFFIXES:
            kind = UNREAD_PHOTOS.get(suffix, suffix[1:].upper())
            raise MediaError(415, f"{name!r} is a photo in {kind} format, not a video")
        if suffix not in VIDEO_SUFFIXES and suffix != AMBIGUOUS_SUFFIX and not is_sidecar(Path(name)):
            suffixes = ", ".join(sorted({*VIDEO_SUFFIXES, *SIDECAR_SUFFIXES}))
            raise MediaError(415, f"{name!r} is not a video or a GPS log: its name must end in {suffixes}")
        if os.path.lexists(library.folder / name):
            if not rename:
                raise self._taken()
            self._target = media_path(library.folder, name.rpartition("/")[0]) / Path(name).name
        self._check_size(length or 0)
        with _disk_errors(), ExitStack() as stack:
            self._check_room(length or 0)
            self._partial = stack.enter_context(partial_file(library.folder, self._target.suffix))
            self._file = self._partial.open("wb")
            self._held = stack.pop_all()

    def write(self, data: bytes) -> None:
        self._received += len(data)
        self._check_size(self._received)
        with _disk_errors():
            self._check_room(len(data))
            self._file.write(data)

    def finish(self, modified: float | None = None) -> str:
        """Check the file and give it its name, which is returned. `modified` is the original's date."""
        with _disk_errors():
            self._file.flush()
            os.fsync(self._file.fileno())
            self._file.close()
            try:
                self._check_contents()
            except LogRefused as error:
                raise MediaError(415, f"the GPS log {self._name} is refused: {error.cause}") from error
            except Unplayable as error:
                raise MediaError(415, f"{self._name} cannot be played: {error.cause}") from error
            new_folders = [folder for folder in self._target.parents if not folder.exists()]
            self._target.parent.mkdir(parents=True, exist_ok=True)
            target, numbers = self._target, count(2)
            while not _move_if_free(self._partial, target):
                if not self._rename:
                    raise self._taken()
                if (
                    self._skip_identical
                    and not target.is_symlink()
                    and filecmp.cmp(self._partial, target, shallow=False)
                ):
                    self.was_there = True
                    break
                target = self._target.with_stem(f"{self._target.stem} ({next(numbers)})")
            else:
                if modified is not None:
                    with suppress(OSError):
                        os.utime(target, (modified, modified))
                self._library.uploaded.add(target, new_folders)
        return "/".join([*self._name.split("/")[:-1], target.name])

    def discard(self) -> None:
        with suppress(OSError):
            self._file.close()
        self._held.close()

    def _check_contents(self) -> None:
        if is_sidecar(self._target):
            if not holds_track(self._partial):
                raise MediaError(415, f"{self._name} is not a GPS log in a known format")
            return
        max_pixels, naming = self._library.max_pixels, read_name(self._target.stem)
        # What a camera left unfinished on a card is kept: the clip that recovers it may be the next to come.
        on_card = "/" in self._name and bool(naming.time or naming.counter)
        if media_span(self._partial) and not has_index(self._partial):
            if not on_card:
                check_recoverable(self._partial, max_pixels, self._target)
        else:
            probe(self._partial, max_pixels)
            if not on_card:
                check_complete(self._partial, max_pixels)

    def _taken(self) -> MediaError:
        return MediaError(409, f"{self._name} exists, and originals are never overwritten: add ?rename=true")

    def _check_size(self, size: int) -> None:
        if size > LARGEST_LOG and is_sidecar(self._target):
            raise MediaError(413, f"the file is too large: a GPS log may have {LARGEST_LOG >> 20} MiB")
        if size > self._limit:
            raise MediaError(413, f"the file is too large: an upload may have {self._limit:,} bytes")

    def _check_room(self, size: int) -> None:
        if shutil.disk_usage(self._library.folder).free < size + _SPARE_BYTES:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def places_for(library: Library, dropped: Sequence[Dropped]) -> list[str]:
    """Where to store folders that were dropped together, so that no card joins another."""
    taken = {name.casefold() for name in os.listdir(library.folder)}

    def unused(stem: str) -> str:
        names = (f"{stem} ({number})" if number > 1 else stem for number in count(1))
        taken.add((name := next(name for name in names if name.casefold() not in taken)).casefold())
        return name

    siblings = [name for name, _ in dropped]
    cards: dict[str, set[str]] = {}  # those that have no folder of their own, with the parts that each has
    places = []
    for name, subfolders in dropped:
        whole = holds_a_card(name, subfolders)
        if not whole and fits_beside(name, siblings, (), among_clips=False) and not is_numbered(name):
            # DCIM, or Normal and Event, are parts of a card. No card has a part twice.
            part = "outermost" if is_outermost(name) else name.casefold()
            card = next((card for card, parts in cards.items() if part not in parts), None) or unused("Card")
            cards.setdefault(card, set()).add(part)
            places.append(f"{card}/{name}")
        elif not whole and read_folder_name(name).made_by_camera:
            # At the top of the media folder, it would pass for a part of whatever lies beside it.
            places.append(f"{unused(f'Card {name}')}/{name}")
        else:
            places.append(unused(name))
    return places


def _move_if_free(source: Path, target: Path) -> bool:
    """Creating the name first claims it against a second upload. Memory cards have no hard links."""
    try:
        target.open("xb").close()
    except FileExistsError:
        return False
    try:
        shutil.move(source, target)
    except OSError:
        target.unlink(missing_ok=True)
        raise
    return True


@contextmanager
def _disk_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise MediaError(507, "the media folder's disk is full") from error
        status = 409 if error.errno in (errno.EEXIST, errno.ENOTDIR) else 403
        raise MediaError(status, f"the media folder cannot be written: {error.strerror}") from error
