"""Live H.264 into a container. It imports little, since each push loads it in a process of its own."""

import contextlib
from fractions import Fraction
from typing import Literal

import av
from av.container import OutputContainer

Container = Literal["mp4", "ts"]

_TIME_BASE = Fraction(1, 90_000)
_MOST_AHEAD = 0.5  # seconds
_SETTLING_FRAMES = 10
_USUAL_RATES = (5, 10, 12, 12.5, 15, 20, 24, 25, 30, 50, 60)
_CONTAINERS = {
    "mp4": (
        "mp4",
        {"movflags": "empty_moov+default_base_moof+frag_every_frame+skip_trailer", "flush_packets": "1"},
    ),
    "ts": ("mpegts", {"flush_packets": "1", "omit_video_pes_length": "0"}),
}


class Grid:
    """Puts times on the frame rate's grid, from zero. FFmpeg complains of two frames within one period."""

    def __init__(self) -> None:
        self._start = self._last = self.rate = 0.0
        self._count = 0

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
        return self._last


class Track:
    """The one video track of `container`. The first picture must be a keyframe."""

    def __init__(self, container: OutputContainer, size: tuple[int, int], rate: float) -> None:
        self._container = container
        self._stream = container.add_mux_stream(
            "h264", Fraction(rate).limit_denominator(10), width=size[0], height=size[1], time_base=_TIME_BASE
        )
        self._grid = Grid()

    def write(self, data: bytes, time: float, rate: float, keyframe: bool) -> None:
        packet = av.Packet(data)
        packet.stream, packet.time_base, packet.is_keyframe = self._stream, _TIME_BASE, keyframe
        packet.pts = packet.dts = round(self._grid.place(time, rate) / _TIME_BASE)
        packet.duration = round(1 / self._grid.rate / _TIME_BASE)
        self._container.mux(packet)


class Muxer:
    """Fragmented MP4 or MPEG-TS for one viewer, in memory."""

    def __init__(self, kind: Container, size: tuple[int, int], rate: float) -> None:
        name, options = _CONTAINERS[kind]
        self._sink = _Sink()
        self._container = av.open(self._sink, "w", format=name, container_options=options)
        self._track = Track(self._container, size, rate)

    def mux(self, data: bytes, time: float, rate: float, keyframe: bool) -> bytes:
        self._track.write(data, time, rate, keyframe)
        written, self._sink.parts = b"".join(self._sink.parts), []
        return written

    def close(self) -> None:
        with contextlib.suppress(av.FFmpegError):
            self._container.close()


class _Sink:
    def __init__(self) -> None:
        self.parts: list[bytes] = []

    def write(self, data: bytes) -> int:
        self.parts.append(bytes(data))
        return len(data)
