from fractions import Fraction

import av
import numpy as np
import pytest

from stream_enhance.frames.errors import SourceError
from stream_enhance.frames.normalise import Normaliser
from stream_enhance.frames.orientation import Orientation, parse_aspect

pytestmark = pytest.mark.quick


def noise(width, height):
    samples = np.random.default_rng(0).integers(16, 235, (height * 3 // 2, width), np.uint8)
    frame = av.VideoFrame.from_ndarray(samples, format="yuv420p")
    frame.pts, frame.time_base = 7, Fraction(1, 25)
    return Normaliser().process(frame)


@pytest.mark.parametrize("degrees", [0, 90, 180, 270, -90])
def test_a_turn_is_clockwise_and_loses_nothing(degrees):
    orientation = Orientation(degrees)
    for frame in (noise(64, 48), noise(32, 16)):
        turned = orientation.apply(frame)
        expected = np.rot90(frame.to_ndarray()[: frame.height], -degrees // 90)
        assert np.array_equal(turned.to_ndarray()[: turned.height], expected)
        assert (turned.time, turned.colorspace) == (frame.time, frame.colorspace)
        assert all(plane.line_size > 0 for plane in turned.planes)


@pytest.mark.parametrize(
    ("size", "rotate", "aspect", "expected"),
    [
        ((960, 1080), 0, "16:9", (1920, 1080)),
        ((960, 1080), 90, "16/9", (1080, 1920)),
        ((704, 288), 0, "4:3", (704, 528)),
        ((640, 360), 0, "1.7778", (640, 360)),
    ],
)
def test_a_squeezed_picture_is_stretched_before_it_is_turned(size, rotate, aspect, expected):
    orientation = Orientation(rotate, aspect)
    frame = orientation.apply(noise(*size))
    assert (frame.width, frame.height) == orientation.size(*size) == expected


def test_bad_settings_say_what_is_allowed():
    for text in ("", "wide", "16:0", "0:9", "-4:3", "100:1", "16:9:1", "969"):
        with pytest.raises(ValueError, match="such as 16:9"):
            parse_aspect(text)
    with pytest.raises(ValueError, match="90, 180 or 270"):
        Orientation(45)
    with pytest.raises(SourceError, match="over the limit"):
        Orientation(aspect="8:1", max_pixels=64 * 64).apply(noise(64, 64))
