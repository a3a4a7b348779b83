"""One export, in a process of its own at the lowest priority.

A low-priority thread would not do: whenever it lost the processor while holding the GIL, every live
stream would wait for it. The order comes as JSON on stdin; progress and the cause of a failure go out
as lines of JSON.
"""

import json
import sys
from collections.abc import Callable
from pathlib import Path

import av

from stream_enhance.files.evidence.incident import Incident, write_incident
from stream_enhance.files.exports import TRACK_NAME, Order
from stream_enhance.files.labels import processing_note
from stream_enhance.files.remux import remux
from stream_enhance.files.render import render
from stream_enhance.frames.errors import SourceError
from stream_enhance.methods.enhancer import Enhancer
from stream_enhance.sources.recordings.gps.gpx import gpx_text
from stream_enhance.sources.recordings.loading import load_timeline
from stream_enhance.sources.recordings.track import track_between

_VIDEO_SHARE = 0.9  # of the work on an incident


def _carry_out(order: Order, target: Path, progress: Callable[[float], None]) -> None:
    timeline = load_timeline(order.source, order.max_pixels, order.camera, order.mirrored)
    start, end = order.start, timeline.duration if order.end is None else order.end
    if order.files and timeline.paths_between(start, end)[:1] != list(order.files[:1]):
        raise SourceError("the recording has changed since the export was asked for: mark the range again")
    labelling = order.labelling
    tracked = order.unchanged or order.incident or labelling.caption or labelling.location
    if order.unchanged:
        start = remux(timeline, target, start, end, progress)
    fixes = track_between(order.source, timeline, start, end) if tracked else []
    if fixes and (order.unchanged or labelling.location) and not order.incident:
        target.with_name(TRACK_NAME).write_text(gpx_text(fixes, Path(order.name).stem), encoding="utf-8")
    if order.unchanged:
        return
    enhancer, video = Enhancer(order.method, **order.params), target.with_suffix(".mp4")
    render(
        timeline,
        video,
        enhancer,
        start,
        order.end,
        framing=order.framing,
        best=order.best,
        labelling=labelling,
        fixes=fixes,
        progress=lambda share: progress(share * (_VIDEO_SHARE if order.incident else 1)),
    )
    if order.incident:
        incident = Incident(
            order.source, timeline, start, end, fixes, enhancer, order.framing, labelling, order.pictures
        )
        write_incident(
            target, incident, video, processing_note(enhancer, order.framing, order.best, timeline)
        )
        video.unlink()


def main() -> None:
    fields = json.load(sys.stdin)
    target, reported = Path(fields.pop("target")), 0.0

    def report(share: float) -> None:
        nonlocal reported
        if share >= reported + 0.001:
            reported = share
            # This fails, and so ends us, if the service is gone.
            print(json.dumps({"progress": share}), flush=True)

    try:
        _carry_out(Order.of(fields), target, report)
    except (SourceError, ValueError, OSError, av.FFmpegError) as error:
        print(json.dumps({"error": getattr(error, "strerror", None) or str(error)}), flush=True)
        sys.exit(1)


if __name__ == "__main__":
    main()
