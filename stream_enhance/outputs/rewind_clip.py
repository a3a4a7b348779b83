"""Write a camera's packets to a file, unchanged."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path

import av
from av.container import OutputContainer

from stream_enhance.frames.errors import SourceError
from stream_enhance.frames.orientation import Orientation
from stream_enhance.outputs.muxing import add_described_stream
from stream_enhance.sources.live.bitstream import nal_units
from stream_enhance.sources.live.tracks import TIME_BASE, Packet, Track

_SUFFIXES = {"pcm": ".mov", "mjpeg": ".mov", "png": ".mov", "vp8": ".mkv"}  # for what MP4 does not hold
_G711_SILENCE = {"pcm_alaw": b"\xd5", "pcm_mulaw": b"\xff"}
_SHORTEST_GAP = 0.04  # seconds
_LEAST_STEP = 0.001  # seconds between two packets of a track, which is Matroska's tick


def suffix_for(packets: list[Packet]) -> str:
    kinds = sorted({packet.track.codec.partition("_")[0] for packet in packets}, reverse=True)
    return next((_SUFFIXES[kind] for kind in kinds if kind in _SUFFIXES), ".mp4")


def write_clip(packets: list[Packet], path: Path, orientation: Orientation, started: datetime) -> None:
    """`packets` start at a keyframe. The file says how to turn and stretch them. Raises `SourceError`."""
    pictures, first = _decodable([packet for packet in packets if packet.track.kind == "video"])
    sounds = [packet for packet in packets if packet.track.kind == "audio"]
    zero = _time(pictures[0])
    sounds = [packet for packet in sounds if packet.track == sounds[-1].track and _time(packet) >= zero]
    options = {"movflags": "faststart"} if path.suffix != ".mkv" else {}
    try:
        with av.open(f"file:{path}", "w", container_options=options) as output:
            output.metadata["creation_time"] = started.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
            stamped = _stamped(pictures, _add_video(output, pictures, first, orientation), zero)
            if sounds and (stream := _add_sound(output, sounds)):
                stamped += _stamped(list(_unbroken(sounds)), stream, zero)
            for dts, pts, duration, packet, stream in sorted(stamped, key=lambda each: each[0]):
                copy = av.Packet(packet.data)
                copy.stream, copy.time_base, copy.is_keyframe = stream, TIME_BASE, packet.keyframe
                copy.dts, copy.pts, copy.duration = (round(t / TIME_BASE) for t in (dts, pts, duration))
                output.mux(copy)
        with av.open(f"file:{path}") as written:
            if next(written.decode(video=0), None) is None:
                raise ValueError("the file would not play")
    except (av.FFmpegError, ValueError) as error:
        if isinstance(error, OSError):
            raise
        raise SourceError(f"this camera's {pictures[0].track.codec} cannot be saved: {error}") from error


def _decodable(pictures: list[Packet]) -> tuple[list[Packet], av.VideoFrame]:
    """From the first keyframe that decodes, and its picture. Only that tells the size of an RTSP camera's."""
    for start in (number for number, packet in enumerate(pictures) if packet.keyframe):
        if isinstance(first := _first_frame(pictures[start : start + 1]), av.VideoFrame):
            return pictures[start:], first
    # With intra refresh, a whole picture builds up over many.
    if isinstance(first := _first_frame(pictures), av.VideoFrame):
        return pictures, first
    raise SourceError("nothing that the camera last sent can be decoded")


def _time(packet: Packet) -> float:
    assert packet.pts is not None
    return packet.pts


def _unbroken(sounds: list[Packet]) -> Iterator[Packet]:
    """MOV times G.711 by counting its samples, so a gap would put all that follows out of step."""
    track, end = sounds[0].track, _time(sounds[0])
    if track.codec not in _G711_SILENCE:
        yield from sounds
        return
    channels = av.AudioLayout(track.layout).nb_channels
    for packet in sounds:
        while (gap := _time(packet) - end) > _SHORTEST_GAP:
            samples = round(min(gap, 1) * track.sample_rate)
            yield Packet(track, _G711_SILENCE[track.codec] * samples * channels, end)
            end += samples / track.sample_rate
        if gap > -_SHORTEST_GAP:
            yield replace(packet, pts=end)
            end += len(packet.data) / channels / track.sample_rate


