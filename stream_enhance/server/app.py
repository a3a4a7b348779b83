"""The HTTP application."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

from fastapi import FastAPI

from ..files.exports import MAX_EXPORTS
from ..files.upload import MAX_UPLOAD_BYTES
from ..outputs.webrtc.settings import WebRtcSettings
from ..streams.collection import StreamSet
from . import monitoring, picture_routes, stream_routes, webrtc_routes
from . import wall as wall_routes
from .access import Access
from .doors import Doors
from .errors import add_error_replies
from .files import add_file_routes
from .page import add_page
from .policy import SourcePolicy
from .state import Restored


def create_app(
    streams: StreamSet,
    access: Access,
    initial: Mapping[str, Restored] | None = None,
    wall: Sequence[str] = (),
    webrtc: WebRtcSettings | None = None,
    state_dir: Path | None = None,
    max_upload_bytes: int = MAX_UPLOAD_BYTES,
    max_exports: int = MAX_EXPORTS,
) -> FastAPI:
    """The `initial` streams start with the application, and all end with it."""
    policy = SourcePolicy(streams.media_dir)
    sessions = webrtc_routes.Sessions(webrtc or WebRtcSettings())

    @contextlib.asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        for name, stream in (initial or {}).items():
            streams.start(name, stream.settings, policy.check_url if stream.from_api else None)
        tending = asyncio.create_task(streams.tend())
        yield
        tending.cancel()
        streams.close()
        await asyncio.gather(sessions.close(), asyncio.to_thread(exports.close))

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
    app.state.registry = monitoring.make_registry(streams)
    add_error_replies(app)
    for routes in (stream_routes, picture_routes, webrtc_routes, wall_routes, monitoring):
        app.include_router(routes.router)
    exports = add_file_routes(app, state_dir, max_upload_bytes, max_exports)
    add_page(app, access, wall)
    app.add_middleware(Doors, access=access)
    return app
