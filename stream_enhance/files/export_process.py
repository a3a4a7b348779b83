"""One export, in a process of its own at the lowest priority.

A low-priority thread would not do: whenever it lost the processor while holding the GIL, every live
stream would wait for it. The order comes as JSON on stdin; progress, what is missing and the
cause of a failure go out as lines of JSON.
"""

import json
import sys
from collections.abc import Callable
from os.path import basename
from pathlib import Path

import av

from stream_enhance.files.evidence.incident import Incident, write_incident
from stream_enhance.files.evidence.treatment import Processing
from stream_enhance.files.exports import TRACK_NAME, Order
from stream_enhance.files.remux import remux
from stream_enhance.files.render import render
from stream_enhance.frames.errors import SourceError
from stream_enhance.methods.enhancer import Enhancer
from stream_enhance.sources.recordings.gps.fix import Fix
from stream_enhance.sources.recordings.gps.gpx import gpx_text
from stream_enhance.sources.recordings.loading import load_timeline
from stream_enhance.sources.recordings.timeline import Timeline
from stream_enhance.sources.recordings.track import track_between

_VIDEO_SHARE = 0.9  # of the work on an incident
_ROUNDING = 0.05  # seconds


def _carry_out(order: Order, target: Path, progress: Callable[[float], None]) -> list[str]:
    """Returns what the result lacks."""
    timeline = load_timeline(order.source, order.max_pixels, order.camera, order.mirrored)
    start, end = order.start, timeline.duration if order.end is None else order.end
    _check_unchanged(order, timeline, end)
    labelling, unread = order.labelling, list[str]()

    def complain(problem: SourceError) -> None:
        if (sentence := f"A place and speed may be missing, since {problem}.") not in unread:
            unread.append(sentence)

    if order.unchanged:
        coverage = remux(timeline, target, start, end, progress)
        _save_track(order, target, track_between(order.source, timeline, coverage.start, end, complain))
        return coverage.missing() + unread
    tracked = order.incident or labelling.caption or labelling.location
    fixes = track_between(order.source, timeline, start, end, complain) if tracked else []
    enhancer, video = Enhancer(order.method, **order.params), target.with_suffix(".mp4")
    coverage = render(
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
    if not order.incident:
        _save_track(order, target, fixes if labelling.location else [])
        return coverage.missing() + unread
    treatment = Processing(enhancer.method, enhancer.params, order.framing, order.best)
    incident = Incident(order.source, coverage, fixes, treatment, labelling, order.pictures, unread)
    missing = write_incident(target, incident, video)
    video.unlink()
    return missing


def _check_unchanged(order: Order, timeline: Timeline, end: float) -> None:
    """A card may be pulled out or recorded over while an export waits. It may also gain clips at its end."""
    paths = timeline.paths_between(order.start, end)[: len(order.files)]
    if paths != list(order.files) or timeline.duration < (order.end or order.duration) - _ROUNDING:
        lost = [f"{name}: {cause}" for name, cause in timeline.skipped if name in map(basename, order.files)]
        why = f" ({lost[0]})" if lost else ""
        raise SourceError(f"the recording has changed since the export was asked for{why}: mark it again")


def _save_track(order: Order, target: Path, fixes: list[Fix]) -> None:
    if fixes:
        target.with_name(TRACK_NAME).write_text(gpx_text(fixes, Path(order.name).stem), encoding="utf-8")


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
        print(json.dumps({"missing": _carry_out(Order.of(fields), target, report)}), flush=True)
    except (SourceError, ValueError, OSError, av.FFmpegError) as error:
        print(json.dumps({"error": getattr(error, "strerror", None) or str(error)}), flush=True)
        sys.exit(1)


if __name__ == "__main__":
    main()
