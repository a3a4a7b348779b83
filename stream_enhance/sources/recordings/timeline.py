"""The segments of one camera as one stretch of time."""

import os
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from itertools import accumulate, pairwise
from math import inf

from stream_enhance.sources.recordings.card.scanning import CardFile
from stream_enhance.sources.recordings.clip import Clip

PAIRED = "+"  # between the names of two cameras that are shown side by side
_HELD = 0.1  # seconds for which a last picture stands in, where one camera's file is a little shorter
_SAME_SEGMENT = 2.0  # seconds; two cameras' files of one minute may be named this far apart
_NEAR_CLIPS = 8  # on either side of a time, among which the one that shows it is looked for
_CLOCK_ERROR = 2.0  # seconds; names give whole seconds, and a camera takes a moment to open the next file
_ROUNDING = 1e-4  # seconds; the API gives positions with four decimals


@dataclass(frozen=True)
class Timeline:
    clips: tuple[Clip, ...]
    skipped: tuple[tuple[str, str], ...] = ()  # name and cause of each segment that cannot be played
    cameras: tuple[str, ...] = ()  # all that there are to choose from; empty if there is only one
    camera: str = ""
    locked: tuple[tuple[float, float], ...] = ()  # start and end of each stretch that the camera protected
    files: tuple[CardFile, ...] = field(default=(), repr=False, compare=False)  # those of all the cameras
    mirrored: bool = False
    beside: "Timeline | None" = None  # a second camera, shown to the right. Then `camera` names both

    @property
    def chosen_camera(self) -> str | None:
        """What asks for this timeline again. None if there is nothing to choose."""
        return self.camera if self.cameras else None

    @property
    def main_camera(self) -> str:
        return self.camera.partition(PAIRED)[0]

    @property
    def views(self) -> "tuple[Timeline, ...]":
        return (self, self.beside) if self.beside else (self,)

    @cached_property
    def real_paths(self) -> frozenset[str]:
        return frozenset(os.path.realpath(file.path) for file in self.files)

    @cached_property
    def starts(self) -> tuple[float, ...]:
        return tuple(accumulate((clip.duration for clip in self.clips[:-1]), initial=0.0))

    @property
    def duration(self) -> float:
        return self.starts[-1] + self.clips[-1].duration

    @property
    def has_sound(self) -> bool:
        return any(clip.has_sound for clip in self.clips)

    def index_at(self, position: float) -> int:
        return max(bisect_right(self.starts, position) - 1, 0)

    def clip_at(self, position: float) -> tuple[Clip, float]:
        """The clip that plays at `position`, and how many seconds into it that is."""
        index = self.index_at(position + _ROUNDING)
        return self.clips[index], max(position - self.starts[index], 0.0)

    def time_of_day(self, position: float) -> datetime | None:
        clip, offset = self.clip_at(position)
        return clip.time_after(clip.recorded, offset)

    def time_of_end(self, position: float) -> datetime | None:
        """When a range that ends at `position` was over. The next clip may have begun much later."""
        index = self.index_at(position - _ROUNDING)
        return self.clips[index].time_after(self.clips[index].recorded, position - self.starts[index])

    @cached_property
    def jumps(self) -> dict[float, tuple[datetime, datetime]]:
        """The positions at which the time of day jumps, each with the time before and after."""
        found = {}
        for (before, after), position in zip(pairwise(self.clips), self.starts[1:], strict=True):
            ended, allowed = (
                before.time_after(before.recorded, before.duration),
                _CLOCK_ERROR * (before.pace or 1),
            )
            if ended and after.recorded and abs((after.recorded - ended).total_seconds()) > allowed:
                found[position] = ended, after.recorded
        return found

    def is_unbroken(self, one: float, other: float) -> bool:
        """Whether no jump lies between two positions."""
        first, last = sorted(self.index_at(position + _ROUNDING) for position in (one, other))
        return not any(start in self.jumps for start in self.starts[first + 1 : last + 1])

    def between(self, start: float, end: float) -> list[tuple[Clip, float]]:
        """The clips that show some of that range, each with its position."""
        first = self.index_at(start + _ROUNDING)
        indices = slice(first, max(self.index_at(end - _ROUNDING), first) + 1)
        return list(zip(self.clips[indices], self.starts[indices], strict=True))

    def paths_between(self, start: float, end: float) -> list[str]:
        return list(dict.fromkeys(os.path.realpath(clip.path) for clip, _ in self.between(start, end)))

    def same_moment(self, other: "Timeline", position: float) -> float:
        """The position that shows what happened at `position` of another camera, or the nearest there is."""
        return self._nearest(other, position)[1]

    def position_of(self, other: "Timeline", position: float) -> float | None:
        """As `same_moment`, but None if this camera did not record that moment."""
        missed, nearest = self._nearest(other, position)
        if missed is None:
            return nearest
        # Just before its end, a position still lies in its own clip.
        return max(nearest - 20 * _ROUNDING, 0.0) if 0 <= missed < _HELD else None

    def covering(self, other: "Timeline", start: float, end: float) -> list[tuple[Clip, float, float]]:
        """The clips that show some of another camera's range, each with that part in `other`'s positions."""
        found = []
        for shown, at in other.between(start, end):
            first, last = max(start - at, 0.0), min(end - at, shown.duration)
            for index, lead, scale in self._alignments(shown, at, first, last):
                clip = self.clips[index]
                since, until = max(first, -lead / scale), min(last, (clip.duration - lead) / scale)
                if until - since > min(_HELD, (last - first) / 2):
                    found.append((clip, at + since, at + until))
        return found

    def _alignments(
        self, shown: Clip, at: float, first: float, last: float
    ) -> Iterator[tuple[int, float, float]]:
        """The clips near a part of another camera's clip, which lies `at` a position of its timeline.

        Each index comes with `lead` and `scale`: second s of `shown` is second lead + scale * s of it.
        """
        if shown.recorded is None or not self._by_clock:
            yield from ((index, at - start, 1.0) for index, start in enumerate(self.starts))
            return
        low, high = (
            bisect_right(self._by_clock, (shown.time_after(shown.recorded, each) or shown.recorded, inf))
            for each in (first, last)
        )
        for recorded, index in self._by_clock[max(low - _NEAR_CLIPS, 0) : high + _NEAR_CLIPS]:
            lead, pace = (shown.recorded - recorded).total_seconds(), self.clips[index].pace or 1
            if abs(lead) <= min(_SAME_SEGMENT, shown.duration / 2):
                yield index, 0.0, 1.0
            else:
                yield index, lead / pace, (shown.pace or 1) / pace

    @cached_property
    def _by_clock(self) -> list[tuple[datetime, int]]:
        """Empty unless every clip has a time."""
        timed = sorted((clip.recorded, index) for index, clip in enumerate(self.clips) if clip.recorded)
        return timed if len(timed) == len(self.clips) else []

    def _nearest(self, other: "Timeline", position: float) -> tuple[float | None, float]:
        """How long after the nearest clip the moment is, or None if it is in one; and the position."""
        shown, offset = other.clip_at(position)
        if shown.recorded is None or not self._by_clock:
            return None if position < self.duration else position - self.duration, min(
                position, self.duration
            )
        places = []
        for index, lead, scale in self._alignments(shown, position - offset, offset, offset):
            length, start = self.clips[index].duration, self.starts[index]
            wanted = lead + scale * offset
            within = min(max(wanted, 0.0), length)
            # After the clock was set back, two clips may bear one time.
            ties = within == length, abs(lead), abs(start + within - position)
            places.append((abs(wanted - within), ties, start + within, wanted - within, 0 <= wanted < length))
        *_, nearest, missed, inside = min(places)
        return None if inside else missed, nearest


class Continuity:
    """Closes the jumps in a track's timestamps that damage or a restarted clock leaves."""

    def __init__(self, clip: Clip) -> None:
        # Only these formats jump forward by mistake. In the others a gap is a pause in the recording.
        self._longest_gap = 10.0 if clip.format in ("mpegts", "mpeg", "dhav") else float("inf")
        self._shift = 0.0
        self._expected: float | None = None

    def place(self, time: float | None, duration: float) -> float:
        """The time at which to present a frame that is stamped `time`."""
        if time is None:
            time = (self._expected or 0.0) - self._shift
        if self._expected is not None and not -0.5 < time + self._shift - self._expected < self._longest_gap:
            self._shift = self._expected - time
        self._expected = time + self._shift + duration
        return time + self._shift
