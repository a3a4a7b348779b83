"""One encoder and all who share it."""

import asyncio
import contextlib
import logging
import threading
import time
from dataclasses import replace

from stream_enhance.outputs.composing import Chunk, Composer, FramePair
from stream_enhance.outputs.encoding.encoders import H264Encoder, encode_jpeg
from stream_enhance.outputs.meters import Meters, Throttle
from stream_enhance.outputs.rendition import Rendition
from stream_enhance.outputs.viewer import Viewer
from stream_enhance.scheduling.allowance import ThreadAllowance
from stream_enhance.scheduling.scheduler import Task

log = logging.getLogger(__name__)

# A still picture is repeated: players time out on silence, and some show a frame only when the next comes.
_REPEAT_SECONDS = {"jpeg": 1.0, "h264": 0.2}
_PERIODS_UNTIL_OVERDUE = 1.6  # a picture that is a little late is not taken for a still one
_SHORTEST_KEYFRAME_GAP = 0.3
_LONGEST_KEYFRAME_GAP = 10.0


class Feed:
    """Encodes the newest picture as a task of its own. Viewers are added and removed on the event loop."""

    def __init__(
        self, rendition: Rendition, meters: Meters, threads: int = 1, hardware: str | None = None
    ) -> None:
        self.rendition = rendition
        self.viewers: tuple[Viewer, ...] = ()
        self.last: Chunk | None = None
        self._meters = meters
        self._loop = asyncio.get_running_loop()
        self._composer = Composer(rendition)
        self.bitrate = rendition.bitrate
        self.starved = False
        """Whether `bitrate` is too low for a clean picture."""
        self._h264: H264Encoder | None = None
        if rendition.format == "h264":
            thin_link = rendition.bitrate is not None
            self._h264 = H264Encoder(hardware=hardware, compact=rendition.compact, thin_link=thin_link)
        self._allowance = ThreadAllowance(threads)
        self._throttle = Throttle()
        self._lock = threading.Lock()
        self._picture: FramePair | None = None
        self._due = self._repeat_due = self._closed = self._keyframe_wanted = self._failing = False
        self._keyframe_time = self._keyframe_stamp = self._keyframe_from = 0.0
        self._oldest_revision = 0
        self._encoded: tuple[FramePair, Chunk] | None = None
        self._last_turn = time.monotonic()
        self._task = Task(self._take_turn, stage="encode")
        self._repeating = self._loop.call_later(self._repeat_interval(), self._repeat_when_due)

    def offer(self, picture: FramePair, urgent: bool = False) -> None:
        """From any thread. An urgent picture is encoded even if the asked rate would skip it."""
        if not picture.serves(self.rendition):
            return
        fps = self.rendition.fps if self.rendition.fps and self.rendition.fps < picture.rate else None
        with self._lock:
            if self._picture is picture or self._closed or self._holds_over(picture):
                return
            waiting, self._picture = self._picture, picture
            if self._throttle.admits(picture.time, fps) or urgent:
                if self._due and waiting and not urgent:
                    self._meters.skipped(waiting.revision)
                self._due = True
                self._task.wake()

    def forget_before(self, revision: int) -> None:
        """No picture of an earlier revision is repeated, or given to one who joins."""
        self._oldest_revision, self.last = revision, None

    def want_keyframe(self) -> None:
        self._keyframe_wanted = True

    def want_keyframe_from(self, moment: float) -> None:
        """The first picture from then on is to be one, however recent the last."""
        self._keyframe_from = moment

    def close(self) -> None:
        self._repeating.cancel()
        with self._lock:
            self._closed, self._picture = True, None
            del self._task  # it refers back to this feed, whose encoder would then wait for the collector

    def _holds_over(self, picture: FramePair) -> bool:
        """Whether the camera's last picture is repeated in place of this one."""
        if self.rendition.outage != "hold" or picture.signal == "live" or (held := self._picture) is None:
            return False
        return held.signal == "live" and held.revision >= self._oldest_revision

    def _repeat_when_due(self) -> None:
        interval = self._repeat_interval()
        if (wait := self._last_turn + interval - time.monotonic()) <= 0:
            self._repeat_due = True
            self._task.wake()
        self._repeating = self._loop.call_later(wait if wait > 0 else interval, self._repeat_when_due)

    def _take_turn(self) -> None:
        with self._lock:
            if not (self._due or self._repeat_due):  # the turn before took the picture that woke this one
                return
            picture, self._last_turn = self._picture, time.monotonic()
            self._due = self._repeat_due = False
        if picture is None:
            return
        try:
            chunk = self._encode(picture)
        except Exception:
            if not self._failing:
                log.exception("cannot encode %s", self.rendition)
            self._failing = True
            return
        self._failing = False
        if chunk.data:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self._deliver, chunk)

    def _repeat_interval(self) -> float:
        picture = self._picture
        overdue = _PERIODS_UNTIL_OVERDUE / self._rate(picture) if picture else 0.0
        return max(_REPEAT_SECONDS[self.rendition.format], overdue)

    def _rate(self, picture: FramePair) -> float:
        return min(picture.rate, self.rendition.fps or picture.rate)

    def _encode(self, picture: FramePair) -> Chunk:
        started = time.monotonic()
        previous, last = self._encoded or (None, None)
        repeat = picture is previous
        # A picture that was held, as while paused or between keyframes, is stamped with the present.
        stamp = started if repeat or started - picture.time > (2 if last else 0.3) else picture.time
        stamp = max(stamp, last.time + 0.001) if last else stamp
        if repeat and last and self._h264 is None:
            return replace(last, time=stamp)
        canvas = self._composer.compose(picture)
        if self._h264 is None:
            data, keyframe = encode_jpeg(canvas, self.rendition.quality), True
        else:
            due = self._keyframe_due(started, self._h264.keyframe_seconds)
            due = due or self._keyframe_stamp < self._keyframe_from <= stamp
            self._h264.bitrate, self._h264.threads = self.bitrate, self._allowance.threads
            data, keyframe = self._h264.encode(canvas, self._rate(picture), due)
            self.starved, now = self._h264.is_starved, time.monotonic()
            self._allowance.note(now, now - started, self._h264.threads)
            if keyframe:
                self._keyframe_time, self._keyframe_stamp = started, stamp
        self._meters.stages["encode"].add(time.monotonic() - started)
        if not repeat and picture.signal == "live":
            self._meters.encoded(picture.revision)
        rate = self._rate(picture)
        chunk = Chunk(data, stamp, keyframe, canvas.size, picture.revision, rate, picture.signal)
        self._encoded = picture, chunk
        return chunk

    def _keyframe_due(self, now: float, recorder_gap: float) -> bool:
        if self._keyframe_wanted:
            gap = _SHORTEST_KEYFRAME_GAP
        elif any(viewer.records for viewer in self.viewers):
            gap = recorder_gap
        else:
            gap = _LONGEST_KEYFRAME_GAP
        return now - self._keyframe_time >= gap

    def _deliver(self, chunk: Chunk) -> None:
        if chunk.revision < self._oldest_revision:
            self._keyframe_wanted = True  # what follows must not refer to it
            return
        self.last = chunk
        if chunk.keyframe:
            self._keyframe_wanted = False
        for viewer in self.viewers:
            viewer.deliver(chunk)
