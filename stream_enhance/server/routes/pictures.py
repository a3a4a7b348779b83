"""Pictures over plain HTTP: snapshots, MJPEG, MP4 and MPEG-TS."""

import asyncio
from collections.abc import AsyncGenerator
from dataclasses import replace
from functools import partial
from typing import Any

from fastapi import APIRouter, Depends, Response

from stream_enhance.outputs.muxing import Container
from stream_enhance.outputs.recording import SteadyViewer, muxed
from stream_enhance.outputs.rendition import Rendition
from stream_enhance.outputs.viewer import Viewer
from stream_enhance.server.access.rules import Allow
from stream_enhance.server.dependencies import (
    AdaptiveQuery,
    AudioQuery,
    JpegRendition,
    LiveOnly,
    NamedStream,
    RecorderRendition,
)
from stream_enhance.server.live_response import NOT_CACHED, LiveResponse
from stream_enhance.streams.stream import Stream

router = APIRouter(prefix="/streams/{name}", tags=["pictures"])

_MJPEG = "multipart/x-mixed-replace; boundary=frame"
_BOUNDARY = b"--frame\r\n"
_MEDIA_TYPES = {"mp4": "video/mp4", "ts": "video/mp2t"}
_FIRST_PICTURE_SECONDS = 30.0
_FOR_PLAYERS = Depends(Allow("view", token_in_query=True))
_FOR_ONVIF_TOO = Depends(Allow("view", token_in_query=True, onvif_clients=True))


def _gives(media_type: str) -> dict[str, Any]:
    return {"response_class": Response, "responses": {200: {"content": {media_type: {}}}}}


@router.get("/snapshot.jpg", dependencies=[_FOR_ONVIF_TOO], **_gives("image/jpeg"))
async def snapshot(stream: NamedStream, rendition: JpegRendition) -> Response:
    """The present picture. The header X-Signal is `live`, unless the picture only says why there is none."""
    chunk = await stream.still(replace(rendition, fps=None))
    return Response(chunk.data, media_type="image/jpeg", headers={**NOT_CACHED, "X-Signal": chunk.signal})


@router.get("/mjpeg", dependencies=[_FOR_PLAYERS], **_gives(_MJPEG))
async def mjpeg(stream: NamedStream, rendition: JpegRendition, live_only: LiveOnly) -> Response:
    """Endless JPEG pictures, for an `<img>` or any player."""
    viewer = stream.watch(rendition, live_only=live_only)
    return LiveResponse(_jpeg_parts(viewer), _MJPEG, viewer.close)


@router.get("/stream.mp4", dependencies=[_FOR_PLAYERS], **_gives(_MEDIA_TYPES["mp4"]))
async def mp4(
    stream: NamedStream,
    rendition: RecorderRendition,
    live_only: LiveOnly,
    audio: AudioQuery = False,
    adaptive: AdaptiveQuery = False,
) -> Response:
    """Endless H.264 in fragmented MP4."""
    return await _muxed(stream, replace(rendition, adaptive=adaptive), "mp4", audio, live_only)


@router.get("/stream.ts", dependencies=[_FOR_PLAYERS], **_gives(_MEDIA_TYPES["ts"]))
async def mpeg_ts(
    stream: NamedStream, rendition: RecorderRendition, live_only: LiveOnly, audio: AudioQuery = False
) -> Response:
    """Endless H.264 in MPEG-TS."""
    return await _muxed(stream, rendition, "ts", audio, live_only)


# These have a HEAD of their own, since their GET would open a camera.
@router.head("/snapshot.jpg", dependencies=[_FOR_ONVIF_TOO], include_in_schema=False)
@router.head("/still.jpg", dependencies=[_FOR_PLAYERS], include_in_schema=False)
async def head_of_picture(stream: NamedStream, rendition: JpegRendition) -> Response:
    return _head("image/jpeg")


@router.head("/mjpeg", dependencies=[_FOR_PLAYERS], include_in_schema=False)
async def head_of_mjpeg(stream: NamedStream, rendition: JpegRendition) -> Response:
    return _head(_MJPEG)


@router.head("/stream.mp4", dependencies=[_FOR_PLAYERS], include_in_schema=False)
async def head_of_mp4(
    stream: NamedStream, rendition: RecorderRendition, audio: AudioQuery = False
) -> Response:
    return _head(_MEDIA_TYPES["mp4"])


@router.head("/stream.ts", dependencies=[_FOR_PLAYERS], include_in_schema=False)
async def head_of_mpeg_ts(
    stream: NamedStream, rendition: RecorderRendition, audio: AudioQuery = False
) -> Response:
    return _head(_MEDIA_TYPES["ts"])


def _head(media_type: str) -> Response:
    response = Response(media_type=media_type, headers=NOT_CACHED)
    del response.headers["Content-Length"]  # it is not known, and 0 would be untrue
    return response


async def _jpeg_parts(viewer: Viewer) -> AsyncGenerator[bytes, None]:
    yield _BOUNDARY
    while True:
        chunk = await viewer.next()
        viewer.sent(chunk)
        # Browsers show a part only when they see the boundary after it.
        head = b"Content-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n" % len(chunk.data)
        yield b"".join((head, chunk.data, b"\r\n", _BOUNDARY))


async def _muxed(
    stream: Stream, rendition: Rendition, kind: Container, audio: bool, live_only: bool
) -> Response:
    watch = partial(stream.watch, live_only=live_only)
    steady = SteadyViewer(watch(rendition), rendition, partial(watch, admitted=True))
    listen = partial(stream.listen_aac, live_only) if audio else lambda: None
    try:
        # A camera that is down must be told by the status, which cannot be changed once it is sent.
        async with asyncio.timeout(_FIRST_PICTURE_SECONDS):
            first = await steady.next() if rendition.outage == "close" else None
    except BaseException:
        steady.close()
        raise
    return LiveResponse(muxed(steady, kind, listen, first), _MEDIA_TYPES[kind], steady.close)
