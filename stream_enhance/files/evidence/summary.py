"""The facts at the head of an incident's report, which are those of the video's own captions."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import pairwise

from stream_enhance.files.evidence.coverage import Coverage
from stream_enhance.files.evidence.facts import Facts, Units, length_text, span_text, speed_text, stretch_text
from stream_enhance.sources.recordings.clip import name_of
from stream_enhance.sources.recordings.gps.fix import Fix

_UNKNOWN = "not known"


def fixes_shown(coverage: Coverage, fixes: Sequence[Fix]) -> list[Fix]:
    """From the fix of the video's first picture to that of its last."""
    first, last = _ends(coverage, fixes)
    since = first.fix.seconds if first.fix else coverage.first
    until = last.fix.seconds if last.fix else coverage.last
    return [fix for fix in fixes if since <= fix.seconds <= until]


def summary(coverage: Coverage, fixes: Sequence[Fix], units: Units) -> list[tuple[str, str]]:
    (first, last), shown = _ends(coverage, fixes), fixes_shown(coverage, fixes)
    ended = coverage.timeline.time_of_end(coverage.end)
    fastest = max(
        (fix for fix in shown if fix.speed is not None), key=lambda fix: fix.speed or 0, default=None
    )
    speeds = (first.speed(units) or _UNKNOWN, speed_text(fastest, units), last.speed(units) or _UNKNOWN)
    utc = next((fix.utc for fix in shown if fix.utc), None)
    facts = {
        "Recorded": f"{span_text(first.time, ended, dated=True)}, by the camera's own clock"
        if first.time and ended
        else "The time of day is not known",
        "Length": f"{length_text(coverage.end - coverage.start)} of video, "
        f"which begins {length_text(coverage.start)} into the recording",
        "Camera": first.camera,
        "First GPS time": utc and f"{utc:%Y-%m-%d %H:%M:%S} UTC",
        "Place": shown and f"{first.place or _UNKNOWN} to {last.place or _UNKNOWN} (latitude, longitude)",
        "Speed by GPS": fastest and "{} at first, {} at most, {} at last".format(*speeds),
        "GPS": not shown and "None was recorded in this range, or it could not be read",
        "Saved": f"{datetime.now().astimezone():%Y-%m-%d %H:%M:%S %Z}",
    }
    return [(name, str(text)) for name, text in facts.items() if text]


def remarks(coverage: Coverage, fixes: Sequence[Fix]) -> Iterator[str]:
    """What a reader could get wrong about the times and places."""
    timeline, start, end = coverage.timeline, coverage.start, coverage.end
    began, ended = timeline.time_of_day(start), timeline.time_of_day(coverage.last)
    if began and ended and began.date() < ended.date():
        yield f"The range runs past midnight: it begins on {began:%Y-%m-%d} and ends on {ended:%Y-%m-%d}."
    for clip, _ in timeline.between(start, end):
        name = name_of(clip.path)
        if clip.pace is None:
            yield f"{name} is a time-lapse of unknown speed, so only the time of its first picture is known."
        elif clip.pace != 1:
            yield (
                f"{name} is a time-lapse, in which one second shows {length_text(clip.pace)}. Its times are "
                "worked out from when the files around it begin."
            )
        if clip.rebuilt:
            yield (
                f"{name} was never finished, as happens when the power is cut. Its pictures were recovered, "
                "and their timing is a reconstruction. Its very last moments may be lost."
            )
    if shown := fixes_shown(coverage, fixes):
        for earlier, later in pairwise([coverage.first, *(fix.seconds for fix in shown), coverage.last]):
            places = (earlier, (earlier + later) / 2, later)
            if earlier < later and not all(Facts.at(timeline, fixes, place).fix for place in places):
                when = stretch_text(timeline, max(earlier, start), min(later, end))
                yield f"The GPS gave no place or speed {when}."


def _ends(coverage: Coverage, fixes: Sequence[Fix]) -> tuple[Facts, Facts]:
    return Facts.at(coverage.timeline, fixes, coverage.first), Facts.at(
        coverage.timeline, fixes, coverage.last
    )
