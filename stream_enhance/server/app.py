"""The HTTP application."""

import asyncio
import contextlib
import functools
import socket
from collections.abc import AsyncIterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

from fastapi import FastAPI

from stream_enhance.config.state import Restored
from stream_enhance.files.exports import MAX_EXPORTS
from stream_enhance.files.upload import MAX_UPLOAD_BYTES
from stream_enhance.outputs.rtsp import server as rtsp_server
from stream_enhance.outputs.webrtc.settings import WebRtcSettings
from stream_enhance.server.access.logins import Logins
from stream_enhance.server.access.middleware import AccessMiddleware
from stream_enhance.server.access.policy import SourcePolicy
from stream_enhance.server.access.tokens import Access
from stream_enhance.server.errors import add_error_replies
from stream_enhance.server.head import HeadAsGet
from stream_enhance.server.onvif.discovery import answer_searches
from stream_enhance.server.onvif.identity import Identity
from stream_enhance.server.onvif.routes import onvif_routes
from stream_enhance.server.routes import cameras, monitoring, pictures
from stream_enhance.server.routes import streams as stream_routes
from stream_enhance.server.routes import wall as wall_routes
from stream_enhance.server.routes import webrtc as webrtc_routes
from stream_enhance.server.routes.files import add_file_routes
from stream_enhance.server.routes.page import Startup, add_page
from stream_enhance.server.rtsp import RtspGate
from stream_enhance.streams.collection import StreamSet


def create_app(
    streams: StreamSet,
    access: Access,
    initial: Mapping[str, Restored] | None = None,
    wall: Sequence[str] = (),
    webrtc: WebRtcSettings | None = None,
    state_dir: Path | None = None,
    max_upload_bytes: int = MAX_UPLOAD_BYTES,
    max_exports: int = MAX_EXPORTS,
    read_only: bool = False,
    stand_in: str | None = None,
    rtsp: socket.socket | None = None,
    onvif: Identity | None = None,
) -> FastAPI:
    """The `initial` streams start with the application, and all end with it. `rtsp` is a bound socket."""
    policy, logins = SourcePolicy(streams.media_dir), Logins(access)
    sessions = webrtc_routes.Sessions(webrtc or WebRtcSettings())

    @contextlib.asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        for name, stream in (initial or {}).items():
            started = streams.start(name, stream.settings, policy.check_url if stream.from_api else None)
            started.history = stream.history
        tasks = [asyncio.create_task(streams.run_ticks())]
        async with contextlib.AsyncExitStack() as stack:
            if rtsp:
                gate_for = functools.partial(RtspGate, streams, logins)
                await stack.enter_async_context(rtsp_server.serving(rtsp, gate_for))
            if onvif:
                tasks.append(asyncio.create_task(answer_searches(onvif)))
            yield
        for task in tasks:
            task.cancel()
        streams.close()
        await asyncio.gather(
            sessions.close(),
            asyncio.to_thread(exports.close),
            asyncio.wait(tasks),
            streams.workers.wait_closed(),
        )

    app = FastAPI(
        title="stream-enhance",
        summary="Makes dark and hazy video clear, live",
        version=version("stream-enhance"),
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,  # its redirects are absolute, and would lose a proxy's prefix
        lifespan=lifespan,
    )
    app.state.streams, app.state.policy, app.state.webrtc = streams, policy, sessions
    app.state.wall = tuple(wall)
    app.state.registry = monitoring.make_registry(streams)
    add_error_replies(app)
    for routes in (stream_routes, cameras, pictures, webrtc_routes, wall_routes, monitoring):
        app.include_router(routes.router)
    app.include_router(webrtc_routes.root_router)
    exports = add_file_routes(app, state_dir, max_upload_bytes, max_exports, read_only)
    if onvif:
        app.include_router(onvif_routes(onvif, logins))
    rtsp_port = rtsp.getsockname()[1] if rtsp else None
    add_page(app, logins, Startup(wall=list(wall), rtsp_port=rtsp_port, stand_in=stand_in, card=read_only))
    app.add_middleware(HeadAsGet)
    app.add_middleware(AccessMiddleware, routes=app.routes, logins=logins, onvif=onvif is not None)
    return app
