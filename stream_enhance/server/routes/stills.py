"""The present picture of a camera or a recording, as a download."""

import asyncio
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response

from stream_enhance.files.evidence.captions import Labelling
from stream_enhance.files.evidence.facts import Facts, Units
from stream_enhance.files.evidence.photos import labelled_jpeg
from stream_enhance.files.footage import Framing, moment_at
from stream_enhance.files.labels import processing_note, saved_name
from stream_enhance.frames.errors import SourceError
from stream_enhance.methods.enhancer import Enhancer
from stream_enhance.outputs.composing import Composer, FramePair
from stream_enhance.outputs.encoding.encoders import encode_jpeg
from stream_enhance.outputs.rendition import Rendition
from stream_enhance.server.access.rules import Allow
from stream_enhance.server.dependencies import CropQuery, NamedStream, ViewQuery
from stream_enhance.server.routes.playback import download, fixes_of, framing_of, recording_of
from stream_enhance.sources.recordings.timeline import Timeline

router = APIRouter(prefix="/streams/{name}", tags=["playback"])


@router.get("/still.jpg", dependencies=[Depends(Allow("view", token_in_query=True))], response_class=Response)
async def still(
    request: Request,
    stream: NamedStream,
    crop: CropQuery,
    view: ViewQuery = "enhanced",
    merge: Annotated[
        bool, Query(description="Average a recording's frame with its aligned neighbours")
    ] = False,
    caption: Annotated[bool, Query(description="Add a strip below with time, speed and camera")] = False,
    units: Units = "km/h",
    location: Annotated[bool, Query(description="Put the position into the caption and the EXIF")] = False,
) -> Response:
    """The present picture at full size and high quality, as a download named after its time or place."""
    rendition = Rendition(view=view, quality=95, crop=crop)
    enhancer, framing = stream.new_enhancer(), framing_of(stream, crop)
    if merge or await stream.playing():
        recording = await recording_of(stream)
        played, timeline, controls = recording.played, recording.timeline, recording.place.controls
        at_rest = controls.paused and recording.settled
        jpeg = (await stream.still(rendition)).data if at_rest and not merge else b""
        position = controls.shown
        # The stream's newest picture is the one at that position only if nothing has moved meanwhile.
        if not jpeg or (await recording_of(stream)).place != recording.place:
            async with request.app.state.merging:
                jpeg, position = await asyncio.to_thread(
                    _read_still, timeline, position, framing, enhancer, rendition, merge
                )
        name = saved_name(played, timeline, position)
        fixes = await fixes_of(recording, position, position) if caption or location else []
        facts = Facts.at(timeline, fixes, position)
    else:
        jpeg, timeline = (await stream.still(rendition)).data, None
        facts = Facts(datetime.now().astimezone(), stream.name)
        name = f"{stream.name}_{facts.time:%Y-%m-%d_%H-%M-%S}"
    changed = view != "original"
    note = processing_note(enhancer if changed else Enhancer("off"), framing, merge and changed, timeline)
    jpeg = await asyncio.to_thread(labelled_jpeg, jpeg, facts, Labelling(caption, units, location), note)
    name += f"_{'merged' if merge and view == 'enhanced' else view}.jpg"
    return download(jpeg, "image/jpeg", name)


def _read_still(
    timeline: Timeline,
    position: float,
    framing: Framing,
    enhancer: Enhancer,
    rendition: Rendition,
    merge: bool,
) -> tuple[bytes, float]:
    """From the file, with the position of the frame that it shows."""
    changed = rendition.view != "original"
    try:
        moment = moment_at(timeline, position, framing, merge and changed)
    except SourceError as error:
        raise HTTPException(422, str(error)) from error
    pair = FramePair(moment.frame, moment.enhanced(enhancer) if changed else None, time=0, revision=0, rate=1)
    return encode_jpeg(Composer(rendition).compose(pair), rendition.quality), moment.time
