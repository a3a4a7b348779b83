"""What cameras have in common: one thread drains the input, another decodes and never falls far behind."""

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
from stream_enhance.sources.base import LULL, Lull, Source, TimedSound
from stream_enhance.sources.live.bitstream.parameter_sets import Completer
from stream_enhance.sources.live.bitstream.repacking import CodedPicture, Repacker
from stream_enhance.sources.live.decoder import Decoder
from stream_enhance.sources.live.sound import SoundDecoder
from stream_enhance.sources.live.timestamps import ArrivalClock, Timeline
from stream_enhance.sources.live.tracks import Connection, Diversion, Packet

_MOST_BEHIND = 1.0  # seconds that a packet may wait for the decoder
_MOST_QUEUED = 600
_LONGEST_RUN = 30  # packets that are decoded in one round
_UNDECODABLE_SECONDS = 3.0
_LONGEST_KEYFRAME_WAIT, _KEYFRAME_WAIT_ON_SHORTCUT = 20.0, 5.0
_LONGEST_SOUND_ALONE = 10.0  # seconds; sound keeps a connection from timing out when its picture has stopped
_LONGEST_DEFERRAL = 8.0  # seconds; where keyframes are further apart, the pictures between are decoded too
_PLAYABLE_FORMATS = ("yuv420p", "yuvj420p", "nv12")  # the last is how graphics hardware returns the first


class _Queued(NamedTuple):
    packet: Packet
    arrived: float
    coded: CodedPicture | None = None
    shortcut: Diversion | None = None
    """That it came by."""


