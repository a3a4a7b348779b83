"""A stream as the API reports it."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field

from stream_enhance.outputs.rendition import Outage
from stream_enhance.sources.address import Kind
from stream_enhance.sources.redaction import redact_urls, shown, shown_push
from stream_enhance.streams.history import FormerName
from stream_enhance.streams.status import State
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
    """As its worker last told it."""
    settings, status, enhancer = stream.settings, stream.status, stream.new_enhancer()
    width, height = status.shown_size or (None, None)
    return StreamStatus(
        name=stream.name,
        source=shown(settings.source).encode(errors="replace").decode(),
        kind=stream.address.kind,
        user=settings.user,
        has_password=bool(settings.password or stream.address.password),
        method=enhancer.method,
        params=enhancer.params,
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
        substream_error=_public(status.substream_error),
        sound=settings.sound,
        bitrate=settings.bitrate,
        bitrate_warning=status.bitrate_warning,
        rtsp_unpacking=settings.rtsp_unpacking,
        rtsp_unpacking_fault=status.unpacking_fault,
        rotate=settings.rotate,
        aspect=settings.aspect,
        has_sound=status.has_sound,
        rewind_seconds=round(status.rewind_seconds, 1),
        temporary=settings.temporary,
        state=status.state,
        error=_public(status.error),
        lost_since=status.lost_since,
        last_seen=status.last_seen,
        stalled=status.stalled,
        frame_interval=round(status.frame_interval, 3),
        former_names=list(stream.history.former_names),
        report=dict(status.report),
        stats=Stats(
            fps=round(status.fps, 1),
            source_fps=round(status.source_fps, 1),
            delay_ms=stream.delay.milliseconds(),
            delay_p95_ms=stream.delay.milliseconds(0.95),
            frames_in=status.totals.frames_in,
            frames_out=status.totals.frames_out,
            dropped=status.totals.dropped,
            viewers=stream.viewers,
            encoders=status.encoders,
            passthrough=status.passthrough,
            reconnects=status.totals.reconnects,
            overloaded=status.overloaded,
            width=width,
            height=height,
            stage_ms=dict(status.stage_ms),
        ),
    )
