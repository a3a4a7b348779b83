"""What a recorder's disk takes: the bits and fidelity of each encoding, against the enhanced frames.

python -m bench.compact [--seconds 60] [CLIP ...]

It fails unless `compact` takes at most a third of the usual bits on the infrared camera, at 40 dB or more.
"""

import argparse
import time

import av
import numpy as np

from bench.footage import found, frames, psnr
from stream_enhance import Enhancer
from stream_enhance.frames.canvas import Canvas, planes_of
from stream_enhance.frames.normalise import Normaliser
from stream_enhance.outputs.encoding.encoders import H264Encoder

INFRARED = "night_cctv_infrared_hevc"
NIGHT_SECONDS = 12 * 3600
COMPARED_EVERY = 7  # frames; it shares no factor with the usual keyframe intervals


class Recorder:
    def __init__(self, rate: float, kilobits: int | None = None, compact: bool = False) -> None:
        self._encoder, self._rate = H264Encoder(kilobits and 1000 * kilobits, compact=compact), rate
        self._decoder = av.CodecContext.create("h264", "r")
        self._decoder.thread_count = 1
        self._sizes: list[int] = []
        self._seconds = 0.0
        self.decibels: list[float] = []

    def take(self, canvas: Canvas) -> None:
        number, started = len(self._sizes), time.thread_time()
        keyframe = number % round(self._rate * self._encoder.keyframe_seconds) == 0
        data, _ = self._encoder.encode(canvas, self._rate, keyframe)
        self._seconds += time.thread_time() - started
        self._sizes.append(len(data))
        (shown,) = self._decoder.decode(av.Packet(data))
        if number % COMPARED_EVERY == 0:
            self.decibels.append(psnr(planes_of(shown)[0], canvas.planes[0]))

    @property
    def bitrate(self) -> float:
        return 8 * self._rate * float(np.mean(self._sizes))

    def __str__(self) -> str:
        return (
            f"{self.bitrate / 1000:.0f} kbit/s, {self.bitrate / 8e9 * NIGHT_SECONDS:.1f} GB in 12 hours; "
            f"luma at {np.mean(self.decibels):.1f} dB, at worst {min(self.decibels):.1f}; "
            f"{1000 * self._seconds / len(self._sizes):.1f} ms a frame"
            + ("; the status says that it is too low" if self._encoder.is_starved else "")
        )


def recorded(clip: str, seconds: float) -> dict[str, Recorder]:
    with av.open(found(f"video/{clip}.mp4")) as container:
        rate = float(container.streams.video[0].average_rate)
    recorders = {"usual": Recorder(rate), "compact": Recorder(rate, compact=True)}
    if clip == INFRARED:
        recorders["bitrate 150"] = Recorder(rate, 150)
        recorders |= {f"compact, bitrate {each}": Recorder(rate, each, True) for each in (150, 50)}
    normaliser, enhancer = Normaliser(), Enhancer()
    for number, frame in enumerate(frames(clip, round(seconds * rate))):
        enhanced = enhancer.process(normaliser.process(frame), number / rate)
        canvas = Canvas(enhanced.width, enhanced.height, enhanced.colorspace)
        canvas.paste(enhanced, 0, 0, *canvas.size)
        for recorder in recorders.values():
            recorder.take(canvas)
    return recorders


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="*", default=[INFRARED, "night_fixed_yard_1080p"])
    parser.add_argument("--seconds", type=float, default=60)
    arguments = parser.parse_args()
    for clip in arguments.clips:
        recorders = recorded(clip, arguments.seconds)
        for name, recorder in recorders.items():
            print(f"{clip}, {name}: {recorder}", flush=True)
        share = recorders["compact"].bitrate / recorders["usual"].bitrate
        print(f"{clip}: compact takes {share:.2f} of the bits", flush=True)
        if clip == INFRARED and (share > 1 / 3 or np.mean(recorders["compact"].decibels) < 40):
            raise SystemExit("compact misses its aim")


if __name__ == "__main__":
    main()
