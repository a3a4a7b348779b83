import numpy as np
import pytest

from stream_enhance import Enhancer
from stream_enhance.frames.canvas import planes_of
from stream_enhance.sources.demo.film import film

pytestmark = pytest.mark.quick


def luma(frame):
    return planes_of(frame)[0].astype(float)


@pytest.mark.parametrize("scene", ["night", "fog"])
def test_auto_takes_each_scene_for_what_it_is_and_brings_out_contrast(scene):
    enhancer = Enhancer()
    for number in range(10):
        frame = film(scene, 360).frame(number / 30)
        enhanced = enhancer.process(frame)
    assert scene in enhancer.report["sees"]
    assert luma(enhanced).std() > 1.5 * luma(frame).std()


def test_things_move_and_noise_never_wraps_around():
    frames = [luma(film("night", 180).frame(seconds)) for seconds in np.arange(0, 26, 0.1)]
    assert min(frame.min() for frame in frames) > 0
    assert max(frame.max() for frame in frames) < 250
    assert (np.abs(frames[0] - frames[10]) > 30).sum() > 10
