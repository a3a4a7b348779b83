"""Controls of a stream that plays a file, and its track."""

import asyncio
import re
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import quote

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from stream_enhance.files.footage import Framing
from stream_enhance.files.labels import saved_name
from stream_enhance.files.library import CameraClip, DriveSummary
from stream_enhance.files.thumbnails import thumbnail_at
from stream_enhance.frames.crop import Crop
from stream_enhance.frames.errors import SourceError
from stream_enhance.server.access.rules import Allow
from stream_enhance.server.dependencies import NamedStream, Streams
from stream_enhance.server.saved_clips import stream_of
from stream_enhance.sources.recordings.card.drives import Drive, find_drives
from stream_enhance.sources.recordings.card.scanning import scan
from stream_enhance.sources.recordings.clip import name_of
from stream_enhance.sources.recordings.gps.fix import Fix
from stream_enhance.sources.recordings.gps.gpx import gpx_text
from stream_enhance.sources.recordings.gps.logs import LogRefused
from stream_enhance.sources.recordings.gps.reading import Complain, ignore
from stream_enhance.sources.recordings.playback import FASTEST, SLOWEST, NoFootage, Playing
from stream_enhance.sources.recordings.track import track_between
from stream_enhance.streams.collection import StreamSet
from stream_enhance.streams.stream import Stream
from stream_enhance.streams.workers.host import PlaybackOrder

router = APIRouter(prefix="/streams/{name}", tags=["playback"])

_PREVIEW_SLACK = 2.0  # seconds

Seconds = Annotated[float, Field(ge=0, le=1e9)]


class Segment(BaseModel):
    name: str
    start: float
    duration: float
    recorded: datetime | None = Field(description="When it starts, by the camera's own clock")
    recovered: bool = Field(description="Its file has no index, and plays by one that was rebuilt")
    losses: list[str] = Field(description="What could not be recovered of it, in sentences")
    jump: bool = Field(description="The time of day jumps at its start, as after a gap")
    pace: float | None = Field(
        description="Seconds that pass in one of its own: over 1 in a time-lapse, and null where not known"
    )


class SavedFrom(CameraClip):
    stream: str | None = Field(description="That camera's stream, if it is still there")


class TrackPoint(BaseModel):
    position: float
    latitude: float
    longitude: float
    speed: float | None = Field(description="Metres a second")


class Stretch(BaseModel):
    start: float
    end: float


class Skipped(BaseModel):
    name: str
    cause: str


class Playback(BaseModel):
    position: float
    shown: float = Field(description="The position of the picture on screen, which is never after `position`")
    duration: float
    paused: bool
    rate: float
    loop: bool
    ended: bool
    frame_rate: float
    has_sound: bool
    segments: list[Segment]
    skipped: list[Skipped]
    file: str = Field(description="The name of the file that is playing")
    time: datetime | None = Field(description="When that picture was recorded, by the camera's own clock")
    cameras: list[str] = Field(description="Empty if there is only one")
    camera: str | None
    drive: str | None = Field(description="The one drive of a folder that was chosen")
    locked: list[Stretch] = Field(description="What the camera protected from being recorded over")
    mirrored: list[str]
    saved_from: SavedFrom | None = Field(description="If it is a live camera's saved clip")
    no_footage: str | None = Field(description="A camera that was asked for, and did not record this moment")


