"""Exports: a range of a file as enhanced MP4, unchanged, or as an incident's zip."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import FileResponse
from pydantic import BaseModel, ConfigDict, Field

from stream_enhance.files.evidence.captions import Labelling
from stream_enhance.files.evidence.facts import Units
from stream_enhance.files.evidence.pictures import Chosen
from stream_enhance.files.exports import TRACK_NAME, Export, Exports, Order
from stream_enhance.files.footage import Framing
from stream_enhance.files.labels import saved_name
from stream_enhance.files.remux import remux_suffix
from stream_enhance.frames.crop import parse_crop
from stream_enhance.frames.errors import SourceError
from stream_enhance.methods.enhancer import Enhancer
from stream_enhance.server.access.rules import Allow
from stream_enhance.server.dependencies import Streams
from stream_enhance.server.routes.playback import framing_of, recording_of
from stream_enhance.sources.recordings.loading import files_of, load_timeline
from stream_enhance.sources.recordings.media import MediaError, resolve_media
from stream_enhance.sources.recordings.playback import Playing
from stream_enhance.sources.recordings.timeline import Timeline
from stream_enhance.sources.redaction import shown
from stream_enhance.streams.collection import StreamSet

router = APIRouter(prefix="/exports", tags=["exports"])

_MEDIA_TYPES = {".mkv": "video/x-matroska", ".mov": "video/quicktime", ".zip": "application/zip"}
_MOST_PICTURES = 24
_FOR_DOWNLOADS = Depends(Allow("view", token_in_query=True, recordings=True))


class Picture(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    position: float = Field(ge=0, description="Seconds, on the timeline of its camera")
    camera: str | None = Field(None, description="By default the export's")
    mirrored: list[str] | None = None
    crop: str | None = None
    merge: bool = False
    method: str | None = Field(None, description="Of a still; by default the export's, with its `params`")
    params: dict[str, Any] = {}
    closeup: bool = Field(False, description="Rebuild the `crop` larger from many frames")
    sharpness: float = Field(0.0, ge=-1, le=1, description="Of a close-up")
    corners: list[float] | None = Field(None, min_length=8, max_length=8, description="Of a close-up")


class ExportRequest(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    stream: str | None = Field(None, description="A stream that plays a file; its method is the default")
    source: str | None = Field(None, description="Or a file, folder or drive, as media:NAME")
    start: float = 0.0
    end: float | None = None
    method: str | None = None
    params: dict[str, Any] = {}
    camera: str | None = Field(None, description="By default the stream's camera, or the main one")
    crop: str | None = Field(
        None, description="X,Y,W,H: a part of the upright frame, in fractions from 0 to 1"
    )
    best: bool = Field(False, description="Merge every frame with its aligned neighbours, which is slow")
    unchanged: bool = Field(
        False, description="Copy the recording as it is, from the keyframe before `start`"
    )
    mirrored: list[str] | None = Field(None, description="Cameras to mirror; by default the stream's")
    caption: bool = Field(False, description="Add a strip below the picture with time, speed and camera")
    units: Units = "km/h"
    location: bool = Field(False, description="Put the position into the caption and the tags, and add a GPX")
    incident: bool = Field(False, description="Give a zip with the originals, the video, a GPX and a report")
    pictures: list[Picture] = Field([], max_length=_MOST_PICTURES, description="For an incident")


def _exports(request: Request) -> Exports:
    return request.app.state.exports


AllExports = Annotated[Exports, Depends(_exports)]


def _export(export_id: str, exports: AllExports) -> Export:
    if (export := exports.get(export_id)) is None:
        raise HTTPException(404, f"there is no export {export_id!r}")
    return export


NamedExport = Annotated[Export, Depends(_export)]


def _order(wanted: ExportRequest, streams: StreamSet, recording: Playing | None) -> Order:
    """Raises `ValueError` or `SourceError` with the cause."""
    crop, max_pixels = parse_crop(wanted.crop), streams.limits.pixels
    if wanted.stream is not None and recording:
        stream = streams[wanted.stream]
        enhancer = stream.new_enhancer()
        path, timeline, framing = recording.played, recording.timeline, framing_of(stream, crop)
        origin = shown(stream.settings.source).encode(errors="replace").decode()
        mirrored = list(recording.place.mirrored) if wanted.mirrored is None else wanted.mirrored
        if wanted.camera is not None or wanted.mirrored is not None:
            timeline = load_timeline(path, max_pixels, wanted.camera or timeline.chosen_camera, mirrored)
    elif wanted.stream is None and wanted.source is not None and wanted.source.startswith("media:"):
        path = resolve_media(streams.media_dir, wanted.source.removeprefix("media:"))
        mirrored = wanted.mirrored or []
        timeline = load_timeline(path, max_pixels, wanted.camera, mirrored)
        enhancer, framing, origin = Enhancer(), Framing(crop=crop), wanted.source
    else:
        raise ValueError("give either `stream`, or `source` as media:NAME")
    enhancer.configure(wanted.method, wanted.params)
    duration = timeline.duration
    end = duration if wanted.end is None else wanted.end
    if not 0 <= wanted.start < min(end, duration) or end > duration + 0.05:
        raise ValueError(f"start must come before end, both from 0 to {duration:.3f} seconds")
    end = min(end, duration)
    if wanted.pictures and not wanted.incident:
        raise ValueError("`pictures` go only into an `incident`")
    if not wanted.unchanged:
        ending = "incident.zip" if wanted.incident else f"{enhancer.method}{'_merged' * wanted.best}.mp4"
    elif any(
        (wanted.method, wanted.params, wanted.best, crop, wanted.mirrored, wanted.caption, wanted.incident)
    ):
        raise ValueError(
            "an unchanged export takes no `method`, `params`, `crop`, `best`, `mirrored` or `caption`, "
            "and is no `incident`"
        )
    else:
        enhancer, ending = Enhancer("off"), f"unchanged{remux_suffix(timeline, wanted.start, end)}"
    return Order(
        source=path.absolute(),
        max_pixels=max_pixels,
        duration=duration,
        start=wanted.start,
        end=None if end >= duration - 0.001 else end,
        method=enhancer.method,
        params=enhancer.params,
        name=f"{saved_name(path, timeline, wanted.start, end)}_{ending}",
        origin=origin,
        camera=timeline.chosen_camera,
        framing=framing,
        best=wanted.best,
        unchanged=wanted.unchanged,
        mirrored=mirrored,
        labelling=Labelling(wanted.caption, wanted.units, wanted.location),
        incident=wanted.incident,
        pictures=[_chosen(picture, path, timeline, mirrored, enhancer) for picture in wanted.pictures],
        files=timeline.paths_between(wanted.start, end),
    )


def _chosen(picture: Picture, path: Path, timeline: Timeline, mirrored: list[str], usual: Enhancer) -> Chosen:
    if picture.camera not in (None, timeline.camera):
        timeline = load_timeline(path, timeline.clips[0].max_pixels, picture.camera)
    if picture.position > timeline.duration + 0.05:
        raise ValueError(f"a picture's position must be from 0 to {timeline.duration:.3f} seconds")
    crop = parse_crop(picture.crop)
    if picture.closeup and crop is None:
        raise ValueError("a close-up needs a `crop`")
    own = mirrored if picture.mirrored is None else picture.mirrored
    (enhancer := Enhancer(usual.method, **usual.params)).configure(picture.method, picture.params)
    settled = {"camera": timeline.chosen_camera, "mirrored": own, "crop": crop}
    return Chosen(**dict(picture) | settled | {"method": enhancer.method, "params": enhancer.params})


@router.post("", dependencies=[Depends(Allow("control", recordings=True))], status_code=202)
async def start_export(wanted: ExportRequest, streams: Streams, exports: AllExports) -> Export:
    recording = None
    if wanted.stream is not None and wanted.source is None:
        recording = await recording_of(streams[wanted.stream])
    try:
        order = await run_in_threadpool(_order, wanted, streams, recording)
    except MediaError:
        raise  # it has a status of its own
    except (ValueError, SourceError) as error:
        raise HTTPException(422, str(error)) from error
    try:
        return await run_in_threadpool(exports.add, order)
    except OSError as error:
        raise HTTPException(507, f"the export cannot be stored: {error.strerror}") from error


async def _files_played(streams: Streams, stream: str | None = None) -> frozenset[str] | None:
    if stream is None:
        return None
    playing = await streams[stream].playing()
    return await run_in_threadpool(lambda: playing.timeline.real_paths) if playing else frozenset()


@router.get("", dependencies=[Depends(Allow("view", recordings=True))])
def list_exports(
    exports: AllExports,
    streams: Streams,
    played: Annotated[frozenset[str] | None, Depends(_files_played)],
    source: str | None = None,
) -> list[Export]:
    """All exports, or those made from any file of a `source` or of what a `stream` plays."""
    if source is None and played is None:
        return exports.all()
    files = _files_of(source or "", streams) if played is None else played
    listed = []
    for export in exports.all():
        if export.id not in exports.files:
            exports.files[export.id] = list(_files_of(export.source or "", streams))
        if (source and source == export.source) or not files.isdisjoint(exports.files[export.id]):
            listed.append(export)
    return listed


def _files_of(source: str, streams: StreamSet) -> frozenset[str]:
    """The real paths of the videos that a source in the media folder stands for."""
    with suppress(MediaError, SourceError):
        if source.startswith("media:"):
            path = resolve_media(streams.media_dir, source.removeprefix("media:"))
            return frozenset(os.path.realpath(file.path) for file in files_of(path, streams.limits.pixels))
    return frozenset()


@router.get("/{export_id}", dependencies=[Depends(Allow("view", recordings=True))])
def get_export(export: NamedExport) -> Export:
    return export


@router.get(f"/{{export_id}}/{TRACK_NAME}", dependencies=[_FOR_DOWNLOADS], response_class=FileResponse)
def download_track(export: NamedExport, exports: AllExports) -> FileResponse:
    if not (export.track and (track := exports.video(export).with_name(TRACK_NAME)).exists()):
        raise HTTPException(404, "the export has no GPS track")
    return FileResponse(track, media_type="application/gpx+xml", filename=f"{Path(export.name).stem}.gpx")


@router.get("/{export_id}/incident.zip", dependencies=[_FOR_DOWNLOADS], response_class=FileResponse)
@router.get(
    "/{export_id}/video.mov",
    dependencies=[_FOR_DOWNLOADS],
    response_class=FileResponse,
    include_in_schema=False,
)
@router.get(
    "/{export_id}/video.mkv",
    dependencies=[_FOR_DOWNLOADS],
    response_class=FileResponse,
    include_in_schema=False,
)
@router.get("/{export_id}/video.mp4", dependencies=[_FOR_DOWNLOADS], response_class=FileResponse)
def download_export(export: NamedExport, exports: AllExports) -> FileResponse:
    if export.state != "done":
        raise HTTPException(
            409, f"the export is {export.state}" + (f": {export.error}" if export.error else "")
        )
    if not exports.video(export).exists():
        raise HTTPException(410, "the export's file has been deleted")
    media_type = _MEDIA_TYPES.get(exports.video(export).suffix, "video/mp4")
    return FileResponse(exports.video(export), media_type=media_type, filename=export.name)


@router.delete("/{export_id}", dependencies=[Depends(Allow("control", recordings=True))], status_code=204)
def delete_export(export: NamedExport, exports: AllExports) -> None:
    """Cancel an export, or delete a finished one."""
    exports.remove(export)
