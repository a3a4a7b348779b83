"""x264 is told which parts of a picture have changed."""

import sys

import av
import numpy as np
import pytest

from bench.footage import psnr
from bench.scenes import film, plane_of, to_frame
from stream_enhance.frames.canvas import Borrowed
from stream_enhance.frames.planes import Versions
from stream_enhance.methods.enhancer import LendingEnhancer
from stream_enhance.outputs.encoding import hints
from stream_enhance.outputs.encoding.encoders import H264Encoder
from tests.support.pictures import panned

GROUP = 35  # pictures, after which a still stream has a fixed quantiser


def received(pictures):
    encoder, decoder = H264Encoder(), av.CodecContext.create("h264", "r")
    for number, picture in enumerate(pictures):
        data, _ = encoder.encode(picture, 30, number in (0, GROUP))
        yield plane_of(decoder.decode(av.Packet(data))[0])


@pytest.mark.parametrize("known_pyav", [True, False])
def test_only_the_parts_that_are_said_to_have_changed_are_encoded(known_pyav, monkeypatch):
    """This fails with a PyAV that `hints` does not know yet."""
    if not known_pyav:
        monkeypatch.setattr(hints, "_KNOWN_PYAV", "0.")
        monkeypatch.setattr(hints, "_creator", hints._creator.__wrapped__)
    before = np.zeros((3, 3), np.int64)
    after, dark, light = before.copy(), *(to_frame(np.full((90, 300), level)) for level in (40, 90))
    after[0, 1] = after[2, 2] = 1
    pictures = [Borrowed(dark, Versions(before, (128, 32)))] * (GROUP + 2)
    *_, shown = received([*pictures, Borrowed(light, Versions(after, (128, 32)))])
    changed = after if known_pyav and sys.platform != "win32" else np.ones_like(after)
    assert np.array_equal(shown > 65, changed.repeat(32, 0).repeat(128, 1)[:90, :300])


def test_a_viewer_loses_nothing_when_the_encoder_misses_frames_or_the_method_changes():
    (scene,) = panned((1280, 720), 0, 1)
    walk = [scene.copy() for _ in range(40)]
    for step, picture in enumerate(walk):
        picture[300:400, 30 * step : 30 * step + 40] += 12
    enhancer, results = LendingEnhancer(), []
    for number, frame in enumerate(film([scene] * 8, sigma=0.5) * 6 + film(walk, sigma=0.5)):
        if number in (70, 74):
            enhancer.configure("off" if number == 70 else "auto")
        result = enhancer.process(frame), enhancer.versions
        if number < 48 or number % 3:
            results.append(result)
    assert sum(versions is not None for _, versions in results[GROUP:]) > 25
    for (frame, _), shown in zip(results, received(Borrowed(*each) for each in results), strict=True):
        assert psnr(shown[300:400], plane_of(frame)[300:400]) > 40
