"""When, where and how fast a picture was recorded. Captions, stills and the report all ask here."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, Self

from stream_enhance.sources.recordings.gps.fix import Fix, fix_at
from stream_enhance.sources.recordings.timeline import Timeline

Units = Literal["km/h", "mph"]

_PER_METRE_A_SECOND = {"km/h": 3.6, "mph": 3600 / 1609.344}


@dataclass(frozen=True)
class Facts:
    """What is known of one picture. A text is empty where nothing is."""

    time: datetime | None
    camera: str
    fix: Fix | None = None
    position: float | None = None  # seconds into the recording, which stand in for an unknown time

    @classmethod
    def at(cls, timeline: Timeline, fixes: Sequence[Fix], position: float) -> Self:
        """`position` is the frame's own, and not a place between two frames."""
        position = round(
            position, 4
        )  # as the page gets it, so that half way between fixes both take the same
        after = bisect_left(fixes, position, key=lambda fix: fix.seconds)
        # Beside a gap, the nearest fix on the timeline may be from hours later.
        near = [
            fix for fix in fixes[max(after - 1, 0) : after + 1] if timeline.is_unbroken(position, fix.seconds)
        ]
        return cls(timeline.time_of_day(position), camera_text(timeline), fix_at(near, position), position)

    @property
    def when(self) -> str:
        if self.time:
            return f"{self.time:%Y-%m-%d %H:%M:%S}"
        return "" if self.position is None else position_text(self.position)

    @property
    def place(self) -> str:
        return f"{self.fix.latitude:.5f}, {self.fix.longitude:.5f}" if self.fix else ""

    def speed(self, units: Units) -> str:
        return speed_text(self.fix, units)


def speed_text(fix: Fix | None, units: Units) -> str:
    if fix is None or fix.speed is None:
        return ""
    return f"{int(fix.speed * _PER_METRE_A_SECOND[units] + 0.5)} {units}"  # a half goes up, as on the page


def position_text(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(int(seconds), 60))


def camera_text(timeline: Timeline) -> str:
    """As "front | rear, mirrored". A picture that is not as it was recorded says so."""
    names = (
        ", ".join(filter(None, (view.main_camera, "mirrored" * view.mirrored))) for view in timeline.views
    )
    return " | ".join(names)


def stretch_text(timeline: Timeline, start: float, end: float) -> str:
    """As "from 22:00:04 to 22:00:06", or by positions where the camera had no clock."""
    first, last = timeline.time_of_day(start), timeline.time_of_end(end)
    if first and last:
        return f"from {span_text(first, last)}"
    return f"from {start:.1f} s to {end:.1f} s into the recording"


def span_text(first: datetime, last: datetime, dated: bool = False) -> str:
    """It names both days if they differ."""
    if first.date() != last.date():
        return f"{first:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M:%S}"
    return f"{f'{first:%Y-%m-%d} ' * dated}{first:%H:%M:%S} to {last:%H:%M:%S}"


def length_text(seconds: float) -> str:
    """As "1.4 s", "4 min 58 s" or "16 h 2 min"."""
    minutes, rest = divmod(round(seconds), 60)
    if not minutes:
        return f"{round(seconds, 1):g} s"
    parts = [(minutes // 60, "h"), (minutes % 60, "min"), (rest, "s")]
    return " ".join(f"{count} {unit}" for count, unit in parts if count)
