"""Save a stretch of a timeline unchanged: the camera's own packets in a new container."""

import io
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import chain
from pathlib import Path

import av
from av.container import InputContainer

from stream_enhance.files.evidence.coverage import Coverage
from stream_enhance.files.labels import date_tags
from stream_enhance.files.writing import CONTAINERS, whole_video
from stream_enhance.frames.errors import SourceError
from stream_enhance.sources.recordings.clip import (
    Clip,
    is_timed_by_order,
    name_of,
    read_packets,
    sound_tracks,
)
from stream_enhance.sources.recordings.pictures import SAME_TIME, TIME_BASE
from stream_enhance.sources.recordings.timeline import Timeline

_PLAYS_IN_MP4 = {"h264", "hevc", "av1", "mpeg4", "aac", "ac3", "eac3", "mp3", "opus"}
_NOT_IN_MOV = {"av1", "opus"}  # FFmpeg lists these for MOV, but refuses to write them
_PLAYS_IN_MOV = {
    *("mjpeg", "prores", "dvvideo", "h263", "mpeg2video", "alac", "amr_nb", "adpcm_ima_qt"),
    *(f"pcm_{kind}" for kind in ("alaw", "mulaw", "u8", "s8", "s16le", "s16be", "s24le", "s24be", "f32le")),
    "adpcm_ima_wav",
}
_SOUND_LAG = 2.0  # seconds that a file may store its sound apart from its pictures
_MOST_DELAYED = 4  # frames between decoding a picture and showing it
_FIRST_MARGIN = 1.0  # seconds before the start in which a keyframe is looked for


def remux_suffix(timeline: Timeline, start: float, end: float) -> str:
    """The container that holds these codecs. Raises `SourceError` if the range cannot be copied."""
    if timeline.beside:
        raise SourceError("two cameras cannot be saved unchanged as one video: choose one of them")
    clips = [clip for clip, _, _ in _parts(timeline, start, end)]
    layouts = []
    for clip in clips:
        with clip.open() as container:
            tracks = _tracks(clip, container)
            layouts.append([_layout(track) for track in tracks])
            codecs = {track.codec_context.codec.canonical_name for track in tracks}
            if is_timed_by_order(clip.format, video := clip.video_in(container)) and video.has_b_frames:
                raise SourceError(
                    f"{name_of(clip.path)} does not say when its frames are shown, so it cannot be saved "
                    "unchanged: export it with the method off"
                )
        if layouts[-1] != layouts[0]:
            raise SourceError(
                f"{name_of(clip.path)} is encoded differently from {name_of(clips[0].path)}, so they cannot "
                "be joined unchanged: mark a range inside one of them"
            )
    if codecs <= _PLAYS_IN_MP4:
        return ".mp4"
    if codecs <= _PLAYS_IN_MP4 - _NOT_IN_MOV | _PLAYS_IN_MOV:
        return ".mov"
    for suffix in (".mkv", ".mov"):
        with av.open(io.BytesIO(), "w", CONTAINERS[suffix]) as trial:
            if codecs <= trial.supported_codecs:
                return suffix
    raise SourceError(
        f"{' with '.join(sorted(codecs))} cannot be saved unchanged: export it with the method off"
    )


def remux(
    timeline: Timeline, target: Path, start: float, end: float, progress: Callable[[float], None]
) -> Coverage:
    """It begins at the last keyframe before `start`, since nothing after that decodes without it.

    The result's `start` is that keyframe's position.
    """
    coverage = Coverage(timeline, start, end)
    with whole_video(target) as output:
        copies: list[av.stream.Stream] = []
        written = 0.0  # seconds
        last_dts: dict[int, Fraction] = {}  # seconds, since two files may count in different ticks
        for clip, offset, (first, last) in _parts(timeline, start, end):
            first = _keyframe_before(clip, first)
            with clip.open() as container:
                tracks = _tracks(clip, container)
                if not copies:
                    coverage = Coverage(timeline, offset + first, end)
                    output.metadata.update(date_tags(timeline, coverage.start))
                    copies = [output.add_stream_from_template(track, opaque=True) for track in tracks]
                    copies[0].time_base = TIME_BASE
                    if tracks[0].codec_context.name == "hevc" and target.suffix != ".mkv":
                        copies[0].codec_context.codec_tag = "hvc1"  # Apple's players take no other
                shift, times = written - first, []
                for number, packet in _packets(clip, container, tracks, first, last):
                    tick = packet.time_base
                    if number == 0:
                        times.append(float((packet.pts or 0) * tick))
                    elif number == 1:
                        coverage.add_sound(offset + float((packet.pts or 0) * tick))
                    dts = (packet.dts or 0) + round(shift / tick)
                    dts = max(dts, math.ceil(last_dts[number] / tick) + 1) if number in last_dts else dts
                    pts = max((packet.pts or 0) + round(shift / tick), dts)
                    packet.pts, packet.dts, packet.stream, last_dts[number] = (
                        pts,
                        dts,
                        copies[number],
                        dts * tick,
                    )
                    if number == 0:
                        written = max(written, float(pts * tick) + _seconds_of(packet, clip))
                        progress(min(written / (end - start), 1.0))
                    output.mux(packet)
            if max(times, default=first) + 1.5 / clip.frame_rate < last:
                clip.check_readable()
            for time in sorted(times):  # they are stored in the order of decoding
                coverage.add_picture(offset + time)
            if len(tracks) > 1:
                coverage.add_sound(offset + last)
        if not written:
            raise SourceError("there is no keyframe in this range")
    return coverage


