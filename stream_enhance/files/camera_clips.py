"""The clips that "What was that?" saves. Their names tell their camera, so nothing else is stored."""

import itertools
import threading
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from stream_enhance.files.library import Item, Library
from stream_enhance.files.writing import whole_file
from stream_enhance.sources.recordings.card.naming import SavedClipName, saved_clip_stem

_saving = threading.Lock()  # so that two clips of one second get two names


def store_clip(
    library: Library,
    camera: str,
    started: datetime,
    suffix: str,
    write: Callable[[Path], None],
    substream: bool = False,
) -> Item:
    """`write` makes the file at the path that it is given. Raises what it raises, and `MediaError`."""
    library.check_writable()
    stem = saved_clip_stem(SavedClipName(camera, substream), started)
    names = (f"{stem}{f' ({number})' if number > 1 else ''}{suffix}" for number in itertools.count(1))
    with _saving:
        name = next(name for name in names if not (library.folder / name).exists())
        with whole_file(library.folder / name) as partial:
            write(partial)
    library.uploaded.add(library.folder / name, [])
    return library.item(name)
