"""Take apart a transport stream that holds several recordings, each with a clock of its own."""

from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from statistics import median

import av

from stream_enhance.sources.recordings.clip import Clip, Span, Unplayable, probe, read_packets

_SAMPLES = 16
_LONGEST_GAP = 10.0  # seconds


@lru_cache(maxsize=8192)
def recordings_in(clip: Clip) -> tuple[Clip, ...]:
    """The parts between jumps of the clock. Seeking by time works only inside one of them."""
    parts = []
    with suppress(av.FFmpegError, OSError):
        if clip.format == "mpegts" and not _runs_evenly(clip):
            start, end = _span_of(clip)
            for span in pairwise([start, *(start + offset for offset in _jumps(clip)), end]):
                with suppress(Unplayable):
                    parts.append(probe(clip.path, clip.max_pixels, span, clip.track))
    return tuple(parts) or (clip,)


def _span_of(clip: Clip) -> Span:
    return clip.span or (0, clip.path.stat().st_size)


def _runs_evenly(clip: Clip) -> bool:
    """Looks at a few places only, so that an ordinary file is not read from end to end."""
    start, end = _span_of(clip)
    times = []
    with clip.open() as container:
        track = clip.video_in(container)
        for sample in range(_SAMPLES):
            container.seek((end - start) * sample // _SAMPLES, unsupported_byte_offset=True)
            if packet := next((p for p in read_packets(container, track) if p.dts is not None), None):
                times.append(float((packet.dts or 0) * packet.time_base))
    steps = [later - earlier for earlier, later in pairwise([*times, clip.origin + clip.duration])]
    return not steps or (min(steps) >= 0 and max(steps) < _LONGEST_GAP + 2 * median(steps))


def _jumps(clip: Clip) -> list[int]:
    """The byte offset of each keyframe that follows a jump."""
    offsets, before, jumped = [], None, False
    with clip.open() as container:
        for packet in read_packets(container, clip.video_in(container)):
            if packet.dts is None:
                continue
            time = float(packet.dts * packet.time_base)
            jumped = jumped or (before is not None and not -0.1 < time - before < _LONGEST_GAP)
            if jumped and packet.is_keyframe and packet.pos:
                offsets.append(packet.pos)
                jumped = False
            before = time
    return offsets
