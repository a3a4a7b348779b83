"""A camera's sound, decoded into the frames that recordings give too."""

from collections.abc import Iterator

import av

from stream_enhance.sources.live.tracks import Packet, Track
from stream_enhance.sources.recordings.sound import SAMPLE_RATE

_FRAME_SAMPLES = SAMPLE_RATE // 50  # 20 ms


class SoundDecoder:
    def __init__(self, track: Track) -> None:
        self.track = track
        decoder = av.CodecContext.create(track.decoder, "r")
        assert isinstance(decoder, av.AudioCodecContext)
        track.describe(decoder)
        self._decoder = decoder
        self._format: tuple[str, str, int] | None = None
        self._resampler = av.AudioResampler()
        self._buffered = 0.0  # seconds of sound inside the resampler

    def decode(self, packet: Packet) -> Iterator[tuple[av.AudioFrame, float]]:
        """Stereo s16 frames of 20 ms, each with the time at which it starts."""
        assert packet.pts is not None
        try:
            frames = self._decoder.decode(packet.for_ffmpeg())
        except av.FFmpegError:
            return  # bad sound must not cost the picture
        time = packet.pts - self._buffered
        for frame in frames:
            if self._format != (sample_format := (frame.format.name, frame.layout.name, frame.sample_rate)):
                self._format, self._buffered, time = sample_format, 0.0, packet.pts
                self._resampler = av.AudioResampler("s16", "stereo", SAMPLE_RATE, _FRAME_SAMPLES)
            frame.pts = None
            self._buffered += frame.samples / frame.sample_rate
            for converted in self._resampler.resample(frame):
                yield converted, time
                time += converted.samples / SAMPLE_RATE
                self._buffered -= converted.samples / SAMPLE_RATE
