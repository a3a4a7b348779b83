"""True colour is kept, and a codec's rounding is not turned into colour."""

import numpy as np
import pytest

from bench.footage import unrounded_rgb
from bench.scenes import plane_of, street, to_frame
from stream_enhance import Enhancer
from tests.support.pictures import frames

pytestmark = pytest.mark.quick


def shown(clip, number, method="auto"):
    enhancer = Enhancer(method)
    for frame in list(frames(clip, number + 1))[-20:]:
        out = enhancer.process(frame)
    return 255 * unrounded_rgb(frame), 255 * unrounded_rgb(out)


@pytest.mark.parametrize("method", ["auto", "gcp"])
def test_the_motorway_signs_are_green(method):
    before, after = (
        rgb[134:156, 334:356].mean((0, 1)) for rgb in shown("night_dashcam_highway_360p", 308, method)
    )
    greenness = [(green - (red + blue) / 2) / green for red, green, blue in (before, after)]
    assert after[1] > after[0] + 6 and after[1] > after[2] + 6
    assert greenness[1] > 0.6 * greenness[0]


@pytest.mark.parametrize("method", ["auto", "imbeam"])
def test_the_yard_s_ground_is_not_purple_and_its_garage_stays_yellow(method):
    _, after = shown("night_fixed_yard_1080p", 40, method)
    ground, garage = after[760:], after[450:620, 860:1060].mean((0, 1))
    assert np.percentile(np.ptp(ground, axis=2), 99) < 6
    assert garage[0] > 1.5 * garage[2]


def test_a_faint_colour_with_an_outline_is_kept_on_a_tinted_black():
    luma, u, v = street(17, 21), np.full((180, 320), 129), np.full((180, 320), 129)
    luma[100:200, 200:300], u[50:100, 100:150], v[50:100, 100:150] = 30, 126, 126
    out = Enhancer().process(to_frame(luma, u, v))
    gain = (plane_of(out)[120:180, 220:280].mean() - 16) / 14
    for index in (1, 2):
        assert plane_of(out, index)[60:90, 110:140].mean() - 128 < -2 * 0.7 * gain
        assert np.abs(plane_of(out, index)[120:] - 128).max() <= 1
