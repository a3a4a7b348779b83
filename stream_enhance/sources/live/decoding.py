"""What cameras have in common: one thread drains the input, another decodes and never falls far behind."""

import contextlib
import errno
import logging
import threading
import time
from abc import abstractmethod
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import av
from av.codec.hwaccel import HWAccel

from stream_enhance.frames.errors import SourceError
from stream_enhance.frames.normalise import MAX_PIXELS, Normaliser, check_size
from stream_enhance.sources.base import LULL, Lull, Source, TimedSound
from stream_enhance.sources.live.h264 import CodedPicture, Repacker
from stream_enhance.sources.live.sound import SoundDecoder
from stream_enhance.sources.live.timestamps import ArrivalClock, Timeline
from stream_enhance.sources.live.tracks import TIME_BASE, Connection, Packet, Track

log = logging.getLogger(__name__)

_MOST_BEHIND = 1.0  # seconds that a packet may wait for the decoder
_MOST_QUEUED = 600
_LONGEST_RUN = 30  # packets that are decoded in one round
_UNDECODABLE_SECONDS = 3.0
_LONGEST_KEYFRAME_WAIT = 20.0
_LONGEST_SOUND_ALONE = 10.0  # seconds; sound keeps a connection from timing out when its picture has stopped
_LONGEST_DEFERRAL = 8.0  # seconds; where keyframes are further apart, the pictures between are decoded too
_PLAYABLE_FORMATS = ("yuv420p", "yuvj420p", "nv12")  # the last is how graphics hardware returns the first
_failed_hardware: set[tuple[str, str]] = set()


class _Queued(NamedTuple):
    packet: Packet
    arrived: float
    coded: CodedPicture | None = None


