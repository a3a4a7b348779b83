"""One client's connection: its requests, its one session, and the deadlines that it must keep."""

import asyncio
import logging
import time
from collections.abc import Callable
from typing import Protocol, cast

from stream_enhance.outputs.rtsp import sdp
from stream_enhance.outputs.rtsp.carriers import Carrier, Datagrams, Interleaved
from stream_enhance.outputs.rtsp.messages import (
    Header,
    Refusal,
    Request,
    RequestReader,
    Target,
    Transport,
    reply,
)
from stream_enhance.outputs.rtsp.pictures import Offer
from stream_enhance.outputs.rtsp.session import RtspSession
from stream_enhance.outputs.sockets import bound_unsent
from stream_enhance.outputs.viewer import CameraDown, Ended

log = logging.getLogger(__name__)

LOGIN_SECONDS = 10.0
SILENCE_SECONDS = 60
STALL_SECONDS = 20.0
_MOST_UNANSWERED = 32
_METHODS = ("OPTIONS", "DESCRIBE", "SETUP", "PLAY", "PAUSE", "TEARDOWN", "GET_PARAMETER", "SET_PARAMETER")
_TEXT = "Content-Type", "text/plain; charset=utf-8"


class Gate(Protocol):
    """What one connection may watch. Both methods raise `Refusal`."""

    def admit(self, request: Request, target: Target) -> None: ...
    async def find(self, target: Target) -> Offer: ...


