"""Live H.264 and AAC into a container. It imports little, since each push loads it in its own process."""

import contextlib
import statistics
from collections import deque
from fractions import Fraction
from typing import Literal

import av
from av.container import OutputContainer

Container = Literal["mp4", "ts"]

SAMPLE_RATE = 48_000

_TICKS = 90_000  # in a second
_TIME_BASE = Fraction(1, _TICKS)
_MOST_AHEAD = 0.5  # seconds
_SETTLING_FRAMES = 10
_USUAL_RATES = (5, 10, 12, 12.5, 15, 20, 24, 25, 30, 50, 60)
_AAC_FRAME = 1024  # samples
_SOUND_SLACK = 3 * _AAC_FRAME // 2  # by which sound may stray before a frame is added or left out
_LONGEST_SOUND_WAIT = 0.5  # seconds; cameras send their sound in batches
_CONTAINERS = {
    "mp4": ("mp4", {"movflags": "empty_moov+default_base_moof+skip_trailer", "flush_packets": "1"}),
    "ts": ("mpegts", {"flush_packets": "1", "omit_video_pes_length": "0"}),
}


class Grid:
    """Puts times on the frame rate's grid, from zero. FFmpeg complains of two frames within one period."""

    def __init__(self) -> None:
        self._start = self._last = self.rate = 0.0
        self._count = 0
        self._leads: deque[float] = deque([0.0], maxlen=15)

    def position_of(self, time: float) -> float:
        """Where a picture of this time would stand. After a burst, the grid stays ahead of the clock."""
        return time - self._start + statistics.median(self._leads)

    def place(self, time: float, rate: float) -> float:
        # A reader settles on a rate from the first frames, so after those it changes only when it must.
        if self._count < _SETTLING_FRAMES or rate > 1.5 * self.rate:
            self.rate = next((usual for usual in _USUAL_RATES if usual >= 0.98 * rate), rate)
        self._count += 1
        if self._count == 1:
            self._start = time
            return 0.0
        gap = time - self._start - self._last
        # A source that is faster than it claims must not run away from the clock.
        periods = 0.25 if gap < -_MOST_AHEAD else max(1, round(gap * self.rate))
        self._last += periods / self.rate
        self._leads.append(self._last - (time - self._start))
        return self._last

    def move_to(self, position: float) -> None:
        """A picture was put here, off the grid."""
        self._last = position


class Track:
    """The one video track of `container`. The first picture must be a keyframe.

    With `gapless`, a picture is held until the next tells how long it lasts. Browsers stop at gaps.
    """

    def __init__(
        self, container: OutputContainer, size: tuple[int, int], rate: float, gapless: bool = False
    ) -> None:
        self._container, self._gapless = container, gapless
        self._held: av.Packet | None = None
        self._stream = container.add_mux_stream(
            "h264", Fraction(rate).limit_denominator(10), width=size[0], height=size[1], time_base=_TIME_BASE
        )
        self.grid = Grid()
        self._offset = 0.0  # from the clock to the track, since the last keyframe
        self._last_dts = self._latest_pts = -1

    def write(
        self, data: bytes, time: float, rate: float, keyframe: bool, shown_after: float | None = None
    ) -> None:
        """`shown_after` is for a stream with B-frames, whose `time` is that of decoding."""
        packet = av.Packet(data)
        packet.stream, packet.time_base, packet.is_keyframe = self._stream, _TIME_BASE, keyframe
        dts, pts = self._stamps(time, rate, keyframe, shown_after)
        packet.dts, packet.pts = dts, pts
        packet.duration = round(_TICKS / self.grid.rate)
        if not self._gapless:
            self._container.mux(packet)
            return
        if previous := self._held:
            previous.duration = dts - (previous.dts or 0)
            self._container.mux(previous)
        self._held = packet

    def _stamps(self, time: float, rate: float, keyframe: bool, shown_after: float | None) -> tuple[int, int]:
        if keyframe or shown_after is None:
            position = self.grid.place(time, rate)
            if self._latest_pts > self._last_dts:  # reordered pictures are still to be shown
                free = self._latest_pts / _TICKS + 1 / self.grid.rate
                position = max(position, free - (shown_after or 0.0))
            self._offset = position - time
        else:
            # On the grid, two reordered pictures could fall on one place.
            position = time + self._offset
        self.grid.move_to(position)
        dts = self._last_dts = max(round(position * _TICKS), self._last_dts + 1)
        pts = max(round((position + (shown_after or 0.0)) * _TICKS), dts)
        self._latest_pts = max(self._latest_pts, pts)
        return dts, pts


