"""One client's watching of one stream, from DESCRIBE to TEARDOWN."""

import asyncio
import logging
import secrets
import time
from collections.abc import Callable, Coroutine
from typing import Any

from stream_enhance.outputs.composing import Chunk
from stream_enhance.outputs.encoding.gapless_sound import SAMPLE_RATE, GaplessSound
from stream_enhance.outputs.rtp.packets import Numbering, Packetizer, aac_payload, video_payloads
from stream_enhance.outputs.rtp.reports import goodbye, sender_report
from stream_enhance.outputs.rtsp.carriers import Carrier
from stream_enhance.outputs.rtsp.messages import Refusal
from stream_enhance.outputs.rtsp.pictures import Offer, Outdated, PinnedPictures
from stream_enhance.outputs.rtsp.sdp import CLOCK_RATES, PAYLOAD_TYPES, SOUND, VIDEO
from stream_enhance.outputs.stamps import TICKS, Stamps
from stream_enhance.outputs.viewer import Ended, Viewer

log = logging.getLogger(__name__)

_REPORT_SECONDS = 1.0
_DESCRIBE_SECONDS = 3.0  # go2rtc and Frigate give up after 5
_MOST_HELD = 600  # pictures


class RtspSession:
    """Counts as a viewer from the start. `ended` is called if it cannot go on."""

    def __init__(self, name: str, offer: Offer, ended: Callable[[], None]) -> None:
        self.id, self.name = secrets.token_hex(8), name
        self.pictures = PinnedPictures(offer)
        self.carriers: dict[int, Carrier] = {}
        self.packetizers: dict[int, Packetizer] = {}
        """For each track that is on offer."""
        self.playing = False
        self._offer, self._ended = offer, ended
        self._cname = secrets.token_hex(8)
        self._listener: Viewer | None = None
        self._held: list[Chunk] = []  # since the last keyframe, so that PLAY need not wait for the next
        self._tasks: list[asyncio.Task[None]] = []

    async def prepare(self) -> None:
        try:
            async with asyncio.timeout(_DESCRIBE_SECONDS):
                self._held = [await self.pictures.first()]
        except TimeoutError:
            self.pictures.promise_codec()
        self._listener = self._offer.listen()  # only now is it known whether the camera has sound
        for track in (VIDEO, SOUND) if self._listener else (VIDEO,):
            numbering = Numbering(secrets.randbits(32), PAYLOAD_TYPES[track], CLOCK_RATES[track])
            self.packetizers[track] = Packetizer(numbering, resends=False)
        self._start(self._hold())

    def play(self) -> float:
        """Gives the moment whose timestamp the first packet of each track will carry."""
        self._stop()
        self.playing = True
        # In whole milliseconds, which are whole ticks of both clocks, so that rounding adds no jitter.
        origin = round(self._held[0].time if self._held else time.monotonic(), 3)
        self._start(self._send_pictures(origin))
        return origin

    def pause(self) -> None:
        if self.playing:
            self._stop()
            self.playing = False
            self._start(self._hold())

    def close(self) -> None:
        self._stop()
        for track, carrier in self.carriers.items():
            if self.playing:
                carrier.send_report(goodbye(self.packetizers[track], self._cname))
            carrier.close()
        self.pictures.close()
        if self._listener:
            self._listener.close()

    def _start(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.append(asyncio.create_task(work))
        self._tasks[-1].add_done_callback(self._finished)

    def _stop(self) -> None:
        while self._tasks:
            self._tasks.pop().cancel()

    def _finished(self, task: asyncio.Task[None]) -> None:
        if task.cancelled():
            return
        if isinstance(error := task.exception(), Outdated):
            log.info("%s: an RTSP client must connect again, since %s", self.name, error)
        elif isinstance(error, Refusal):
            log.warning("%s: an RTSP client was dropped, since %s", self.name, error)
        elif isinstance(error, TimeoutError):
            log.warning("%s: an RTSP client was dropped, since no picture came in time", self.name)
        elif not isinstance(error, Ended):
            log.error("%s: an RTSP session failed", self.name, exc_info=error)
        if task in self._tasks:
            self._ended()

    async def _hold(self) -> None:
        while True:
            chunk = await self.pictures.next()
            if chunk.keyframe or len(self._held) >= _MOST_HELD:
                self._held = []
            if chunk.keyframe or self._held:
                self._held.append(chunk)

    async def _send_pictures(self, origin: float) -> None:
        held, self._held = self._held, []
        if not self.pictures.sets.units:
            held = [await self._late_picture()]
            origin = max(origin, round(held[0].time, 3))
        while not held:
            self.pictures.want_keyframe()
            if (chunk := await self.pictures.next()).keyframe:
                held = [chunk]
        stamps = Stamps()
        sound = GaplessSound(
            stamps.grid.position_of,
            lambda frame, sample: self._send(SOUND, [aac_payload(frame)], origin + sample / SAMPLE_RATE),
        )
        for chunk in held:
            await self._send_picture(chunk, origin, stamps)
        held.clear()
        self._start(self._send_reports(sound))
        if self._listener and SOUND in self.carriers:
            self._start(self._send_sound(self._listener, sound))
        while True:
            chunk = await self.pictures.next()
            await self._send_picture(chunk, origin, stamps)
            self.pictures.viewer.sent(chunk)
            if SOUND in self.carriers:
                sound.keep_up(chunk.time)

    async def _late_picture(self) -> Chunk:
        """Reports go out meanwhile, since readers also give up on a silent connection."""
        self._start(self._send_reports(None))
        reporting = self._tasks[-1]
        try:
            return await self.pictures.next()
        finally:
            reporting.cancel()

    async def _send_picture(self, chunk: Chunk, origin: float, stamps: Stamps) -> None:
        _, shown = stamps.next(chunk.time, chunk.rate, chunk.keyframe, chunk.shown_after)
        if carrier := self.carriers.get(VIDEO):
            if not chunk.payloads:
                chunk.payloads.extend(video_payloads(chunk.data, chunk.codec))
            self._send(VIDEO, chunk.payloads, origin + shown / TICKS)
            await carrier.drain()

    async def _send_sound(self, listener: Viewer, sound: GaplessSound) -> None:
        while True:
            chunk = await listener.next()
            sound.write(chunk.data, chunk.time)
            await self.carriers[SOUND].drain()

    async def _send_reports(self, sound: GaplessSound | None) -> None:
        while True:
            if sound and SOUND in self.carriers:
                sound.keep_up(time.monotonic())  # the camera's own pictures pause in an outage
            for track, carrier in self.carriers.items():
                carrier.send_report(sender_report(self.packetizers[track], self._cname))
                await carrier.drain()
            await asyncio.sleep(_REPORT_SECONDS)

    def _send(self, track: int, payloads: list[bytes], moment: float) -> None:
        packetizer, last = self.packetizers[track], len(payloads) - 1
        timestamp = packetizer.timestamp(moment)
        self.carriers[track].send(
            [packetizer.packet(payload, timestamp, number == last) for number, payload in enumerate(payloads)]
        )
