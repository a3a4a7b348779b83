"""What cameras have in common: a thread drains the input, and a task decodes and never falls far behind."""

import contextlib
import errno
import threading
import time
from abc import abstractmethod
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import av
from av.video.reformatter import ColorRange

from stream_enhance.frames.errors import SourceError
from stream_enhance.frames.normalise import MAX_PIXELS, Normaliser, check_size
from stream_enhance.scheduling.scheduler import Task
from stream_enhance.sources.base import Deliver, Frame, Mark, Record, Sound, Source
from stream_enhance.sources.live.bitstream.parameter_sets import KeyframeCompleter
from stream_enhance.sources.live.bitstream.repacking import CodedPicture, Repacker
from stream_enhance.sources.live.decoder import VideoDecoder
from stream_enhance.sources.live.sound import SoundDecoder
from stream_enhance.sources.live.timestamps import ArrivalClock, Retimer
from stream_enhance.sources.live.tracks import LiveInput, Packet, PictureShortcut

_MOST_BEHIND = 1.0  # seconds that a packet may wait for the decoder
_MOST_BEHIND_AT_KEYFRAME = _MOST_BEHIND / 5  # less, since decoding can go on from a keyframe with no gap
_MOST_QUEUED = 600  # packets
_LONGEST_TURN = 0.25  # seconds of decoding, after which the other streams come first
_SOUND_SLACK = 0.03  # seconds; see `Sound.slack`
# Video is undecodable once packets have given no picture for this long, and more than this many in a row.
# The lower count abandons the RTSP shortcut (`rtsp/shortcut.py`), and the higher one fails the source.
_UNDECODABLE_SECONDS = 3.0
_MOST_EMPTY_ON_SHORTCUT, _MOST_EMPTY = 3, 20
_LONGEST_KEYFRAME_WAIT, _KEYFRAME_WAIT_ON_SHORTCUT = 20.0, 5.0  # seconds
_LONGEST_SOUND_ALONE = 10.0  # seconds; sound keeps a connection from timing out when its picture has stopped
_LONGEST_DEFERRAL = 8.0  # seconds; where keyframes are further apart, the pictures between are decoded too
_MOST_BEHIND_CATCHING_UP = 2 * _LONGEST_DEFERRAL  # seconds; deferred packets are old by design
_PLAYABLE_FORMATS = ("yuv420p", "yuvj420p", "nv12")  # the last is how graphics hardware returns the first


class _Queued(NamedTuple):
    packet: Packet
    arrived: float
    coded: CodedPicture | None = None
    shortcut: PictureShortcut | None = None
    """The shortcut that delivered it, if FFmpeg did not."""
    has_sound: bool = False