class LiveSource(Source):
    def __init__(self, max_pixels: int = MAX_PIXELS, threads: int = 1, hardware: str | None = None) -> None:
        self._max_pixels, self._threads, self._hardware = max_pixels, threads, hardware
        self._closed = threading.Event()
        self._changed = threading.Condition()
        self._queue: deque[_Queued] = deque()
        # While only keyframes are wanted: what the decoder would need to reach the present.
        self._deferred: list[_Queued] = []
        self._catching_up = self._keyframe_overdue = False
        self._failure: Exception | None = None
        self._decoder: tuple[Track, av.VideoCodecContext] | None = None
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
                (packet, arrived, _), pictures, self.superseded = decoded
                if packet.track.kind == "audio":
                    yield from self._decode_sound(packet)
                    continue
                if pictures is None:
                    continue
                fruitless_since = fruitless_since if fruitless else arrived
                fruitless = 0 if pictures else fruitless + 1
                if fruitless > 20 and arrived - fruitless_since > _UNDECODABLE_SECONDS:
                    raise SourceError(
                        "the video cannot be decoded: it is damaged, too large, or its codec changed"
                    )
                for picture in pictures:
                    if picture.pts is not None and not self.isolated:
                        self._clock.note(picture.time, arrived)
                    frame = self._normaliser.convert(picture, packet.track.pixel_aspect)
                    self.as_sent = _plays_alike(picture, frame)
                    self.decode_seconds = time.monotonic() - arrived
                    yield frame
                    self.outdated = False
        finally:
            self.close()
            # The exception's traceback refers to this source, which would keep the decoder's frames alive.
            self._failure = self._decoder = self._sound_decoder = None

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
        packet, arrived, coded = queued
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
            self._deferred, self._decoder = [], None
        pictures = self._decode(packet)
        if self._catching_up:
            with self._changed:
                self._catching_up = any(each.packet.track.kind == "video" for each in self._queue)
        return None if self._catching_up else pictures

    def _decode_alone(self, keyframe: _Queued) -> list[av.VideoFrame]:
        self._deferred = []
        if self._decoder:
            self._decoder[1].flush_buffers()
        if (pictures := self._decode(keyframe.packet)) or self._decoder is None:
            return pictures
        # B-frames and frame threads make a decoder hold pictures back. Emptied, it needs the keyframe again.
        with contextlib.suppress(av.FFmpegError):
            pictures = self._decoder[1].decode(None)
        self._decoder[1].flush_buffers()
        self._deferred = [keyframe]
        for picture in pictures:
            picture.time_base = TIME_BASE
        return pictures

    def _decode(self, packet: Packet) -> list[av.VideoFrame]:
        if self._decoder is None or self._decoder[0] != packet.track:
            self._decoder = packet.track, self._make_decoder(packet.track)
        try:
            frames = self._decoder[1].decode(packet.for_ffmpeg())
        except av.FFmpegError:
            return []  # a damaged packet; the decoder recovers by the next keyframe
        for frame in frames:
            frame.time_base = TIME_BASE
        return frames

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
        connected = False
        try:
            with self.connect() as connection:
                connected = True
                self._receive(connection)
            raise ConnectionAbortedError(errno.ECONNABORTED, "the stream ended")
        except (av.FFmpegError, OSError) as error:
            failure: Exception = self.explain(error, connected)
        except Exception as error:
            failure = error
        with self._changed:
            self._failure = failure
            self._changed.notify()

    def _receive(self, connection: Connection) -> None:
        check_size(connection.video.width, connection.video.height, self._max_pixels)
        self.has_sound = connection.sound is not None
        # Uncompressed pictures would fill the buffer in a second.
        rewind = None if connection.video.codec == "rawvideo" else self.options.rewind
        if rewind:
            rewind.interrupt()
        timeline, repacker, in_step = Timeline(), Repacker(), False
        waiting_since = last_picture = time.monotonic()

        def take(received: Packet) -> bool:
            nonlocal in_step, waiting_since, last_picture
            with self._changed:
                if self._closed.is_set():
                    return False
                now, is_picture = time.monotonic(), received.track.kind == "video"
                packet, keyframe = timeline.place(received, now), is_picture and received.keyframe
                coded = repacker.repack(packet, now) if is_picture else None
                if rewind:
                    rewind.add(packet)
                if is_picture:
                    put_off = self.demand.keyframes_only or self._deferred or self._catching_up
                    self.options.hand_on(coded, not put_off)
                if self._is_behind(now, keyframe):
                    if not self._catching_up:
                        self.skipped += sum(queued.packet.track.kind == "video" for queued in self._queue)
                    self._queue.clear()
                    in_step, waiting_since = False, now
                # Decoding from anywhere but a keyframe gives grey smears.
                in_step = in_step or keyframe
                if in_step or not is_picture:
                    self._queue.append(_Queued(packet, now, coded))
                    self._changed.notify()
                elif self.skipped:
                    self.skipped += 1
            if is_picture:
                last_picture = now
            elif now - last_picture > _LONGEST_SOUND_ALONE:
                raise SourceError("the camera sends sound, but no picture")
            if is_picture and not in_step and now - waiting_since > _LONGEST_KEYFRAME_WAIT:
                raise SourceError(
                    f"no keyframe came in {_LONGEST_KEYFRAME_WAIT:.0f} s: shorten the camera's interval"
                )
            return True

        if connection.divert:
            connection.divert(connection.video, take)
        for received in connection.packets:
            if not take(received):
                return

    def _is_behind(self, now: float, keyframe: bool) -> bool:
        waited = now - self._queue[0].arrived if self._queue else 0.0
        if self._catching_up and not keyframe:  # packets that were put off are old by design
            return waited > 2 * _LONGEST_DEFERRAL
        return waited > (_MOST_BEHIND / 5 if keyframe else _MOST_BEHIND) or len(self._queue) > _MOST_QUEUED

    def _make_decoder(self, track: Track) -> av.VideoCodecContext:
        codec = av.Codec(track.decoder, "r")
        decoder = _accelerated(codec, self._hardware) or av.CodecContext.create(codec, "r")
        assert isinstance(decoder, av.VideoCodecContext)
        track.describe(decoder)
        # Each further frame thread holds a frame back, so they are used only where asked for.
        decoder.thread_count, decoder.thread_type = self._threads, "AUTO"
        decoder.options = {"max_pixels": str(self._max_pixels)}
        return decoder


def _plays_alike(decoded: av.VideoFrame, normalised: av.VideoFrame) -> bool:
    return (
        (decoded.width, decoded.height) == (normalised.width, normalised.height)
        and decoded.format.name in _PLAYABLE_FORMATS
        and not (decoded.interlaced_frame or decoded.rotation)
        and decoded.color_trc == normalised.color_trc
    )


def _accelerated(codec: av.Codec, hardware: str | None) -> av.CodecContext | None:
    if hardware is None or (hardware, codec.name) in _failed_hardware:
        return None
    try:
        decoder = av.CodecContext.create(codec, "r", HWAccel(hardware, allow_software_fallback=True))
        if decoder.is_hwaccel:
            return decoder
        cause = "this build of PyAV, or the device, does not support it"
    except (av.FFmpegError, ValueError, RuntimeError) as error:
        cause = str(error)
    _failed_hardware.add((hardware, codec.name))
    log.warning("cannot decode %s with %s, so decoding in software: %s", codec.name, hardware, cause)
    return None
