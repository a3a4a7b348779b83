"""What the front is told of a stream. These records cross between the processes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, NamedTuple

from stream_enhance.outputs.meters import STAGES, Meters
from stream_enhance.sources.recordings.playback import Place

State = Literal["idle", "connecting", "live", "reconnecting"]


class StageTotal(NamedTuple):
    events: int = 0
    seconds: float = 0.0

    def plus(self, other: "StageTotal") -> "StageTotal":
        return StageTotal(self.events + other.events, self.seconds + other.seconds)


@dataclass(frozen=True)
class Totals:
    frames_in: int = 0
    frames_out: int = 0
    dropped: int = 0
    reconnects: int = 0
    stages: Mapping[str, StageTotal] = field(default_factory=lambda: dict.fromkeys(STAGES, StageTotal()))

    @classmethod
    def of(cls, meters: Meters) -> "Totals":
        stages = {stage: StageTotal(meter.count, meter.seconds) for stage, meter in meters.stages.items()}
        counts = meters.frames_in.count, meters.frames_out.count, meters.dropped.count
        return cls(*counts, meters.reconnects, stages)

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(
            self.frames_in + other.frames_in,
            self.frames_out + other.frames_out,
            self.dropped + other.dropped,
            self.reconnects + other.reconnects,
            {stage: tally.plus(other.stages[stage]) for stage, tally in self.stages.items()},
        )


@dataclass(frozen=True)
class Status:
    # Of the substream while only tiles are watched, and otherwise of the main stream.
    state: State = "connecting"
    error: str | None = None
    lost_since: datetime | None = None
    stalled: bool = False
    overloaded: bool = False
    frame_interval: float = 0.0
    shown_size: tuple[int, int] | None = None
    fps: float = 0.0
    source_fps: float = 0.0
    stage_ms: Mapping[str, float] = field(default_factory=lambda: dict.fromkeys(STAGES, 0.0))
    report: Mapping[str, Any] = field(default_factory=dict)
    # Of the main stream.
    size: tuple[int, int] | None = None
    rate: float | None = None
    has_sound: bool | None = None
    """None for a network camera, until it has been connected."""
    place: Place | None = None
    passthrough: int = 0
    # Of the main stream and the substream together.
    last_seen: datetime | None = None
    substream_error: str | None = None
    unpacking_fault: str | None = None
    bitrate_warning: str | None = None
    rewind_seconds: float = 0.0
    encoders: int = 0
    fresh_report: Mapping[str, Any] = field(default_factory=dict)
    """Empty for a camera that is down or unwatched, so that nothing is switched by an old reading."""
    totals: Totals = field(default_factory=Totals)


@dataclass(frozen=True)
class SignalLoss:
    """What a tile is told in place of pictures while its camera is down."""

    since: datetime
    cause: str
    picture: bytes | None
    """The last live one as a JPEG, sent only with the first message of an outage."""
    picture_time: datetime | None
    last_seen: datetime | None


@dataclass(frozen=True)
class Resumption:
    """How a stream goes on in the worker that replaces its own."""

    cause: str
    opens_at: float
    """By `time.monotonic`. Until then its viewers are shown the cause."""
    size: tuple[int, int] | None
    has_sound: bool | None
    place: Place | None
