"""A stream as the server knows it: configure it, read its status, control its playback, and subscribe.

Its video is worked on in a worker process. All that must outlast that process is kept here.
"""

import asyncio
import contextlib
import itertools
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from typing import TypeVar

from stream_enhance.methods.enhancer import Enhancer
from stream_enhance.outputs.composing import Chunk
from stream_enhance.outputs.meters import Meter
from stream_enhance.outputs.push import Push
from stream_enhance.outputs.rendition import Rendition
from stream_enhance.outputs.sound import SoundCodec
from stream_enhance.outputs.viewer import Ended, Viewer
from stream_enhance.sources.base import UrlCheck
from stream_enhance.sources.live.browser import Inlet
from stream_enhance.sources.live.rewind import Footage
from stream_enhance.sources.live.tracks import Packet
from stream_enhance.sources.recordings.playback import Playing
from stream_enhance.sources.recordings.timeline import Timeline
from stream_enhance.streams.history import StreamHistory
from stream_enhance.streams.limits import LimitReached, Limits
from stream_enhance.streams.settings import StreamSettings
from stream_enhance.streams.status import Resumption, Status, Totals
from stream_enhance.streams.subscription import Subscription, TileSubscription
from stream_enhance.streams.workers.blame import CrashRecord
from stream_enhance.streams.workers.host import Host, PlaybackOrder
from stream_enhance.streams.workers.worker import Worker, WorkerLost

_LONGEST_STILL = 60.0  # seconds
_PUSH_SETTINGS = ("push", "push_verify", "push_rendition", "sound")

_Subscribed = TypeVar("_Subscribed", bound=Subscription)
keys = itertools.count()


