"""Wires in the routes that work on files: playback, the media folder and exports."""

import asyncio
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse

from stream_enhance.files.exports import MAX_EXPORTS, Exports
from stream_enhance.files.library import Library
from stream_enhance.files.upload import MAX_UPLOAD_BYTES
from stream_enhance.files.uploaded import Uploaded
from stream_enhance.files.writing import remove_abandoned
from stream_enhance.server.closeup_process import CloseUpProcess
from stream_enhance.server.routes import closeup, media, playback, stills
from stream_enhance.server.routes import exports as export_routes
from stream_enhance.sources.recordings.media import MediaError, media_path


def add_file_routes(
    app: FastAPI,
    state_dir: Path | None,
    max_upload_bytes: int = MAX_UPLOAD_BYTES,
    max_exports: int = MAX_EXPORTS,
    read_only: bool = False,
) -> Exports:
    """`app.state.streams` must be set. Close the result when the service ends.

    With `read_only`, nothing is ever written to the media folder.
    """
    exports = app.state.exports = Exports(state_dir and state_dir / "exports", max_exports)
    app.state.uploaded = Uploaded(state_dir and state_dir / "uploads.jsonl")
    app.state.merging = asyncio.Lock()  # a merge holds some thirty decoded frames, so one runs at a time
    app.state.closeups = CloseUpProcess()
    app.state.previewing = asyncio.Lock()
    app.state.max_upload_bytes = max_upload_bytes
    streams, app.state.library = app.state.streams, None
    if streams.media_dir is not None:
        folder = media_path(streams.media_dir, "")
        app.state.library = Library(folder, streams.limits.pixels, app.state.uploaded, read_only)
        if not read_only:
            remove_abandoned(folder)
    for routes in (playback, stills, closeup, media, export_routes):
        app.include_router(routes.router)

    @app.exception_handler(MediaError)
    async def refuse(request: Request, error: MediaError) -> JSONResponse:
        return JSONResponse({"detail": str(error)}, error.status)

    return exports
