"""Render a stretch of a timeline as enhanced H.264 with its sound and timing."""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from fractions import Fraction
from itertools import chain
from pathlib import Path

import av
import av.filter
from av.container import OutputContainer
from av.video.frame import PictureType

from stream_enhance.files.evidence.captions import UNLABELLED, Labelling, caption_of, captioned
from stream_enhance.files.evidence.coverage import Coverage
from stream_enhance.files.evidence.facts import Facts
from stream_enhance.files.footage import AS_RECORDED, Framing, Moment, read_moments
from stream_enhance.files.labels import date_tags, processing_note
from stream_enhance.files.writing import whole_video
from stream_enhance.frames.errors import SourceError
from stream_enhance.frames.normalise import BT709, filter_graph
from stream_enhance.methods.enhancer import Enhancer
from stream_enhance.sources.recordings.clip import read_packets, sound_tracks
from stream_enhance.sources.recordings.gps.fix import Fix
from stream_enhance.sources.recordings.pictures import SAME_TIME, TIME_BASE
from stream_enhance.sources.recordings.sound import SAMPLE_RATE, read_sound
from stream_enhance.sources.recordings.timeline import Timeline

_PORTABLE_SOUND = {"aac", "ac3", "eac3", "mp3"}  # every container that is written takes these as they are

TimedPackets = Iterator[tuple[float, av.Packet]]


def render(
    timeline: Timeline,
    target: Path,
    enhancer: Enhancer,
    start: float = 0.0,
    end: float | None = None,
    *,
    crf: int = 18,
    framing: Framing = AS_RECORDED,
    best: bool = False,
    labelling: Labelling = UNLABELLED,
    fixes: Sequence[Fix] = (),
    progress: Callable[[float], None] = lambda share: None,
) -> Coverage:
    """Write `target`, which appears only when it is whole. `progress` gets the share that is done.

    With `best`, each frame is first merged with its aligned neighbours. `fixes` are for `labelling`.
    """
    whole = start == 0 and end is None
    length = (timeline.duration if end is None else end) - start
    coverage = Coverage(timeline, start, start + length)
    with whole_video(target) as output, ExitStack() as stack:
        note = processing_note(enhancer, framing, best, timeline)
        output.metadata.update(date_tags(timeline, start), comment=note)

        def finish(moment: Moment) -> av.VideoFrame:
            coverage.add_picture(moment.time)
            frame = moment.enhanced(enhancer)
            if not labelling.caption:
                return frame
            return captioned(frame, caption_of(Facts.at(timeline, fixes, moment.time), labelling))

        moments = stack.enter_context(closing(read_moments(timeline, start, framing, merge=best)))
        frames = _enhanced_frames(moments, timeline, finish, start, end)
        first = next(frames, None)
        if first is None:
            raise SourceError("there is no picture that decodes in this range")
        if labelling.location and (place := Facts.at(timeline, fixes, coverage.first).fix):  # as ISO 6709
            output.metadata["location"] = f"{place.latitude:+08.4f}{place.longitude:+09.4f}/"
        rate = timeline.clips[timeline.index_at(start)].frame_rate
        tracks = [_encode_video(_add_video(output, first, rate, crf), first, frames)]
        if timeline.has_sound:
            copied = _copy_sound(coverage, output, stack) if whole and len(timeline.clips) == 1 else None
            tracks.append(copied or _encode_sound(coverage, output))
        for time, packet in heapq.merge(*tracks, key=lambda timed: timed[0]):
            output.mux(packet)
            progress(min(max(time / length, 0.0), 1.0))
    progress(1.0)
    return coverage


def _enhanced_frames(
    moments: Iterator[Moment],
    timeline: Timeline,
    finish: Callable[[Moment], av.VideoFrame],
    start: float,
    end: float | None,
) -> Iterator[av.VideoFrame]:
    """Frames stamped from 0. Each lasts until the next, so a variable frame rate is kept."""
    limit, pts = math.inf if end is None else end - SAME_TIME, 0
    for moment in moments:
        following = moment.next_time if moment.next_time is not None and moment.next_time < limit else None
        until = following or end or max(timeline.duration, moment.time + 0.01)
        frame = finish(moment)
        frame.pts, frame.time_base = pts, TIME_BASE
        frame.duration = max(round((until - start) / TIME_BASE) - pts, 90)
        frame.pict_type = PictureType.NONE  # else the encoder repeats the source's choice of frame types
        pts += frame.duration
        yield frame
        if following is None:
            return