class SoundTrack:
    """AAC beside the video on `grid`. Players stall at a gap, so gaps are filled with silence."""

    def __init__(self, container: OutputContainer, grid: Grid) -> None:
        self._container, self._grid = container, grid
        self._stream = container.add_stream("aac", SAMPLE_RATE, layout="stereo")
        quiet = av.AudioFrame("fltp", "stereo", 4 * _AAC_FRAME)
        quiet.sample_rate = SAMPLE_RATE
        for plane in quiet.planes:
            plane.update(bytes(plane.buffer_size))
        self._silence = bytes(self._stream.encode(quiet)[-1])
        self._samples = 0
        self._pictures_alone_since: float | None = None

    def write(self, data: bytes, time: float) -> None:
        self._pictures_alone_since = None
        position = round(self._grid.position_of(time) * SAMPLE_RATE)
        if position - self._samples > _SOUND_SLACK:
            self._fill(position)
        if self._samples - position <= _SOUND_SLACK:
            self._append(data)

    def keep_up(self, time: float) -> None:
        """A picture of this time has been written."""
        if self._pictures_alone_since is None:
            self._pictures_alone_since = time
        if time - self._pictures_alone_since > _LONGEST_SOUND_WAIT:
            self._fill(round(self._grid.position_of(time) * SAMPLE_RATE))

    def _fill(self, position: int) -> None:
        while self._samples + _AAC_FRAME // 2 < position:
            self._append(self._silence)

    def _append(self, data: bytes) -> None:
        packet = av.Packet(data)
        packet.stream, packet.time_base, packet.is_keyframe = self._stream, Fraction(1, SAMPLE_RATE), True
        packet.pts = packet.dts = self._samples
        packet.duration = _AAC_FRAME
        self._samples += _AAC_FRAME
        self._container.mux(packet)


class Muxer:
    """Fragmented MP4 or MPEG-TS for one viewer, in memory. Each call gives the bytes that are ready."""

    def __init__(self, kind: Container, size: tuple[int, int], rate: float, sound: bool = False) -> None:
        name, options = _CONTAINERS[kind]
        self._sink = _Sink()
        # By default FFmpeg holds each track back for up to ten seconds, until the other has caught up.
        options = {**options, "max_interleave_delta": "1"}
        if kind == "mp4":
            # A fragment ends at the next frame of a track. With two tracks, `frag_every_frame` would give
            # most pictures a duration of zero, at which browsers stop.
            options["frag_duration"] = "1"
        self._container = av.open(self._sink, "w", format=name, container_options=options)
        self._track = Track(self._container, size, rate, gapless=sound and kind == "mp4")
        self._sound = SoundTrack(self._container, self._track.grid) if sound else None

    def mux(
        self, data: bytes, time: float, rate: float, keyframe: bool, shown_after: float | None = None
    ) -> bytes:
        self._track.write(data, time, rate, keyframe, shown_after)
        if self._sound:
            self._sound.keep_up(time)
        return self._sink.take()

    def mux_sound(self, data: bytes, time: float) -> bytes:
        assert self._sound is not None
        self._sound.write(data, time)
        return self._sink.take()

    def close(self) -> None:
        with contextlib.suppress(av.FFmpegError):
            self._container.close()


class _Sink:
    def __init__(self) -> None:
        self.parts: list[bytes] = []

    def write(self, data: bytes) -> int:
        self.parts.append(bytes(data))
        return len(data)

    def take(self) -> bytes:
        written, self.parts = b"".join(self.parts), []
        return written
