"""What was set through the page or the API, and how it combines with the config at the next start.

The later edit wins. A change to a configured stream is stored with a digest of what the config said
at the time, and lapses when the config says something else about that same setting.
"""

import hashlib
import json
import logging
import os
import sys
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stream_enhance.config.state_file import StateError, StateFile
from stream_enhance.streams.settings import StreamSettings, check_name

__all__ = ["Restored", "StateError", "StateStore", "default_folder", "open_state"]

_LATER_SETTINGS = (
    "push_verify",
    "substream",
    "sound",
    "rotate",
    "aspect",
    "push_passthrough",
    "bitrate",
    "rtsp_unpacking",
)
# Settings that lapse together: a new password must not go to an old host, nor parameters to another method.
_GROUPS = {
    "source": ("source", "user", "password"),
    "method": ("method", "params"),
    "height": ("height",),
    "fps": ("fps",),
    "on_demand": ("on_demand",),
    "push": ("push",),
    # Each has a group of its own, since adding a setting to a group would change the stored digests.
    **{key: (key,) for key in _LATER_SETTINGS},
}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Restored:
    settings: StreamSettings
    from_api: bool = False
    """Its source or push target came through the API, so the source policy applies to it."""


class StateStore:
    """With no folder, nothing is stored."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self._file = StateFile(folder) if folder else None
        self._entries = self._file.read() if self._file else {}
        self._bases: dict[str, StreamSettings] = {}
        self._given: set[str] = set()
        self._lock = threading.Lock()

    def restore(
        self,
        configured: Mapping[str, StreamSettings],
        given: Mapping[str, StreamSettings],
        stand_in: bool = False,
    ) -> dict[str, Restored]:
        """The streams to start: those of the config, the command line (`given`) and the state.

        With `stand_in`, nobody asked for the `given` ones. Once removed, they return only to an empty wall.
        """
        self._bases |= {**configured, **given}
        self._given |= set() if stand_in else set(given)
        streams = {}
        for name in self._bases | self._entries:
            base = self._bases.get(name)
            try:
                restored = self._combine(name, base, self._entries.get(name, {}))
            except (ValueError, TypeError, AttributeError):
                log.warning("the saved settings of %r are not valid: they stay in the file, unused", name)
                restored = Restored(base) if base else None
            if restored:
                streams[name] = restored
        if stand_in and not streams:
            return {name: Restored(settings) for name, settings in given.items()}
        return streams

    def save(self, name: str, settings: StreamSettings | None) -> None:
        """Store a stream's settings, or None for its removal. After an OSError nothing has changed."""
        if self._file:
            with self._lock:
                self._entries = self._file.update(name, self._entry(name, settings), self._entries)

    def _entry(self, name: str, settings: StreamSettings | None) -> dict[str, Any] | None:
        base = self._bases.get(name)
        if settings is None:
            return {"removed": _digest(base, "source")} if base and name not in self._given else None
        if base is None:
            # Without the later settings that are not in use, an earlier release can still read the entry.
            unused = {key for key in _LATER_SETTINGS if key not in settings.model_dump(exclude_defaults=True)}
            return {"added": settings.model_dump(exclude={"temporary", *unused})}
        # Only what differs is stored, so a password from the environment is not copied to disk.
        before, after = base.model_dump(), settings.model_dump()
        changed = {}
        for group, fields in _GROUPS.items():
            if values := {key: after[key] for key in fields if after[key] != before[key]}:
                changed[group] = {"was": _digest(base, group), "set": values}
        return {"changed": changed} if changed else None

    def _combine(self, name: str, base: StreamSettings | None, entry: dict[str, Any]) -> Restored | None:
        if base is None:
            if "added" not in entry:
                return None
            check_name(name)
            return Restored(StreamSettings.model_validate(entry["added"]), from_api=True)
        if entry.get("removed") == _digest(base, "source") and name not in self._given:
            log.info("%r is left out, since it was removed through the page or the API", name)
            return None
        values: dict[str, Any] = {}
        for group, change in entry.get("changed", {}).items():
            if group in _GROUPS and change.get("was") == _digest(base, group):
                values |= change.get("set")
        settings = StreamSettings.model_validate(base.model_dump() | values)
        return Restored(settings, from_api=any(values.get(key) for key in ("source", "substream", "push")))


def open_state(folder: Path | None) -> StateStore:
    """The store in `folder`, or in the user's own state folder. Raises `StateError`."""
    try:
        chosen = Path(folder) if folder else default_folder()
        chosen.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not os.access(chosen, os.W_OK):
            raise PermissionError(f"{chosen} is not writable")
    except (OSError, RuntimeError) as error:
        if folder:
            raise StateError(f"cannot use the state folder: {error}") from None
        log.warning("changes will not survive a restart: give a writable --state-dir (%s)", error)
        return StateStore(None)
    return StateStore(chosen)


def default_folder() -> Path:
    if root := os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA"):
        return Path(root, "stream-enhance")
    below_home = "Library/Application Support" if sys.platform == "darwin" else ".local/state"
    return Path.home() / below_home / "stream-enhance"


def _digest(settings: StreamSettings, group: str) -> str:
    values = [getattr(settings, key) for key in _GROUPS[group]]
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]