def _parts(timeline: Timeline, start: float, end: float) -> Iterator[tuple[Clip, float, tuple[float, float]]]:
    """Each clip in the range, its place on the timeline, and its own times to copy from and to."""
    for clip, offset in zip(timeline.clips, timeline.starts, strict=True):
        first, last = max(start - offset, 0.0), min(end - offset, clip.duration)
        if first < last - SAME_TIME or offset <= start < end <= offset + clip.duration:
            yield clip, offset, (first, last)


def _tracks(clip: Clip, container: InputContainer) -> list[av.stream.Stream]:
    return [clip.video_in(container), *sound_tracks(container)]


def _layout(track: av.stream.Stream) -> tuple[object, ...]:
    """What must be the same in two files for one header to describe both."""
    codec = track.codec_context
    shape = [getattr(codec, name, None) for name in ("width", "height", "sample_rate", "channels")]
    return codec.name, codec.extradata, *shape


def _seconds_of(packet: av.Packet, clip: Clip) -> float:
    return float((packet.duration or 0) * packet.time_base) or 1 / clip.frame_rate


def _restamped(
    clip: Clip, container: InputContainer, tracks: list[av.stream.Stream], start: float
) -> Iterator[tuple[int, float, av.Packet]]:
    """Packets from about `start`, with their track's number and their time, stamped from the clip's start."""
    if start > 0 and not clip.is_bare:
        container.seek(int((start + clip.origin) * av.time_base))
    timed_by_order = is_timed_by_order(clip.format, clip.video_in(container))
    numbers = {track.index: number for number, track in enumerate(tracks)}
    for count, packet in enumerate(read_packets(container, *tracks)):
        if clip.is_bare:
            packet.time_base = TIME_BASE
            packet.duration = round(1 / Fraction(clip.frame_rate) / TIME_BASE)
            packet.pts = packet.dts = round(count / Fraction(clip.frame_rate) / TIME_BASE)
        in_order = timed_by_order and packet.stream.type == "video"
        pts = packet.dts if packet.pts is None or in_order else packet.pts
        if pts is not None:
            origin = round(clip.origin / packet.time_base)
            # Matroska stores no decoding times, and FFmpeg can work them out only after the first few.
            lead = round(_MOST_DELAYED / clip.frame_rate / packet.time_base)
            dts = pts - lead if packet.dts is None else packet.dts
            packet.pts, packet.dts = pts - origin, dts - origin
            yield numbers[packet.stream_index], float((pts - origin) * packet.time_base), packet


def _keyframe_before(clip: Clip, start: float) -> float:
    margin = _FIRST_MARGIN
    while start > 0:
        found = -math.inf
        with clip.open() as container:
            for _, time, packet in _restamped(clip, container, [clip.video_in(container)], start - margin):
                if time > start + SAME_TIME:
                    break
                found = time if packet.is_keyframe else found
        if found > -math.inf:
            return found
        if margin > start:
            break
        margin *= 4
    return 0.0


def _packets(
    clip: Clip, container: InputContainer, tracks: list[av.stream.Stream], first: float, last: float
) -> Iterator[tuple[int, av.Packet]]:
    """Pictures from the keyframe at `first` until all before `last` can be decoded, and their sound."""
    started = False
    waiting: list[av.Packet] = []  # pictures past the end, which are needed only if an earlier one follows
    for number, time, packet in _restamped(clip, container, tracks, first - _SOUND_LAG):
        if time > last + _SOUND_LAG:
            return
        if number:
            if first - SAME_TIME <= time < last - SAME_TIME:
                yield number, packet
            continue
        started = started or (packet.is_keyframe and time >= first - SAME_TIME) or first == 0
        if started and time >= last - SAME_TIME:
            waiting.append(packet)
        elif started and (time >= first - SAME_TIME or first == 0):
            yield from ((0, picture) for picture in chain(waiting, [packet]))
            waiting.clear()
