"""A camera that changes its frame rate at dawn and dusk."""

import io
from fractions import Fraction

import av
import numpy as np
import pytest

from stream_enhance.frames.canvas import Canvas
from stream_enhance.outputs.encoding.encoders import H264Encoder
from stream_enhance.outputs.muxing import Muxer
from stream_enhance.streams.pipeline.frame_rate import NominalRate
from tests.support.clips import make_clip


def nominal_rates(times):
    rate, frame = NominalRate(), av.VideoFrame(2, 2)
    frame.time_base = Fraction(1, 90_000)
    for time in times:
        frame.pts = round(time * 90_000)
        yield rate.after(frame, 1.0)


@pytest.mark.parametrize("rates", [(15, 20), (20, 15), (12.5, 25), (15, 18), (10, 30), (25, 30, 25)])
def test_the_steps_stay_even_and_the_sound_unbroken(rates, tmp_path):
    gaps = np.concatenate([np.full(round(5 * rate), 1 / rate) for rate in rates])
    times = 100 + np.cumsum(gaps)
    arrivals = times + np.random.default_rng(0).uniform(0, 0.01, len(times))
    with av.open(make_clip(tmp_path / "a.mp4", 1)) as clip:
        loud = bytes(list(clip.demux(audio=0))[3])
    picture, _ = H264Encoder().encode(Canvas(64, 48), 25, True)
    muxer, data, heard = Muxer("ts", (64, 48), rates[0], sound=True), b"", times[0]
    for arrived, rate in zip(arrivals, nominal_rates(times), strict=True):
        data += muxer.mux(picture, arrived, rate, True)
        while heard < arrived:
            data, heard = data + muxer.mux_sound(loud, heard), heard + 1024 / 48_000
    with av.open(io.BytesIO(data)) as result:
        packets = [(p.stream.type, p.pts / 90_000, bytes(p)) for p in result.demux() if p.size]
    steps = np.diff([time for kind, time, _ in packets if kind == "video"])
    settled = np.convolve(np.diff(gaps, prepend=0) != 0, np.ones(12))[1 : len(steps) + 1] == 0
    assert steps[settled] == pytest.approx(gaps[1 : len(steps) + 1][settled], rel=0.021)
    assert steps[12:].min() > 0.95 / max(rates)
    assert all(sound.endswith(loud) for kind, time, sound in packets if kind == "audio" and time > 4)


def test_jitter_and_lost_frames_are_no_change_of_rate():
    random = np.random.default_rng(0)
    times = (np.arange(3000) + random.uniform(-0.1, 0.1, 3000))[random.random(3000) > 0.03] / 25
    rates = list(nominal_rates(times))[40:]
    assert min(rates) >= 24 and max(rates) <= 26
