"""Read a timeline's sound as one unbroken run of samples, so that counting them keeps it in sync."""

from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import chain

import av
import av.filter
import numpy as np

from stream_enhance.sources.recordings.clip import Clip, Unplayable, decode, read_packets, sound_tracks
from stream_enhance.sources.recordings.timeline import Continuity, Timeline

SAMPLE_RATE = 48000
_TOLERANCE = SAMPLE_RATE // 40  # timestamps jitter; only larger gaps and overlaps are mended
_STRETCH_LEAD = 1536  # samples
_RUN_UP = 0.5  # seconds decoded before the start, since decoders need the packets before
_NOTICED = SAMPLE_RATE // 2  # a shorter silence is how cameras begin and end their files

OnSilence = Callable[[float, float], None]  # given the start and end of a stretch for which a track has none


def read_sound(
    timeline: Timeline,
    start: float,
    end: float,
    frame_size: int,
    rate: float = 1.0,
    on_silence: OnSilence = lambda start, end: None,
) -> Generator[av.AudioFrame, None, None]:
    """Stereo s16 frames of `frame_size` samples from `start` to `end`, played `rate` times as fast.

    Silence stands in wherever the files have no sound. Timestamps count samples from 0.
    """
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add_abuffer(sample_rate=SAMPLE_RATE, format="s16", layout="stereo")
    tempos = [] if rate == 1 else [rate] if rate >= 0.5 else [0.5, rate / 0.5]  # atempo stops at 0.5
    stretchers = [graph.add("atempo", str(tempo)) for tempo in tempos]
    graph.link_nodes(source, *stretchers, graph.add("abuffersink")).configure()
    graph.set_audio_frame_size(frame_size)
    pushed = pulled = 0
    # Slowed down, atempo's output runs ahead by part of its window.
    lead = _silence(round(_STRETCH_LEAD * max(1 - rate, 0)))
    for samples in chain(lead, _timeline_samples(timeline, start, end, on_silence), [None]):
        if samples is None:
            graph.push(None)
        else:
            block = av.AudioFrame.from_ndarray(samples.reshape(1, -1), format="s16", layout="stereo")
            block.sample_rate, block.pts = SAMPLE_RATE, pushed
            pushed += len(samples)
            graph.push(block)
        while True:
            try:
                frame = graph.pull()
            except (av.BlockingIOError, av.EOFError):
                break
            assert isinstance(frame, av.AudioFrame)
            frame.pts, frame.time_base = pulled, Fraction(1, SAMPLE_RATE)
            pulled += frame.samples
            yield frame


def _timeline_samples(
    timeline: Timeline, start: float, end: float, on_silence: OnSilence
) -> Iterator[np.ndarray]:
    for clip, offset in zip(timeline.clips, timeline.starts, strict=True):
        first = round(max(start - offset, 0) * SAMPLE_RATE)
        last = round(min(end - offset, clip.duration) * SAMPLE_RATE)
        for samples in _clip_samples(clip, first, last) if first < last else ():
            if isinstance(samples, range):
                if clip.has_sound and len(samples) > _NOTICED:
                    on_silence(offset + samples.start / SAMPLE_RATE, offset + samples.stop / SAMPLE_RATE)
                yield from _silence(len(samples))
            else:
                yield samples


def _clip_samples(clip: Clip, cursor: int, last: int) -> Iterator[np.ndarray | range]:
    """Exactly the samples from `cursor` up to `last`: arrays of shape (n, 2), and ranges that it lacks."""
    tolerance = 0
    try:
        for time, samples in _decode(clip, cursor / SAMPLE_RATE) if clip.has_sound else ():
            gap = round(time * SAMPLE_RATE) - cursor
            if gap > tolerance:
                yield range(cursor, min(cursor + gap, last))
                cursor += gap
            elif gap < -tolerance:
                samples = samples[-gap:]
            if cursor >= last:
                return
            if len(samples := samples[: last - cursor]):
                yield samples
                cursor += len(samples)
                tolerance = _TOLERANCE
    except OSError as error:
        raise Unplayable(clip.path, f"reading it failed: {error.strerror}") from error
    if clip.has_sound and last - cursor > _NOTICED:
        clip.check_readable()
    yield range(cursor, last)


def _silence(count: int) -> Iterator[np.ndarray]:
    for done in range(0, count, SAMPLE_RATE):
        yield np.zeros((min(SAMPLE_RATE, count - done), 2), np.int16)


def _decode(clip: Clip, start: float) -> Iterator[tuple[float, np.ndarray]]:
    with clip.open() as container:
        track = sound_tracks(container)[0]
        tick = float(track.time_base or 0)
        # AVI's tracks start together. Its first picture seems later only because of reordered frames.
        origin = 0.0 if clip.format == "avi" else clip.origin
        if start > _RUN_UP:
            with suppress(av.FFmpegError):  # then it is read from the start, which is only slower
                container.seek(int((start - _RUN_UP + origin) * av.time_base))
        continuity, shape, resampler = Continuity(clip), None, av.AudioResampler()
        for packet in chain(read_packets(container, track), [None]):
            for frame in decode(track, packet):
                stamped = None if frame.pts is None else frame.pts * tick - origin
                time = continuity.place(stamped, frame.samples / frame.sample_rate)
                if shape != (shape := (frame.format.name, frame.layout.name, frame.sample_rate)):
                    resampler = av.AudioResampler("s16", "stereo", SAMPLE_RATE)
                frame.pts = None
                for converted in resampler.resample(frame):
                    yield time, converted.to_ndarray().reshape(-1, 2)
                    time += converted.samples / SAMPLE_RATE