class Stream:
    """Lives on the event loop. Viewers stay attached through outages, changes, and the death of a worker."""

    def __init__(
        self,
        name: str,
        settings: StreamSettings,
        url_check: UrlCheck | None,
        worker: Worker,
        limits: Limits,
        admit_viewer: Callable[[], None],
    ) -> None:
        self.name, self.settings, self.url_check = name, settings, url_check
        self.key, self.worker, self.address = next(keys), worker, settings.address
        self.history = StreamHistory()
        self.status = Status(has_sound=self._presumed_sound())
        """The worker sends a change of state at once. `StreamSet.refresh` updates the rest."""
        self.delay = Meter()
        """From a packet's arrival to a viewer's socket."""
        self.closed = False
        self.push: Push | None = None
        self.inlet = Inlet(self._pass_from_browser)
        self.crash_record = CrashRecord(time.monotonic())
        self._last_wanted = time.monotonic()
        self._limits, self._admit_viewer = limits, admit_viewer
        self._subscriptions: dict[Subscription, None] = {}
        self._earlier_totals = Totals()
        self._timeline: tuple[int, Timeline] | None = None
        worker.streams[self.key] = self
        worker.tell(Host.open, self.key, name, settings, url_check, None)
        self._restart_push()

    # Configuring

    @property
    def plays_a_file(self) -> bool:
        return self.address.kind in ("file", "media")

    def new_enhancer(self) -> Enhancer:
        """An enhancer with the stream's method and parameters."""
        return Enhancer(self.settings.method, **self.settings.params)

    def change(self, settings: StreamSettings, url_check: UrlCheck | None, retry: bool = False) -> None:
        """With `retry`, a source that has failed or was set aside is tried again at once."""
        old, address = self.settings, settings.address
        if address != self.address:
            self.inlet.hang_up()
            self.status, self._timeline = replace(self.status, place=None), None
        self.settings, self.address, self.url_check = settings, address, url_check
        if self.plays_a_file:  # before the worker can send any of it
            self._dismiss(lambda subscription: subscription.live_only)
        if retry:
            self.crash_record = CrashRecord(time.monotonic())
        self._note_start()
        self.worker.tell(Host.change, self.key, settings, url_check, retry)
        if any(getattr(settings, key) != getattr(old, key) for key in _PUSH_SETTINGS):
            self._restart_push()

    def rename(self, name: str) -> None:
        self.name = name
        self.worker.tell(Host.rename, self.key, name)
        self._dismiss(lambda subscription: isinstance(subscription, TileSubscription))  # the wall uses names
        if self.push:
            self.push.name = name

    def touch(self) -> None:
        """Someone wants this stream: connect, and stay connected for a while."""
        self._last_wanted = time.monotonic()
        if not self.closed:
            self.worker.tell(Host.touch, self.key)

    def close(self) -> None:
        if self.closed:
            return
        self.closed = True
        if self.push:
            self.push.close()
        self.inlet.hang_up()
        self._dismiss(lambda subscription: True)
        del self.worker.streams[self.key]
        self.worker.tell(Host.close, self.key)

    # Status

    @property
    def viewers(self) -> int:
        return len(self._watched())

    def unwanted_seconds(self) -> float:
        """Call it a few times a second."""
        if self._subscriptions or self.inlet.connected or not self.settings.on_demand:
            self._last_wanted = time.monotonic()
        return time.monotonic() - self._last_wanted

    async def learn_sound(self) -> bool:
        """Whether to offer a sound track. A camera that is down may have sound once it is back."""
        with contextlib.suppress(WorkerLost):
            return await self.worker.ask(Host.learn_sound, self.key)
        return self.status.has_sound is not False

    async def footage(self, seconds: float) -> tuple[list[Footage], bool]:
        """A camera's last seconds as it sent them, and whether they are its substream's."""
        return await self.worker.ask(Host.footage, self.key, seconds)

    # Playback

    async def playing(self) -> Playing | None:
        """None unless it plays a file that can be read."""
        if not self.plays_a_file:
            return None
        version, known = self._timeline or (None, None)
        answer = await self.worker.ask(Host.playback, self.key, version)
        if answer is None or (timeline := answer.timeline or known) is None:
            return None
        self._timeline = answer.version, timeline
        return Playing(answer.path, timeline, answer.place, answer.settled)

    async def control(self, order: PlaybackOrder) -> None:
        """It waits for the new picture, and raises as `Recording.choose` does."""
        await self.worker.ask(Host.control, self.key, order)

    # Subscribing

    def watch(self, rendition: Rendition, admitted: bool = False, live_only: bool = False) -> Viewer:
        """Raises `LimitReached`. The limit on viewers does not apply to one that is already `admitted`.

        For a viewer who may watch `live_only`, the stream ends when its source becomes a recording.
        """
        self._admit(rendition, admitted, live_only)
        return self._subscribe(
            Subscription,
            lambda number: self.worker.tell(Host.watch, number, self.key, rendition),
            rendition,
            live_only,
        )

    def tile(self, rendition: Rendition, suspends: bool, live_only: bool) -> TileSubscription:
        """It shows the substream while that works. If it `suspends`, a `SignalLoss` replaces notices."""
        suspended = suspends and self.status.lost_since is not None
        self._admit(rendition, suspended, live_only)
        tile = self._subscribe(
            TileSubscription,
            lambda number: self.worker.tell(Host.tile, number, self.key, rendition, suspends),
            rendition,
            live_only,
        )
        tile.suspended = suspended
        return tile

    async def still(self, rendition: Rendition) -> Chunk:
        """A JPEG no older than this call, in frame and in settings."""
        self._admit(rendition, admitted=False, live_only=False)
        with self._subscribe(
            Subscription,
            lambda number: self.worker.tell(Host.still, number, self.key, rendition),
            rendition,
            False,
        ) as viewer:
            async with asyncio.timeout(_LONGEST_STILL):
                return await viewer.next()

    def listen(self, codec: SoundCodec, live_only: bool = False) -> Viewer:
        self._admit(None, True, live_only)
        return self._subscribe(
            Subscription,
            lambda number: self.worker.tell(Host.listen, number, self.key, codec),
            None,
            live_only,
        )

    def listen_aac(self, live_only: bool = False) -> Viewer | None:
        """None without sound. A camera that is down may have some later, when no track can be added."""
        return self.listen("aac", live_only) if self.status.has_sound is not False else None

    def check_encoders(self, rendition: Rendition) -> None:
        most, encoded = self._limits.encoders, {each.encoded for each in self._watched()}
        if rendition.encoded not in encoded and len(encoded) >= most:
            raise LimitReached(
                f"this stream is already encoded in {most} different ways, which is the limit: "
                "ask for the same view, height, quality and fps as another viewer"
            )

    # For its worker

    def take_status(self, status: Status) -> None:
        self.status = replace(status, totals=self._earlier_totals + status.totals)

    def take_keyframe_request(self) -> None:
        self.inlet.want_keyframe()

    def resume(self, cause: str) -> None:
        """Open the stream and its subscriptions again, after the worker process has been replaced."""
        last = self.status
        self._earlier_totals = last.totals
        self.status = Status(
            "reconnecting",
            cause,
            last.lost_since or datetime.now(UTC),
            size=last.size,
            has_sound=last.has_sound,
            place=last.place,
            last_seen=last.last_seen,
            totals=last.totals,
        )
        resumption = Resumption(cause, self.crash_record.started, last.size, last.has_sound, last.place)
        self.worker.tell(Host.open, self.key, self.name, self.settings, self.url_check, resumption)
        for subscription in self._subscriptions:
            subscription.renew()

    def _watched(self) -> list[Rendition]:
        return [each.rendition for each in self._subscriptions if each.rendition and not each.suspended]

    def _admit(self, rendition: Rendition | None, admitted: bool, live_only: bool) -> None:
        if self.closed or (live_only and self.plays_a_file):
            raise Ended
        if not admitted:
            self._admit_viewer()
        if rendition:
            self.check_encoders(rendition)

    def _subscribe(
        self,
        kind: type[_Subscribed],
        subscribe: Callable[[int], None],
        rendition: Rendition | None,
        live_only: bool,
    ) -> _Subscribed:
        if not self._subscriptions:
            self._note_start()
        self._last_wanted = time.monotonic()
        subscription = kind(self.worker, subscribe, rendition, live_only, self.delay, self._subscriptions.pop)
        self._subscriptions[subscription] = None
        return subscription

    def _dismiss(self, chosen: Callable[[Subscription], bool]) -> None:
        for subscription in list(filter(chosen, self._subscriptions)):
            subscription.close()

    def _note_start(self) -> None:
        self.crash_record.started = max(self.crash_record.started, time.monotonic())

    def _presumed_sound(self) -> bool | None:
        return None if self.address.kind == "network" and self.settings.sound else False

    def _pass_from_browser(self, packet: Packet | None) -> None:
        if not self.closed:
            self.worker.tell(Host.take_from_browser, self.key, packet)

    def _restart_push(self) -> None:
        if self.push:
            self.push.close()
        url = self.settings.push
        self.push = (
            Push(
                self.name,
                url,
                self.settings.push_verify,
                self.settings.push_rendition,
                lambda rendition: self.watch(rendition, admitted=True),
                self.url_check,
                listen=self.listen_aac,
            )
            if url
            else None
        )
