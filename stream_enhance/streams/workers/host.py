"""The inside of a worker process: its pipelines, and the commands that the front may give."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Coroutine, Hashable
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

from stream_enhance.frames.errors import SourceError
from stream_enhance.outputs.composing import Chunk
from stream_enhance.outputs.rendition import Rendition
from stream_enhance.outputs.sound import SoundCodec
from stream_enhance.outputs.viewer import Ended, Viewer
from stream_enhance.scheduling import scheduler
from stream_enhance.scheduling.lateness import lateness
from stream_enhance.scheduling.owners import call_for, working_for
from stream_enhance.sources.base import UrlCheck
from stream_enhance.sources.live.rewind import Footage
from stream_enhance.sources.live.tracks import Packet
from stream_enhance.sources.recordings.playback import Place
from stream_enhance.sources.recordings.timeline import Timeline
from stream_enhance.streams.pipeline.pipeline import Pipeline
from stream_enhance.streams.pipeline.probe import first_picture
from stream_enhance.streams.pipeline.reporting import status_of, summary_of
from stream_enhance.streams.pipeline.tile import Tile
from stream_enhance.streams.resources import Resources
from stream_enhance.streams.settings import StreamSettings
from stream_enhance.streams.status import Resumption, SignalLoss
from stream_enhance.streams.workers.link import Link
from stream_enhance.streams.workers.messages import (
    Answer,
    Command,
    Delivery,
    Failure,
    Heartbeat,
    KeyframeWanted,
    StatusUpdate,
    WorkerMessage,
)

log = logging.getLogger(__name__)

TICK_SECONDS = 0.25
_SEEK_POLL_SECONDS = 0.005
_LONGEST_SEEK = 20.0  # seconds; past this the answer no longer waits for the picture

_Result = TypeVar("_Result")


class PlaybackOrder(NamedTuple):
    """The arguments of `Recording.choose`."""

    drive: Path | Literal["all"] | None
    camera: str | None
    mirrored: list[str] | None
    nearest: bool
    controls: dict[str, Any]


class PlaybackAnswer(NamedTuple):
    path: Path
    place: Place
    settled: bool
    version: int
    timeline: Timeline | None
    """None if the front has this version, since a whole card's is large."""


