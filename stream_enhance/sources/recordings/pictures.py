"""Read a timeline's pictures in order, from any exact place."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import chain

import av

from stream_enhance.frames.normalise import Normaliser, sample_aspect
from stream_enhance.scheduling.cores import CORES
from stream_enhance.sources.recordings.clip import (
    Clip,
    Unplayable,
    decode,
    is_timed_by_order,
    read_packets,
)
from stream_enhance.sources.recordings.pairing import mirrored, side_by_side
from stream_enhance.sources.recordings.timeline import Continuity, Timeline

TIME_BASE = Fraction(1, 90000)
SAME_TIME = 0.0006  # seconds; Matroska rounds timestamps to the millisecond
_READ_ON = 2.0  # seconds, past which the second camera seeks
_MOST_REORDERED = 16  # frames; some phones stamp a packet to be decoded after it is shown
# One more than FFmpeg would take. Pictures wait for those they refer to, which leaves cores idle in a seek.
_DECODER_THREADS = min(CORES + 2, 16)

TimedPacket = tuple[float | None, av.Packet]


@dataclass
class TimedFrame:
    """A decoded frame. It is normalised only when asked for, so that skipping one costs little."""

    time: float
    _decoded: av.VideoFrame
    _aspect: Fraction
    _normaliser: Normaliser
    _frame: av.VideoFrame | None = None
    lay_out: Callable[[av.VideoFrame], av.VideoFrame] | None = None

    def frame(self) -> av.VideoFrame:
        if self._frame is None:
            own = self._normaliser.convert(self._decoded, self._aspect)
            self._frame = self.lay_out(own) if self.lay_out else own
            self._frame.pts, self._frame.time_base = round(self.time / TIME_BASE), TIME_BASE
        return self._frame


class PictureReader:
    """Pictures with their times on the timeline. Call `seek` first."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._index = -1
        self._file: _FileReader | None = None
        self._second = _SecondCamera(timeline.beside) if timeline.beside else None

    def seek(self, position: float, slack: float = 0.0) -> float:
        """Make the picture that is on screen at `position` the next one read, and return its time.

        Nothing is decoded until then. A keyframe up to `slack` seconds earlier is taken in its place.
        """
        index = self._timeline.index_at(position + SAME_TIME)
        if self._file is None or index != self._index:
            self._close_file()
            self._index, self._file = index, _FileReader(self._timeline.clips[index])
        start = self._timeline.starts[index]
        return start + self._file.seek(position - start, slack)

    def read(self) -> TimedFrame | None:
        """The next picture, or None at the end."""
        while self._file is not None:
            clip, picture = self._timeline.clips[self._index], next(self._file.pictures, None)
            if picture and not (clip.trimmed and picture.time > clip.duration - SAME_TIME):
                picture.time += self._timeline.starts[self._index]
                if self._second or self._timeline.mirrored:
                    second = self._second.picture_at(self._timeline, picture.time) if self._second else None
                    picture.lay_out = partial(_laid_out, self._timeline, second)
                return picture
            if self._index + 1 == len(self._timeline.clips):
                break
            self.seek(self._timeline.starts[self._index + 1])
        return None

    def close(self) -> None:
        self._close_file()
        if self._second:
            self._second.close()

    def _close_file(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None


def _laid_out(timeline: Timeline, second: TimedFrame | None, frame: av.VideoFrame) -> av.VideoFrame:
    frame = mirrored(frame) if timeline.mirrored else frame
    if timeline.beside is None:
        return frame
    usual = timeline.beside.clips[0]
    return side_by_side(frame, second.frame() if second else None, (usual.width, usual.height))


class _SecondCamera:
    """Follows the first camera's pictures, whatever its own frame rate."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline, self._reader = timeline, PictureReader(timeline)
        self._shown: TimedFrame | None = None
        self._next: TimedFrame | None = None

    def picture_at(self, first: Timeline, time: float) -> TimedFrame | None:
        position = self._timeline.position_of(first, time + SAME_TIME)
        if position is None:
            return None
        if self._shown is None or not self._shown.time <= position + SAME_TIME <= self._shown.time + _READ_ON:
            self._reader.seek(position)
            self._shown, self._next = self._reader.read(), self._reader.read()
        while self._next and self._next.time <= position + SAME_TIME:
            self._shown, self._next = self._next, self._reader.read()
        return self._shown

    def close(self) -> None:
        self._shown = self._next = None
        self._reader.close()


class _FileReader:
    def __init__(self, clip: Clip) -> None:
        self._clip = clip
        self._normaliser = Normaliser(clip.max_pixels)
        self.pictures: Iterator[TimedFrame] = iter(())
        self._open()

    def _open(self) -> None:
        self._container = self._clip.open()
        self._track = self._clip.video_in(self._container)
        self._track.codec_context.thread_type = "AUTO"
        self._track.codec_context.thread_count = _DECODER_THREADS
        self._tick = float(self._track.time_base or 0)
        self._untouched = True
        self._timed_by_order = is_timed_by_order(self._clip.format, self._track)

    def close(self) -> None:
        self.pictures = iter(())
        self._container.close()

    def seek(self, position: float, slack: float) -> float:
        target = max(position, 0.0) + SAME_TIME
        # Formats without an index land anywhere, so go further back until a keyframe comes before the target.
        # In a program stream the first timestamps after a seek are guesses.
        margin, group = 2.0 if self._clip.format == "mpeg" else 0.0, list[TimedPacket]()
        while not group:
            from_start = target - margin <= SAME_TIME
            try:
                packets = self._packets_from(0.0 if from_start else target - margin)
                group = self._group_around(packets, target, from_start)
            except av.FFmpegError as error:
                if from_start:
                    raise Unplayable(self._clip.path, f"reading it failed: {error.strerror}") from error
            if from_start:
                break
            margin = max(1.0, margin * 3)
        times = (time for time, packet in group if time is not None and not packet.is_discard)
        wanted = max((time for time in times if 0 <= time <= target), default=0.0)
        if slack and group and (keyframe := group[0][0]) is not None and 0 <= wanted - keyframe <= slack:
            wanted = max(keyframe, 0.0)
        self._normaliser.reset()
        self.pictures = self._pictures(chain(group, packets), wanted)
        return wanted

    def _packets_from(self, position: float) -> Iterator[TimedPacket]:
        clip, number = self._clip, 0
        if position <= 0:
            if not self._untouched:  # seeking to the very start misses it in several formats
                self._container.close()
                self._open()
        elif clip.is_bare:
            number, offset = max(
                (k for k in clip.keyframes if k[0] <= position * clip.frame_rate), default=(0, 0)
            )
            self._container.seek(offset, unsupported_byte_offset=True)
        else:
            self._container.seek(int((position + clip.origin) / self._tick), stream=self._track)
        self._untouched = False
        packets = read_packets(self._container, self._track)
        if clip.is_bare:
            return ((n / clip.frame_rate, packet) for n, packet in enumerate(packets, number))
        return (
            (self._seconds(p.dts if self._timed_by_order or p.pts is None else p.pts), p) for p in packets
        )

    def _seconds(self, stamp: int | None) -> float | None:
        return None if stamp is None else stamp * self._tick - self._clip.origin

    def _group_around(
        self, packets: Iterator[TimedPacket], target: float, from_start: bool
    ) -> list[TimedPacket]:
        """The packets from the last keyframe before `target` to just past it, if there is one."""
        group: list[TimedPacket] = []
        beyond = 0
        for time, packet in packets:
            if packet.is_keyframe and time is not None and time <= target:
                group = [(time, packet)]
            elif group or from_start:
                group.append((time, packet))
            decoded_at = time if self._timed_by_order else self._seconds(packet.dts)
            beyond += decoded_at is not None and decoded_at > target
            if beyond > _MOST_REORDERED:
                break
        return group

    def _pictures(self, packets: Iterator[TimedPacket], wanted: float) -> Iterator[TimedFrame]:
        continuity, interval = Continuity(self._clip), 1 / self._clip.frame_rate
        previous: TimedFrame | None = None
        reached = False
        try:
            for stamped, frame in self._frames(packets, wanted):
                time = continuity.place(stamped, min(interval, 0.2))
                if previous is not None and reached and time < previous.time + 3 * SAME_TIME:
                    time = previous.time + 3 * SAME_TIME  # every picture needs a time of its own
                reached = reached or time >= wanted - SAME_TIME
                previous = TimedFrame(max(time, 0.0), frame, sample_aspect(self._track), self._normaliser)
                if reached:
                    yield TimedFrame(**vars(previous))
        except (av.FFmpegError, OSError) as error:
            raise Unplayable(self._clip.path, f"reading it failed: {error.strerror}") from error
        if previous is None or previous.time + 1.5 * interval < self._clip.duration:
            self._clip.check_readable()
        if previous is not None and not reached:  # the wanted picture was damaged, and was the last
            yield previous

    def _frames(
        self, packets: Iterator[TimedPacket], wanted: float
    ) -> Iterator[tuple[float | None, av.VideoFrame]]:
        decoder = self._track.codec_context
        # On the way to the wanted picture, those that no other refers to need no decoding. In H.265 a
        # picture marked so may still serve a higher temporal layer.
        may_skip = decoder.name == "h264" and not self._timed_by_order
        waiting: deque[float | None] = deque(maxlen=64)
        for time, packet in chain(packets, [(None, None)]):
            if may_skip:
                decoder.skip_frame = "NONREF" if time is not None and time < wanted - SAME_TIME else "DEFAULT"
            if packet is not None:
                waiting.append(time)
            for frame in decode(self._track, packet):
                if self._timed_by_order:
                    yield waiting.popleft() if waiting else None, frame
                else:
                    yield self._seconds(frame.best_effort_timestamp), frame
