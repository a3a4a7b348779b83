"""Live video and AAC into a container. It imports little, since each push loads it in its own process."""

import contextlib
import io
from fractions import Fraction
from typing import Literal

import av
from av.container import OutputContainer

from stream_enhance.outputs.encoding.gapless_sound import AAC_FRAME, SAMPLE_RATE, GaplessSound
from stream_enhance.outputs.stamps import TICKS, Stamps, TimeGrid
from stream_enhance.sources.live.bitstream import nal_units

Container = Literal["mp4", "ts"]

_TIME_BASE = Fraction(1, TICKS)
_FFMPEG_NAMES = {"h264": "h264", "h265": "hevc"}
# By default FFmpeg holds each track back for up to ten seconds, until the other has caught up.
_AT_ONCE = {"flush_packets": "1", "max_interleave_delta": "1"}
# A fragment ends at the next frame of a track. With two tracks, `frag_every_frame` would give most pictures a
# duration of zero, at which browsers stop.
_FRAGMENTED = {"movflags": "empty_moov+default_base_moof+skip_trailer", "frag_duration": "1"}
_CONTINUED = {"movflags": _FRAGMENTED["movflags"] + "+frag_discont", "avoid_negative_ts": "disabled"}
_CONTAINERS = {"mp4": ("mp4", _FRAGMENTED), "ts": ("mpegts", {"omit_video_pes_length": "0"})}


def add_described_stream(output: OutputContainer, codec: str) -> av.stream.Stream:
    """One with a codec context to describe it by. Without an encoder, PyAV gives that only to a copy."""
    with av.open(io.BytesIO(), "w", format=output.format.name) as scratch:
        return output.add_stream_from_template(scratch.add_stream(codec), opaque=True)


class VideoWriter:
    """The one video track of `container`. The first picture must be a keyframe.

    With `gapless`, a picture is held until the next tells how long it lasts. Browsers stop at gaps.
    """

    def __init__(
        self,
        container: OutputContainer,
        size: tuple[int, int],
        rate: float,
        gapless: bool = False,
        codec: str = "h264",
        stamps: Stamps | None = None,
    ) -> None:
        """With the `stamps` of another track, it goes on where that one ended."""
        self._container, self._gapless, self._stamps = container, gapless, stamps or Stamps()
        self.grid = self._stamps.grid
        self._held: av.Packet | None = None
        self._is_hvc1 = codec == "h265" and container.format.name == "mp4"
        if self._is_hvc1:  # Apple's players refuse FFmpeg's usual tag
            self._stream = add_described_stream(container, "hevc")
            context = self._stream.codec_context
            assert isinstance(context, av.VideoCodecContext)
            context.width, context.height, context.codec_tag = *size, "hvc1"
            self._stream.time_base = _TIME_BASE
        else:
            self._stream = container.add_mux_stream(
                _FFMPEG_NAMES[codec],
                Fraction(rate).limit_denominator(10),
                width=size[0],
                height=size[1],
                time_base=_TIME_BASE,
            )

    def write(
        self, data: bytes, time: float, rate: float, keyframe: bool, shown_after: float | None = None
    ) -> None:
        self.put(data, keyframe, *self._stamps.next(time, rate, keyframe, shown_after))

    def put(self, data: bytes, keyframe: bool, dts: int, pts: int) -> None:
        if self._is_hvc1 and not self._stream.codec_context.extradata:
            self._stream.codec_context.extradata = nal_units.joined(nal_units.H265.sets_in(data))
        packet = av.Packet(data)
        packet.stream, packet.time_base, packet.is_keyframe = self._stream, _TIME_BASE, keyframe
        packet.dts, packet.pts, packet.duration = dts, pts, round(TICKS / self.grid.rate)
        self.release(dts)
        if self._gapless:
            self._held = packet
        else:
            self._container.mux(packet)

    def release(self, next_dts: int) -> None:
        """Write the picture that is held."""
        if held := self._held:
            held.duration, self._held = next_dts - (held.dts or 0), None
            self._container.mux(held)


class SoundWriter(GaplessSound):
    """AAC beside the video on `grid`."""

    def __init__(self, container: OutputContainer, grid: TimeGrid) -> None:
        super().__init__(grid.position_of, self._mux)
        self.move_to(container)

    def move_to(self, container: OutputContainer) -> None:
        self._container, self._stream = container, container.add_stream("aac", SAMPLE_RATE, layout="stereo")

    def _mux(self, data: bytes, first_sample: int) -> None:
        packet = av.Packet(data)
        packet.stream, packet.time_base, packet.is_keyframe = self._stream, Fraction(1, SAMPLE_RATE), True
        packet.pts = packet.dts = first_sample
        packet.duration = AAC_FRAME
        self._container.mux(packet)


class Muxer:
    """Fragmented MP4 or MPEG-TS for one viewer, in memory. Each call gives the bytes that are ready."""

    def __init__(
        self, kind: Container, size: tuple[int, int], rate: float, sound: bool = False, codec: str = "h264"
    ) -> None:
        self._kind, self._gapless = kind, sound and kind == "mp4"
        self._sink, self._stamps = _Sink(), Stamps()
        self._open(size, rate, codec, {})
        self._sound = SoundWriter(self._container, self._stamps.grid) if sound else None

    def mux(
        self,
        data: bytes,
        time: float,
        rate: float,
        keyframe: bool,
        shown_after: float | None = None,
        new_format: tuple[tuple[int, int], str] | None = None,
    ) -> bytes:
        """A `new_format` is a size and a codec. MP4 then gets a new initialisation segment."""
        dts, pts = self._stamps.next(time, rate, keyframe, shown_after)
        if new_format:
            self._track.release(dts)
            self.close()
            self._open(new_format[0], rate, new_format[1], _CONTINUED)
            if self._sound:
                self._sound.move_to(self._container)
        self._track.put(data, keyframe, dts, pts)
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

    def _open(self, size: tuple[int, int], rate: float, codec: str, more: dict[str, str]) -> None:
        name, options = _CONTAINERS[self._kind]
        self._container = av.open(self._sink, "w", format=name, container_options=options | _AT_ONCE | more)
        self._track = VideoWriter(self._container, size, rate, self._gapless, codec, self._stamps)


class _Sink:
    def __init__(self) -> None:
        self.parts: list[bytes] = []

    def write(self, data: bytes) -> int:
        self.parts.append(bytes(data))
        return len(data)

    def take(self) -> bytes:
        written, self.parts = b"".join(self.parts), []
        return written