class RtspConnection(asyncio.Protocol):
    """A session ends with its connection, also over UDP, so packets go only to someone who is still there."""

    def __init__(
        self,
        gate_for: Callable[[str], Gate],
        opened: Callable[["RtspConnection"], None],
        closed: Callable[["RtspConnection"], None],
    ) -> None:
        self.session: RtspSession | None = None
        self._gate_for, self._opened, self._closed = gate_for, opened, closed
        self._reader = RequestReader()
        self._requests: asyncio.Queue[Request | Refusal] = asyncio.Queue()
        self._writable = asyncio.Event()
        self._writable.set()
        self._connected = self._heard = time.monotonic()
        self._stalled_since: float | None = None
        self._admitted = False
        self._track_urls: dict[int, str] = {}

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        bound_unsent(self._transport)
        # A client that has already gone has no address.
        self._gate = self._gate_for((transport.get_extra_info("peername") or [""])[0])
        self._answering = asyncio.create_task(self._answer_requests())
        self._opened(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._answering.cancel()
        self._end_session()
        self._closed(self)

    def data_received(self, data: bytes) -> None:
        self._hear()
        try:
            for request in self._reader.feed(data):
                if self._requests.qsize() >= _MOST_UNANSWERED:
                    raise Refusal(400, "too many requests were sent without waiting for a reply")
                self._requests.put_nowait(request)
        except Refusal as refusal:
            self._transport.pause_reading()
            self._requests.put_nowait(refusal)

    def pause_writing(self) -> None:
        self._writable.clear()
        self._stalled_since = time.monotonic()

    def resume_writing(self) -> None:
        self._writable.set()
        self._stalled_since = None

    def is_overdue(self, now: float) -> bool:
        if self._stalled_since is not None and now - self._stalled_since > STALL_SECONDS:
            return True
        if not self._admitted:
            return now - self._connected > LOGIN_SECONDS
        session = self.session
        # Over TCP, taking the video is a sign of life, and some recorders give no other.
        if session and session.playing and all(isinstance(c, Interleaved) for c in session.carriers.values()):
            return False
        return now - self._heard > SILENCE_SECONDS

    def abort(self) -> None:
        self._answering.cancel()
        self._end_session()
        self._transport.abort()

    def _hear(self) -> None:
        self._heard = time.monotonic()

    def _write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)

    async def _drain(self) -> None:
        await self._writable.wait()

    async def _answer_requests(self) -> None:
        while isinstance(request := await self._requests.get(), Request):
            try:
                status, (headers, body) = 200, await self._answer(request)
            except Refusal as refusal:
                status, headers, body = refusal.status, [*refusal.headers, _TEXT], f"{refusal}\r\n"
            except Exception:
                log.exception("cannot answer an RTSP %s", request.method)
                status, headers, body = 500, [_TEXT], "internal error: see the service's log\r\n"
            self._write(reply(status, [("CSeq", request.headers["cseq"]), *headers], body))
            await self._drain()
        self._write(reply(request.status, [*request.headers, _TEXT], f"{request}\r\n"))
        self._end_session()
        self._transport.close()

    async def _answer(self, request: Request) -> tuple[list[Header], str]:
        public = "Public", ", ".join(_METHODS)
        if request.method not in _METHODS:
            raise Refusal(501, "this server only plays streams", [public])
        if required := request.headers.get("require"):
            raise Refusal(551, "this server has no extensions", [("Unsupported", required)])
        if request.method == "OPTIONS":
            return [public], ""
        target = Target.parse(request.url)
        self._gate.admit(request, target)
        self._admitted = True
        if request.method == "DESCRIBE":
            return await self._describe(request.url, target)
        if request.method == "SETUP":
            return await self._set_up(request, target), ""
        if request.method.endswith("_PARAMETER") and "session" not in request.headers:
            return [], ""
        session = self._named_session(request)
        headers = [("Session", session.id)]
        if request.method == "PLAY":
            headers += self._play(session)
        elif request.method == "PAUSE":
            session.pause()
        elif request.method == "TEARDOWN":
            session.pause()  # the client needs no goodbye
            self._end_session()
        return headers, ""

    async def _describe(self, url: str, target: Target) -> tuple[list[Header], str]:
        session = self.session
        if not (session and session.carriers):
            session = await self._open_session(target)
        elif session.name != target.name:
            raise Refusal(455, "this connection already has a session: open another")
        own_address = self._transport.get_extra_info("sockname")[0]
        text = sdp.describe(
            target.name, url, own_address, session.pictures.sets, sdp.SOUND in session.packetizers
        )
        return [("Content-Type", "application/sdp"), ("Content-Base", url.removesuffix("/") + "/")], text

    async def _open_session(self, target: Target) -> RtspSession:
        offer = await self._gate.find(target)
        self._end_session()
        try:
            session = self.session = RtspSession(target.name, offer, self.abort)
            await session.prepare()
        except CameraDown as error:
            self._end_session()
            raise Refusal(503, str(error)) from None
        except Ended:
            self._end_session()
            raise Refusal(404, "the stream was removed") from None
        except Exception:
            self._end_session()
            raise
        return session

    async def _set_up(self, request: Request, target: Target) -> list[Header]:
        wanted = Transport.parse(request.headers.get("transport", ""))
        session = self._named_session(request) if "session" in request.headers else self.session
        if session and session.carriers and (session.playing or session.name != target.name):
            raise Refusal(455, "this connection already has a session: open another")
        if session is None or session.name != target.name:
            session = await self._open_session(target)  # it kept the SDP from an earlier connection
        if target.track is None and len(session.packetizers) > 1:
            raise Refusal(459, "set up each track by its own address")
        if (track := target.track or sdp.VIDEO) not in session.packetizers:
            raise Refusal(404, "the stream has no such track")
        if old := session.carriers.pop(track, None):
            old.close()
        carrier = session.carriers[track] = self._carrier(session, wanted)
        self._track_urls[track] = request.url
        return [
            ("Transport", f"{carrier.header};ssrc={session.packetizers[track].numbering.ssrc:08X}"),
            ("Session", f"{session.id};timeout={SILENCE_SECONDS}"),
        ]

    def _carrier(self, session: RtspSession, wanted: Transport) -> Carrier:
        if wanted.numbers and not wanted.over_tcp:
            return Datagrams(self._transport, wanted.numbers, self._hear)
        others = [each for each in session.carriers.values() if isinstance(each, Interleaved)]
        taken = {channel for each in others for channel in each.channels}
        choices = filter(None, [wanted.numbers, (0, 1), (2, 3), (4, 5)])
        return Interleaved(next(pair for pair in choices if taken.isdisjoint(pair)), self._write, self._drain)

    def _play(self, session: RtspSession) -> list[Header]:
        if not session.carriers:
            raise Refusal(455, "no track has been set up")
        if session.playing:
            return []  # some clients keep a session alive in this way
        origin, starts = session.play(), []
        for track in sorted(session.carriers):
            url, packetizer = self._track_urls[track], session.packetizers[track]
            starts.append(f"url={url};seq={packetizer.next_sequence};rtptime={packetizer.timestamp(origin)}")
        return [("Range", "npt=0.000-"), ("RTP-Info", ",".join(starts))]

    def _named_session(self, request: Request) -> RtspSession:
        named = request.headers.get("session", "").partition(";")[0].strip()
        if self.session is None or named != self.session.id:
            raise Refusal(454, "this connection has no such session")
        return self.session

    def _end_session(self) -> None:
        session, self.session = self.session, None
        if session:
            session.close()