class PlaybackChange(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    position: float | None = Field(None, description="Seconds, from 0 to the duration")
    paused: bool | None = None
    rate: float | None = Field(None, description=f"From {SLOWEST:g} to {FASTEST:g}")
    loop: bool | None = None
    step: int = Field(0, ge=-100, le=100, description="Frames to step forward or back, which also pauses")
    camera: str | None = Field(
        None, description="Show the same moment from this camera, or two as front+rear"
    )
    nearest: bool = Field(
        True,
        description="If `camera` did not record the moment, show its nearest. With false, nothing changes",
    )
    mirrored: list[str] | None = Field(
        None, description="The cameras to mirror; an empty text is the only one"
    )
    drive: str | None = Field(None, description="Play only this drive of a folder; an empty text plays all")


async def recording_of(stream: Stream) -> Playing:
    if (playing := await stream.playing()) is None:
        raise HTTPException(409, f"{stream.name} does not play a file")
    stream.touch()
    return playing


def framing_of(stream: Stream, crop: Crop | None) -> Framing:
    return Framing(stream.settings.rotate, stream.settings.aspect, crop)


@router.get("/drives", dependencies=[Depends(Allow("view"))])
async def list_drives(stream: NamedStream, streams: Streams) -> list[DriveSummary]:
    """The drives in the folder that the stream plays, oldest first."""
    drives = await asyncio.to_thread(_drives_in, await recording_of(stream), streams.limits.pixels)
    return [DriveSummary.of(drive, id=name) for name, drive in drives.items()]


@router.get("/playback", dependencies=[Depends(Allow("view"))])
async def get_playback(stream: NamedStream, streams: Streams) -> Playback:
    return _describe(await recording_of(stream), streams)


@router.patch("/playback", dependencies=[Depends(Allow("control"))])
async def change_playback(stream: NamedStream, streams: Streams, change: PlaybackChange) -> Playback:
    """Seek, pause, step, or set the rate, looping or camera. The answer waits for the new picture."""
    recording = await recording_of(stream)
    controls = change.model_dump(exclude={"camera", "drive", "mirrored", "nearest"})
    try:
        drive = await asyncio.to_thread(_drive_named, recording, change.drive, streams.limits.pixels)
        await stream.control(PlaybackOrder(drive, change.camera, change.mirrored, change.nearest, controls))
    except NoFootage as error:
        return _describe(await recording_of(stream), streams).model_copy(update={"no_footage": error.camera})
    except (ValueError, SourceError) as error:
        raise HTTPException(422, str(error)) from error
    return _describe(await recording_of(stream), streams)


@router.get("/track", dependencies=[Depends(Allow("view"))])
async def track(stream: NamedStream, start: Seconds = 0, end: Seconds | None = None) -> list[TrackPoint]:
    """The GPS fixes along the recording, or along a range of it. There are none while the fix was lost."""
    problems: list[SourceError] = []
    fixes = await fixes_of(await recording_of(stream), start, end, problems.append)
    if not fixes and (refusals := [problem for problem in problems if isinstance(problem, LogRefused)]):
        raise HTTPException(422, str(refusals[0]))
    return [
        TrackPoint(
            position=round(fix.seconds, 4), latitude=fix.latitude, longitude=fix.longitude, speed=fix.speed
        )
        for fix in fixes
    ]


@router.get("/track.gpx", dependencies=[Depends(Allow("view", token_in_query=True))], response_class=Response)
async def track_as_gpx(stream: NamedStream, start: Seconds = 0, end: Seconds | None = None) -> Response:
    recording = await recording_of(stream)
    problems: list[SourceError] = []
    if not (fixes := await fixes_of(recording, start, end, problems.append)):
        cause = str(problems[0]) if problems else "no GPS was recorded here, or its format is not known"
        raise HTTPException(404, cause)
    name = saved_name(recording.played, recording.timeline, start)
    return download(gpx_text(fixes, name).encode(), "application/gpx+xml", f"{name}.gpx")


@router.get(
    "/preview.jpg", dependencies=[Depends(Allow("view", token_in_query=True))], response_class=Response
)
async def preview(request: Request, stream: NamedStream, position: Seconds) -> Response:
    """A small picture from up to two seconds before `position`. The playback does not move."""
    timeline = (await recording_of(stream)).timeline
    try:
        async with request.app.state.previewing:
            jpeg = await asyncio.to_thread(
                thumbnail_at, timeline, min(position, timeline.duration), _PREVIEW_SLACK
            )
    except SourceError as error:
        raise HTTPException(422, str(error)) from error
    return Response(jpeg, media_type="image/jpeg", headers={"Cache-Control": "no-store"})


async def fixes_of(
    recording: Playing, start: float, end: float | None, complain: Complain = ignore
) -> list[Fix]:
    timeline = recording.timeline
    end = timeline.duration if end is None else end
    return await asyncio.to_thread(track_between, recording.played, timeline, start, end, complain)


def download(body: bytes, media_type: str, name: str) -> Response:
    plain = re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)  # for clients such as curl, which read only this
    disposition = f"attachment; filename=\"{plain}\"; filename*=utf-8''{quote(name, safe='')}"
    headers = {"Content-Disposition": disposition, "Cache-Control": "no-store"}
    return Response(body, media_type=media_type, headers=headers)


def _drives_in(recording: Playing, max_pixels: int) -> dict[str, Drive]:
    try:
        videos = scan(recording.path, own_folders_only=True).videos
    except OSError:  # it is one file or one drive
        return {}
    return {_drive_name(recording, drive.path): drive for drive in find_drives(videos, max_pixels)}


def _drive_name(recording: Playing, drive: Path) -> str:
    return drive.relative_to(recording.path).as_posix().encode(errors="replace").decode()


def _drive_named(recording: Playing, name: str | None, max_pixels: int) -> Path | Literal["all"] | None:
    if not name:
        return None if name is None else "all"
    drives = _drives_in(recording, max_pixels)
    if name not in drives:
        raise ValueError(f"there is no drive {name!r} in {name_of(recording.path)}")
    return drives[name].path


def _saved_from(path: Path, streams: StreamSet) -> SavedFrom | None:
    if (clip := CameraClip.named(path)) is None:
        return None
    return SavedFrom(**dict(clip), stream=stream_of(clip, path, streams))


def _describe(recording: Playing, streams: StreamSet) -> Playback:
    timeline, controls = recording.timeline, recording.place.controls
    second = timeline.beside
    return Playback(
        position=round(controls.position, 4),
        shown=round(controls.shown, 4),
        no_footage=second.camera if second and second.position_of(timeline, controls.shown) is None else None,
        duration=round(timeline.duration, 4),
        paused=controls.paused,
        rate=controls.rate,
        loop=controls.loop,
        ended=controls.ended,
        frame_rate=round(timeline.clips[timeline.index_at(controls.position)].frame_rate, 3),
        has_sound=timeline.has_sound,
        segments=[
            Segment(
                name=name_of(clip.path),
                start=round(start, 4),
                duration=round(clip.duration, 4),
                recorded=clip.recorded,
                recovered=bool(clip.rebuilt),
                losses=list(clip.rebuilt.losses) if clip.rebuilt else [],
                jump=start in timeline.jumps,
                pace=clip.pace,
            )
            for clip, start in zip(timeline.clips, timeline.starts, strict=True)
        ],
        file=name_of(timeline.clip_at(controls.shown)[0].path),
        time=timeline.time_of_day(controls.shown),
        cameras=list(timeline.cameras),
        camera=timeline.chosen_camera,
        mirrored=list(recording.place.mirrored),
        saved_from=_saved_from(recording.path, streams),
        drive=_drive_name(recording, recording.place.drive) if recording.place.drive else None,
        locked=[Stretch(start=round(start, 4), end=round(end, 4)) for start, end in timeline.locked],
        skipped=[Skipped(name=name, cause=cause) for name, cause in timeline.skipped],
    )
