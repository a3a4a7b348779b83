import av
import numpy as np
import pytest

from stream_enhance.frames.canvas import Canvas
from stream_enhance.outputs.encoding.encoders import H264Encoder
from stream_enhance.outputs.rtsp.parameter_sets import ParameterSets


def keyframe(size=(320, 180), rate=25, bitrate=None):
    canvas = Canvas(*size)
    canvas.pixels[:] = np.random.default_rng(0).integers(60, 200, canvas.pixels.shape)
    return H264Encoder(bitrate).encode(canvas, rate, True)[0]


def sets_of(data):
    return ParameterSets.of(data, "h264")


def decoded(data):
    decoder = av.CodecContext.create("h264", "r")
    (frame,) = [*decoder.decode(av.Packet(data)), *decoder.decode(None)]
    return frame, decoder.framerate


@pytest.mark.parametrize("other", [{"rate": 5}, {"rate": 60}, {"rate": 10, "bitrate": 100_000}])
def test_an_encoder_that_is_opened_again_decodes_alike_with_the_first_sets(other):
    first, later = sets_of(keyframe()), keyframe(**other)
    assert first != sets_of(later) and first.decode_like(sets_of(later))
    assert sets_of(first.put_into(later)) == first
    assert (decoded(first.put_into(later))[0].to_ndarray() == decoded(later)[0].to_ndarray()).all()


@pytest.mark.parametrize("size", [(320, 178), (336, 180)])
def test_another_size_does_not(size):
    assert not sets_of(keyframe()).decode_like(sets_of(keyframe(size)))


def test_the_frame_rate_can_be_taken_out_and_nothing_else_goes():
    data = keyframe(rate=5)
    untimed = sets_of(data).without_frame_rate()
    (before, rate), (after, no_rate) = decoded(data), decoded(untimed.put_into(data))
    assert rate == 5 and not no_rate
    assert (before.to_ndarray() == after.to_ndarray()).all() and before.colorspace == after.colorspace
    assert untimed.decode_like(sets_of(data))