class LiveSource(Source):
    def __init__(self, max_pixels: int = MAX_PIXELS, threads: int = 1, hardware: str | None = None) -> None:
        self._max_pixels = max_pixels
        self._closed = threading.Event()
        # The thread that receives and the task that decodes share these, under the lock.
        self._changed = threading.Condition()
        self._queue: deque[_Queued] = deque()
        # While only keyframes are wanted: what the decoder would need to reach the present.
        self._deferred: list[_Queued] = []
        self._catching_up = False
        self._skipped = 0
        # Only the task touches these, and it holds `_decoding` through each turn.
        self._decoding = threading.Lock()
        self._decoder = VideoDecoder(max_pixels, threads, hardware)
        self._sound_decoder: SoundDecoder | None = None
        self._clock = ArrivalClock()
        self._normaliser = Normaliser(max_pixels)
        self._keyframe_overdue = self._isolated = False
        self._empty_packets, self._empty_since = 0, 0.0
        self._failure: Exception | None = None

    @abstractmethod
    def connect(self) -> contextlib.AbstractContextManager[LiveInput]:
        """Open the input, with timeouts. Its packets are whole frames, and come as they fall due."""

    @abstractmethod
    def explain(self, error: av.FFmpegError | OSError, connected: bool) -> SourceError:
        """The cause in a user's words."""

    def close(self) -> None:
        self._closed.set()
        with self._changed:
            self._changed.notify()

    def play(self, deliver: Deliver) -> None:
        self._task = Task(lambda: self._take_turn(deliver), stage="decode")
        try:
            self._follow_connections()
        except Exception:
            with self._changed:  # what has arrived is still shown
                self._changed.wait_for(lambda: not self._queue or self._closed.is_set())
            with self._decoding:
                if not self._closed.is_set():
                    raise
            if self._failure:
                raise self._failure from None
        finally:
            self.close()
            with self._decoding:
                # The task and a traceback refer to this source, and would keep its frames alive.
                del self._task
                self._failure = self._sound_decoder = None
                self._queue.clear()
                self._decoder.close()

    def _take_turn(self, deliver: Deliver) -> None:
        """Decodes all that waits, so that under overload a stream shows fewer frames but does not lag."""
        deadline = time.monotonic() + _LONGEST_TURN
        with self._decoding:
            try:
                while queued := self._take():
                    for record in self._records_of(queued):
                        deliver(record)
                    if time.monotonic() > deadline:
                        return self._task.wake()
            except Exception as error:
                self._failure = error
                self.close()

    def _take(self) -> _Queued | None:
        with self._changed:
            if self._queue and not self._closed.is_set():
                return self._queue.popleft()
            self._changed.notify()
            return None

    def _records_of(self, queued: _Queued) -> Iterator[Record]:
        packet = queued.packet
        if packet.track.kind == "audio":
            yield from self._decode_sound(packet)
        elif (pictures := self._decode_as_wanted(queued)) is None:
            yield Mark.DEFERRED
        elif self._is_trusted(queued, bool(pictures)):
            for picture in pictures:
                if picture.pts is not None and not self._isolated:
                    self._clock.note(picture.time, queued.arrived)
                image = self._normaliser.convert(picture, packet.track.pixel_aspect)
                with self._changed:
                    skipped, self._skipped = self._skipped, 0
                yield Frame(
                    image,
                    queued.arrived,
                    has_sound=queued.has_sound,
                    skipped=skipped,
                    as_sent=_is_as_sent(picture, image),
                    full_range=picture.color_range == ColorRange.JPEG,
                    isolated=self._isolated,
                )

    def _is_trusted(self, queued: _Queued, gave_picture: bool) -> bool:
        """False once its shortcut is abandoned. Raises `SourceError` if nothing can be decoded."""
        if not self._empty_packets:
            self._empty_since = queued.arrived
        self._empty_packets = 0 if gave_picture else self._empty_packets + 1
        lasting = queued.arrived - self._empty_since > _UNDECODABLE_SECONDS
        if shortcut := queued.shortcut:
            if lasting and self._empty_packets > _MOST_EMPTY_ON_SHORTCUT:
                shortcut.abandon("no picture decoded")
            if shortcut.fault:
                self._empty_packets = 0
                return False
        if lasting and self._empty_packets > _MOST_EMPTY:
            raise SourceError("the video cannot be decoded: it is damaged, too large, or its codec changed")
        return True

    def _decode_as_wanted(self, queued: _Queued) -> list[av.VideoFrame] | None:
        """None where the packet is deferred, or is decoded only for the sake of those after it."""
        packet, arrived, coded = queued.packet, queued.arrived, queued.coded
        if coded and coded.keyframe:
            self._keyframe_overdue = False
        elif self._deferred and arrived - self._deferred[0].arrived > _LONGEST_DEFERRAL:
            self._keyframe_overdue = True
        if coded and self.demand.keyframes_only and not self._keyframe_overdue:
            self._catching_up, self._isolated = False, True
            self._clock.note(packet.pts or 0.0, coded.time + (coded.shown_after or 0.0))
            if coded.keyframe:
                return self._decode_alone(queued)
            self._deferred.append(queued)
            return None
        self._isolated = False
        if self._deferred and not (coded and coded.keyframe):
            with self._changed:
                self._queue.extendleft(reversed([*self._deferred, queued]))
                self._catching_up, self._deferred = True, []
            return None
        if self._deferred:
            self._deferred = []
            self._decoder.flush()
        pictures = self._decode(queued)
        if self._catching_up:
            with self._changed:
                self._catching_up = any(each.packet.track.kind == "video" for each in self._queue)
        return None if self._catching_up else pictures

    def _decode_alone(self, keyframe: _Queued) -> list[av.VideoFrame]:
        self._deferred = []
        self._decoder.flush()
        if pictures := self._decode(keyframe):
            return pictures
        self._deferred = [keyframe]  # once drained, the decoder needs it again
        return self._decoder.drain()

    def _decode(self, queued: _Queued) -> list[av.VideoFrame]:
        pictures = self._decoder.decode(queued.packet, strict=queued.shortcut is not None)
        if self._decoder.saw_corruption and queued.shortcut and not queued.shortcut.lost_packets:
            queued.shortcut.abandon("pictures were damaged, though no packet was lost")
        return pictures

    def _decode_sound(self, packet: Packet) -> Iterator[Sound]:
        if not self.demand.sound:
            self._sound_decoder = None
            return
        if self._sound_decoder is None or self._sound_decoder.track != packet.track:
            self._sound_decoder = SoundDecoder(packet.track)
        for frame, start in self._sound_decoder.decode(packet):
            if (due := self._clock.arrival_of(start)) is not None:
                yield Sound(frame, due, _SOUND_SLACK)

    def _follow_connections(self) -> None:
        """It always ends by raising the cause. A camera whose shortcut fails is connected again at once."""
        while True:
            connected, shortcut = False, None
            try:
                with self.connect() as connection:
                    connected, shortcut = True, connection.shortcut
                    self._receive(connection)
                raise ConnectionAbortedError(errno.ECONNABORTED, "the stream ended")
            except Exception as error:
                if shortcut and shortcut.fault and not self._closed.is_set():
                    continue
                if isinstance(error, av.FFmpegError | OSError):
                    raise self.explain(error, connected) from None
                raise

    def _receive(self, connection: LiveInput) -> None:
        check_size(connection.video.width, connection.video.height, self._max_pixels)
        # Uncompressed pictures would fill the buffer in a second.
        rewind = None if connection.video.codec == "rawvideo" else self.options.rewind
        if rewind:
            rewind.interrupt()
        retimer, completer, repacker = Retimer(), KeyframeCompleter(), Repacker()
        shortcut = connection.shortcut
        synced = started = False
        self.options.hand_on(None, True, None)  # the last connection's pictures do not continue
        waiting_since = last_picture = time.monotonic()

        def take(received: Packet) -> bool:
            nonlocal synced, started, waiting_since, last_picture
            with self._changed:
                if self._closed.is_set():
                    return False
                now, is_picture = time.monotonic(), received.track.kind == "video"
                packet = retimer.place(completer.complete(received), now)
                keyframe = is_picture and packet.keyframe
                coded = repacker.repack(packet, now) if is_picture else None
                if rewind:
                    rewind.add(packet)
                if is_picture:
                    deferred = self.demand.keyframes_only or self._deferred or self._catching_up
                    self.options.hand_on(coded, not deferred, repacker.expected)
                if self._is_behind(now, keyframe):
                    if not self._catching_up:
                        self._skipped += sum(queued.packet.track.kind == "video" for queued in self._queue)
                    self._queue.clear()
                    self._decoder.allowance.fell_behind()
                    synced, waiting_since = False, now
                # Decoding from anywhere but a keyframe gives grey smears.
                synced, started = synced or keyframe, started or keyframe
                if synced or not is_picture:
                    self._queue.append(_Queued(packet, now, coded, shortcut, connection.sound is not None))
                    self._task.wake()
                elif started:
                    self._skipped += 1
            if shortcut and not started and now - waiting_since > _KEYFRAME_WAIT_ON_SHORTCUT:
                shortcut.abandon("no keyframe was found")
            if is_picture:
                last_picture = now
            elif now - last_picture > _LONGEST_SOUND_ALONE:
                raise SourceError("the camera sends sound, but no picture")
            if is_picture and not synced and now - waiting_since > _LONGEST_KEYFRAME_WAIT:
                raise SourceError(
                    f"no keyframe came in {_LONGEST_KEYFRAME_WAIT:.0f} s: shorten the camera's interval"
                )
            return True

        if shortcut:
            shortcut.divert(connection.video, take)
        for received in connection.packets:
            if not take(received):
                return

    def _is_behind(self, now: float, keyframe: bool) -> bool:
        waited = now - self._queue[0].arrived if self._queue else 0.0
        if self._catching_up and not keyframe:
            return waited > _MOST_BEHIND_CATCHING_UP
        longest = _MOST_BEHIND_AT_KEYFRAME if keyframe else _MOST_BEHIND
        return waited > longest or len(self._queue) > _MOST_QUEUED


def _is_as_sent(decoded: av.VideoFrame, normalised: av.VideoFrame) -> bool:
    return (
        (decoded.width, decoded.height) == (normalised.width, normalised.height)
        and decoded.format.name in _PLAYABLE_FORMATS
        and not (decoded.interlaced_frame or decoded.rotation)
        and decoded.color_trc == normalised.color_trc
    )
