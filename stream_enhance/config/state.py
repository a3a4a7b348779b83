"""What was set through the page or the API, and how it combines with the config at the next start.

The later edit wins. A change to a configured stream is stored with a digest of what the config said
at the time, and lapses when the config says something else about that same setting.

Entries go by a stream's present name. That of a renamed stream says what it is `configured_as`, so that it
still follows the config, and the config's password is not copied.
"""

import hashlib
import json
import logging
import os
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import platformdirs

from stream_enhance.config.state_file import StateError, StateFile
from stream_enhance.streams.history import StreamHistory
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
    "push_compact",
    "push_outage",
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
    history: StreamHistory = field(default_factory=StreamHistory)


class StateStore:
    """With no folder, nothing is stored."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self._file = StateFile(folder) if folder else None
        self._entries = self._file.read() if self._file else {}
        self._bases: dict[str, StreamSettings] = {}
        self._origins: dict[str, str] = {}  # from an entry's name to the name in the config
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
        self._origins = self._find_origins()
        streams = {}
        for name in self._origins | self._entries:
            origin = self._origins.get(name)
            base = self._bases[origin] if origin else None
            try:
                entry = self._entries.get(name, {})
                if entry.get("configured_as", name) != (origin or name):
                    entry = {}  # its rename has lapsed
                if restored := self._combine(origin, entry):
                    check_name(name)
                    restored = replace(restored, history=_history(entry))
            except (ValueError, TypeError, AttributeError):
                log.warning("the saved settings of %r are not valid: they stay in the file, unused", name)
                restored = Restored(base) if base else None
            if restored:
                streams[name] = restored
        if stand_in and not streams:
            return {name: Restored(settings) for name, settings in given.items()}
        return streams

    def save(
        self,
        name: str,
        settings: StreamSettings | None,
        history: StreamHistory | None = None,
        new_name: str | None = None,
    ) -> None:
        """Store a stream's settings, or None for its removal. After an OSError nothing has changed."""
        if not self._file:
            return
        with self._lock:
            origin, new_name = self._origins.get(name), new_name or name
            entry = self._entry(origin, settings)
            if history and (remembered := history.model_dump(mode="json", exclude_defaults=True)):
                entry["history"] = remembered
            if origin and origin != new_name and (settings or entry):
                entry["configured_as"] = origin
                new_name = new_name if settings else _tombstone(origin)
            # The new name may be that of a configured stream which was removed, and must stay away.
            removed = self._origins.get(new_name) if new_name != name and settings else None
            tombstones = {}
            if removed and (mark := self._entry(removed, None)):
                tombstones[_tombstone(removed)] = mark | {"configured_as": removed}

            def edit(entries: dict[str, Any]) -> dict[str, Any]:
                others = {key: value for key, value in entries.items() if key != new_name or key == name}
                in_place = {new_name if key == name else key: value for key, value in others.items()}
                edited = in_place | tombstones | {new_name: entry}
                return {key: value for key, value in edited.items() if value != {}}

            self._entries = self._file.update(edit, self._entries)
            if new_name != name or (origin != name and not settings):
                self._origins.pop(name, None)
                self._origins.pop(new_name, None)
                if origin and entry:
                    self._origins[new_name] = origin

    def _find_origins(self) -> dict[str, str]:
        """In the order of the config. A rename lapses once the config itself has a stream of the new name."""
        names = {}
        for name, entry in self._entries.items():
            origin = entry.get("configured_as") if isinstance(entry, dict) else None
            known = isinstance(origin, str) and origin in self._bases
            if known and ("removed" not in entry or self._is_removed(str(origin), entry)):
                names[origin] = name
        while lapsed := [
            origin for origin, name in names.items() if name in self._bases.keys() - names.keys()
        ]:
            for origin in lapsed:
                del names[origin]
        return {names.get(origin, origin): origin for origin in self._bases}

    def _is_removed(self, origin: str, entry: dict[str, Any]) -> bool:
        return entry.get("removed") == _digest(self._bases[origin], "source") and origin not in self._given

    def _entry(self, origin: str | None, settings: StreamSettings | None) -> dict[str, Any]:
        base = self._bases[origin] if origin else None
        if settings is None:
            return {"removed": _digest(base, "source")} if base and origin not in self._given else {}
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
        return {"changed": changed} if changed else {}

    def _combine(self, origin: str | None, entry: dict[str, Any]) -> Restored | None:
        if origin is None:
            if "added" not in entry:
                return None
            return Restored(StreamSettings.model_validate(entry["added"]), from_api=True)
        if self._is_removed(origin, entry):
            log.info("%r is left out, since it was removed through the page or the API", origin)
            return None
        base = self._bases[origin]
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
    """Raises `RuntimeError` for a user without a home folder."""
    # Releases up to 0.3.0 obeyed both variables on every system, so their state may lie there.
    root = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA")
    if root and Path(root, "stream-enhance").is_dir():
        return Path(root, "stream-enhance")
    return platformdirs.user_state_path("stream-enhance", appauthor=False).expanduser()


def _history(entry: dict[str, Any]) -> StreamHistory:
    """A camera must not be lost over it."""
    try:
        return StreamHistory.model_validate(entry.get("history", {}))
    except ValueError:
        return StreamHistory()


def _tombstone(origin: str) -> str:
    """Where a removal is stored so as to take no name, since no stream's has a slash."""
    return f"/{origin}"


def _digest(settings: StreamSettings, group: str) -> str:
    values = [getattr(settings, key) for key in _GROUPS[group]]
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]
