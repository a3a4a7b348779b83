"""Put a camera's picture and sound on one timeline, whatever its timestamps do."""

import statistics
from collections import deque
from dataclasses import replace

from stream_enhance.sources.live.tracks import Packet

_LONGEST_STEP = 1.0  # seconds, beyond the time that really passed; more is a jump of the camera's clock
_MOST_SKEW = 1.0  # seconds by which sound may travel ahead of its picture, or behind it
_MOST_JITTER = 0.4  # seconds, for sound that is timed by its arrival
_AAC_FRAME = 1024  # samples
_SHORTEST_STEP = 0.002  # seconds; no camera is that fast, so its clock stands still or counts something else
_CLOCK_RATE_WINDOW = 2.0  # seconds
_PLAUSIBLE_CLOCK_RATE = 0.7, 1.4  # seconds of timestamps in a real second
_WRONG_WINDOWS = 2  # in a row. One is not enough, since a camera may start with a burst.
_LAG_WINDOW = 25  # pictures, of whose lags the median is taken


class Retimer:
    """Keeps the camera's own spacing, starts at the first picture's arrival, and mends jumps.

    Sound keeps its place against the picture, unless the camera stamps the two from unrelated clocks.
    Then it is placed by its arrival. So are pictures whose stamps stand still or run at a wrong rate.
    """

    def __init__(self) -> None:
        self._picture: tuple[float, float] | None = None  # the last picture's time and arrival
        self._offset = 0.0
        self._stamps = _TimestampCheck()
        self._sound_offset: float | None = None
        self._sound_end = 0.0

    def place(self, packet: Packet, arrived: float) -> Packet:
        """The packet with a `pts` on this timeline. `arrived` is by `time.monotonic`."""
        last, last_arrived = self._picture or (arrived, arrived)
        present = last + arrived - last_arrived
        if packet.track.kind == "audio":
            return replace(packet, pts=self._sound_time(packet, present), dts=None)
        time = present
        if packet.pts is not None and self._stamps.admits(packet.pts, arrived):
            steady = last - _LONGEST_STEP < packet.pts + self._offset < present + _LONGEST_STEP
            if self._picture is None or not steady:
                self._offset = present - packet.pts
            time = packet.pts + self._offset
        elif packet.pts is not None and self._stamps.has_wrong_rate:
            self._offset = present - packet.pts
        self._picture = time, arrived
        return replace(packet, pts=time, dts=None)

    def _sound_time(self, packet: Packet, present: float) -> float:
        if packet.pts is None:  # one RTP packet may hold several AAC frames, with a time for the first
            time = self._sound_end if abs(self._sound_end - present) < _MOST_SKEW else present
        elif abs(packet.pts + self._offset - present) < _MOST_SKEW:
            time = packet.pts + self._offset
        else:
            if self._sound_offset is None or abs(packet.pts + self._sound_offset - present) > _MOST_JITTER:
                self._sound_offset = present - packet.pts
            time = packet.pts + self._sound_offset
        self._sound_end = time + (packet.duration or _AAC_FRAME / packet.track.sample_rate)
        return time


class _TimestampCheck:
    """Tells whether a camera's stamps say when its pictures were taken."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None  # a stamp and its arrival
        self._stamped = self._elapsed = 0.0
        self._wrong_windows = 0

    @property
    def has_wrong_rate(self) -> bool:
        return self._wrong_windows >= _WRONG_WINDOWS

    def admits(self, stamp: float, arrived: float) -> bool:
        last, self._last = self._last, (stamp, arrived)
        if last is None:
            return True
        step, elapsed = stamp - last[0], arrived - last[1]
        if max(abs(step), elapsed) > _LONGEST_STEP:  # a jump of the clock or a stall of the network
            self._stamped = self._elapsed = 0.0
        else:
            self._stamped, self._elapsed = self._stamped + step, self._elapsed + elapsed
        if self._elapsed >= _CLOCK_RATE_WINDOW:
            right = _PLAUSIBLE_CLOCK_RATE[0] < self._stamped / self._elapsed < _PLAUSIBLE_CLOCK_RATE[1]
            self._wrong_windows = 0 if right else self._wrong_windows + 1
            self._stamped = self._elapsed = 0.0
        return abs(step) >= _SHORTEST_STEP and not self.has_wrong_rate


class ArrivalClock:
    """Tells when a moment of the timeline arrives here, going by the last pictures."""

    def __init__(self) -> None:
        self._lags: deque[float] = deque(maxlen=_LAG_WINDOW)

    def note(self, time: float, arrived: float) -> None:
        self._lags.append(arrived - time)

    def arrival_of(self, time: float) -> float | None:
        return time + statistics.median(self._lags) if self._lags else None