def _add_video(output: OutputContainer, first: av.VideoFrame, rate: float, crf: int) -> av.VideoStream:
    options = {"crf": str(crf), "preset": "veryfast"}
    track = output.add_stream("libx264", Fraction(rate).limit_denominator(1001), options)
    assert isinstance(track, av.VideoStream)
    encoder = track.codec_context
    encoder.width, encoder.height, encoder.pix_fmt = first.width, first.height, "yuv420p"
    track.time_base = encoder.time_base = TIME_BASE
    encoder.colorspace, encoder.color_range = first.colorspace, first.color_range
    encoder.color_primaries = first.color_primaries if first.color_primaries > 2 else BT709
    encoder.color_trc = BT709
    encoder.gop_size = max(round(2 * rate), 1)
    encoder.thread_type = "AUTO"
    return track


def _encode_video(track: av.VideoStream, first: av.VideoFrame, rest: Iterator[av.VideoFrame]) -> TimedPackets:
    wanted = (first.width, first.height, first.colorspace)
    fitted, fitter = None, av.filter.Graph()
    durations: dict[int | None, int] = {}  # the encoder drops them, and the last frame's cannot be inferred

    def encode(frame: av.VideoFrame | None) -> TimedPackets:
        packets = track.encode(frame)
        for packet in packets:
            packet.duration = durations.pop(packet.pts)
        return _timed(packets)

    for frame in chain([first], rest):
        durations[frame.pts] = frame.duration
        if (shape := (frame.width, frame.height, frame.colorspace)) != wanted:
            if shape != fitted:
                fitted, fitter = shape, _fitter(frame, *wanted)
            fitter.vpush(frame)
            frame = fitter.vpull()
        yield from encode(frame)
    yield from encode(None)


def _fitter(frame: av.VideoFrame, width: int, height: int, matrix: int) -> av.filter.Graph:
    """Fits a segment of another size into the picture, with black bars if its shape differs."""
    fit = f"{width}:{height}:force_original_aspect_ratio=decrease:force_divisible_by=2"
    return filter_graph(
        frame, [("scale", f"{fit}:out_color_matrix={matrix}"), ("pad", f"{width}:{height}:-1:-1")]
    )


def _encode_sound(coverage: Coverage, output: OutputContainer) -> TimedPackets:
    track = output.add_stream("aac", SAMPLE_RATE, layout="stereo", bit_rate=160_000)
    assert isinstance(track, av.AudioStream)

    def packets() -> TimedPackets:
        timeline, start, end = coverage.timeline, coverage.start, coverage.end
        for frame in read_sound(timeline, start, end, frame_size=1024, on_silence=coverage.add_silence):
            yield from _timed(track.encode(frame))
        yield from _timed(track.encode(None))

    return packets()


def _copy_sound(coverage: Coverage, output: OutputContainer, stack: ExitStack) -> TimedPackets | None:
    """Every sound track as it is, or None where that would not be safe."""
    (clip,) = coverage.timeline.clips
    if not clip.format.startswith(("mov", "matroska")):  # the others' timestamps may jump
        return None
    source = stack.enter_context(clip.open())
    tracks = sound_tracks(source)
    if any(track.codec_context.codec.canonical_name not in _PORTABLE_SOUND for track in tracks):
        return None
    copies = {track.index: output.add_stream_from_template(track) for track in tracks}

    def packets() -> TimedPackets:
        latest = dict.fromkeys(copies, -math.inf)
        for packet in read_packets(source, *tracks):
            index = packet.stream_index
            if packet.pts is None or packet.pts <= latest[index]:  # a muxer refuses time that stands still
                continue
            latest[index] = packet.pts
            packet.pts = packet.dts = packet.pts - round(clip.origin / packet.time_base)
            if index == tracks[0].index:
                coverage.add_sound(float(packet.pts * packet.time_base))
            packet.stream = copies[index]
            yield from _timed([packet])
        coverage.add_sound(clip.duration)

    return packets()


def _timed(packets: list[av.Packet]) -> TimedPackets:
    return ((float((packet.dts or 0) * packet.time_base), packet) for packet in packets)