def _stamped(
    packets: list[Packet], stream: av.stream.Stream, zero: float
) -> list[tuple[float, float, float, Packet, av.stream.Stream]]:
    """RTP carries no decoding times. They are the showing times in order, early enough for any B-frame."""
    shown = [_time(packet) - zero for packet in packets]
    in_order = sorted(shown) if stream.type == "video" else shown
    lead = max(ordered - time for ordered, time in zip(in_order, shown, strict=True))
    stamped, dts, step = [], float("-inf"), 0.0
    for number, (packet, pts) in enumerate(zip(packets, shown, strict=True)):
        dts = max(in_order[number] - lead, dts + _LEAST_STEP)
        step = max(0.0, in_order[number + 1] - in_order[number]) if number + 1 < len(shown) else step
        stamped.append((dts, max(pts, dts), step, packet, stream))
    return stamped


def _add_stream(output: OutputContainer, track: Track) -> av.stream.Stream:
    stream = add_described_stream(output, track.codec)
    track.describe(stream.codec_context)
    return stream


def _add_sound(output: OutputContainer, sounds: list[Packet]) -> av.stream.Stream | None:
    track = sounds[0].track
    try:
        if not isinstance(first := _first_frame(sounds), av.AudioFrame):
            return None
        if not track.extradata:
            layout = {1: "mono", 2: "stereo"}.get(first.layout.nb_channels, first.layout.name)
            track = replace(track, sample_rate=first.sample_rate, layout=layout)
        stream = _add_stream(output, track)
    except ValueError:
        return None  # a rare codec must not cost the picture
    if track.codec == "opus" and not track.extradata:
        # RTP has no such header, and a file needs one: RFC 7845, section 5.1.
        channels = av.AudioLayout(track.layout).nb_channels
        stream.codec_context.extradata = b"OpusHead\1%c\0\0\x80\xbb\0\0\0\0\0" % channels
    return stream


def _add_video(
    output: OutputContainer, pictures: list[Packet], first: av.VideoFrame, orientation: Orientation
) -> av.VideoStream:
    track = pictures[0].track
    stream = _add_stream(output, track)
    assert isinstance(stream, av.VideoStream)
    context = stream.codec_context
    context.width, context.height, context.pix_fmt = first.width, first.height, first.format.name
    if syntax := nal_units.SYNTAXES.get(track.codec):
        context.extradata = nal_units.joined(syntax.sets_in(pictures[0].data))
    # Apple's players take only hvc1, which has no room for parameter sets that change.
    if track.codec == "hevc" and output.format.name != "matroska":
        first_sets = set(nal_units.H265.sets_in(pictures[0].data))
        steady = all(first_sets.issuperset(nal_units.H265.sets_in(picture.data)) for picture in pictures)
        context.codec_tag = "hvc1" if steady else "hev1"
    span = max(map(_time, pictures)) - _time(pictures[0])
    context.framerate = Fraction((len(pictures) - 1) / span if span else 25).limit_denominator(
        10
    ) or Fraction(1)
    stream.time_base = TIME_BASE
    stretched = orientation.aspect and orientation.aspect * first.height / first.width
    context.sample_aspect_ratio = stretched or track.pixel_aspect
    if orientation.rotate:
        stream.set_display_rotation(-orientation.rotate)
    return stream


def _first_frame(packets: list[Packet]) -> av.VideoFrame | av.AudioFrame | None:
    decoder = av.CodecContext.create(packets[0].track.decoder, "r")
    assert isinstance(decoder, av.VideoCodecContext | av.AudioCodecContext)
    packets[0].track.describe(decoder)
    for packet in [*packets, None]:
        with contextlib.suppress(av.FFmpegError):
            for frame in decoder.decode(packet.for_ffmpeg() if packet else None):
                return frame
    return None
