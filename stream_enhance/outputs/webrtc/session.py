"""What WHEP and WHIP share: one answered offer, and the task that ends it."""

import asyncio
import contextlib
import logging
import secrets
from abc import ABC, abstractmethod
from collections.abc import Callable
from ipaddress import ip_address

from aiortc import RTCConfiguration, RTCIceServer, RTCPeerConnection, RTCSessionDescription

from stream_enhance.outputs.viewer import Ended
from stream_enhance.outputs.webrtc.adapter import NoFreePort, listen_as_set
from stream_enhance.outputs.webrtc.h264_offer import H264Offer
from stream_enhance.outputs.webrtc.settings import WebRtcSettings

log = logging.getLogger(__name__)

CONNECT_SECONDS = 10.0
_MOST_CANDIDATES = 40


class BadOffer(Exception):
    def __init__(self, cause: str, status: int = 400) -> None:
        super().__init__(cause)
        self.status = status


class WebRtcSession(ABC):
    direction: str
    """Of the video, as the answer states it."""

    def __init__(self, settings: WebRtcSettings) -> None:
        self.id = secrets.token_urlsafe(16)
        self._settings = settings
        # An empty list matters: aiortc's default is a public STUN server.
        servers = [RTCIceServer(server.url, server.user, server.password) for server in settings.ice_servers]
        self.peer = RTCPeerConnection(RTCConfiguration(iceServers=servers))
        self._closing = asyncio.Event()
        self.task: asyncio.Task[None] | None = None
        self.peer.on("connectionstatechange", self._state_changed)

    @abstractmethod
    def prepare(self, offer: str) -> None:
        """Set up the transceivers, before the offer is applied."""

    @abstractmethod
    async def run(self) -> None:
        """Carry media until there is a reason to stop."""

    async def answer(self, offer: str, ended: Callable[[], None]) -> str:
        """`ended` is called once all is given back, also if this raises."""
        try:
            answer = await self._negotiate(offer)
        except BaseException:
            ended()
            with contextlib.suppress(AttributeError):  # a damaged offer can leave a track with no transport
                await self.peer.close()
            raise
        self.task = asyncio.create_task(self._live(ended))
        return answer

    def close(self) -> None:
        self._closing.set()

    async def _negotiate(self, offer: str) -> str:
        lines = [line.strip() for line in offer.splitlines() if line.strip()]
        kinds = [line[2:].partition(" ")[0] for line in lines if line.startswith("m=")]
        if not offer.startswith("v=0") or kinds.count("video") != 1 or len(kinds) > 3:
            raise BadOffer("the body must be an SDP offer with one video track")
        self.prepare(offer)
        sending = self.direction == "sendonly"
        h264 = H264Offer(lines, sending)
        description = "\r\n".join([*_with_directions(reachable_only(h264.lines, self._settings.bind)), ""])
        try:
            await self.peer.setRemoteDescription(RTCSessionDescription(description, "offer"))
            listen_as_set(self.peer, self._settings)
            await self.peer.setLocalDescription(await self.peer.createAnswer())
        except NoFreePort:
            raise
        except Exception as error:  # aiortc raises every kind, at any of these steps
            raise BadOffer(f"the SDP offer cannot be used: {str(error) or type(error).__name__}") from error
        if self.direction not in [
            t.currentDirection for t in self.peer.getTransceivers() if t.kind == "video"
        ]:
            wanted = "receive H.264 in packetization-mode 1" if sending else "send H.264 or VP8"
            raise BadOffer(f"the offer's video cannot be used: it must {wanted}", 406)
        return h264.answer(self.peer.localDescription.sdp)

    async def _live(self, ended: Callable[[], None]) -> None:
        running, closing = asyncio.create_task(self.run()), asyncio.create_task(self._closing.wait())
        try:
            await asyncio.wait((running, closing), return_when=asyncio.FIRST_COMPLETED)
        finally:
            running.cancel()
            closing.cancel()
            (outcome,) = await asyncio.gather(running, return_exceptions=True)
            if isinstance(outcome, Exception) and not isinstance(
                outcome, Ended | ConnectionError | TimeoutError
            ):
                log.error("a WebRTC session failed", exc_info=outcome)
            try:
                await self.peer.close()
            finally:
                ended()

    def _state_changed(self) -> None:
        if self.peer.connectionState in ("failed", "closed"):
            self.close()


def _with_directions(lines: list[str]) -> list[str]:
    """SDP's default is sendrecv, but aiortc needs it said. A track's own line comes later, and wins."""
    return [part for line in lines for part in ([line, "a=sendrecv"] if line.startswith("m=") else [line])]


def reachable_only(lines: list[str], bind: tuple[str, ...]) -> list[str]:
    """Drop the candidates that we must not, or need not, send checks to.

    A browser's own checks reveal its address, so mDNS names need no look-up, and the list is left
    open for those addresses to be added.
    """
    loopback_only = bool(bind) and all(ip_address(address).is_loopback for address in bind)
    kept, candidates = [], 0
    for line in lines:
        if line.startswith("a=candidate:"):
            try:
                address = ip_address(line.split()[4])
            except (IndexError, ValueError):
                continue
            address = getattr(address, "ipv4_mapped", None) or address
            if address.is_link_local or address.is_multicast or (loopback_only and not address.is_loopback):
                continue
            if (candidates := candidates + 1) > _MOST_CANDIDATES:
                continue
        if line != "a=end-of-candidates":
            kept.append(line)
    return kept
