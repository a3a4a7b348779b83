"""The set of streams that one service runs."""

import asyncio
import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from stream_enhance.methods.enhancer import Enhancer
from stream_enhance.sources.address import parse_source
from stream_enhance.sources.base import UrlCheck
from stream_enhance.sources.redaction import add_secret
from stream_enhance.streams.history import StreamHistory
from stream_enhance.streams.limits import LimitReached, Limits
from stream_enhance.streams.resources import Resources
from stream_enhance.streams.settings import StreamSettings, check_name
from stream_enhance.streams.stream import Stream, keys
from stream_enhance.streams.workers.host import TICK_SECONDS, Host
from stream_enhance.streams.workers.pool import WorkerPool, no_preparation
from stream_enhance.streams.workers.worker import Worker, WorkerLost

Save = Callable[[str, StreamSettings | None, StreamHistory | None, str | None], None]
"""Takes a name, its settings or None for its removal, its history, and its new name."""

TEMPORARY_SECONDS = 30.0  # for which a temporary stream outlasts its last viewer
# Seconds to wait for a worker's status before the last one is used. The wait is longer after a change, so
# that the reply to the request shows that change.
_STATUS_WAIT, _STATUS_WAIT_AFTER_CHANGE = 0.2, 3.0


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
        workers: int = 1,
        prepare_worker: Callable[[], None] = no_preparation,
    ) -> None:
        self.limits, self.media_dir = limits or Limits(), media_dir
        self.pending_viewers = 0
        """Admitted, but not yet watching: WebRTC offers that have not connected."""
        self.closed = False
        self.workers = WorkerPool(
            workers, Resources(self.limits, media_dir, threads, hardware), prepare_worker
        )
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

    def start(self, name: str, settings: StreamSettings, url_check: UrlCheck | None = None) -> Stream:
        """Run a stream without storing it. A source that cannot be opened shows its cause and is retried."""
        self._check_room(name)
        _mask_secrets(settings)
        if name in self._streams:
            # Saving a camera's settings again is how a user asks for another try.
            self._streams[name].change(settings, url_check, retry=True)
        else:
            worker = self.workers.least_loaded()
            self._streams[name] = Stream(name, settings, url_check, worker, self.limits, self.admit_viewer)
        return self._streams[name]

    async def put(self, name: str, settings: StreamSettings, url_check: UrlCheck | None = None) -> Stream:
        """Add or replace a stream. A file that cannot be played raises `SourceError` or `ValueError`."""
        self._check_room(name)
        if settings.address.kind in ("file", "media"):
            # In the worker that will play it, which remembers what it has read.
            worker = self._streams[name].worker if name in self._streams else self.workers.least_loaded()
            await worker.ask(Host.probe, next(keys), settings)
        async with self._changing:
            self._check_room(name)
            old = self._streams.get(name)
            history = old.history.after_change(old.settings, settings) if old else StreamHistory()
            if not settings.temporary:
                await self._store(name, settings, history)
            elif old and not old.settings.temporary:
                await self._store(name, None)
            stream = self.start(name, settings, url_check)
            stream.history = history
        with contextlib.suppress(WorkerLost):
            await stream.playing()  # only then is it known whether a file has sound
        await self.refresh([stream], _STATUS_WAIT_AFTER_CHANGE)
        return stream

    async def first_picture(self, settings: StreamSettings, url_check: UrlCheck | None) -> bytes:
        """Try a source once. It gives a small JPEG, or raises `SourceError` with the cause."""
        _mask_secrets(settings)
        return await self.workers.least_loaded().ask(Host.first_picture, next(keys), settings, url_check)

    async def refresh(self, streams: Iterable[Stream] | None = None, wait: float = _STATUS_WAIT) -> None:
        """Update the `status` of these streams, or of all. It waits at most `wait` seconds for workers."""
        wanted: dict[Worker, list[int]] = {}
        for stream in self if streams is None else streams:
            wanted.setdefault(stream.worker, []).append(stream.key)
        reports = (worker.ask(Host.report, its_keys) for worker, its_keys in wanted.items())
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(asyncio.gather(*reports, return_exceptions=True), wait)

    async def configure(
        self, name: str, method: str | None, params: Mapping[str, Any] | None, new_name: str | None = None
    ) -> Stream:
        """Change method, parameters or name, all or nothing. Raises `ValueError` and `NameTaken`."""
        async with self._changing:
            stream, new_name = self[name], name if new_name is None else new_name
            settings = _with_method(stream, method, params)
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
                stream.change(settings, stream.url_check)
        await self.refresh([stream], _STATUS_WAIT_AFTER_CHANGE)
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

    async def run_ticks(self) -> None:
        """Run for as long as the service does."""
        while True:
            await asyncio.sleep(TICK_SECONDS)
            self.workers.tick()
            for stream in self:
                abandoned = stream.settings.temporary and stream.unwanted_seconds() > TEMPORARY_SECONDS
                if abandoned and not self._changing.locked():
                    self._streams.pop(stream.name).close()

    def close(self) -> None:
        self.closed = True
        for stream in self:
            stream.close()
        self.workers.close()

    def _check_room(self, name: str) -> None:
        check_name(name)
        if name not in self._streams and len(self._streams) >= self.limits.streams:
            raise LimitReached(f"there are already {self.limits.streams} streams, the limit (--max-streams)")

    async def _store(
        self,
        name: str,
        settings: StreamSettings | None,
        history: StreamHistory | None = None,
        new_name: str | None = None,
    ) -> None:
        try:
            await asyncio.to_thread(self._save, name, settings, history, new_name)
        except OSError as error:
            raise NotSaved(f"nothing was changed, since it could not be saved: {error}") from error


def _mask_secrets(settings: StreamSettings) -> None:
    add_secret(settings.address.password)
    for url in filter(None, (settings.push, settings.substream)):
        add_secret(parse_source(url).password)


def _with_method(stream: Stream, method: str | None, params: Mapping[str, Any] | None) -> StreamSettings:
    """A method that was in use before gets its own parameters back. A new one takes the common ones over."""
    old = stream.settings
    if method and method != old.method and (own := stream.history.tuning_of(method)) is not None:
        trial = Enhancer(method, **own)
    else:
        trial = stream.new_enhancer()
    trial.configure(method, params)
    # Only what differs from the defaults is stored, so that the rest follows a new version's.
    defaults = Enhancer(trial.method).params
    chosen = {key: value for key, value in trial.params.items() if value != defaults[key]}
    return old.model_copy(update={"method": trial.method, "params": chosen})
