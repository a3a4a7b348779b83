"""One browser that sends its camera. Its video is handed on as it was encoded."""

import asyncio

from stream_enhance.outputs.webrtc.adapter import EncodedReceiver
from stream_enhance.outputs.webrtc.session import CONNECT_SECONDS, WebRtcSession
from stream_enhance.outputs.webrtc.settings import WebRtcSettings
from stream_enhance.sources.live.browser import Inlet
from stream_enhance.sources.live.tracks import Packet, Track


class WhipSession(WebRtcSession):
    direction = "recvonly"

    def __init__(self, settings: WebRtcSettings, inlet: Inlet) -> None:
        super().__init__(settings)
        self._inlet = inlet
        self._keyframe_wanted = False

    def prepare(self, offer: str) -> None:
        self._video = EncodedReceiver(self.peer.addTransceiver("video", "recvonly").receiver)

    async def run(self) -> None:
        for receiver in self.peer.getReceivers():
            if receiver.track and receiver.track.kind == "audio":
                EncodedReceiver(receiver, most_queued=0)  # aiortc would decode and queue it without end
        self._inlet.connect(self.close, self._want_keyframe)
        try:
            while True:
                async with asyncio.timeout(1.5 * CONNECT_SECONDS):
                    frame = await self._video.next()
                if frame is None:
                    return
                track = Track("video", frame.codec, frame.codec)
                self._inlet.offer(self.close, Packet(track, frame.data, frame.seconds, keyframe=False))
                if self._keyframe_wanted:
                    self._keyframe_wanted = False
                    await self._video.ask_for_keyframe()
        finally:
            self._inlet.disconnect(self.close)

    def _want_keyframe(self) -> None:
        self._keyframe_wanted = True
