"""The GPS track along a timeline."""

from collections import Counter
from contextlib import suppress
from pathlib import Path

from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.recordings.gps.fix import Fix
from stream_enhance.sources.recordings.gps.reading import Complain, clip_fixes, ignore
from stream_enhance.sources.recordings.loading import load_timeline
from stream_enhance.sources.recordings.timeline import Timeline

_REACH = 2.5  # seconds; a fix this near still tells of a moment


def track_between(
    source: Path, timeline: Timeline, start: float, end: float, complain: Complain = ignore
) -> list[Fix]:
    """The fixes that tell of the time from `start` to `end`. Their seconds are positions on `timeline`.

    `timeline` is one of those of `source`. Most dashcams write GPS only into the main camera's files.
    `complain` is told of each log that gives no place, and why.
    """
    start, end = start - _REACH, end + _REACH
    fixes = _own_fixes(timeline, start, end, complain)
    covered = {timeline.index_at(fix.seconds) for fix in fixes}
    lacking = len(covered) < len(timeline.between(start, end))
    if lacking and timeline.cameras and timeline.main_camera != timeline.cameras[0]:
        with suppress(SourceError):
            main = load_timeline(source, timeline.clips[0].max_pixels, timeline.cameras[0])
            first, last = (main.same_moment(timeline, max(position, 0)) for position in (start, end))
            for fix in _own_fixes(main, first, last, complain):
                position = timeline.position_of(main, fix.seconds)
                if position is not None and timeline.index_at(position) not in covered:
                    fixes.append(fix._replace(seconds=position))
    return sorted(fixes, key=lambda fix: fix.seconds)


def _own_fixes(timeline: Timeline, start: float, end: float, complain: Complain) -> list[Fix]:
    # Where a file joins several recordings, nothing tells to which of them a fix belongs.
    parts = Counter(clip.path for clip in timeline.clips)
    return [
        fix._replace(seconds=offset + fix.seconds)
        for clip, offset in timeline.between(start, end)
        if parts[clip.path] == 1
        for fix in clip_fixes(clip.path, None if clip.trimmed else clip.duration, clip.pace, complain)
        if fix.seconds < clip.duration and start <= offset + fix.seconds <= end
    ]
