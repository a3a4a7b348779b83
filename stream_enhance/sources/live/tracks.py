"""A camera's tracks and packets as plain values, which may outlive the container that they came from.

FFmpeg's own cannot: a USB camera's packets point into memory that closing the device unmaps.
"""

import contextlib
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal, NamedTuple, Protocol

import av
from av.container import InputContainer

from stream_enhance.frames.errors import SourceError
from stream_enhance.frames.normalise import sample_aspect

_TICKS_PER_SECOND = 90_000  # RTP's clock rate for video
TIME_BASE = Fraction(1, _TICKS_PER_SECOND)
_ASSUMED_SAMPLE_RATE = 48_000  # Hz
_POLL_SECONDS = 0.003


@dataclass(frozen=True)
class Track:
    """All that a decoder or a muxer must know. A size of 0 is not known yet."""

    kind: Literal["video", "audio"]
    decoder: str
    codec: str
    extradata: bytes | None = None
    width: int = 0
    height: int = 0
    pixel_format: str | None = None
    pixel_aspect: Fraction = Fraction(1)
    sample_rate: int = 0
    layout: str = "mono"

    def describe(self, context: av.CodecContext) -> None:
        context.extradata = self.extradata
        if isinstance(context, av.AudioCodecContext):
            context.sample_rate, context.layout = self.sample_rate, self.layout
        elif isinstance(context, av.VideoCodecContext) and self.codec == "rawvideo" and self.pixel_format:
            context.width, context.height, context.pix_fmt = self.width, self.height, self.pixel_format


@dataclass(frozen=True, slots=True)
class Packet:
    """One whole picture, or a run of sound, as the camera encoded it. Times are in seconds."""

    track: Track
    data: bytes
    pts: float | None
    keyframe: bool = True
    dts: float | None = None
    duration: float = 0.0

    def for_ffmpeg(self) -> av.Packet:
        packet = av.Packet(len(self.data))  # FFmpeg's own buffer has the padding that decoders read into
        packet.update(self.data)
        packet.time_base, packet.is_keyframe = TIME_BASE, self.keyframe
        packet.pts = None if self.pts is None else round(self.pts * _TICKS_PER_SECOND)
        packet.duration = round(self.duration * _TICKS_PER_SECOND)
        return packet


class PictureShortcut(Protocol):
    """Delivers pictures on another thread, apart from an input's `packets`. See `rtsp/shortcut.py`."""

    fault: str | None

    @property
    def lost_packets(self) -> bool: ...
    def divert(self, video: Track, take: Callable[[Packet], bool]) -> None: ...
    def abandon(self, cause: str) -> None: ...


class LiveInput(NamedTuple):
    """An open camera: its tracks, and its packets as they arrive."""

    video: Track
    sound: Track | None
    packets: Iterator[Packet]
    shortcut: PictureShortcut | None = None


@contextlib.contextmanager
def demuxed(container: InputContainer, with_sound: bool) -> Iterator[LiveInput]:
    """Closes the container at the end, and only after the last of FFmpeg's packets has been let go."""
    with container:
        # Of an HLS playlist's variants, the largest.
        video = max(container.streams.video, key=lambda s: s.height if s.codec_context else -1, default=None)
        if video is None or video.codec_context is None:
            raise SourceError("it holds no video in a known format")
        sound = _sound_beside(container, video) if with_sound else None
        tracks = {video.index: _video_track(video)} | ({sound.index: _sound_track(sound)} if sound else {})
        for stream in container.streams:
            if stream.index not in tracks:
                stream.discard = av.stream.Discard.all  # HLS would download every variant
        with contextlib.closing(_copies(container, tracks)) as packets:
            yield LiveInput(tracks[video.index], tracks[sound.index] if sound else None, packets)


def _sound_beside(container: InputContainer, video: av.VideoStream) -> av.AudioStream | None:
    usable = [s for s in container.streams.audio if s.codec_context]
    variant = video.metadata.get("variant_bitrate")
    return min(usable, key=lambda stream: stream.metadata.get("variant_bitrate") != variant, default=None)


def _video_track(stream: av.VideoStream) -> Track:
    context = stream.codec_context
    names = context.codec.name, context.codec.canonical_name
    size = context.width, context.height
    return Track("video", *names, context.extradata, *size, context.pix_fmt, sample_aspect(stream))


def _sound_track(stream: av.AudioStream) -> Track:
    context = stream.codec_context
    names = context.codec.name, context.codec.canonical_name
    layout = {0: "mono", 1: "mono", 2: "stereo"}.get(context.layout.nb_channels, context.layout.name)
    # Sound that starts late in MPEG-TS has no rate yet. Its packets state their own, which decoders follow.
    rate = context.sample_rate or _ASSUMED_SAMPLE_RATE
    return Track("audio", *names, context.extradata, sample_rate=rate, layout=layout)


def _copies(container: InputContainer, tracks: dict[int, Track]) -> Generator[Packet, None, None]:
    def copy(packet: av.Packet) -> Packet:
        index, tick = packet.stream_index, float(packet.time_base or 0)
        if packet.has_sidedata("new_extradata"):  # how RTMP announces another size
            tracks[index] = replace(tracks[index], extradata=bytes(packet.get_sidedata("new_extradata")))
        pts, dts = (None if stamp is None else stamp * tick for stamp in (packet.pts, packet.dts))
        duration = (packet.duration or 0) * tick
        return Packet(tracks[index], bytes(packet), pts, packet.is_keyframe, dts, duration)

    streams = [container.streams[index] for index in tracks]
    while True:
        originals = container.demux(streams)
        try:
            # No variable here names an original, or a traceback could keep it past the container's end.
            yield from map(copy, filter(lambda packet: packet.size, originals))
            return
        except BlockingIOError:  # AVFoundation does not wait for the next frame
            time.sleep(_POLL_SECONDS)
        finally:
            originals.close()  # type: ignore[attr-defined]
