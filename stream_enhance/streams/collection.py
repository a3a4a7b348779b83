"""The set of streams that one service runs."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from stream_enhance.methods.enhancer import Enhancer
from stream_enhance.sources.address import parse_source
from stream_enhance.sources.base import Guard
from stream_enhance.sources.opening import Origin
from stream_enhance.sources.redaction import add_secret
from stream_enhance.streams.history import History
from stream_enhance.streams.limits import LimitReached, Limits
from stream_enhance.streams.settings import StreamSettings, check_name
from stream_enhance.streams.stream import Resources, Stream

log = logging.getLogger(__name__)

Save = Callable[[str, StreamSettings | None, History | None, str | None], None]
"""Takes a name, its settings or None for its removal, its history, and its new name."""

TEMPORARY_SECONDS = 30.0
_TENDING_SECONDS = 0.25


class UnknownStream(KeyError):
    def __str__(self) -> str:
        return f"there is no stream named {self.args[0]!r}"


class NameTaken(Exception):
    """A stream cannot be given the name of another."""


class NotSaved(Exception):
    """A change could not be stored, and so was not made."""


class StreamSet:
    """Lives on the event loop. Each change is stored with `save` before it takes effect."""

    def __init__(
        self,
        limits: Limits | None = None,
        media_dir: Path | None = None,
        threads: int = 1,
        hardware: str | None = None,
        save: Save = lambda *change: None,
    ) -> None:
        self.limits, self.media_dir = limits or Limits(), media_dir
        self.pending_viewers = 0
        """Admitted, but not yet watching: WebRTC offers that have not connected."""
        self.closed = False
        self._resources = Resources(self.limits, threads, hardware, self.admit_viewer)
        self._save = save
        self._streams: dict[str, Stream] = {}
        self._changing = asyncio.Lock()

    def __getitem__(self, name: str) -> Stream:
        try:
            return self._streams[name]
        except KeyError:
            raise UnknownStream(name) from None

    def get(self, name: str) -> Stream | None:
        return self._streams.get(name)

    def __contains__(self, name: str) -> bool:
        return name in self._streams

    def __iter__(self) -> Iterator[Stream]:
        return iter(list(self._streams.values()))

    def __len__(self) -> int:
        return len(self._streams)

    def admit_viewer(self) -> None:
        if self.pending_viewers + sum(stream.viewers for stream in self) >= self.limits.viewers:
            raise LimitReached(f"there are already {self.limits.viewers} viewers, the limit (--max-viewers)")

    def origin_of(self, settings: StreamSettings, guard: Guard | None) -> Origin:
        resources = self._resources
        address = settings.address
        add_secret(address.password)
        return Origin(
            address, self.media_dir, self.limits.pixels, resources.threads, resources.hardware, guard
        )

    def start(
        self, name: str, settings: StreamSettings, guard: Guard | None = None, origin: Origin | None = None
    ) -> Stream:
        """Run a stream without storing it. A source that cannot be opened shows its cause and is retried."""
        self._check_room(name)
        for url in filter(None, (settings.push, settings.substream)):
            add_secret(parse_source(url).password)
        origin = origin or self.origin_of(settings, guard)
        if name in self._streams:
            self._streams[name].change(settings, origin, guard)
        else:
            self._streams[name] = Stream(name, settings, origin, guard, self._resources)
        return self._streams[name]

    async def put(self, name: str, settings: StreamSettings, guard: Guard | None = None) -> Stream:
        """Add or replace a stream. A file that cannot be played raises `SourceError` or `ValueError`."""
        self._check_room(name)
        origin = self.origin_of(settings, guard)
        await asyncio.to_thread(origin.probe)
        async with self._changing:
            self._check_room(name)
            old = self._streams.get(name)
            # Saving a camera's settings again is how a user asks for another try.
            if old and old.origin.address == origin.address and old.error is None:
                origin = old.origin
            history = old.history.after_change(old.settings, settings) if old else History()
            if not settings.temporary:
                await self._store(name, settings, history)
            elif old and not old.settings.temporary:
                await self._store(name, None)
            stream = self.start(name, settings, guard, origin)
            stream.history = history
            return stream

    async def configure(
        self, name: str, method: str | None, params: Mapping[str, Any] | None, new_name: str | None = None
    ) -> Stream:
        """Change method, parameters or name, all or nothing. Raises `ValueError` and `NameTaken`."""
        async with self._changing:
            stream, new_name = self[name], name if new_name is None else new_name
            settings = _tuned(stream, method, params)
            history = stream.history.after_change(stream.settings, settings)
            if new_name != name:
                check_name(new_name)
                if new_name in self._streams:
                    raise NameTaken(f"there is already a stream named {new_name!r}")
                history = history.after_rename(name)
            if not settings.temporary:
                await self._store(name, settings, history, new_name)
            stream.history = history
            if new_name != name:
                if displaced := self._streams.pop(new_name, None):  # a browser's camera, made meanwhile
                    displaced.close()
                stream.rename(new_name)
                self._streams = {each.name: each for each in self._streams.values()}
            if settings != stream.settings or new_name == name:
                stream.change(settings, stream.origin, stream.guard)
            return stream

    def named_at(self, moment: datetime, matches: Callable[[str], bool]) -> Stream | None:
        """The stream that had such a name at that time, or else the one that has it now."""
        former = [(each, stream) for stream in self for each in stream.history.former_names]
        held = [
            (each.until, stream) for each, stream in former if each.until >= moment and matches(each.name)
        ]
        if held:
            return min(held, key=lambda pair: pair[0])[1]
        return next((stream for stream in self if matches(stream.name)), None)

    async def remove(self, name: str) -> None:
        async with self._changing:
            if not self[name].settings.temporary:
                await self._store(name, None)
            self._streams.pop(name).close()

    async def tend(self) -> None:
        """Run for as long as the service does."""
        while True:
            await asyncio.sleep(_TENDING_SECONDS)
            for stream in self:
                try:
                    stream.tend()
                    abandoned = (
                        time.monotonic() - max(part.last_wanted for part in stream.parts) > TEMPORARY_SECONDS
                    )
                    if stream.settings.temporary and abandoned and not self._changing.locked():
                        self._streams.pop(stream.name).close()
                except Exception:
                    log.exception("%s: cannot tend the stream", stream.name)

    def close(self) -> None:
        self.closed = True
        for stream in self:
            stream.close()

    def _check_room(self, name: str) -> None:
        check_name(name)
        if name not in self._streams and len(self._streams) >= self.limits.streams:
            raise LimitReached(f"there are already {self.limits.streams} streams, the limit (--max-streams)")

    async def _store(
        self,
        name: str,
        settings: StreamSettings | None,
        history: History | None = None,
        new_name: str | None = None,
    ) -> None:
        try:
            await asyncio.to_thread(self._save, name, settings, history, new_name)
        except OSError as error:
            raise NotSaved(f"nothing was changed, since it could not be saved: {error}") from error


def _tuned(stream: Stream, method: str | None, params: Mapping[str, Any] | None) -> StreamSettings:
    """A method that was in use before gets its own parameters back. A new one takes the common ones over."""
    old = stream.settings
    if method and method != old.method and (own := stream.history.tuning_of(method)) is not None:
        trial = Enhancer(method, **own)
    else:
        trial = Enhancer(old.method, **old.params)
    trial.configure(method, params)
    # Only what differs from the defaults is stored, so that the rest follows a new version's.
    defaults = Enhancer(trial.method).params
    chosen = {key: value for key, value in trial.params.items() if value != defaults[key]}
    return old.model_copy(update={"method": trial.method, "params": chosen})
