"""The last minute of a camera, as it was sent."""

import statistics
import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from itertools import accumulate, pairwise
from typing import NamedTuple

from stream_enhance.sources.live.tracks import Packet

REWIND_SECONDS = 60.0
REWIND_BYTES = 64 << 20
_PACKET_OVERHEAD = 200  # bytes of Python objects for each packet
_SHORTEST_OUTAGE = 1.0  # seconds between two connections; across a shorter gap, the footage is continuous
# Within a connection, pictures count as missing where the step between two is longer than both this many
# seconds and this many times the median step.
_SHORTEST_GAP, _USUAL_STEPS_IN_GAP = 2.0, 5
_SOUND_OVERHANG = 1.0  # seconds of sound that are kept after the last picture


class Footage(NamedTuple):
    """Packets with no gap among them, in the order of arrival, from a keyframe on."""

    started: datetime
    packets: list[Packet]


@dataclass
class _Gop:
    """A group of pictures: a keyframe and all that came before the next, sound included."""

    start: float
    end: float
    epoch: float
    """The Unix time at which its timestamps were zero, going by the picture that was least delayed."""
    follows: bool
    """Whether it continues the group before it."""
    packets: list[Packet] = field(default_factory=list)
    size: int = 0


class RewindBuffer:
    """Keeps whole groups of pictures, so that what it holds can always be decoded from its start.

    Outages do not count towards its minute, since what came before one is what is wanted.
    Safe from any thread.
    """

    def __init__(self, most_bytes: int = REWIND_BYTES, seconds: float = REWIND_SECONDS) -> None:
        self._most_bytes, self._seconds = most_bytes, seconds
        self._gops: deque[_Gop] = deque()
        self._lock = threading.Lock()
        self._open = False  # whether the next packet continues the last group
        self._shift = 0.0
        self.size = 0

    @property
    def seconds(self) -> float:
        with self._lock:
            return self._gops[-1].end - self._gops[0].start if self._gops else 0.0

    @property
    def ended(self) -> float:
        """The Unix time of its newest picture, or 0."""
        with self._lock:
            return self._gops[-1].epoch + self._gops[-1].end if self._gops else 0.0

    def seconds_since(self, moment: float) -> float:
        """How much it holds of what happened after that Unix time."""
        with self._lock:
            recent = [gop for gop in self._gops if gop.epoch + gop.end >= moment]
            return recent[-1].end - max(recent[0].start, moment - recent[0].epoch) if recent else 0.0

    def add(self, packet: Packet) -> None:
        """`packet` has been timed by a `Retimer`."""
        assert packet.pts is not None
        gops, now = self._gops, time.time()
        with self._lock:
            if packet.track.kind == "video" and packet.keyframe:
                self._start_gop(packet, packet.pts, now)
            if not self._open:
                return
            gop, pts = gops[-1], packet.pts + self._shift
            size = len(packet.data) + _PACKET_OVERHEAD
            gop.packets.append(replace(packet, pts=pts))
            gop.size += size
            self.size += size
            if packet.track.kind == "video":
                gop.end, gop.epoch = max(gop.end, pts), min(gop.epoch, now - pts)
            while self.size > self._most_bytes or (
                len(gops) > 1 and gops[1].start <= gop.end - self._seconds
            ):
                self.size -= gops.popleft().size
            self._open = bool(gops)

    def interrupt(self) -> None:
        """The next packet does not follow from the last."""
        with self._lock:
            self._open = False

    def forget_since_outage(self) -> None:
        """Free all but what came before the last outage."""
        with self._lock:
            self._open = False
            while self._gops:
                gop = self._gops.pop()
                self.size -= gop.size
                if not gop.follows:
                    break

    def footage(self, seconds: float = REWIND_SECONDS) -> list[Footage]:
        """Oldest first, from the last keyframe that has at least `seconds` after it."""
        runs: list[list[_Gop]] = []
        with self._lock:
            gops = list(self._gops)
            old_enough = [n for n, gop in enumerate(gops) if gop.start <= gops[-1].end - seconds]
            for gop in gops[max(old_enough, default=0) :]:
                if not (runs and gop.follows):
                    runs.append([])
                runs[-1].append(replace(gop, packets=list(gop.packets)))
        return [
            Footage(datetime.fromtimestamp(min(gop.epoch for gop in run) + _time(part[0]), UTC), part)
            for run in runs
            for part in _cut_at_gaps([packet for gop in run for packet in gop.packets])
        ]

    def _start_gop(self, keyframe: Packet, pts: float, now: float) -> None:
        last = self._gops[-1] if self._gops else None
        follows = last is not None and keyframe.track == last.packets[0].track  # a file holds one format
        if last and not self._open:  # each connection has a timeline of its own
            pause = now - last.epoch - last.end
            follows = follows and abs(pause) < _SHORTEST_OUTAGE
            self._shift = last.end + (max(pause, 0.0) if follows else 0.0) - pts
        start = pts + self._shift
        self._gops.append(_Gop(start, start, now - start, follows))
        self._open = True


def _time(packet: Packet) -> float:
    assert packet.pts is not None
    return packet.pts


def _cut_at_gaps(packets: list[Packet]) -> Iterator[list[Packet]]:
    """After a gap nothing can be decoded until the next keyframe."""
    places = [n for n, packet in enumerate(packets) if packet.track.kind == "video"]
    reached = list(accumulate((_time(packets[n]) for n in places), max))  # B-frames step back
    steps = [later - earlier for earlier, later in pairwise(reached)]
    longest = max(_SHORTEST_GAP, _USUAL_STEPS_IN_GAP * statistics.median_low(steps or [0.0]))
    cuts = [0, *(n for n, step in enumerate(steps, 1) if step > longest), len(places)]
    for first, after in pairwise(cuts):
        if (start := next((n for n in places[first:after] if packets[n].keyframe), None)) is not None:
            part = packets[start : places[after] if after < len(places) else None]
            yield [packet for packet in part if _time(packet) <= reached[after - 1] + _SOUND_OVERHANG]
