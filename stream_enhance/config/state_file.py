"""The state file on disk: versioned, readable by its owner only, and replaced in one step."""

import json
import logging
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

VERSION = 1

log = logging.getLogger(__name__)


class StateError(OSError):
    """The state cannot be used. The file on disk is as it was."""


class StateFile:
    def __init__(self, folder: Path) -> None:
        self.path = folder / "state.json"

    def read(self) -> dict[str, Any]:
        """The entries by stream name. A damaged file is kept under another name, and counts as empty."""
        try:
            data = self.path.read_bytes()
        except FileNotFoundError:
            return {}
        except OSError as error:
            raise StateError(f"cannot read the saved settings in {self.path}: {error.strerror}") from None
        try:
            document = json.loads(data)
        except (ValueError, RecursionError):
            document = None
        version = document.get("version") if isinstance(document, dict) else None
        if isinstance(version, int) and version > VERSION:
            raise StateError(
                f"{self.path} is version {version}, and this release reads up to {VERSION}: "
                "upgrade stream-enhance, or give it another --state-dir"
            )
        if version != VERSION or not isinstance(document.get("streams"), dict):
            self._set_aside()
            return {}
        return document["streams"]

    def update(
        self, edit: Callable[[dict[str, Any]], dict[str, Any]], known: dict[str, Any]
    ) -> dict[str, Any]:
        """Store and return what `edit` makes of the entries. `known` stands in for a file that has gone."""
        with self._locked():
            # Read again, since another process may share the folder.
            entries = self.read()
            if not self.path.exists():
                entries = dict(known)
            entries = edit(entries)
            self._write(json.dumps({"version": VERSION, "streams": entries}, indent=2) + "\n")
        return entries

    def _write(self, text: str) -> None:
        draft = self.path.with_suffix(".tmp")
        try:
            # A draft left by a kill is removed, not reused, so that the mode below always applies.
            draft.unlink(missing_ok=True)
            with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
                file.write(text.encode())
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, self.path)
        except OSError:
            with suppress(OSError):
                draft.unlink()
            raise

    @contextmanager
    def _locked(self) -> Iterator[None]:
        self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if sys.platform == "win32":
            yield
            return
        import fcntl

        folder = os.open(self.path.parent, os.O_RDONLY)
        try:
            # Some network file systems can neither lock nor sync a folder.
            with suppress(OSError):
                fcntl.flock(folder, fcntl.LOCK_EX)
            yield
            with suppress(OSError):
                os.fsync(folder)
        finally:
            os.close(folder)

    def _set_aside(self) -> None:
        try:
            handle, kept = tempfile.mkstemp(prefix="state.damaged-", suffix=".json", dir=self.path.parent)
            os.close(handle)
            os.replace(self.path, kept)
        except OSError as error:
            raise StateError(f"{self.path} is damaged, and cannot be moved aside: {error.strerror}") from None
        log.warning("%s is damaged, so its settings are not in use. It is kept as %s", self.path, kept)
