"""A stream as the API reports it."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field

from stream_enhance.outputs.rendition import Outage
from stream_enhance.sources.address import Kind
from stream_enhance.sources.redaction import redact_urls, shown, shown_push
from stream_enhance.streams.history import FormerName
from stream_enhance.streams.reader import State
from stream_enhance.streams.stream import Stream


class Stats(BaseModel):
    """Rates and times cover the last three seconds; counts, the stream's life."""

    fps: float = Field(description="Frames that reach an encoder each second")
    source_fps: float = Field(description="Frames decoded each second")
    delay_ms: float = Field(description="From a packet's arrival to the viewer's socket, median")
    delay_p95_ms: float = Field(description="The 95th percentile of that delay")
    frames_in: int
    frames_out: int
    dropped: int = Field(description="Frames skipped because the machine was busy")
    viewers: int
    encoders: int
    passthrough: int = Field(description="Viewers who get the camera's own stream at present")
    reconnects: int
    overloaded: bool = Field(description="Over a fifth of the frames are being skipped")
    width: int | None
    height: int | None
    stage_ms: dict[str, float] = Field(description="The median time to decode, enhance and encode a frame")


class StreamStatus(BaseModel):
    name: str
    source: str = Field(description="With *** for a password")
    kind: Kind
    user: str | None
    has_password: bool
    method: str
    params: dict[str, Any]
    height: int | None
    fps: float | None
    on_demand: bool
    push: str | None
    push_error: str | None = Field(description="Why the push last failed, until it works again")
    push_verify: bool
    push_passthrough: bool
    push_compact: bool
    push_outage: Outage
    push_warning: str | None = Field(description="Set while an encrypted push checks no certificate")
    substream: str | None
    substream_error: str | None = Field(description="Why tiles show the main stream instead")
    sound: bool
    bitrate: int | None
    bitrate_warning: str | None = Field(description="Set while `bitrate` is too low for a clean picture")
    rtsp_unpacking: bool
    rtsp_unpacking_fault: str | None = Field(description="Why this camera's picture is left to FFmpeg")
    rotate: int
    aspect: str | None
    temporary: bool
    has_sound: bool | None = Field(description="null for a camera that has not been connected yet")
    rewind_seconds: float = Field(description="How much a clip would hold")
    state: State = Field(description="idle means that it connects on demand, and nobody is watching")
    error: str | None = Field(description="Why there is no picture")
    lost_since: datetime | None = Field(description="When the source failed, unless it is back")
    last_seen: datetime | None = Field(description="When it last gave a picture, if it has since the start")
    stalled: bool = Field(description="It is still connected, but its next picture is overdue")
    frame_interval: float = Field(description="The seconds to expect between two pictures")
    former_names: list[FormerName] = Field(description="Each earlier name, and until when it held")
    report: dict[str, Any] = Field(description="What the method sees and is doing")
    stats: Stats


def _public(error: str | None) -> str | None:
    return error and redact_urls(error).encode(errors="replace").decode()


def status_of(stream: Stream) -> StreamStatus:
    settings, used = stream.settings, stream.in_use
    meters, both = used.meters, [part.meters for part in stream.parts]
    width, height = used.size or (None, None)
    return StreamStatus(
        name=stream.name,
        source=shown(settings.source).encode(errors="replace").decode(),
        kind=stream.origin.address.kind,
        user=settings.user,
        has_password=bool(settings.password or stream.origin.address.password),
        method=stream.enhancer.method,
        params=stream.enhancer.params,
        height=settings.height,
        fps=settings.fps,
        on_demand=settings.on_demand,
        push=settings.push and shown_push(settings.push),
        push_error=stream.push.error if stream.push else None,
        push_verify=settings.push_verify,
        push_passthrough=settings.push_passthrough,
        push_compact=settings.push_compact,
        push_outage=settings.push_outage,
        push_warning=stream.push.warning if stream.push else None,
        substream=settings.substream and shown(settings.substream),
        substream_error=_public(stream.substream.error if stream.substream else None),
        sound=settings.sound,
        bitrate=settings.bitrate,
        bitrate_warning=stream.bitrate_warning,
        rtsp_unpacking=settings.rtsp_unpacking,
        rtsp_unpacking_fault=stream.unpacking_fault,
        rotate=settings.rotate,
        aspect=settings.aspect,
        has_sound=stream.has_sound,
        rewind_seconds=round(stream.rewind().seconds, 1),
        temporary=settings.temporary,
        state=used.state,
        error=_public(used.error),
        lost_since=used.lost_since,
        last_seen=stream.last_seen,
        stalled=used.stalled,
        frame_interval=round(used.frame_interval, 3),
        former_names=list(stream.history.former_names),
        report=used.report,
        stats=Stats(
            fps=round(meters.frames_out.rate(), 1),
            source_fps=round(meters.frames_in.rate(), 1),
            delay_ms=meters.delay.milliseconds(),
            delay_p95_ms=meters.delay.milliseconds(0.95),
            frames_in=sum(each.frames_in.count for each in both),
            frames_out=sum(each.frames_out.count for each in both),
            dropped=sum(each.dropped.count for each in both),
            viewers=stream.viewers,
            encoders=sum(len(part.audience.feeds) for part in stream.parts),
            passthrough=len(stream.audience.passthrough.direct),
            reconnects=sum(each.reconnects for each in both),
            overloaded=used.overloaded,
            width=width,
            height=height,
            stage_ms={stage: meter.milliseconds() for stage, meter in meters.stages.items()},
        ),
    )
