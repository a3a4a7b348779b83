"""A part of a recording's paused frame, rebuilt larger from many frames."""

import asyncio
import json
from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from pydantic import BaseModel, Field

from stream_enhance.closeup.developing import Frames
from stream_enhance.files.closeups import Look, Subject, parse_corners
from stream_enhance.files.labels import saved_name
from stream_enhance.server.access.rules import Allow
from stream_enhance.server.dependencies import CropQuery, NamedStream
from stream_enhance.server.routes.playback import download, framing_of, recording_of

router = APIRouter(prefix="/streams/{name}", tags=["playback"])


class CloseUpProgress(BaseModel):
    progress: float | None = Field(description="From 0 to 1; null while none is being made for this stream")


@router.get(
    "/closeup.png", dependencies=[Depends(Allow("view", token_in_query=True))], response_class=Response
)
async def closeup(
    request: Request,
    stream: NamedStream,
    crop: CropQuery,
    at: Annotated[float | None, Query(description="Seconds; without it, the present position")] = None,
    sharpness: Annotated[float, Query(ge=-1, le=1, description="0 is what the frames suggest")] = 0.0,
    frames: Annotated[Frames, Query(description="Half of them, or the paused one, to compare with")] = "all",
    corners: Annotated[
        str | None,
        Query(description="Straighten this part: X,Y of four corners, clockwise, in fractions of the crop"),
    ] = None,
) -> Response:
    """The crop, rebuilt from many frames. `X-Closeup` says from how many. Disconnect to cancel."""
    recording = await recording_of(stream)
    position = recording.place.controls.position if at is None else at
    subject = Subject(recording.timeline, position, framing_of(stream, crop))
    try:
        subject.check()
        look = Look(sharpness, frames, parse_corners(corners))
    except ValueError as error:
        raise HTTPException(422, str(error)) from error
    played = recording.played
    work = asyncio.create_task(request.app.state.closeups.make(stream.name, subject, look))
    leaving = asyncio.create_task(_disconnection(request))
    try:
        done, _ = await asyncio.wait([work, leaving], return_when=asyncio.FIRST_COMPLETED)
    finally:
        work.cancel()
        leaving.cancel()
    made = work.result() if work in done else "the close-up was cancelled"
    if isinstance(made, str):
        raise HTTPException(422, made)
    name = saved_name(played, subject.timeline, made.findings.shown)
    name += "_closeup.png" if frames == "all" else f"_closeup_{frames}.png"
    reply = download(made.png, "image/png", name)
    reply.headers["X-Closeup"] = json.dumps(asdict(made.findings))
    return reply


@router.get("/closeup", dependencies=[Depends(Allow("view"))])
async def closeup_progress(request: Request, stream: NamedStream) -> CloseUpProgress:
    """How far the close-up that was asked of this stream has come."""
    await recording_of(stream)
    return CloseUpProgress(progress=request.app.state.closeups.progress.get(stream.name))


async def _disconnection(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
