"""WHEP and WHIP: an offer is posted, and the session in the Location header is deleted to leave."""

import asyncio
import importlib
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response

from stream_enhance.outputs.rendition import MAX_HEIGHT, MIN_HEIGHT, Rendition
from stream_enhance.outputs.viewer import Viewer
from stream_enhance.outputs.webrtc.settings import WebRtcSettings
from stream_enhance.server.access.rules import Allow
from stream_enhance.server.dependencies import AdaptiveQuery, H264Rendition, LiveOnly, NamedStream, Streams
from stream_enhance.streams.limits import LimitReached
from stream_enhance.streams.settings import StreamSettings

if TYPE_CHECKING:
    from stream_enhance.outputs.webrtc.session import WebRtcSession

router = APIRouter(prefix="/streams/{name}", tags=["WebRTC"])
root_router = APIRouter(include_in_schema=False)

_SDP = "application/sdp"
_FOR_VIEWERS = Depends(Allow("view", token_in_query=True))
_FOR_SENDERS = Depends(Allow("control", token_in_query=True))
_OFFER: dict[str, Any] = {
    "status_code": 201,
    "response_class": Response,
    "responses": {201: {"content": {_SDP: {}}, "description": "The SDP answer"}},
    "openapi_extra": {"requestBody": {"required": True, "content": {_SDP: {"schema": {"type": "string"}}}}},
}


class Sessions:
    def __init__(self, settings: WebRtcSettings) -> None:
        self.settings = settings
        self._open: dict[tuple[str, str, str], WebRtcSession] = {}

    async def load(self) -> None:
        """aiortc is slow to import, which neither the start nor the event loop should wait for."""
        for module in ("whep", "whip"):
            await asyncio.to_thread(importlib.import_module, f"stream_enhance.outputs.webrtc.{module}")

    async def answer(
        self,
        request: Request,
        name: str,
        protocol: str,
        session: "WebRtcSession",
        offer: str,
        ended: Callable[[], None] = lambda: None,
    ) -> Response:
        from stream_enhance.outputs.webrtc.adapter import NoFreePort
        from stream_enhance.outputs.webrtc.session import BadOffer

        key = name, protocol, session.id

        def forget() -> None:
            del self._open[key]
            ended()

        self._open[key] = session
        try:
            answer = await session.answer(offer, forget)
        except BadOffer as error:
            raise HTTPException(error.status, str(error)) from error
        except NoFreePort as error:
            raise LimitReached(str(error)) from error
        # A relative Location holds behind a proxy that adds a path prefix. For OBS, see `root_router`.
        location, prefix = f"{protocol}/{session.id}", request.headers.get("x-forwarded-prefix", "")
        if re.fullmatch(r"(/[\w.~%-]+)+/?", prefix, re.ASCII):
            location = f"{prefix.rstrip('/')}/streams/{quote(name)}/{location}"
        return self.with_links(Response(answer, 201, {"Location": location}, _SDP))

    def with_links(self, response: Response) -> Response:
        for server in self.settings.ice_servers:
            response.headers.append("Link", server.link)
        return response

    async def end(self, name: str, protocol: str, session_id: str) -> None:
        if (session := self._open.get((name, protocol, session_id))) is None:
            raise HTTPException(404, "there is no such session: it has ended already")
        await _end([session])

    def stream_of(self, session_id: str) -> str:
        return next((name for name, _, known in self._open if known == session_id), "")

    async def close(self) -> None:
        await _end(list(self._open.values()))


async def _end(sessions: list["WebRtcSession"]) -> None:
    for session in sessions:
        session.close()
    if tasks := [session.task for session in sessions if session.task]:
        await asyncio.wait(tasks, timeout=0.7)


async def _sessions(request: Request) -> Sessions:
    return request.app.state.webrtc


async def _offer(request: Request) -> str:
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != _SDP:
        raise HTTPException(415, f"send the offer with Content-Type: {_SDP}")
    await request.app.state.webrtc.load()
    return (await request.body()).decode(errors="replace")


