"""FFmpeg's video decoder for a camera, with as many threads as it needs."""

import contextlib
import logging
import time

import av
from av.codec.hwaccel import HWAccel

from stream_enhance.scheduling.allowance import ThreadAllowance
from stream_enhance.sources.live.tracks import TIME_BASE, Packet, Track

log = logging.getLogger(__name__)

_DECAY = 0.98  # of the moving sums of decoding cost, for each packet: they span about 50 packets
_failed_hardware: set[tuple[str, str]] = set()


class VideoDecoder:
    def __init__(self, max_pixels: int, threads: int, hardware: str | None) -> None:
        self.allowance = ThreadAllowance(threads)
        self.threads = threads
        self.saw_corruption = False
        """Whether the last packet was refused, or gave a picture with holes."""
        self._max_pixels, self._hardware = max_pixels, hardware
        self._opened_for: tuple[Track, bool] | None = None
        self._context: av.VideoCodecContext | None = None
        # Moving sums over the packets that were decoded on one thread: seconds, bytes and count.
        self._seconds = self._bytes = self._packets = 0.0

    def decode(self, packet: Packet, strict: bool = False) -> list[av.VideoFrame]:
        """A damaged packet gives nothing. The decoder recovers by the next keyframe.

        FFmpeg marks damaged pictures of H.264, but reports those of H.265 only if `strict` is set.
        """
        pictures, self.saw_corruption = [], False
        if packet.keyframe and self.allowance.threads != self.threads:
            pictures, self.threads = self.drain(), self.allowance.threads
            self.close()
        if self._context is None or self._opened_for != (packet.track, strict):
            self._opened_for, self._context = (packet.track, strict), self._opened(packet.track, strict)
        started = time.monotonic()
        try:
            pictures += self._context.decode(packet.for_ffmpeg())
            self.saw_corruption = any(picture.is_corrupt for picture in pictures)
        except av.FFmpegError:
            self.saw_corruption = True
        now = time.monotonic()
        self.allowance.note(now, now - started, self.threads, self._cost(packet, now - started))
        return _timed(pictures)

    def drain(self) -> list[av.VideoFrame]:
        """The pictures that B-frames and threads have held back. What follows must start at a keyframe."""
        pictures = []
        if self._context:
            with contextlib.suppress(av.FFmpegError):
                pictures = self._context.decode(None)
            self.flush()
        return _timed(pictures)

    def flush(self) -> None:
        if self._context:
            self._context.flush_buffers()

    def close(self) -> None:
        """Frees its frames. It opens again for the next packet."""
        self._context = None

    def _cost(self, packet: Packet, elapsed: float) -> float:
        """The seconds of work in a packet.

        With several threads, the call returns before the work is done. So it is estimated from the time on
        one thread, as the mean of a cost for each picture and a cost for each byte.
        """
        if self.threads == 1:
            self._seconds = _DECAY * self._seconds + elapsed
            self._bytes = _DECAY * self._bytes + len(packet.data)
            self._packets = _DECAY * self._packets + 1
        if self.threads == 1 or not self._bytes:
            return elapsed
        return self._seconds * (1 / self._packets + len(packet.data) / self._bytes) / 2

    def _opened(self, track: Track, strict: bool) -> av.VideoCodecContext:
        codec = av.Codec(track.decoder, "r")
        context = _accelerated(codec, self._hardware) or av.CodecContext.create(codec, "r")
        assert isinstance(context, av.VideoCodecContext)
        track.describe(context)
        context.thread_count, context.thread_type = self.threads, "AUTO"
        context.options = {"max_pixels": str(self._max_pixels)}
        if strict and track.codec == "hevc":
            context.options["err_detect"] = "explode"
        return context


def _timed(pictures: list[av.VideoFrame]) -> list[av.VideoFrame]:
    for picture in pictures:
        picture.time_base = TIME_BASE
    return pictures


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