class Host:
    """Lives on the worker's event loop. The front calls the public methods by `Worker.tell` and `ask`."""

    def __init__(self, resources: Resources) -> None:
        self.link: Link[Command, WorkerMessage] = Link(self._dispatch)
        self._resources = resources
        self._pipelines: dict[int, Pipeline] = {}
        self._summaries: dict[int, Hashable] = {}
        self._timelines: dict[int, tuple[Timeline, int]] = {}  # each with its version
        self._viewers: dict[int, Viewer] = {}
        self._subscriptions: dict[int, asyncio.Task[None]] = {}
        self._answering: set[asyncio.Task[None]] = set()

    async def run(self) -> None:
        """Until the front hangs up."""
        ticking = asyncio.create_task(self._run_ticks())
        await self.link.lost.wait()
        ticking.cancel()
        for pipeline in self._pipelines.values():
            pipeline.close()

    # Configuring

    def open(
        self,
        key: int,
        name: str,
        settings: StreamSettings,
        url_check: UrlCheck | None,
        resumed: Resumption | None,
    ) -> None:
        with working_for(key):
            origin = self._resources.origin_of(settings, url_check)
            self._pipelines[key] = Pipeline(name, settings, origin, url_check, self._resources, resumed)

    def change(self, key: int, settings: StreamSettings, url_check: UrlCheck | None, retry: bool) -> None:
        """With `retry`, a source that has failed is tried anew, whatever it was waiting for."""
        pipeline = self._pipelines[key]
        origin = pipeline.origin
        url_check = url_check and (pipeline.url_check or url_check)  # unpickled copies compare unequal
        if origin.address != settings.address or (retry and pipeline.error):
            origin = self._resources.origin_of(settings, url_check)
        with working_for(key):
            pipeline.change(settings, origin, url_check)

    def rename(self, key: int, name: str) -> None:
        self._pipelines[key].rename(name)

    def touch(self, key: int) -> None:
        with working_for(key):
            self._pipelines[key].touch()

    def close(self, key: int) -> None:
        self._pipelines.pop(key).close()
        self._summaries.pop(key, None)
        self._timelines.pop(key, None)

    async def probe(self, key: int, settings: StreamSettings) -> None:
        await _off_loop(key, self._resources.origin_of(settings, None).probe)

    async def first_picture(self, key: int, settings: StreamSettings, url_check: UrlCheck | None) -> bytes:
        origin = self._resources.origin_of(settings, url_check)
        return await _off_loop(key, partial(first_picture, origin, settings.orientation(origin.max_pixels)))

    def take_from_browser(self, key: int, packet: Packet | None) -> None:
        """None when the browser has stopped sending."""
        self._pipelines[key].origin.browser.add(packet)

    # Status

    async def report(self, keys: list[int]) -> None:
        for key in self._pipelines.keys() & keys:
            self._report(key, only_changes=False)

    async def learn_sound(self, key: int) -> bool:
        with working_for(key):
            return await self._pipeline(key).learn_sound()

    async def footage(self, key: int, seconds: float) -> tuple[list[Footage], bool]:
        """The camera's last seconds, and whether they are the substream's."""
        pipeline = self._pipeline(key)
        rewind = pipeline.rewind(seconds)
        of_substream = pipeline.substream is not None and rewind is pipeline.substream.rewind()
        return rewind.footage(seconds), of_substream

    # Playback

    async def playback(self, key: int, known_version: int | None) -> PlaybackAnswer | None:
        """None if it plays no file, or one that cannot be read."""
        pipeline = self._pipeline(key)
        if pipeline.recording is None and not pipeline.is_set_aside:
            with contextlib.suppress(SourceError, ValueError):
                await _off_loop(key, pipeline.origin.probe)
        if (recording := self._pipeline(key).recording) is None:
            return None
        now = recording.snapshot()
        if key not in self._timelines or self._timelines[key][0] is not now.timeline:
            self._timelines[key] = now.timeline, time.monotonic_ns()  # unique across workers too
        timeline, version = self._timelines[key]
        return PlaybackAnswer(
            now.path, now.place, now.settled, version, None if version == known_version else timeline
        )

    async def control(self, key: int, order: PlaybackOrder) -> None:
        """It returns once the new picture has been handed on."""
        pipeline = self._pipeline(key)
        if (recording := pipeline.recording) is None:
            raise ValueError(f"{pipeline.name} does not play a file")
        choice = order.drive, order.camera, order.mirrored
        if any(chosen is not None for chosen in choice):
            await _off_loop(key, partial(recording.choose, *choice, order.nearest, **order.controls))
        else:
            recording.control(**order.controls)
        deadline = time.monotonic() + _LONGEST_SEEK
        while not (recording.settled or pipeline.closed) and time.monotonic() < deadline:
            self.touch(key)
            await asyncio.sleep(_SEEK_POLL_SECONDS)
        self._report(key, only_changes=False)

    # Subscribing

    def watch(self, number: int, key: int, rendition: Rendition) -> None:
        with working_for(key):
            self._forward(number, key, self._pipelines[key].watch(rendition))

    def listen(self, number: int, key: int, codec: SoundCodec) -> None:
        with working_for(key):
            self._forward(number, key, self._pipelines[key].audience.listen(codec))

    def still(self, number: int, key: int, rendition: Rendition) -> None:
        async def forward(pipeline: Pipeline) -> None:
            chunk = await pipeline.still(rendition)
            self._report(key)
            self.link.send(Delivery(number, chunk))

        with working_for(key):
            self._subscribe(number, forward(self._pipelines[key]))

    def tile(self, number: int, key: int, rendition: Rendition, suspends: bool) -> None:
        async def forward(tile: Tile) -> None:
            while True:
                item = await tile.next()
                if isinstance(item, SignalLoss) or not tile.hides(item):
                    self.link.send(Delivery(number, item))
                    await self.link.has_room.wait()

        with working_for(key):
            tile = Tile(self._pipelines[key], rendition, suspends)
            self._subscribe(number, forward(tile), tile.close)

    def want_keyframe(self, number: int) -> None:
        if viewer := self._viewers.get(number):
            viewer.want_keyframe()

    def set_records(self, number: int, records: bool) -> None:
        if viewer := self._viewers.get(number):
            viewer.records = records

    def unsubscribe(self, number: int) -> None:
        if task := self._subscriptions.get(number):
            task.cancel()

    def _forward(self, number: int, key: int, viewer: Viewer) -> None:
        async def forward() -> None:
            last: Chunk | None = None
            while True:
                chunk = await viewer.next()
                if last is None or chunk.signal != last.signal:
                    self._report(key)  # with its first picture, a reader must know whether there is sound
                self.link.send(Delivery(number, last := chunk, viewer.coming_codec()))
                await self.link.has_room.wait()  # meanwhile the viewer skips, as a slow one does

        self._viewers[number] = viewer
        self._subscribe(number, forward(), viewer.close)

    def _subscribe(
        self, number: int, forward: Coroutine[None, None, None], leave: Callable[[], None] = lambda: None
    ) -> None:
        def finish(task: asyncio.Task[None]) -> None:
            del self._subscriptions[number]
            self._viewers.pop(number, None)
            leave()
            if not task.cancelled() and (error := task.exception()):
                if not isinstance(error, Ended):
                    log.error("a subscription failed", exc_info=error)
                self.link.send(Delivery(number, None))

        self._subscriptions[number] = asyncio.create_task(forward)
        self._subscriptions[number].add_done_callback(finish)

    def _dispatch(self, command: Command) -> None:
        outcome = command.method(self, *command.args, **command.kwargs)
        if command.request_id is not None:
            task = asyncio.create_task(self._answer(command.request_id, outcome))
            self._answering.add(task)
            task.add_done_callback(self._answering.discard)

    async def _answer(self, request_id: int, outcome: Coroutine[None, None, object]) -> None:
        try:
            self.link.send(Answer(request_id, await outcome))
        except Ended:
            self.link.send(Failure(request_id, Ended, "", {}))
        except (SourceError, ValueError) as error:
            self.link.send(Failure.of(request_id, error))
        except Exception as error:
            log.exception("a worker cannot answer the front")
            self.link.send(Failure(request_id, RuntimeError, f"{type(error).__name__} in a worker", {}))

    def _pipeline(self, key: int) -> Pipeline:
        """For a coroutine, whose stream may have been removed since the command was sent."""
        if key not in self._pipelines:
            raise Ended
        return self._pipelines[key]

    def _report(self, key: int, only_changes: bool = True) -> None:
        if pipeline := self._pipelines.get(key):
            summary = summary_of(pipeline)
            if not only_changes or summary != self._summaries.get(key):
                self._summaries[key] = summary
                self.link.send(StatusUpdate(key, status_of(pipeline)))

    async def _run_ticks(self) -> None:
        while True:
            lateness.tick()
            # A task is not stuck if the whole process stood still, as in a paused container.
            turn = (0.0, None) if lateness.recent else scheduler.shared.longest_turn()
            self.link.send(Heartbeat(time.process_time(), *turn))
            for key, pipeline in self._pipelines.items():
                try:
                    with working_for(key):
                        pipeline.tick()
                    self._report(key)
                    if pipeline.origin.browser.needs_keyframe:
                        self.link.send(KeyframeWanted(key))
                except Exception:
                    log.exception("%s: the stream's periodic work failed", pipeline.name)
            await asyncio.sleep(TICK_SECONDS)


async def _off_loop(key: int, work: Callable[[], _Result]) -> _Result:
    return await asyncio.to_thread(call_for, key, work)
