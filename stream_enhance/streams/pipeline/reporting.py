"""A pipeline and its substream as one `Status`."""

from collections.abc import Hashable
from typing import Any

from stream_enhance.streams.pipeline.pipeline import Pipeline
from stream_enhance.streams.status import Status, Totals

_OLDEST_REPORT = 60.0  # seconds after which the enhancer's report no longer counts as fresh


def status_of(pipeline: Pipeline) -> Status:
    used, parts = pipeline.in_use, pipeline.parts
    return Status(
        state=used.state,
        error=used.error,
        lost_since=used.lost_since,
        stalled=used.stalled,
        overloaded=used.overloaded,
        frame_interval=used.frame_interval,
        shown_size=used.size,
        fps=used.meters.frames_out.rate(),
        source_fps=used.meters.frames_in.rate(),
        stage_ms={stage: meter.milliseconds() for stage, meter in used.meters.stages.items()},
        report=used.report,
        size=pipeline.size,
        rate=pipeline.rate,
        has_sound=pipeline.has_sound,
        place=pipeline.origin.place,
        passthrough=len(pipeline.audience.passthrough.direct),
        last_seen=pipeline.last_seen,
        substream_error=pipeline.substream.error if pipeline.substream else None,
        unpacking_fault=pipeline.unpacking_fault,
        bitrate_warning=pipeline.bitrate_warning,
        rewind_seconds=pipeline.rewind().seconds,
        encoders=sum(len(part.audience.feeds) for part in parts),
        fresh_report=_fresh_report(parts),
        totals=sum((Totals.of(part.meters) for part in parts), Totals()),
    )


def summary_of(pipeline: Pipeline) -> Hashable:
    """The part of the status that the front acts on, and so must be told of without asking."""
    used, place = pipeline.in_use, pipeline.origin.place
    condition = used.state, used.error, used.overloaded
    return condition, pipeline.size, pipeline.has_sound, place and place.to_the_second()


def _fresh_report(parts: list[Pipeline]) -> dict[str, Any]:
    ages = {part: part.meters.stages["enhance"].age() for part in parts if part.state == "live"}
    newest = min(ages, key=ages.__getitem__, default=None)
    return newest.report if newest and ages[newest] < _OLDEST_REPORT else {}
