"""The record of what was uploaded, which is all that the service may ever delete from the media folder."""

import json
import logging
import os
import threading
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from stream_enhance.files.writing import whole_file

log = logging.getLogger(__name__)

Version = tuple[int, int]  # a file's size, and the whole second in which it was last changed
_FOLDER = (-1, 0)


class Uploaded:
    """Kept as lines of JSON in `record`, or without one only while the service runs."""

    def __init__(self, record: Path | None) -> None:
        self._record = record
        self._lock = threading.Lock()
        self._versions: dict[Path, Version] = {}
        self.revision = 0
        """Goes up with each change."""
        with suppress(OSError):
            for line in record.read_bytes().splitlines() if record else ():
                with suppress(ValueError, TypeError):  # a line that a power cut left unfinished
                    path, size, modified = json.loads(line)
                    self._versions[Path(path)] = size, modified

    def add(self, file: Path, new_folders: Iterable[Path]) -> None:
        entries = {**dict.fromkeys(new_folders, _FOLDER), file: _version(file)}
        with self._lock:
            self._versions |= entries
            self.revision += 1
            if self._record:
                try:
                    with self._record.open("a", encoding="ascii") as lines:
                        lines.write(_as_lines(entries))
                except OSError as error:
                    log.warning("after a restart %s cannot be deleted from the page: %s", file.name, error)

    def __contains__(self, file: Path) -> bool:
        """A file that somebody has since replaced or changed is no longer the upload."""
        try:
            return file in self._versions and self._versions[file] == _version(file)
        except OSError:
            return False

    def under(self, folder: Path) -> list[Path]:
        with self._lock:
            known = list(self._versions)
        prefix = os.path.join(folder, "")
        return [file for file in known if str(file).startswith(prefix) and file in self]

    def delete(self, files: Iterable[Path]) -> int:
        """Delete those that were uploaded, and the folders made for them once empty. Returns how many."""
        with self._lock:
            doomed = [file for file in files if file in self]
            for file in doomed:
                file.unlink()
                del self._versions[file]
                self.revision += 1
                with suppress(OSError):
                    for folder in file.parents:
                        if self._versions.get(folder) != _FOLDER:
                            break
                        folder.rmdir()
                        del self._versions[folder]
            if self._record and doomed:
                with suppress(OSError), whole_file(self._record) as partial:
                    partial.write_text(_as_lines(self._versions), encoding="ascii")
        return len(doomed)


def _version(file: Path) -> Version:
    status = file.lstat()
    return status.st_size, int(status.st_mtime)


def _as_lines(versions: dict[Path, Version]) -> str:
    return "".join(f"\n{json.dumps([str(path), *version])}" for path, version in versions.items())