class LiveSource(Source):
    def __init__(self, max_pixels: int = MAX_PIXELS, threads: int = 1, hardware: str | None = None) -> None:
        self._max_pixels = max_pixels
        self._closed = threading.Event()
        self._changed = threading.Condition()
        self._queue: deque[_Queued] = deque()
        # While only keyframes are wanted: what the decoder would need to reach the present.
        self._deferred: list[_Queued] = []
        self._catching_up = self._keyframe_overdue = False
        self._failure: Exception | None = None
        self._decoder = Decoder(max_pixels, threads, hardware)
        self._shortcut: Diversion | None = None
        self._sound_decoder: SoundDecoder | None = None
        self._clock = ArrivalClock()
        self._normaliser = Normaliser(max_pixels)

    @abstractmethod
    def connect(self) -> contextlib.AbstractContextManager[Connection]:
        """Open the input, with timeouts. Its packets are whole frames, and come as they fall due."""

    @abstractmethod
    def explain(self, error: av.FFmpegError | OSError, connected: bool) -> SourceError:
        """The cause in a user's words."""

    def close(self) -> None:
        self._closed.set()
        with self._changed:
            self._changed.notify()

    def frames(self) -> Iterator[av.VideoFrame | TimedSound | Lull]:
        threading.Thread(target=self._drain, name="demux", daemon=True).start()
        fruitless_since, fruitless = 0.0, 0
        try:
            for decoded in self._decoded():
                if isinstance(decoded, Lull):
                    yield decoded
                    continue
                (packet, arrived, _, shortcut), pictures, self.superseded = decoded
                if packet.track.kind == "audio":
                    yield from self._decode_sound(packet)
                    continue
                if pictures is None:
                    continue
                fruitless_since = fruitless_since if fruitless else arrived
                fruitless = 0 if pictures else fruitless + 1
                undecodable = fruitless > 3 and arrived - fruitless_since > _UNDECODABLE_SECONDS
                if shortcut and undecodable:
                    shortcut.abandon("no picture decoded")
                if shortcut and shortcut.fault:
                    fruitless = 0
                    continue
                if undecodable and fruitless > 20:
                    raise SourceError(
                        "the video cannot be decoded: it is damaged, too large, or its codec changed"
                    )
                for picture in pictures:
                    if picture.pts is not None and not self.isolated:
                        self._clock.note(picture.time, arrived)
                    frame = self._normaliser.convert(picture, packet.track.pixel_aspect)
                    self.as_sent = _plays_alike(picture, frame)
                    self.full_range = picture.color_range == ColorRange.JPEG
                    self.decode_seconds = time.monotonic() - arrived
                    yield frame
                    self.outdated = False
        finally:
            self.close()
            # The exception's traceback refers to this source, which would keep the decoder's frames alive.
            self._failure = self._sound_decoder = self._shortcut = None
            self._decoder.close()

    def _decoded(self) -> Iterator[tuple[_Queued, list[av.VideoFrame] | None, bool] | Lull]:
        """Each packet, its pictures, and whether later ones have been decoded too."""
        while not self._closed.is_set():
            if not self.gathering:
                if queued := self._take():
                    yield queued, self._decode_as_wanted(queued), False
                continue
            yield LULL
            run: list[tuple[_Queued, list[av.VideoFrame] | None]] = []
            while len(run) < _LONGEST_RUN and (queued := self._take(wait=False)):
                run.append((queued, self._decode_as_wanted(queued)))
            last = max((number for number, (_, pictures) in enumerate(run) if pictures), default=0)
            yield from ((*each, number < last) for number, each in enumerate(run))
            if not self.gathering:
                yield LULL  # the reader must be back on its own thread before anything waits

    def _take(self, wait: bool = True) -> _Queued | None:
        with self._changed:
            if not (wait or self._queue or self._failure):
                return None
            self._changed.wait_for(lambda: self._queue or self._failure or self._closed.is_set())
            if self._closed.is_set():
                return None
            if self._queue:
                return self._queue.popleft()
        assert self._failure is not None
        raise self._failure

    def _decode_as_wanted(self, queued: _Queued) -> list[av.VideoFrame] | None:
        """None where the packet is put off, or is decoded only for the sake of those after it."""
        packet, arrived, coded, _ = queued
        if packet.track.kind == "audio":
            return None
        if coded and coded.keyframe:
            self._keyframe_overdue = False
        elif self._deferred and arrived - self._deferred[0].arrived > _LONGEST_DEFERRAL:
            self._keyframe_overdue = True
        if coded and self.demand.keyframes_only and not self._keyframe_overdue:
            self._catching_up, self.isolated = False, True
            self._clock.note(packet.pts or 0.0, coded.time + (coded.shown_after or 0.0))
            if coded.keyframe:
                return self._decode_alone(queued)
            self._deferred.append(queued)
            self.outdated = True
            return None
        self.isolated = False
        if self._deferred and not (coded and coded.keyframe):
            with self._changed:
                self._queue.extendleft(reversed([*self._deferred, queued]))
                self._catching_up, self._deferred = True, []
            return None
        if self._deferred:
            self._deferred = []
            self._decoder.forget()
        pictures = self._decode(queued)
        if self._catching_up:
            with self._changed:
                self._catching_up = any(each.packet.track.kind == "video" for each in self._queue)
        return None if self._catching_up else pictures

    def _decode_alone(self, keyframe: _Queued) -> list[av.VideoFrame]:
        self._deferred = []
        self._decoder.forget()
        if pictures := self._decode(keyframe):
            return pictures
        self._deferred = [keyframe]  # once drained, the decoder needs it again
        return self._decoder.drain()

    def _decode(self, queued: _Queued) -> list[av.VideoFrame]:
        pictures = self._decoder.decode(queued.packet, wary=queued.shortcut is not None)
        if self._decoder.met_damage and queued.shortcut and not queued.shortcut.lost_packets:
            queued.shortcut.abandon("pictures were damaged, though no packet was lost")
        return pictures

    def _decode_sound(self, packet: Packet) -> Iterator[TimedSound]:
        if not self.demand.sound:
            self._sound_decoder = None
            return
        if self._sound_decoder is None or self._sound_decoder.track != packet.track:
            self._sound_decoder = SoundDecoder(packet.track)
        for frame, start in self._sound_decoder.decode(packet):
            if (due := self._clock.arrival_of(start)) is not None:
                yield TimedSound(frame, due)

    def _drain(self) -> None:
        failure = self._follow_connection()
        while self._shortcut and self._shortcut.fault and not self._closed.is_set():
            failure = self._follow_connection()
        with self._changed:
            self._failure = failure
            self._changed.notify()

    def _follow_connection(self) -> Exception:
        """Why it ended."""
        connected, self._shortcut = False, None
        try:
            with self.connect() as connection:
                connected, self._shortcut = True, connection.shortcut
                self._receive(connection)
            raise ConnectionAbortedError(errno.ECONNABORTED, "the stream ended")
        except (av.FFmpegError, OSError) as error:
            return self.explain(error, connected)
        except Exception as error:
            return error

    def _receive(self, connection: Connection) -> None:
        check_size(connection.video.width, connection.video.height, self._max_pixels)
        self.has_sound = connection.sound is not None
        # Uncompressed pictures would fill the buffer in a second.
        rewind = None if connection.video.codec == "rawvideo" else self.options.rewind
        if rewind:
            rewind.interrupt()
        timeline, completer, repacker, shortcut = Timeline(), Completer(), Repacker(), connection.shortcut
        in_step = started = False
        self.options.hand_on(None, True, None)  # whatever came before does not go on
        waiting_since = last_picture = time.monotonic()

        def take(received: Packet) -> bool:
            nonlocal in_step, started, waiting_since, last_picture
            with self._changed:
                if self._closed.is_set():
                    return False
                now, is_picture = time.monotonic(), received.track.kind == "video"
                packet = timeline.place(completer.complete(received), now)
                keyframe = is_picture and packet.keyframe
                coded = repacker.repack(packet, now) if is_picture else None
                if rewind:
                    rewind.add(packet)
                if is_picture:
                    put_off = self.demand.keyframes_only or self._deferred or self._catching_up
                    self.options.hand_on(coded, not put_off, repacker.expected)
                if self._is_behind(now, keyframe):
                    if not self._catching_up:
                        self.skipped += sum(queued.packet.track.kind == "video" for queued in self._queue)
                    self._queue.clear()
                    self._decoder.allowance.fell_behind()
                    in_step, waiting_since = False, now
                # Decoding from anywhere but a keyframe gives grey smears.
                in_step, started = in_step or keyframe, started or keyframe
                if in_step or not is_picture:
                    self._queue.append(_Queued(packet, now, coded, shortcut))
                    self._changed.notify()
                elif self.skipped:
                    self.skipped += 1
            if shortcut and not started and now - waiting_since > _KEYFRAME_WAIT_ON_SHORTCUT:
                shortcut.abandon("no keyframe was found")
            if is_picture:
                last_picture = now
            elif now - last_picture > _LONGEST_SOUND_ALONE:
                raise SourceError("the camera sends sound, but no picture")
            if is_picture and not in_step and now - waiting_since > _LONGEST_KEYFRAME_WAIT:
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
        if self._catching_up and not keyframe:  # packets that were put off are old by design
            return waited > 2 * _LONGEST_DEFERRAL
        return waited > (_MOST_BEHIND / 5 if keyframe else _MOST_BEHIND) or len(self._queue) > _MOST_QUEUED


def _plays_alike(decoded: av.VideoFrame, normalised: av.VideoFrame) -> bool:
    return (
        (decoded.width, decoded.height) == (normalised.width, normalised.height)
        and decoded.format.name in _PLAYABLE_FORMATS
        and not (decoded.interlaced_frame or decoded.rotation)
        and decoded.color_trc == normalised.color_trc
    )
