"""One WebRTC viewer."""

import asyncio
import contextlib
import re
import time
from collections.abc import Callable

from aiortc import RTCRtpSender

from stream_enhance.outputs.rendition import Rendition
from stream_enhance.outputs.viewer import Ended, Viewer
from stream_enhance.outputs.webrtc.adapter import RtpChannel
from stream_enhance.outputs.webrtc.ladder import Ladder
from stream_enhance.outputs.webrtc.sender import Sender
from stream_enhance.outputs.webrtc.session import CONNECT_SECONDS, BadOffer, WebRtcSession
from stream_enhance.outputs.webrtc.settings import WebRtcSettings

_SILENT_SECONDS = 10.0  # browsers report every second; after this long the tab is gone
_REPORT_SECONDS = 0.5
_DRAIN_SECONDS = 0.25  # for a full link to empty, so that the smaller picture's keyframe arrives whole


class WhepSession(WebRtcSession):
    direction = "sendonly"

    def __init__(
        self,
        settings: WebRtcSettings,
        rendition: Rendition,
        watch: Callable[[Rendition], Viewer | None],
        listen: Callable[[], Viewer] | None,
    ) -> None:
        """`watch` gives None past a limit. `listen` is None for a stream without sound."""
        super().__init__(settings)
        self._ladder = Ladder(rendition)
        self._watch, self._listen = watch, listen
        self._sound: RtpChannel | None = None

    def prepare(self, offer: str) -> None:
        if not re.search(r"(?im)^a=rtpmap:\d+ H264/90000", offer):
            raise BadOffer("this browser or player offers no H.264: use stream.mp4 or MJPEG instead", 406)
        video = self.peer.addTransceiver("video", "sendonly")
        codecs = RTCRtpSender.getCapabilities("video").codecs
        video.setCodecPreferences([codec for codec in codecs if codec.name in ("H264", "rtx")])
        self._video = RtpChannel(video.sender)
        if self._listen and re.search(r"(?im)^a=rtpmap:\d+ opus/48000", offer):
            audio = self.peer.addTransceiver("audio", "sendonly")
            codecs = RTCRtpSender.getCapabilities("audio").codecs
            audio.setCodecPreferences([codec for codec in codecs if codec.name == "opus"])
            self._sound = RtpChannel(audio.sender)

    async def run(self) -> None:
        parameters = await asyncio.wait_for(self._video.ready, CONNECT_SECONDS)
        video = Sender(self._video, parameters, at_once=self._sound is None)
        video.on_report = lambda *report: self._ladder.report(time.monotonic(), *report)
        senders = [video]
        tasks = [
            asyncio.create_task(job)
            for job in (self._show(video), self._report(senders), self._play(senders))
        ]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _show(self, sender: Sender) -> None:
        step = self._ladder.step
        if (viewer := self._watch(self._ladder.rendition)) is None:
            raise Ended
        try:
            while True:
                sender.on_keyframe_request = viewer.want_keyframe
                chunk = await viewer.next()
                await sender.send_picture(chunk)
                viewer.sent(chunk)
                if self._ladder.step == step:
                    continue
                if self._ladder.step > step:
                    sender.start_over()
                    await asyncio.sleep(_DRAIN_SECONDS)
                step = self._ladder.step
                if other := self._watch(self._ladder.rendition):
                    viewer.close()
                    viewer = other
                else:
                    viewer.want_keyframe()
        finally:
            viewer.close()

    async def _play(self, senders: list[Sender]) -> None:
        if self._sound is None or self._listen is None:
            await asyncio.Event().wait()
            return
        sender = Sender(self._sound, await self._sound.ready, at_once=False)
        senders.append(sender)
        with contextlib.closing(self._listen()) as listener:
            while True:
                await sender.send_sound(await listener.next())

    async def _report(self, senders: list[Sender]) -> None:
        while time.monotonic() - max(sender.heard for sender in senders) < _SILENT_SECONDS:
            for sender in senders:
                await sender.send_report()
            await asyncio.sleep(_REPORT_SECONDS)