Open = Annotated[Sessions, Depends(_sessions)]
Offer = Annotated[str, Depends(_offer)]
SingleHeightQuery = Annotated[
    int | None,
    Query(
        ge=MIN_HEIGHT,
        le=MAX_HEIGHT,
        description="With view=compare and passthrough: while both halves are alike, take the camera's own "
        "picture alone, if it is at most this tall",
    ),
]


@router.post("/whep", dependencies=[_FOR_VIEWERS], **_OFFER)
async def watch(
    stream: NamedStream,
    streams: Streams,
    rendition: H264Rendition,
    offer: Offer,
    sessions: Open,
    request: Request,
    live_only: LiveOnly,
    single_height: SingleHeightQuery = None,
    adaptive: AdaptiveQuery = False,
) -> Response:
    """Watch over WebRTC, as H.264. The sound comes too if the offer has an audio track."""
    from stream_enhance.outputs.webrtc.whep import WhepSession

    if rendition.passthrough == "any":
        # WebRTC shows pictures as they come, and follows a change of size.
        rendition = replace(
            rendition, passthrough="in order", codecs=(), single_height=single_height, adaptive=adaptive
        )
    sound = "m=audio" in offer and await stream.learn_sound()
    streams.admit_viewer()
    stream.check_encoders(rendition)
    streams.pending_viewers += 1
    pending = True

    def settle() -> None:
        nonlocal pending
        streams.pending_viewers -= pending
        pending = False

    def join(rung: Rendition) -> Viewer | None:
        settle()
        try:
            return stream.watch(rung, admitted=True, live_only=live_only)
        except LimitReached:
            return None

    stream.touch()  # the camera connects while the browser does
    listen = partial(stream.listen, "opus", live_only) if sound else None
    session = WhepSession(sessions.settings, rendition, join, listen)
    return await sessions.answer(request, stream.name, "whep", session, offer, settle)


@router.post("/whip", dependencies=[_FOR_SENDERS], **_OFFER)
async def send(name: str, streams: Streams, offer: Offer, sessions: Open, request: Request) -> Response:
    """Send a camera in. A free name becomes a temporary stream."""
    from stream_enhance.outputs.webrtc.whip import WhipSession

    created = name not in streams
    try:
        stream = (
            streams.start(name, StreamSettings(source="browser", temporary=True))
            if created
            else streams[name]
        )
    except ValueError as error:
        raise HTTPException(422, str(error)) from error
    if stream.address.kind != "browser":
        raise HTTPException(409, f"{name} has another source: choose a free name")
    try:
        return await sessions.answer(
            request, name, "whip", WhipSession(sessions.settings, stream.inlet), offer
        )
    except (HTTPException, LimitReached):
        if created and name in streams:
            await streams.remove(name)
        raise


@router.options("/whep", dependencies=[_FOR_VIEWERS], status_code=204, include_in_schema=False)
@router.options("/whip", dependencies=[_FOR_VIEWERS], status_code=204, include_in_schema=False)
async def describe(name: str, sessions: Open) -> Response:
    return sessions.with_links(Response(status_code=204, headers={"Accept-Post": _SDP}))


@router.delete("/whep/{session}", dependencies=[_FOR_VIEWERS], response_class=Response)
async def stop_watching(name: str, session: str, sessions: Open) -> None:
    await sessions.end(name, "whep", session)


@router.delete("/whip/{session}", dependencies=[_FOR_SENDERS], response_class=Response)
async def stop_sending(name: str, session: str, sessions: Open) -> None:
    await sessions.end(name, "whip", session)


# OBS reads a relative Location as a whole path.
@root_router.delete("/whep/{session}", dependencies=[_FOR_VIEWERS], response_class=Response)
async def stop_watching_from_root(session: str, sessions: Open) -> None:
    await sessions.end(sessions.stream_of(session), "whep", session)


@root_router.delete("/whip/{session}", dependencies=[_FOR_SENDERS], response_class=Response)
async def stop_sending_from_root(session: str, sessions: Open) -> None:
    await sessions.end(sessions.stream_of(session), "whip", session)
