"""Sound, encoded once for all who listen: Opus for WebRTC, and AAC for MP4 and MPEG-TS."""

import asyncio
import contextlib
from fractions import Fraction
from typing import Literal

import av

from stream_enhance.outputs.composing import Chunk
from stream_enhance.outputs.encoding.gapless_sound import SAMPLE_RATE
from stream_enhance.outputs.viewer import Viewer

SoundCodec = Literal["opus", "aac"]

# The encoder, its sample format and its options.
_ENCODERS = {
    "opus": ("libopus", "s16", {"application": "lowdelay", "compression_level": "3"}),
    "aac": ("aac", "fltp", {"aac_coder": "fast"}),
}


class SoundFeed:
    def __init__(self, codec: SoundCodec) -> None:
        self.listeners: tuple[Viewer, ...] = ()
        self._codec = codec
        self._loop = asyncio.get_running_loop()
        self._encoder: av.AudioCodecContext | None = None
        self._start = 0.0
        self._samples = 0

    def interrupt(self) -> None:
        """The next frame does not follow from the last."""
        self._encoder = None

    def offer(self, frame: av.AudioFrame, due: float, most_late: float) -> None:
        """From the source's thread. Sound that is more than `most_late` seconds late has had a gap."""
        if not self.listeners:
            self._encoder = None
            return
        expected = self._start + self._samples / SAMPLE_RATE
        if expected - due > frame.samples / SAMPLE_RATE:
            return  # the count of samples has run ahead: leave a frame out to get back in step
        if self._encoder is None or due - expected > most_late:
            self._encoder = _open(self._codec)
            self._start, self._samples = max(due, expected), 0
        frame.pts, frame.time_base = self._samples, Fraction(1, SAMPLE_RATE)
        self._samples += frame.samples
        for packet in self._encoder.encode(frame):
            # Counted in samples, since a receiver hears any jitter in the timestamps.
            chunk = Chunk(bytes(packet), self._start + (packet.pts or 0) / SAMPLE_RATE)
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self._deliver, chunk)

    def _deliver(self, chunk: Chunk) -> None:
        for listener in self.listeners:
            listener.deliver(chunk)


def _open(codec: SoundCodec) -> av.AudioCodecContext:
    name, sample_format, options = _ENCODERS[codec]
    context = av.CodecContext.create(name, "w")
    assert isinstance(context, av.AudioCodecContext)
    context.sample_rate, context.time_base = SAMPLE_RATE, Fraction(1, SAMPLE_RATE)
    context.layout, context.format, context.bit_rate = "stereo", sample_format, 96_000
    context.options = dict(options)
    context.open()
    return context
